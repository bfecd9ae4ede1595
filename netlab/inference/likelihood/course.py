"""The course of the outbreak as someone not yet infected meets it, at any moment.

These serve proposals. They pass over pairs that were observed singly and covariates other than
groups, and everything must have been pooled.
"""

import math

from netlab._base.compiled import inlined
from netlab.inference.likelihood.cache import Cache
from netlab.inference.likelihood.clock import cumulative_hazard
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.fate import escape_window
from netlab.inference.likelihood.hazard import mix_hazard, total_hazard
from netlab.inference.likelihood.observed import from_contacts
from netlab.inference.likelihood.strata import is_unequal
from netlab.inference.state import State

Both = tuple[float, float]


@inlined
def meet_pool(
    data: Data,
    state: State,
    cache: Cache,
    level: int,
    k: int,
    moment: tuple[float, float],
    window: tuple[int, int],
    prepared: bool,
) -> tuple[float, float]:
    """A level's factor in type k's chance to escape until a moment, and its term in Σ q then.

    The arguments are as for `escape_window`. What was `prepared` serves one stratum.
    """
    log, factor, pressure = cache.pooled.log[window[0], k], cache.pooled.factor[window[0], k], 0.0
    if window[0] < window[1]:
        odds = cache.odds.of_source
        prepared &= not is_unequal(data) or k % len(state.gamma) > 0
        part = escape_window(data, state, cache, level, k, odds, moment, window, prepared)
        log, factor, pressure = log + part[0], factor * part[1], part[2]
    return factor * (math.exp(log) if log else 1.0), pressure


@inlined
def plain_density(data: Data, state: State, moment: float, escape: float, pressure: float) -> float:
    """The density of exposure at a moment for someone of whom nothing is known, from the pools."""
    return escape * mix_hazard(data, state, moment, 1.0, pressure)


@inlined
def own_densities(
    data: Data,
    state: State,
    cache: Cache,
    person: int,
    moments: Both,
    escapes: Both,
    pressures: Both,
) -> Both:
    """The same for one person, with their interview, contacts and reported infectors.

    It is for two moments, between which nobody falls ill or is removed.
    """
    if data.pairs.interviewed[person]:
        escapes, pressures = (1.0, 1.0), (0.0, 0.0)
    elif data.lists.is_partial[person]:
        share = cache.odds.multiplier[person]
        escapes = escapes[0] ** share, escapes[1] ** share
        pressures = pressures[0] * share, pressures[1] * share
    (log, live), k = from_contacts(data, state, cache, person, moments[0]), state.member[person]
    left = total_hazard(data, state, cache, person, k, moments[0], pressures[0] + live)
    right = total_hazard(data, state, cache, person, k, moments[1], pressures[1] + live)
    if live:
        right *= math.exp(-live * cumulative_hazard(data, state, moments[0], moments[1]))
    withstood = math.exp(log) if log and left + right else 1.0
    return escapes[0] * withstood * left, escapes[1] * withstood * right
