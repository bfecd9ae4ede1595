"""The outcome of one check of a fit."""

from typing import Literal, NamedTuple


class ModelWarning(UserWarning):
    """A fit fails a check against its data, so its estimates may be wrong however narrow they are.

    >>> import warnings, netlab
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", netlab.ModelWarning)
    """


class Check(NamedTuple):
    """A row of `checks.csv`. The `detail` of a failure names the setting that addresses it."""

    check: str
    verdict: Literal["pass", "fail", "not-checked"]
    detail: str
