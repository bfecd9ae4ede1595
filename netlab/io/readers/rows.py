"""The rows of a line list or of a table of counts, as people with times."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats
from netlab.io.parsing.table import Table
from netlab.io.parsing.times import parse_origin
from netlab.io.readers.counts import enrol_counted, new_cases, read_tally
from netlab.io.readers.cutoff import Cutoff, read_cutoff
from netlab.io.readers.identity import enrol
from netlab.io.readers.linelist import event_times
from netlab.io.readers.options import OutbreakOptions
from netlab.io.readers.removals import query_removals
from netlab.io.readers.roster import Roster


class Rows(NamedTuple):
    """What `read_rows` found. A table of counts has been given a row for each case."""

    earliest: Floats  # [row, event]
    latest: Floats
    reported: Floats  # [row, bound]
    origin: datetime | None
    cutoff: Cutoff | None
    listed_until: float | None
    end: float  # The last time in the table.
    imported: list[int]
    is_counted: bool
    anonymous: bool


def read_rows(
    table: Table, everyone: Table | None, roster: Roster, options: OutbreakOptions
) -> Rows:
    """Enrol the table's people, and read their times."""
    reading = table.reading
    others = options.people, options.contacts, options.pairs, options.links, options.traced
    joined = any(source is not None for source in others)
    if (tally := read_tally(table)) is None:
        infectors = table.chosen.get(
            "infector", [c for c in table.called("infector") if any(table.columns[c])]
        )
        enrol(table, "id", roster, everyone, joined=joined or bool(infectors))
    idle = () if tally is None else set(np.flatnonzero(tally.cases == 0).tolist())
    earliest, latest, reported, origin, days = event_times(
        table, parse_origin(options.origin), idle
    )
    cutoff, listed_until = read_cutoff(options, reading, origin, days)
    imported, blank = [], np.zeros(len(table), dtype=np.bool_)
    if tally is None:
        query_removals(table, earliest, latest, origin)
    else:
        stop, blank = cutoff.time if cutoff else np.inf, tally.blank
        tally = new_cases(table, tally, earliest, latest, reported, origin, stop)
    ends = np.column_stack([latest, reported])[~blank]  # Days without a case count too.
    end = float(ends.max(where=np.isfinite(ends), initial=-np.inf))
    if tally is not None:
        earliest, latest, reported = (
            x.repeat(tally.cases, 0) for x in (earliest, latest, reported)
        )
        imported = enrol_counted(table, tally, roster, everyone)
    anonymous = tally is not None and "id" not in table.used.values()
    if anonymous and joined:
        table.problem(
            "counted cases have no ids, so no other file can name them. "
            "Add a column of ids, with a row for each case who is named elsewhere."
        )
        reading.check()
    times = earliest, latest, reported, origin
    return Rows(*times, cutoff, listed_until, end, imported, bool(tally), anonymous)
