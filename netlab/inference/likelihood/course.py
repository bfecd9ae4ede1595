"""The course of the outbreak as someone not yet infected meets it, at any moment.

These serve proposals. They pass over pairs that were observed singly and covariates other than
groups, and everything must have been pooled.
"""

import math

from netlab._base.compiled import inlined
from netlab.inference.likelihood.cache import Cache
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.fate import escape_window
from netlab.inference.likelihood.hazard import mix_hazard, total_hazard
from netlab.inference.likelihood.observed import from_contacts
from netlab.inference.state import State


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
    """A level's factor in a class's chance to escape until a moment, and its term in Σ q then.

    The arguments are as for `escape_window`.
    """
    log, factor, pressure = cache.pooled.log[window[0], k], cache.pooled.factor[window[0], k], 0.0
    if window[0] < window[1]:
        activity, odds = cache.odds.activity[k], cache.odds.of_source
        part = escape_window(data, state, cache, level, activity, odds, moment, window, prepared)
        log, factor, pressure = log + part[0], factor * part[1], part[2]
    return factor * (math.exp(log) if log else 1.0), pressure


@inlined
def plain_density(data: Data, state: State, moment: float, escape: float, pressure: float) -> float:
    """The density of exposure at a moment for someone of whom nothing is known, from the pools."""
    return escape * mix_hazard(data, state, moment, 1.0, pressure)


@inlined
def own_density(
    data: Data,
    state: State,
    cache: Cache,
    person: int,
    moment: float,
    escape: float,
    pressure: float,
) -> float:
    """The same for one person, with their interview, contacts and reported infectors."""
    if data.pairs.interviewed[person]:
        escape, pressure = 1.0, 0.0
    log, live = from_contacts(data, state, person, moment)
    hazard = total_hazard(data, state, cache, person, state.member[person], moment, pressure + live)
    return escape * (math.exp(log) if log else 1.0) * hazard
