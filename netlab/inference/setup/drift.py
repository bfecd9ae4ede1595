"""Where drift has its knots. They follow from the onsets and the length of a generation."""

import math

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab.inference.model import Model
from netlab.inference.parameters import Drift
from netlab.inference.setup.periods import onsets_of, usual_periods
from netlab.observation.data import ObservedData

EARLY_CASES = (20, 50)
"""Transmission is constant, and gives R0, for a quarter of the onsets, but between these many."""
MOST_EARLIER, RECENT, MOST_AHEAD = 14, 4, 24
"""Earlier knots are half a generation apart and the others a quarter, unless these are too few."""
KEPT_FOR_A_GENERATION = (0.5, 0.05)
"""The share of log R that is left a generation later, below 0 and above. Control tends to last,
and a burst of transmission does not."""


def knots_of(data: ObservedData, model: Model) -> Floats:
    """The times at which transmission changes. Those of a running outbreak go to the horizon."""
    if not model.drift:
        return np.zeros(0)
    onsets, generation = onsets_of(data), usual_periods(data, model).generation
    early = int(np.clip(len(onsets) // 4, *EARLY_CASES))
    if data.as_of is None:
        onsets = onsets if len(onsets) else np.zeros(1)
        first = onsets[min(early, (len(onsets) + 1) // 2) - 1]
        return _spaced(first, max(onsets[-1], first + generation), generation / 2)
    first = min([data.as_of - generation, *onsets[early - 1 : early]])
    recent = data.as_of - generation / 4 * np.arange(RECENT, 0, -1)
    gap = max(generation / 4, model.horizon / MOST_AHEAD)
    ahead = data.as_of + np.arange(0, model.horizon, gap)
    return np.concatenate([_spaced(first, recent[0], generation / 2), recent, ahead])


def _spaced(start: float, end: float, gap: float) -> Floats:
    count = min(math.ceil((end - start) / gap - 0.25), MOST_EARLIER)
    return np.linspace(start, end, max(count, 0), endpoint=False)


def drift_of(data: ObservedData, model: Model, knots: Floats, place: Ints) -> Drift:
    """The prior of the factors at `knots`, which have these places in `State.value`."""
    if not len(knots):
        return Drift(place, 0, np.zeros((0, 2)), knots)
    periods = usual_periods(data, model)
    lasts = np.append(np.diff(knots), np.diff(knots)[-1:] if len(knots) > 1 else periods.generation)
    past = int((knots < (np.inf if data.as_of is None else data.as_of)).sum())
    span = knots[:past].searchsorted(onsets_of(data) - periods.latent)
    infections = np.bincount(span, minlength=past + 1).astype(np.float64)
    kept = np.power(KEPT_FOR_A_GENERATION, lasts[:, None] / periods.generation)
    return Drift(place, past, kept, infections)
