"""The options for reading an outbreak, and whether they agree with each other."""

from typing import Any, Literal

import pydantic

from netlab.epidemiology.measures import MOST_PEOPLE
from netlab.io.parsing.problems import (
    Reading,
    flag,
    option,
)
from netlab.io.parsing.roles import (
    CASES,
    CONTACTS,
    GROUPS,
    HOUSEHOLDS,
    LINKS,
    PEOPLE,
    TESTS,
    chosen_columns,
)
from netlab.io.readers.answers import Options
from netlab.io.readers.contacts import Conflicts
from netlab.io.readers.removals import BlankRemoval

Unlisted = Literal["escaped", "unknown"]
ROLES = (CASES, CONTACTS, PEOPLE, GROUPS, LINKS, TESTS, HOUSEHOLDS)


class OutbreakOptions(Options):
    """The options of `read_outbreak`."""

    population: int | None = pydantic.Field(default=None, ge=2, le=MOST_PEOPLE)
    unlisted: Unlisted = "escaped"
    conflicts: Conflicts = "refuse"
    drop_unmatched: bool = False
    add_unmatched: bool = False
    finished: bool = False
    contacts: Any = None
    pairs: Any = None
    groups: Any = None
    links: Any = None
    origin: Any = None
    imported: Any = ()
    as_of: Any = None
    listed_until: Any = None
    blank_removal: BlankRemoval | None = None
    traced: Any = None
    model: Any = None
    tests: Any = None


def choices(options: OutbreakOptions, reading: Reading) -> dict[str, list[str]]:
    """The user's choice of columns, which must be for tables that are given."""
    chosen = chosen_columns(options.columns, *ROLES)
    given = [(options.people, PEOPLE), (options.groups, GROUPS), (options.links, LINKS)]
    given += [(options.contacts, CONTACTS), (options.pairs, CONTACTS), (options.traced, CONTACTS)]
    given += [(options.tests, TESTS)]
    in_use = {
        *CASES,
        "index",
        *(role for source, roles in given if source is not None for role in roles),
    }
    for role in chosen:
        if role not in in_use:
            reading.problem(
                f"A column is chosen for {role}, but no such table is given. "
                "Add it, or drop the choice."
            )
    if options.min_duration is not None and "duration" not in in_use:
        reading.problem(f"{option('min_duration')} needs contacts or pairs. Add them, or drop it.")
    if chosen.get("traced") and options.traced is None:
        reading.problem(
            f"A column says who was traced, but no pairs are given. Add {option('traced')}, or "
            "drop the choice."
        )
    if options.finished and options.as_of is not None:
        reading.problem(
            f"{flag('finished')} and {option('as_of')} contradict each other. Drop one."
        )
    if options.add_unmatched and options.drop_unmatched:
        reading.problem(f"Give {flag('add_unmatched')} or {flag('drop_unmatched')}, not both.")
    return chosen
