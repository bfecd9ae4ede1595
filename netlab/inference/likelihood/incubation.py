"""Anonymous people in a running outbreak, who are not yet ill but may be incubating.

Someone whose latent period would be ℓ is not ill at the stop T if they escaped until T - ℓ. Whether
they were infected after that touches nobody else before T. So their factor is the chance to escape
until T - ℓ, averaged over the latent law, and it costs the same for a cohort of any size.

The average is over *nodes*, evenly spaced in the cube root of ℓ, in which a Gamma law is nearly
normal. Moves that hold anonymous people's classes hold their nodes too.
"""

import math

from netlab._base.compiled import inlined, kernel, nothing, one, optional, zero
from netlab.inference.likelihood.builds import level_count, pool_of
from netlab.inference.likelihood.cache import NODES, Cache, Decays, Incubation, Odds
from netlab.inference.likelihood.clock import cumulative_hazard
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.hazard import background_hazard, has_background, outbreak_start
from netlab.inference.likelihood.infection import escape_window
from netlab.inference.likelihood.order import find_window
from netlab.inference.likelihood.pair import level_escape
from netlab.inference.likelihood.periods import latent_law
from netlab.inference.likelihood.refresh import fall_at
from netlab.inference.likelihood.strata import INFECTIVITY, factor_of, is_unequal
from netlab.inference.likelihood.strength import (
    dose_for,
    dose_of,
    whole_dose,
)
from netlab.inference.state import State

REACH = 4.5
"""The nodes span this many standard deviations on either side."""


@inlined
def _place_nodes(data: Data, state: State, decays: Decays, nodes: Incubation) -> None:
    (shape, scale), total = latent_law(state), 0.0
    centre, spread = shape ** (1 / 3), REACH / (3 * shape ** (1 / 6))
    low = max(centre - spread, 0.0)
    for node in range(NODES):
        root = low + (centre + spread - low) * (node + 0.5) / NODES
        nodes.moment[node] = data.clock.stop - scale * root**3
        nodes.fall[node] = fall_at(data, state, decays, nodes.moment[node])
        nodes.weight[node] = math.exp((3 * shape - 1) * math.log(root / centre) + shape - root**3)
        total += nodes.weight[node]
    for node in range(NODES):
        nodes.weight[node] /= total


@inlined
def _escape_pool(
    data: Data,
    state: State,
    cache: Cache,
    pool: int,
    k: int,
    moment: tuple[float, float],
    window: tuple[int, int],
    prepared: bool,
) -> float:
    """A level's factor in type k's chance to escape until a moment.

    The arguments are as for `escape_window`. What was `prepared` serves one stratum.
    """
    log, factor = cache.pooled.log[window[0], k], cache.pooled.factor[window[0], k]
    if window[0] < window[1]:
        odds = cache.odds.of_source
        prepared &= not is_unequal(data) or k % len(state.gamma) > 0
        part = escape_window(data, state, cache, pool, k, 1.0, odds, moment, window, prepared)
        log, factor = log + part[0], factor * part[1]
    return float(factor * (math.exp(log) if log else 1.0))


@inlined
def _background_spared(
    data: Data, state: State, incubation: Incubation, start: float, node: int
) -> float:
    """The part of the background's cumulative hazard that comes after a node's moment."""
    return background_hazard(data, state, max(start, incubation.moment[node]), math.inf)


@optional(nothing)
def tabulate_nodes(data: Data, state: State, cache: Cache) -> None:
    """Lay the nodes for the latent law, and find each pool's escape there. All must be pooled."""
    _place_nodes(data, state, cache.decays, cache.incubation)
    nodes, types = cache.incubation, len(cache.odds.activity)
    for pool in range(len(data.pools.level)):
        was_quiet, prepared, slots = False, False, -1
        for node in range(NODES):
            moment = nodes.moment[node], nodes.fall[node]
            window = find_window(data, cache.order, pool, moment[0])
            is_quiet = (
                window[1] == data.pools.start[pool] or cache.order.reach[window[1] - 1] <= moment[0]
            )
            as_before = is_quiet and was_quiet and window[1] == slots  # Nobody was infectious.
            was_quiet, prepared, slots = is_quiet, False, window[1]
            for k in range(types):
                if as_before:
                    nodes.escape[pool, node, k] = nodes.escape[pool, node - 1, k]
                elif data.strata.anonymous[pool, k]:
                    escape = _escape_pool(data, state, cache, pool, k, moment, window, prepared)
                    nodes.escape[pool, node, k], prepared = escape, True
    start = outbreak_start(data, state)
    for node in range(NODES if has_background(state) else 0):
        spared = math.exp(_background_spared(data, state, cache.incubation, start, node))
        for k in range(types):
            nodes.escape[0, node, k] *= spared


@kernel
def escape_until(data: Data, state: State, cache: Cache, unit: int, k: int, time: float) -> float:
    """The chance that a cohort's type k escapes until any time, scaled as at the nodes."""
    moment, escape = (time, fall_at(data, state, cache.decays, time)), 1.0
    for level in range(data.pools.of.shape[1]):
        pool = data.pools.of[unit, level]
        if pool >= 0:
            window = find_window(data, cache.order, pool, time)
            escape *= _escape_pool(data, state, cache, pool, k, moment, window, False)
    start = state.exposed[cache.order.by_exposure[0]]
    return escape * math.exp(background_hazard(data, state, max(start, time), math.inf))


@optional(one)
def weigh_nodes(data: Data, nodes: Incubation, unit: int, k: int) -> float:
    """The chance that a cohort's type k is not yet ill. Its terms go in `Incubation.term`."""
    total = 0.0
    for node in range(NODES):
        term = nodes.weight[node]
        for level in range(data.pools.of.shape[1]):
            if data.pools.of[unit, level] >= 0:
                term *= nodes.escape[data.pools.of[unit, level], node, k]
        nodes.term[node], total = term, total + term
    return total


@optional(zero)
def log_incubating_escape(
    data: Data, state: State, cache: Cache, source: int, activity: float
) -> float:
    """What anonymous people gain by escaping a source only until their nodes, not for good."""
    nodes, onset, total = cache.incubation, state.infectious[source], 0.0
    if activity == 0 or onset >= data.clock.stop:
        return 0.0
    whole = whole_dose(data, cache.decays, cache.order.slot[source, 0])
    for node in range(NODES):
        hazard = cumulative_hazard(data, state, onset, nodes.moment[node])
        hazard = factor_of(data, cache.strength, INFECTIVITY, source) * max(hazard, 0.0)
        nodes.hazard[node], nodes.term[node] = dose_of(data, cache.strength, hazard)
    for level in range(level_count(data)):
        pool = pool_of(data, source, level)
        for c in range(len(cache.odds.activity) if pool >= 0 else 0):
            odds, people = activity * cache.odds.activity[c], 0.0
            for node in range(NODES):
                count = nodes.people[pool, node, c] * (nodes.moment[node] < state.removed[source])
                people += count
                if count > 0 and nodes.moment[node] > onset:
                    dose = dose_for(data, cache.strength, (nodes.hazard[node], nodes.term[node]), c)
                    total += count * math.log(
                        level_escape(data, cache.strength, cache.odds, pool, odds, 1.0, dose)
                    )
            if people > 0:
                dose = dose_for(data, cache.strength, whole, c)
                total -= people * math.log(
                    level_escape(data, cache.strength, cache.odds, pool, odds, 1.0, dose)
                )
    return total


@optional(zero)
def log_incubating_background(
    data: Data, state: State, odds: Odds, incubation: Incubation
) -> float:
    """The same for infection from outside."""
    start, total = outbreak_start(data, state), 0.0
    for node in range(NODES):
        spared = _background_spared(data, state, incubation, start, node)
        for c in range(len(odds.activity)):
            total += incubation.people[0, node, c] * spared
    return total
