"""Pairs found by tracing the cases."""

from collections.abc import Container, Set

from netlab._base.errors import some
from netlab.io.parsing.problems import option
from netlab.io.parsing.table import Table
from netlab.io.readers.durations import Pair, ordered
from netlab.io.readers.pair_tables import listed_pairs
from netlab.io.readers.roster import Roster


def traced_pairs(
    table: Table, roster: Roster, within: Table | None, cases: Set[int], later: Container[int]
) -> dict[Pair, int]:
    """Each pair that includes one of `cases`, with its row. Those `later` were not yet ill.

    A case with a blank contact, or with no row, was traced without a find.
    """
    entries, layout = listed_pairs(table, roster, within, lists=False)
    if layout == "coupons":
        table.problem(f"coupons tell who recruited whom. Give the file as {option('pairs')}.")
        return {}
    found: dict[Pair, int] = {}
    unseen, listed = set(), set()
    for row, person, contact, met in entries:
        listed |= {person, contact}
        if contact is None or not met:
            continue
        if person in cases or contact in cases:
            found.setdefault(ordered(person, contact), row)
        elif person in later or contact in later:
            unseen.add(ordered(person, contact))
        else:
            table.problem(
                f"neither {roster.ids[person]} nor {roster.ids[contact]} is a case. Add the case "
                f"to the line list, or give such pairs as {option('pairs')}.",
                row,
            )
    if unseen:
        table.note(f"{len(unseen):,} pairs have no case by {option('as_of')}, and were left out.")
    if early := sorted({person for pair in found for person in pair if person in later}):
        table.warn(
            f"{some(roster.ids[person] for person in early)} are contacts of a case, and fell ill "
            f"after {option('as_of')}. Leave out any pair that was found only by tracing them."
        )
    if len(table) and not found:
        table.warn("no contact was found for any case. Check the column of contacts.")
    elif len(table) and (absent := sorted(cases - listed)):
        (table.warn if len(absent) > len(cases) / 2 else table.note)(
            f"every case counts as traced, and so {len(absent):,} of {len(cases):,} as having no "
            f"contact found: {some(roster.ids[case] for case in absent)}. If only some cases "
            f"were traced, give their lists as {option('contacts')}, with recall in the model."
        )
    return found
