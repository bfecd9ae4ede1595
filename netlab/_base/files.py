"""Writing files whole or not at all."""

import contextlib
import uuid
from collections.abc import Iterator
from pathlib import Path

from netlab._base.errors import InputError


@contextlib.contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A file that takes the place of `path` once it is complete."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Close it in other programs, and "
            "check the folder and the free space."
        ) from None
    finally:
        if draft.exists():
            draft.unlink()
