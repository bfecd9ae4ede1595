"""Options of the command line that need more than a declaration: for reading files, and targets."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from netlab._base.errors import InputError


def option(metavar: str, text: str, *names: str, **more: Any) -> Any:
    """An option whose help shows no default."""
    return Option(*names, metavar=metavar, help=text, show_default=False, **more)


_READING: dict[str, tuple[Any, str, str]] = {
    "population": (int, "N", "Everyone, cases included. By default, those in the files."),
    "as_of": (str, "TIME", "Fit the outbreak as known at this time or date, and forecast it."),
    "blank_removal": (str, "ongoing|unknown", "What a blank removal means with --as-of."),
    "contacts": (str, "FILE", "People's lists (person, contact), or a sensor log."),
    "column": (list[str], "ROLE=NAME", "Which column has a role. Repeat it for others."),
    "pairs": (str, "FILE", "Single pairs (person, contact), or respondents' coupons."),
    "people": (str, "FILE", "A row per person, for covariates and effects."),
    "imported": (list[str], "ID", "A case infected elsewhere."),
    "unlisted": (str, "escaped|unknown", "The status of people who are not in CASES."),
    "conflicts": (str, "refuse|add|keep", "What to do with contradictory contacts."),
    "sheet": (str, "NAME", "The sheet of CASES, by name or number."),
    "encoding": (str, "NAME", "The files' encoding, such as cp949."),
    "decimal": (str, ".|,", "The decimal mark, if it is unclear."),
    "date_order": (str, "dmy|mdy|ymd", "The order within dates."),
    "excel_dates": (str, "swap|serial|keep", "How to read dates that Excel changed."),
    "origin": (str, "DATE", "The date of time 0."),
    "groups": (str, "FILE", "A row per group, such as a household, with its size."),
    "links": (str, "FILE", "Who infected whom: from, to."),
    "traced": (str, "FILE", "Pairs found by tracing the cases (person, contact)."),
    "min_duration": (float, "X", "The least total duration of a contact, in the file's unit."),
    "drop_unmatched": (bool, "", "Drop links to anyone or anything that is not a listed case."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Spell out a command's `**reading` as the options above, after its required arguments."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    shared = [
        inspect.Parameter(
            name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD,
            default=None,
            annotation=Annotated[kind | None, option(metavar, text, "--" + name.replace("_", "-"))],
        )
        for name, (kind, metavar, text) in _READING.items()
    ]
    required = sum(each.default is each.empty for each in own)
    parameters = [*own[:required], *shared, *own[required:]]
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def reading_keywords(reading: dict[str, Any]) -> dict[str, Any]:
    """Those options as the keywords of `read_outbreak`."""
    columns = assignments(reading.get("column"), "--column", "infectious=onset") or None
    return given(**reading | {"column": None, "columns": columns})


def given(**options: Any) -> dict[str, Any]:
    """The options that have a value."""
    return {name: value for name, value in options.items() if value is not None}


def target_keywords(parameters: list[str] | None, **limits: list[str] | None) -> dict[str, Any]:
    """`--parameter`, and targets given as X or NAME=X, as the keywords of `plan`."""
    parameter = parameters[0] if parameters else None
    if len(parameters or ()) > 1:
        raise InputError(
            "--parameter is given twice. For several parameters, name each in its target, as in "
            "--within R0=20% --rmse beta=0.3."
        )
    found: dict[str, Any] = {"parameter": parameter}
    for measure, entries in given(**limits).items():
        if len(entries) == 1 and "=" not in entries[0]:
            found[measure] = entries[0]
        elif entries:
            named = [each if "=" in each else f"{parameter or ''}={each}" for each in entries]
            found[measure] = assignments(named, f"--{measure}", "R0=20%")
    return found


def assignments(entries: list[str] | None, flag: str, example: str) -> dict[str, str]:
    """The entries KEY=VALUE of a repeated option."""
    found: dict[str, str] = {}
    for entry in entries or ():
        key, equals, value = (part.strip() for part in entry.partition("="))
        if not key or not equals:
            raise InputError(f"{flag} {entry!r} is incomplete. Write it like {flag} {example}.")
        if key in found:
            raise InputError(f"{flag} gives {key} twice. Give it once.")
        found[key] = value
    return found
