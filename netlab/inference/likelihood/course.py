"""The course of the outbreak as someone not yet infected meets it, at any moment.

These serve proposals. They pass over pairs that were observed singly and covariates other than
groups, and everything must have been pooled.
"""

import math

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined
from netlab.inference.likelihood.cache import Cache
from netlab.inference.likelihood.clock import transmission_rate
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.fate import escape_window
from netlab.inference.likelihood.hazard import total_hazard
from netlab.inference.likelihood.strata import is_unequal, strength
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
def own_density(
    data: Data, state: State, cache: Cache, person: int, moment: float, met: tuple[float, float]
) -> tuple[float, float]:
    """The density of a person's exposure at a moment, given the escape and Σ q `met` in the pools.

    With known contacts it is (first + live × second) × the chance to have withstood those, where
    *live* is how many of them are infectious, each counted by their strength.
    """
    (escape, pressure), share = met, cache.odds.multiplier[person]
    if share < 1:
        escape, pressure = escape**share if share else 1.0, pressure * share
    hazard = total_hazard(data, state, cache, person, state.member[person], moment, pressure)
    each = transmission_rate(data, state, moment) * data.sources.other_weight[person]
    return escape * hazard, escape * each


@inlined
def mark_contacts(
    data: Data, state: State, cache: Cache, person: int, places: Ints, change: Floats, on: bool
) -> None:
    """Note how a person's live contacts change, at the `places` of their onsets and removals.

    If not `on`, wipe those notes out.
    """
    pairs = data.pairs
    for position in range(pairs.start[person], pairs.start[person + 1]):
        source = pairs.other[position]
        if pairs.in_contact[position] and state.exposed[source] < math.inf:
            force = strength(data, cache, source, person)
            begins, ends = places[source, 0], places[source, 1]
            change[begins] = change[begins] + force if on else 0.0
            change[ends] = change[ends] - force if on else 0.0
