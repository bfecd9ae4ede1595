"""Derived quantities, defined once so that a truth and its estimate mean the same thing."""

import numpy as np
from numpy.typing import ArrayLike

from netlab._base.arrays import Floats

MOST_PEOPLE = 20_000_000
SUPERSPREADER_RATIO = 3.0
"""A potential superspreader expects at least this many times the population's mean degree."""


def reproduction_number(
    beta: ArrayLike, infectious_shape: ArrayLike, infectious_scale: ArrayLike, onward: ArrayLike
) -> Floats:
    """R0: the chance that a case infects a given contact, times its `onward` contacts.

    `onward` is Σd²/Σd over everyone's expected degree d: the expected number of further contacts
    of a person who was reached along a contact.
    """
    log_escape = -np.asarray(infectious_shape) * np.log1p(np.multiply(beta, infectious_scale))
    return np.asarray(-np.expm1(log_escape) * np.asarray(onward), dtype=np.float64)
