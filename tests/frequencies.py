"""Comparisons of simulated frequencies and means with exact values, by their Monte Carlo error."""

import numpy as np
from scipy import stats

LEVEL = 1e-4
"""The chance that a comparison fails although the code is right."""


def assert_frequencies(counts, chances):
    """Outcomes, as a `Counter`, follow the law `chances`, and nothing else happens."""
    assert set(counts) <= set(chances)
    expected = np.array(list(chances.values())) * counts.total()
    assert stats.chisquare([counts[key] for key in chances], expected).pvalue > LEVEL


def assert_means(draws, expected):
    """Each column of independent `draws` has the mean `expected`."""
    draws = np.asarray(draws, dtype=float)
    error = draws.std(axis=0) / np.sqrt(len(draws))
    limit = stats.norm.isf(LEVEL / 2 / error.size)
    assert np.all(np.abs(draws.mean(axis=0) - expected) <= limit * error + 1e-12)
