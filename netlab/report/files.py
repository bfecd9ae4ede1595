"""The names of what the commands write, and how text is written."""

import uuid
from pathlib import Path

from netlab._base.errors import InputError

REPORT, FIGURES, POSTERIOR = "report.html", "figures", "posterior.nc"
OF_A_FIT = (
    *(REPORT, POSTERIOR, FIGURES, "tree.nwk"),
    *("summary.csv", "people.csv", "infectors.csv", "predictions.csv"),
)


def write_text(path: Path, text: str) -> None:
    """Write a file whole or not at all."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="\n")
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the folder and the free space."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
