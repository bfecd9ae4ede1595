"""The errors and warnings that netlab raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy.

    >>> import netlab
    >>> try:
    ...     netlab.Model(clases=3)
    ... except netlab.InputError as error:
    ...     print(error)
    Model: clases: unknown key. Did you mean 'classes'?
    """


class ConvergenceWarning(UserWarning):
    """The chains disagree or are too short, or a posterior piles against a bound of its prior.

    >>> import warnings, netlab
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", netlab.ConvergenceWarning)
    """


class DataWarning(UserWarning):
    """The files were read, but something in them may make the estimates wrong.

    >>> import warnings, netlab
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", netlab.DataWarning)
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them all."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return "Choose from: " + ", ".join(choices) + "."


def some(names: Iterable[object], most: int = 8) -> str:
    """The first few of `names`, and how many more there are."""
    listed = [str(name) for name in names]
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def duration(seconds: float) -> str:
    """A wait, in the largest unit of which it has at least two."""
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60), ("seconds", 1)):
        if seconds >= 2 * length:
            return f"{round(seconds / length):,} {unit}"
    return "a second"
