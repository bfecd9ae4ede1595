"""All the files of contacts, pairs and tracing, read into one `Survey`."""

import functools
import re
from typing import cast

from netlab._base.errors import some
from netlab.io.parsing.problems import (
    option,
)
from netlab.io.parsing.roles import (
    CONTACTS,
)
from netlab.io.parsing.table import Table
from netlab.io.readers.allowance import Allowance
from netlab.io.readers.contacts import Survey
from netlab.io.readers.options import OutbreakOptions
from netlab.io.readers.pair_tables import pair_table
from netlab.io.readers.roster import Roster
from netlab.io.readers.tracing import Traced

_UNLISTED = {"escaped": "not infected", "unknown": "not known to be cases"}


def read_survey(
    options: OutbreakOptions,
    allowance: Allowance,
    chosen: dict[str, list[str]],
    roster: Roster,
    cases: Table,
    everyone: Table | None,
    who: Traced | None,
) -> Survey:
    """Whoever they name joins the roster."""
    survey = Survey(allowance)
    add_interviews = functools.partial(survey.add_interviews, conflicts=options.conflicts)
    add_tracing = functools.partial(survey.add_tracing, who=cast(Traced, who))
    for source, what, add in (
        (options.contacts, "contact list", add_interviews),
        (options.pairs, "table of pairs", survey.add_pairs),
        (options.traced, "table of traced pairs", add_tracing),
    ):
        if source is not None:
            table, _ = pair_table(source, what, CONTACTS, chosen, cases.reading)
            before = len(roster)
            add(table, roster, everyone)
            for people in (cases, everyone) if add is add_interviews else ():
                if people is not None:
                    survey.add_respondents(people, table)
            if len(roster) > before:
                strangers = len(table) > 1 and before > 0 and not _names_any(survey, before)
                old, new = map(_forms, (roster.names[:before], roster.names[before:]))
                if strangers and not old & new:
                    table.problem(
                        f"none of its ids, such as {some(roster.names[before:], 3)}, is like the "
                        f"line list's. Use the same in both, or list all in {option('people')}."
                    )
                (table.warn if strangers else table.note)(
                    f"not in the line list, and so {_UNLISTED[options.unlisted]}: "
                    f"{some(roster.ids[before:])}."
                    + " That is everyone in it, so check that both use the same ids."
                    * strangers
                )
            if not len(table):
                table.warn("there are no rows under the header.")
            table.note_unused()
    return survey


def _names_any(survey: Survey, people: int) -> bool:
    """Whether the contact data name any of the first `people`."""
    pairs = [*survey.contacts, *survey.non_contacts]
    return (
        min([*survey.interviewed, *survey.counts, *(pair[0] for pair in pairs)], default=0) < people
    )


def _forms(ids: list[str]) -> set[str]:
    """The patterns of letters and digits in some ids."""
    return {re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", name)) for name in ids}
