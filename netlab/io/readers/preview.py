"""How files will be read, shown without a fit."""

import dataclasses
import functools
import os
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from netlab._base.errors import InputError
from netlab.io.parsing.problems import Reading
from netlab.io.parsing.sources import Source
from netlab.io.parsing.times import in_words
from netlab.io.readers.linelist import TIMED
from netlab.io.readers.network_files import NetworkOptions, network_from
from netlab.io.readers.options import OutbreakOptions
from netlab.io.readers.outbreak import outbreak_from
from netlab.observation.data import CASE, ESCAPED, EVENTS, UNKNOWN, ObservedData
from netlab.population.network import Network

FIRST_ROWS = 8


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Preview:
    """What `netlab.preview` found. Printing it shows everything."""

    columns: pd.DataFrame
    notes: tuple[str, ...]
    counts: dict[str, int] = dataclasses.field(default_factory=dict)
    cases: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    contacts: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    error: str | None = None

    def __repr__(self) -> str:
        parts = [
            _aligned([[file, "Role"], *rows[["column", "role"]].to_numpy().tolist()])
            for file, rows in self.columns.groupby("file", sort=False)
        ]
        parts.append(_aligned([[what, f"{count:,}"] for what, count in self.counts.items()]))
        for rows in (self.cases, self.contacts):
            parts.append(_aligned([list(rows), *rows.to_numpy().tolist()]) if len(rows) else "")
        parts += ["\n".join(self.notes), f"Error: {self.error}" if self.error else ""]
        return "\n\n".join(filter(None, parts))


def preview(
    source: Source,
    *,
    network: bool = False,
    save_answers: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Preview:
    """Show how `read_outbreak` will read files with these options, or `read_network` if `network`.

    The result has `columns` (each one's `file` and `role`), `counts`, the first `cases` and
    `contacts` as understood, and `notes`. Where the files are refused, `error` says why, and
    `columns` has the roles given until then. Where they can be read, the options are written to
    the file `save_answers`, which any reader takes as `answers`.

    >>> import netlab, pandas as pd
    >>> shown = netlab.preview(pd.DataFrame({"Case": ["A", "B"], "Onset": [0, 4]}), population=9)
    >>> shown.columns["role"].tolist(), shown.counts["Cases"]
    (['id', 'infectious'], 2)
    """
    given = (NetworkOptions if network else OutbreakOptions).of(options)
    reading = Reading(given)
    found: dict[str, Any] = {}
    try:
        if isinstance(given, OutbreakOptions):
            found = _of_outbreak(outbreak_from(source, given, reading))
        else:
            assert isinstance(given, NetworkOptions)
            found = _of_network(network_from(source, given, reading))
        reading.check()
    except InputError as error:
        found["error"] = str(error)
        if counts := found.get("counts"):  # Who was at risk is not known yet.
            kept = {k: n for k, n in counts.items() if not k.startswith(("Not ", "Of unknown"))}
            found["counts"] = {"People named": kept.pop("People"), **kept}
    if save_answers is not None and "error" not in found:
        given.save(save_answers)
        reading.notes.append(f"The answers are in {save_answers}.")
    spare = "not used" if "counts" in found else "not reached"
    roles = [
        (
            f"{table.name} ({table.what})".replace(f"The {table.what} (", "DataFrame ("),
            name,
            table.used.get(column, spare),
        )
        for table in reading.tables
        for column, name in enumerate(table.header)
        if column in table.used or column not in table.nameless or any(table.columns[column])
    ]
    columns = pd.DataFrame(roles, columns=["file", "column", "role"])
    return Preview(columns, tuple(dict.fromkeys(reading.notes)), **found)


def _of_outbreak(data: ObservedData) -> dict[str, Any]:
    timed = (np.isfinite(data.earliest[data.cases]) | np.isfinite(data.latest[data.cases])).sum(0)
    ongoing = (data.earliest[:, 2] == data.as_of) & np.isinf(data.latest[:, 2])
    timed[2] -= ongoing.sum()
    reports = [] if data.report_times is None else [data.report_times]
    others = "Not infected" if data.as_of is None else "Not yet ill"
    others = "Not listed" if "reported" in data.ways or (reports and data.as_of) else others
    counts = {
        "People": data.size,
        "Cases": (data.status == CASE).sum(),
        others: (data.status == ESCAPED).sum(),
        "Of unknown status": (data.status == UNKNOWN).sum(),
        **{f"Cases with a time for {event}": n for event, n in zip(EVENTS, timed, strict=True)},
        **({} if data.as_of is None else {"Cases not yet removed": ongoing.sum()}),
        **({"Cases with a time of report": np.isfinite(reports).any(2).sum()} if reports else {}),
        "Cases with an infector": len(np.unique(data.infectors[:, 0])),
        "Imported cases": len(data.imported),
        "People with lists": len(data.interviewed),
        **_of_lists(data),
        "Contacts": len(data.contacts),
        "Other pairs known not to have met": len(data.non_contacts),
    }

    def row(case: int) -> list[str]:
        others = data.infectors[data.infectors[:, 0] == case, 1]
        infector = "imported" if case in data.imported else " or ".join(map(data.name, others))
        bounds = [
            *np.transpose([data.earliest[case], data.latest[case]]),
            *(x[case] for x in reports),
        ]
        return [
            data.name(case),
            *(_when(float(a), float(b), data.origin) for a, b in bounds),
            infector,
        ]

    pairs = [list(map(data.name, pair)) for pair in data.contacts[:FIRST_ROWS]]
    return {
        "counts": {what: int(count) for what, count in counts.items()},
        "cases": pd.DataFrame(
            map(row, data.cases[:FIRST_ROWS]),
            columns=["id", *TIMED[: 3 + len(reports)], "infector"],
        ),
        "contacts": pd.DataFrame(pairs, columns=["person", "contact"]),
    }


def _of_lists(data: ObservedData) -> dict[str, int]:
    counts = {} if data.traced is None else {"Pairs found by tracing": len(data.traced)}
    if len(data.untraced):
        counts["Cases not traced"] = len(data.untraced)
    if data.counts is not None:
        counts["People who counted their contacts"] = len(data.counts)
    if data.recruitment is not None:
        counts["Respondents in chains of recruitment"] = len(data.recruitment)
    if data.named is None:
        return counts
    between, mutual = data.mutual_naming()
    return counts | {
        "Names given": len(data.named),
        "Contacts between two respondents": between,
        "Of those, named by both": mutual,
    }


def _of_network(network: Network) -> dict[str, Any]:
    labels, edges = network.labels or (), network.edges()
    pairs = [[str(labels[end]) for end in edge] for edge in edges[:FIRST_ROWS]]
    alone = int((network.degree == 0).sum())
    return {
        "counts": {"People": network.size, "Contacts": len(edges), "People without any": alone},
        "contacts": pd.DataFrame(pairs, columns=["person", "contact"]),
    }


def _when(earliest: float, latest: float, origin: datetime | None) -> str:
    moment = functools.partial(in_words, origin=origin)
    if earliest == latest:
        return moment(earliest)
    if np.isinf(earliest) or np.isinf(latest):
        ends = (("from", earliest), ("before", latest))
        return "".join(f"{word} {moment(time)}" for word, time in ends if np.isfinite(time))
    if origin and moment(earliest).endswith("00:00") and moment(latest).endswith("00:00"):
        days = (moment(time, form="%d %b %Y") for time in (earliest, latest - 1))
        return " to ".join(dict.fromkeys(days))
    return f"{moment(earliest)} to {moment(latest)}"


def _aligned(rows: list[list[Any]]) -> str:
    cells = [[str(cell)[:60] for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
