"""The score of one forecast, and whether two models' scores differ by more than chance."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from arviz_stats.base import array_stats
from scipy import stats

from netlab._base.arrays import Floats

FEWEST_CUTOFFS = 3
LEVEL = 0.05


class Scored(NamedTuple):
    """A forecast of a count and its ranked probability score, both on the scale log(1 + count).

    The score is E|X − y| − E|X − X′| / 2, which is proper on any scale that is fixed beforehand. On
    this one, the weeks with most cases do not outweigh all others.
    """

    draws: Floats
    score: float
    mcse: float

    @classmethod
    def of(cls, counts: Floats, observed: int) -> Self:
        """Score draws by [chain, draw]."""
        draws = np.log1p(counts)
        apart = _mean_distance(draws, draws) * draws.size / (draws.size - 1)
        miss = np.abs(draws - np.log1p(observed))
        score, influence = max(float(np.mean(miss - apart / 2)), 0.0), miss - apart
        if np.ptp(influence) < 1e-9:
            return cls(draws, score, 0.0)
        ess = array_stats.ess(influence, method="mean")
        return cls(draws, score, float(influence.std() / np.sqrt(ess)))


class Difference(NamedTuple):
    """One model's mean score less another's, over the cut-offs at which they are not one model."""

    cutoffs: int
    worse_at: int
    difference: float
    lower: float
    upper: float
    difference_mcse: float

    @classmethod
    def between(cls, pairs: Sequence[tuple[Scored, Scored]], level: float, trusted: bool) -> Self:
        """With an interval for the difference that was to be expected at these cut-offs.

        Forecasts do not overlap, so their surprises are uncorrelated and variances add. Each is
        the variance under whichever of the two forecasts makes it larger. Where those cannot be
        `trusted`, the interval is also at least Student's, from the spread among cut-offs.
        """
        if not (count := len(pairs)):
            return cls(0, 0, 0.0, np.nan, np.nan, 0.0)
        differences = np.array([one.score - other.score for one, other in pairs])
        mcse = float(np.linalg.norm([each.mcse for pair in pairs for each in pair])) / count
        mean, reach = float(differences.mean()), np.nan
        if count >= FEWEST_CUTOFFS:
            variance = sum(_variance(one.draws, other.draws) for one, other in pairs) / count**2
            reach = stats.norm.isf(level / 2) * np.sqrt(variance + mcse**2)
            if not trusted:
                reach = max(reach, stats.t.isf(level / 2, count - 1) * stats.sem(differences))
        return cls(count, int((differences > 0).sum()), mean, mean - reach, mean + reach, mcse)

    @classmethod
    def of_respondents(cls, differences: Floats, level: float) -> Self:
        """With Student's interval, from the spread among respondents."""
        count, mean = len(differences), float(differences.mean())
        reach = stats.t.isf(level / 2, count - 1) * differences.std(ddof=1) / np.sqrt(count)
        return cls(count, int((differences > 0).sum()), mean, mean - reach, mean + reach, np.nan)

    @property
    def is_clear(self) -> bool:
        """Whether the first model did worse beyond chance, and not by one freak cut-off alone."""
        return bool(self.lower > 0 and 2 * self.worse_at > self.cutoffs)


def _mean_distance(draws: Floats, points: Floats) -> Floats:
    """E|X − point| for each point."""
    ordered = np.sort(draws, axis=None)
    below, sums = np.searchsorted(ordered, points), np.append(0, ordered.cumsum())
    return np.asarray((points * (2 * below - draws.size) + sums[-1] - 2 * sums[below]) / draws.size)


def _variance(one: Floats, other: Floats) -> float:
    return max(
        float(np.var(_mean_distance(one, outcomes) - _mean_distance(other, outcomes)))
        for outcomes in (one, other)
    )
