"""Public outbreak data, downloaded once from pinned sources and checked against their checksums.

The cache is the folder `cache`, or else that in the environment variable NETLAB_DATA, or else the
user's cache folder. netlab's licence does not cover the data: credit their sources.

>>> import netlab
>>> len(netlab.datasets.mers().cases)  # doctest: +SKIP
186
"""

import csv
import dataclasses
import os
import re
from pathlib import Path

import pandas as pd
import platformdirs

from netlab._base.errors import InputError
from netlab.io.formats.frames import r_frames
from netlab.io.formats.packing import unpacked
from netlab.io.readers.outbreak import read_outbreak
from netlab.observation.data import ObservedData

__all__ = ["hagelloch", "mers"]


@dataclasses.dataclass(frozen=True)
class _Source:
    file: str
    url: str
    sha256: str
    credit: str


_MERS = _Source(
    "mers_cases.csv",
    "https://raw.githubusercontent.com/rambaut/MERS-Cases/"
    "89b3595853fe76d50ad724a7ea22d207804efea7/data/cases.csv",
    "42d51ef9ba271c2a5a1c370026c7b302cba29f1749b50c2f471a4129dbfa3840",
    "Data compiled by A. Rambaut and P. Wikramaratna, github.com/rambaut/MERS-Cases, which states "
    "no licence for them.",
)
_HAGELLOCH = _Source(
    "measles_hagelloch_1861.RData",
    "https://raw.githubusercontent.com/reconverse/outbreaks/"
    "3e0ad8fd1317a44760dfdc2d7370e178f3438f36/data/measles_hagelloch_1861.RData",
    "96bee14f621ce18c490e0c4c9f8b6c00c6f3e55c31105e3bcb868adddebaee04",
    "Data collected by A. Pfeilsticker (1863), with infectors by H. Oesterle (1992), from the R "
    "package outbreaks, github.com/reconverse/outbreaks.",
)


def mers(*, cache: str | os.PathLike[str] | None = None) -> ObservedData:
    """The 186 cases of MERS in South Korea in 2015, from Rambaut and Wikramaratna's list.

    Ids are the ministry's case numbers as that list gives them. A case is infectious from the onset
    of symptoms to death or discharge, and every known contact with a case is a candidate infector,
    even where the list doubts it. The attributes are `age`, `sex`, `hospital` and `outcome`.

    >>> import netlab
    >>> netlab.datasets.mers().size  # doctest: +SKIP
    186
    """
    with _fetch(_MERS, cache).open(encoding="utf-8", errors="replace", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["country"] == "South Korea"]
    ids = {row["number"]: re.findall(r"SK(\d+)", row["KSA_case"])[0] for row in rows}
    table = pd.DataFrame(
        {
            "id": ids[row["number"]],
            "infectious": row["onset"],
            "death": row["death"],
            "discharge": row["discharged"],
            "infector": re.sub(r"\d+", lambda number: ids[number[0]], row["contact_with"]).replace(
                "?", ""
            ),
            "age": row["age"],
            "sex": row["gender"],
            "hospital": row["hospital"],
            "outcome": row["outcome"],
        }
        for row in sorted(rows, key=lambda row: int(ids[row["number"]]))
    )
    data = read_outbreak(table)
    return data.replace(
        notes=(_MERS.credit, "Infectors that the list doubts count like the rest.", *data.notes)
    )


def hagelloch(*, cache: str | os.PathLike[str] | None = None) -> ObservedData:
    """The 188 cases of measles among the children of Hagelloch, Germany, in 1861.

    A child is infectious from the day before the prodrome until three days after the rash, or
    death. Case 141, who fell ill 40 days after every other, is marked as imported. The attributes
    are `family`, `school_class` (0 is preschool), `age`, `sex`, and `x` and `y` in metres.

    >>> import netlab
    >>> netlab.datasets.hagelloch().size  # doctest: +SKIP
    188
    """
    ((_, frame),) = r_frames(unpacked(_fetch(_HAGELLOCH, cache)).raw)
    names = {"case_ID": "id", "infector": "infector"}
    names |= {f"date_of_{event}": event for event in ("prodrome", "rash", "death")}
    names |= {"family_ID": "family", "class": "school_class", "age": "age", "gender": "sex"}
    names |= {"x_loc": "x", "y_loc": "y"}
    table = frame[list(names)].rename(columns=names)
    data = read_outbreak(
        table,
        columns={"infectious": "prodrome-1", "removed": "rash+3,death"},
        imported=["141"],
    )
    return data.replace(notes=(_HAGELLOCH.credit, *data.notes))


def _fetch(source: _Source, cache: str | os.PathLike[str] | None) -> Path:
    """The checked file, which is downloaded only if it is absent and never replaced."""
    import pooch

    folder = (
        cache or os.environ.get("NETLAB_DATA") or platformdirs.user_cache_path("netlab") / "data"
    )
    path = Path(folder).expanduser() / source.file
    if not path.exists():
        try:
            pooch.retrieve(source.url, f"sha256:{source.sha256}", path.name, path.parent)
        except (OSError, ValueError) as error:  # The latter is a wrong checksum.
            cause = "the checksum is wrong" if type(error) is ValueError else type(error).__name__
            raise InputError(
                f"Could not download {source.url} ({cause}). If you are offline, get that file "
                f"elsewhere and save it as {path}."
            ) from error
    if pooch.file_hash(str(path)) != source.sha256:
        raise InputError(
            f"{path} is not the expected file: its SHA-256 should be {source.sha256}. Delete it to "
            f"download it again, or replace it with an unchanged copy of {source.url}."
        )
    return path
