"""95% Monte Carlo intervals for a study's performance measures."""

import numpy as np
import pandas as pd
from scipy import special

SHARES = ("coverage", "superspreader_recall", "superspreader_precision", "infector_hit_rate")
SKEWED = ("mse_mean", "mse_median", "rmse")


def interval(table: pd.DataFrame, measure: str) -> "tuple[pd.Series[float], pd.Series[float]]":
    """The bounds for `measure` in each row of `performance` or `recovery`.

    Coverage has the exact binomial interval, which keeps its width at 0 and at 1. Squared errors
    are skewed, so theirs is symmetric in the logarithm. The others are t intervals.
    """
    value = table[measure].astype(float)
    count = _denominator(table, measure)
    if measure == "coverage":
        hits = (value * count).round()
        lower = special.betaincinv(hits, count - hits + 1, 0.025)
        upper = special.betaincinv(hits + 1, count - hits, 0.975)
        return (
            pd.Series(lower, table.index).where(hits != 0, 0.0),
            pd.Series(upper, table.index).where(hits != count, 1.0),
        )
    reach = special.stdtrit(count - 1, 0.975) * table[f"{measure}_mcse"].astype(float)
    if measure in SKEWED:
        factor = np.exp(reach / value.where(value > 0, 1))
        return value / factor, value * factor
    if measure in SHARES:
        return (value - reach).clip(lower=0), (value + reach).clip(upper=1)
    return value - reach, value + reach


def beyond_chance(differences: pd.DataFrame, tests: int = 1) -> "pd.Series[bool]":
    """The rows of `Results.compare` that differ from 0, as one of `tests` comparisons."""
    critical = special.stdtrit(differences["pairs"].astype(float) - 1, 1 - 0.025 / tests)
    return differences["difference"].abs().gt(critical * differences["difference_mcse"])


def _denominator(table: pd.DataFrame, measure: str) -> "pd.Series[float]":
    return table[f"{measure}_n" if f"{measure}_n" in table else "scored"].astype(float)
