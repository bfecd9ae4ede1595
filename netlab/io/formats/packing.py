"""A file's content, out of gzip, bzip2, xz or zip."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from netlab._base.errors import InputError, some, suggest
from netlab.io.formats.grid import read_as
from netlab.io.formats.limits import check_bytes, read_within_limit

ZIP = b"PK\x03\x04"

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_CLUTTER = re.compile(r"(^|/)(\.|__MACOSX|readme|licen[cs]e|thumbs\.db)|/$", re.I)
_MOST_LAYERS = 3


class Content(NamedTuple):
    """An unpacked file, and the sheet that its path names after "#"."""

    name: str
    raw: bytes
    sheet: str | None


def unpacked(source: str | os.PathLike[str]) -> Content:
    """The content at a path such as "cases.csv.gz", "all.zip#cases.csv" or "book.xlsx#May"."""
    path, part = Path(source).expanduser(), None
    if not os.path.lexists(path):
        whole = str(path)
        for mark in re.finditer("#", whole):
            if os.path.lexists(whole[: mark.start()]) and not Path(whole[: mark.start()]).is_dir():
                path, part = Path(whole[: mark.start()]), whole[mark.end() :]
    name = path.name
    try:
        with path.open("rb") as file:
            check_bytes(name, os.fstat(file.fileno()).st_size, "")
            raw = read_within_limit(file, name, "")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    for _ in range(_MOST_LAYERS + 1):
        if opener := next((_STREAMS[mark] for mark in _STREAMS if re.match(mark, raw)), None):
            with read_as(name, "a compressed file", "Copy it again."):
                raw = read_within_limit(opener(io.BytesIO(raw)), name)
        elif raw.startswith(ZIP):
            with read_as(name, "an Excel workbook or a zip file"):
                archive = zipfile.ZipFile(io.BytesIO(raw))
                if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    check_bytes(name, sum(each.file_size for each in archive.infolist()))
                    return Content(name, raw, part)
                member, part = _member(archive, name, part)
                name = f"{name}#{member.filename}"
                check_bytes(name, member.file_size)
                raw = read_within_limit(archive.open(member), name)
        else:
            return Content(name, raw, part)
    raise InputError(f"{name} is packed more than {_MOST_LAYERS} times. Unpack it first.")


def _member(
    archive: zipfile.ZipFile, name: str, part: str | None
) -> tuple[zipfile.ZipInfo, str | None]:
    """The file that `part` names, or the only one, and what is left of `part`."""
    files = [each for each in archive.infolist() if not _CLUTTER.search(each.filename)]
    wanted, _, rest = (part or "").partition("#")
    wanted = wanted.replace("\\", "/")
    found = [each for each in files if each.filename == wanted] or [
        each for each in files if PurePosixPath(each.filename).name == wanted
    ]
    names = [each.filename for each in files]
    if len(found) == 1:
        member, part = found[0], rest or None
    elif len(files) == 1:
        member = files[0]
    elif not files:
        raise InputError(f"{name} holds no table. Give another file.")
    elif wanted and not found:
        raise InputError(f"{name} has no file {wanted!r}. " + suggest(wanted, names))
    else:
        raise InputError(
            f"{name} holds several files: {some(names)}. Write the path as '{name}#{names[0]}'."
        )
    if member.flag_bits & 1:
        raise InputError(f"{name} has a password. Unpack it first.")
    return member, part
