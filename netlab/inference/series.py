"""Large, sparse outbreaks in time linear in the number of cases.

In the notation of `crowd.py`, with a the activity of one person and b that of each other, both
Σ log m and Σ q are power series in a. Their coefficients are sums of powers of b and of bx, which
can be kept up as time runs. They are used only where the odds ab are so small that the terms left
out are below 10⁻¹² of the sum; otherwise the pairs are taken one by one.
"""

import math

from netlab._base.compiled import inlined, kernel
from netlab.inference.state import BETA, Cache, Scratch, State

MOST_TERMS = 12
MOST_ODDS = 0.1
LIVE, SETTLED = range(2)
"""Rows of `Cache.moments`: Σ (bx)ᵈ of the infectious; Σ (bx)ᵈ of the removed - Σ bᵈ of both."""
MOMENT, ADDED, MOST_ACTIVE = range(3)
ONSETS, REMOVALS, TERMS = range(3)


@inlined
def start_moments(cache: Cache) -> None:
    """Go back to before the outbreak, and keep as many terms as the highest odds need."""
    odds = min(cache.activity[cache.by_gamma[-1]] ** 2, MOST_ODDS)
    cache.cursor[TERMS] = min(
        math.ceil(MOST_TERMS * math.log(MOST_ODDS) / math.log(odds)), MOST_TERMS
    )
    cache.cursor[ONSETS] = cache.cursor[REMOVALS] = 0
    cache.running[MOMENT], cache.running[ADDED], cache.running[MOST_ACTIVE] = -math.inf, 0.0, 0.0
    for term in range(MOST_TERMS):
        cache.moments[LIVE, term] = cache.moments[SETTLED, term] = 0.0


@inlined
def _add_powers(cache: Cache, sign: float, live: float, settled: float) -> None:
    live_power, settled_power = sign, sign
    for term in range(cache.cursor[TERMS]):
        live_power, settled_power = live_power * live, settled_power * settled
        cache.moments[LIVE, term] += live_power
        cache.moments[SETTLED, term] -= settled_power


@inlined
def advance_moments(state: State, cache: Cache, moment: float) -> None:
    """Bring the sums forward to a moment. The classes of all who fell ill by then must be final."""
    beta, cursor, running = state.value[BETA], cache.cursor, cache.running
    decay, power = math.exp(-beta * (moment - running[MOMENT])), 1.0
    running[MOMENT], running[ADDED] = moment, running[ADDED] * decay
    for term in range(cursor[TERMS]):
        power *= decay
        cache.moments[LIVE, term] *= power
    while cursor[ONSETS] < cache.cases[0] and cache.onset[cursor[ONSETS]] < moment:
        activity = cache.source_activity[cursor[ONSETS]]
        now = activity * math.exp(-beta * (moment - cache.onset[cursor[ONSETS]]))
        running[ADDED], running[MOST_ACTIVE] = (
            running[ADDED] + now,
            max(running[MOST_ACTIVE], activity),
        )
        _add_powers(cache, 1.0, now, activity)
        cursor[ONSETS] += 1
    while (
        cursor[REMOVALS] < cache.cases[0]
        and state.removed[cache.by_removal[cursor[REMOVALS]]] <= moment
    ):
        slot = cache.slot[cache.by_removal[cursor[REMOVALS]]]
        activity = cache.source_activity[slot]
        now = activity * math.exp(-beta * (moment - cache.onset[slot]))
        _add_powers(cache, -1.0, now, activity * cache.survival[slot])
        cursor[REMOVALS] += 1


@inlined
def series_holds(cache: Cache, activity: float) -> bool:
    """Whether the odds are small, and removals have not cancelled the sums to rounding error."""
    small = activity * cache.running[MOST_ACTIVE] < MOST_ODDS
    return bool(small and cache.moments[LIVE, 0] > 1e-3 * cache.running[ADDED])


@inlined
def escape_by_series(cache: Cache, activity: float) -> tuple[float, float]:
    """Σ log m over all earlier cases, and Σ q, for a target at the moment of the sums."""
    log_escape, pressure, power = 0.0, 0.0, -1.0
    for term in range(cache.cursor[TERMS]):
        power *= -activity
        pressure += power * cache.moments[LIVE, term]
        log_escape += (
            power * (cache.moments[LIVE, term] + cache.moments[SETTLED, term]) / (term + 1)
        )
    return log_escape, pressure


@kernel
def sum_later_cases(state: State, cache: Cache, scratch: Scratch) -> bool:
    """For each rank of exposure, Σ (bx)ᵈ with x from that moment, and Σ bᵈ, from that rank on.

    Returns whether the series hold for a source of any class.
    """
    cases, sums, most_active = cache.cases[0], scratch.later_moments, 0.0
    for term in range(cache.cursor[TERMS]):
        sums[cases, 0, term] = sums[cases, 1, term] = 0.0
    following = math.inf
    for rank in range(cases - 1, -1, -1):
        person = cache.by_exposure[rank]
        activity, decay = (
            cache.open_activity[person],
            math.exp(-state.value[BETA] * (following - state.exposed[person])),
        )
        following, most_active = state.exposed[person], max(most_active, activity)
        power, decay_power = 1.0, 1.0
        for term in range(cache.cursor[TERMS]):
            power, decay_power = power * activity, decay_power * decay
            sums[rank, 0, term] = sums[rank + 1, 0, term] * decay_power + power
            sums[rank, 1, term] = sums[rank + 1, 1, term] + power
    return bool(most_active * cache.activity[cache.by_gamma[-1]] < MOST_ODDS)


@inlined
def spare_by_series(
    cache: Cache,
    scratch: Scratch,
    activity: float,
    ranks: tuple[int, int],
    decays: tuple[float, float],
) -> float:
    """Σ log m for one source and the cases in a range of ranks, given x at both its ends."""
    (first, beyond), sums = ranks, scratch.later_moments
    total, power, first_power, beyond_power = 0.0, -1.0, 1.0, 1.0
    for term in range(cache.cursor[TERMS]):
        power, first_power, beyond_power = (
            -power * activity,
            first_power * decays[0],
            beyond_power * decays[1],
        )
        decayed = first_power * sums[first, 0, term] - beyond_power * sums[beyond, 0, term]
        total += power * (decayed - sums[first, 1, term] + sums[beyond, 1, term]) / (term + 1)
    return total
