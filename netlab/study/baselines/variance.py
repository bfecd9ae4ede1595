"""How a weighted total varies from sample to sample, by the usual formula for each design.

Each function takes the terms of the total: a respondent's value times their weight.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from netlab._base.arrays import Floats, Ints
from netlab.observation.sample import Sample, chance_of_missing

RESAMPLES = 1000
ROWS_AT_ONCE = 256


class Variance(NamedTuple):
    """An estimate, with its degrees of freedom. With none, the sample cannot tell."""

    value: float
    freedom: float


def in_stages(terms: Floats, sample: Sample) -> Variance:
    """For independent draws, or for people or clusters drawn without replacement within strata."""
    chance = sample.probabilities
    assert chance is not None
    if (chance == 1).all():
        return Variance(0, math.inf)
    if sample.independent:
        return Variance(float((1 - chance) @ terms**2), len(terms) - 1)
    strata = np.zeros(len(terms)) if sample.strata is None else sample.strata
    if sample.clusters is None or sample.cluster_probability is None:
        return _within(terms, strata, 1 - chance)
    first = sample.cluster_probability
    _, member, cluster = np.unique(sample.clusters, return_index=True, return_inverse=True)
    totals = np.bincount(cluster, terms).astype(np.float64)
    between = _within(totals, strata[member], np.full(len(member), 1 - first))
    within = _within(terms, cluster, np.maximum(first - chance, 0))
    return Variance(between.value + within.value, between.freedom)


def _within(terms: Floats, strata: NDArray[Any], unsampled: Floats) -> Variance:
    """Σ (1 − f) n / (n − 1) (term − its stratum's mean)².

    A stratum of one has no spread of its own, so its term is set against 0, which errs on the side
    of caution.
    """
    _, stratum, counts = np.unique(strata, return_inverse=True, return_counts=True)
    n = counts[stratum]
    centre = np.where(n > 1, np.bincount(stratum, terms)[stratum] / n, 0)
    value = float(unsampled * n / np.maximum(n - 1, 1) @ (terms - centre) ** 2)
    drawn = counts[np.bincount(stratum, unsampled) > 0]
    return Variance(value, (drawn - 1).sum() + max(np.count_nonzero(drawn == 1) - 1, 0))


def in_one_wave(terms: Floats, sample: Sample, naming: Ints, size: int) -> Variance:
    """Σᵢⱼ (1 − πᵢπⱼ / πᵢⱼ) termᵢ termⱼ, which is unbiased but can be negative.

    Two people are both missed if there is no seed among them and their contacts, which gives πᵢⱼ.
    `naming` has the rows (respondent, contact).
    """
    people, chance, seeds = sample.people, sample.probabilities, sample.seeds
    assert chance is not None
    assert seeds is not None
    if seeds == size:
        return Variance(0, math.inf)
    rows = np.concatenate([naming, np.column_stack([people, people])])
    circles = sparse.csr_array((np.ones(len(rows), np.int64), tuple(rows.T)), (size, size))[people]
    counts = circles.sum(axis=1)
    missed, total = chance_of_missing(size, seeds, 2 * counts.max()), 0.0
    for start in range(0, len(people), ROWS_AT_ONCE):
        some = slice(start, start + ROWS_AT_ONCE)
        either = counts[some, None] + counts - (circles[some] @ circles.T).toarray()
        both = chance[some, None] + chance - 1 + missed[either]
        total += terms[some] @ (1 - np.outer(chance[some], chance) / both) @ terms
    return Variance(total, seeds - 1)


def along_chains(
    terms: Floats, weights: Floats, sample: Sample, rng: np.random.Generator
) -> Variance:
    """Salganik's bootstrap, for terms that add up to 0.

    A chain as long as the sample starts from anyone in it. Each next person is drawn from those who
    were recruited by someone on the same side of 0 as the last, or from all if there are none.
    """
    assert sample.recruiters is not None
    count, is_high = len(terms), terms > 0
    pools = [np.isin(sample.recruiters, sample.people[side]) for side in (~is_high, is_high)]
    low, high = (np.flatnonzero(pool) if pool.any() else np.arange(count) for pool in pools)
    last, sums = rng.integers(count, size=RESAMPLES), np.zeros((2, RESAMPLES))
    for _ in range(count):
        sums += terms[last], weights[last]
        last = np.where(is_high[last], rng.choice(high, RESAMPLES), rng.choice(low, RESAMPLES))
    resampled = sums[0] / sums[1] * weights.sum()
    return Variance(resampled.var(ddof=1), math.inf if count > 1 else 0)
