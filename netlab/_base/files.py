"""What readers and writers of files share."""

import codecs
import contextlib
import uuid
from collections.abc import Iterator
from pathlib import Path

from netlab._base.errors import InputError

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


def marked_encoding(raw: bytes) -> str | None:
    """The encoding that a file's byte-order mark declares, if it has one."""
    return next((name for name, marks in _MARKS.items() if raw.startswith(marks)), None)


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
