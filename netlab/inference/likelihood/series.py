"""Large, sparse outbreaks in time linear in the number of cases.

With a the activity of one person and b that of each other in a pool, both Σ log m and Σ q are power
series in a. Their coefficients are sums of powers of b and of bx, which can be kept up as time
runs. They are used only where the odds ab are so small that the terms left out are below 10⁻¹² of
the sum; otherwise the pool's pairs are taken one by one.

x decays at the source's infectivity times the target's susceptibility. So there are sums for each
two *grades* of those. Without effects there is one of each.
"""

import math

from netlab._base.compiled import inlined, nothing, optional
from netlab.inference.likelihood.builds import (
    level_of,
)
from netlab.inference.likelihood.cache import MOST_TERMS, Cache, Odds, Series, Strength
from netlab.inference.likelihood.clock import cumulative_hazard
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.order import slots_of
from netlab.inference.likelihood.pair import decay_between, layer_odds, layers_of
from netlab.inference.likelihood.strata import INFECTIVITY, SUSCEPTIBILITY, is_unequal, type_of
from netlab.inference.likelihood.strength import dose_for, whole_dose
from netlab.inference.numerics import exp
from netlab.inference.state import State

MOST_ODDS = 0.1


@optional(lambda data, first, last: False, inline=True)
def is_long(data: Data, first: int, last: int) -> bool:
    """Whether a run of slots is long enough for the series to pay."""
    return bool(0 <= data.pools.long_run <= last - first)


@optional(lambda data: False, inline=True)
def has_series(data: Data) -> bool:
    """Whether long runs are summed by series. Classes are then weighed given a tree."""
    return bool(data.pools.long_run >= 0)


@inlined
def _top_activity(odds: Odds) -> float:
    top = 0.0
    for activity in odds.activity:
        top = max(top, activity)
    return top


@inlined
def _row(data: Data, pool: int, own: int) -> int:
    """The sums that a target of some type meets."""
    strata = data.strata
    return int(pool * len(strata.susceptibilities) + strata.grade[SUSCEPTIBILITY, own])


@inlined
def infectivity_of(data: Data, strengths: Strength, grade: int) -> float:
    return float(strengths.effects[INFECTIVITY, data.strata.infectivities[grade]])


@inlined
def _susceptibility_of(data: Data, strengths: Strength, grade: int) -> float:
    return float(strengths.effects[SUSCEPTIBILITY, data.strata.susceptibilities[grade]])


@optional(nothing, inline=True)
def start_series(data: Data, parts: Odds, series: Series, pool: int) -> None:
    """Go back to before the outbreak, and keep as many terms as the highest odds need."""
    (start, end) = slots_of(data, pool)
    if not is_long(data, start, end):
        return
    odds = _top_activity(parts) ** 2 * parts.highest[level_of(data, pool)]
    needed = MOST_TERMS * math.log(MOST_ODDS) / math.log(min(odds, MOST_ODDS))
    series.terms[pool] = min(math.ceil(needed), MOST_TERMS)
    for own in data.strata.susceptibilities:
        row = _row(data, pool, own)
        series.onsets[row] = series.removals[row] = start
        series.moment[row], series.most_active[row] = -math.inf, 0.0
        for grade in range(len(data.strata.infectivities)):
            for term in range(MOST_TERMS):
                series.live[row, grade, term] = series.settled[row, term] = 0.0
            series.added[row, grade] = 0.0


@inlined
def _add_powers(
    series: Series, at: tuple[int, int], terms: int, sign: float, live: float, settled: float
) -> None:
    (row, grade), live_power, settled_power = at, sign, sign
    for term in range(terms):
        live_power, settled_power = live_power * live, settled_power * settled
        series.live[row, grade, term] += live_power
        series.settled[row, term] -= settled_power


@inlined
def _source(
    data: Data, state: State, cache: Cache, slot: int, target: int
) -> tuple[int, float, float]:
    """The grade of their infectivity, their b and their bx. Nobody is live for one who escaped."""
    activity, grade = cache.odds.of_source[slot], 0
    if is_unequal(data):
        grade = data.strata.grade[INFECTIVITY, type_of(data, cache.order.person[slot], 0)]
    if state.exposed[target] == math.inf:
        return grade, activity, 0.0
    return grade, activity, activity * decay_between(data, state, cache, slot, target)


@optional(nothing, inline=True)
def advance_series(data: Data, state: State, cache: Cache, pool: int, person: int) -> None:
    """Bring a person's sums forward to their exposure. Earlier cases' classes must be final."""
    series, order, end = cache.series, cache.order, slots_of(data, pool)[1]
    moment, own, terms = state.exposed[person], type_of(data, person, 0), series.terms[pool]
    row, force = _row(data, pool, own), cache.strength.effects[SUSCEPTIBILITY, own]
    if moment == series.moment[row]:
        return
    hazard = force * cumulative_hazard(data, state, series.moment[row], moment)
    hazard = hazard if moment < math.inf else math.inf
    for grade in range(len(data.strata.infectivities)):
        decay, power = exp(-hazard * infectivity_of(data, cache.strength, grade)), 1.0
        series.added[row, grade] *= decay
        for term in range(terms):
            power *= decay
            series.live[row, grade, term] *= power
    series.moment[row], slot = moment, series.onsets[row]
    while slot < end and order.onset[slot] < moment:
        grade, activity, left = _source(data, state, cache, slot, person)
        series.added[row, grade] += left
        series.most_active[row] = max(series.most_active[row], activity)
        _add_powers(cache.series, (row, grade), terms, 1.0, left, activity)
        slot += 1
    series.onsets[row], place = slot, series.removals[row]
    while place < end and order.removal[order.removed_in_turn[place]] <= moment:
        slot, place = order.removed_in_turn[place], place + 1
        if order.onset[slot] < math.inf:
            grade, activity, left = _source(data, state, cache, slot, person)
            survival = dose_for(data, cache.strength, whole_dose(data, cache.decays, slot), own)[1]
            _add_powers(cache.series, (row, grade), terms, -1.0, left, activity * survival)
    series.removals[row] = place


@optional(lambda *_: False, inline=True)
def series_holds(data: Data, series: Series, pool: int, own: int, activity: float) -> bool:
    """Whether the odds are small, and removals have not cancelled a hazard to rounding error."""
    row, spare = _row(data, pool, own), 0.0
    for grade in range(len(data.strata.infectivities)):
        spare += series.live[row, grade, 0] - 1e-3 * series.added[row, grade]
    small = activity * series.most_active[row] < MOST_ODDS
    return bool(small and (spare > 0 or series.moment[row] == math.inf))


@inlined
def escape_by_series(
    data: Data, cache: Cache, pool: int, own: int, activity: float
) -> tuple[float, float]:
    """Σ log m over the pool's earlier cases, and Σ q by strength, at the moment of the sums."""
    series, row, log_escape, pressure = cache.series, _row(data, pool, own), 0.0, 0.0
    for grade in range(len(data.strata.infectivities)):
        part, power = 0.0, -1.0
        for term in range(series.terms[pool]):
            power, live = power * -activity, series.live[row, grade, term]
            part += power * live
            log_escape += (
                power * (live + (0.0 if grade else series.settled[row, term])) / (term + 1)
            )
        pressure += part * infectivity_of(data, cache.strength, grade)
    return log_escape, pressure * cache.strength.effects[SUSCEPTIBILITY, own]


@optional(lambda *_: False)
def sum_later_cases(data: Data, state: State, cache: Cache, pool: int) -> bool:
    """Fill in `Onward.decayed` and `whole`. Returns whether they serve a source of any class."""
    (start, end), onward, terms = slots_of(data, pool), cache.onward, cache.series.terms[pool]
    if not is_long(data, start, end):
        return False
    following, most_active, decayed, whole = math.inf, 0.0, onward.decayed, onward.whole
    for place in range(end, start - 1, -1):
        person = onward.person[min(place, end - 1)]
        if place < end and state.exposed[person] < math.inf:
            hazard = cumulative_hazard(data, state, state.exposed[person], following)
            following = state.exposed[person]
            most_active = max(most_active, cache.odds.of_person[person])
            _add_later_case(data, cache, place, hazard, terms)
            continue
        for target in range(decayed.shape[1]):
            for grade in range(decayed.shape[2]):
                for term in range(terms):
                    decayed[place, target, grade, term] = whole[place, target, term] = 0.0
    odds = _top_activity(cache.odds) * cache.odds.highest[level_of(data, pool)]
    return bool(most_active * odds < MOST_ODDS)


@inlined
def _add_later_case(data: Data, cache: Cache, place: int, hazard: float, terms: int) -> None:
    """The sums from a place are its case's terms, and the next place's after so much `hazard`."""
    decayed, whole, person = cache.onward.decayed, cache.onward.whole, cache.onward.person[place]
    own = data.strata.grade[SUSCEPTIBILITY, type_of(data, person, 0)]
    for target in range(decayed.shape[1]):
        activity = cache.odds.of_person[person] * (target == own)
        force = _susceptibility_of(data, cache.strength, target)
        for grade in range(decayed.shape[2]):
            decay = exp(-hazard * force * infectivity_of(data, cache.strength, grade))
            power, decay_power = 1.0, 1.0
            for term in range(terms):
                power, decay_power = power * activity, decay_power * decay
                later = decayed[place + 1, target, grade, term]
                decayed[place, target, grade, term] = later * decay_power + power
                whole[place, target, term] = whole[place + 1, target, term] + power


@inlined
def spare_by_series(
    data: Data, state: State, cache: Cache, source: int, pool: int, places: tuple[int, int]
) -> None:
    """Add to each class's log weight a level's Σ log m, for the cases in a range of places."""
    (first, beyond), onward, odds = places, cache.onward, cache.odds
    own, onset = type_of(data, source, 0), state.infectious[source]
    grade, is_last = data.strata.grade[INFECTIVITY, own], beyond == slots_of(data, pool)[1]
    end = math.inf if is_last else state.exposed[onward.person[beyond]]
    near = cumulative_hazard(data, state, onset, state.exposed[onward.person[first]])
    far = cumulative_hazard(data, state, onset, end)
    for target in range(onward.whole.shape[1]):
        force = _susceptibility_of(data, cache.strength, target)
        force *= infectivity_of(data, cache.strength, grade)
        decays, first_power, beyond_power = (exp(-force * near), exp(-force * far)), 1.0, 1.0
        for term in range(cache.series.terms[pool]):
            first_power, beyond_power = first_power * decays[0], beyond_power * decays[1]
            left = first_power * onward.decayed[first, target, grade, term]
            left -= beyond_power * onward.decayed[beyond, target, grade, term]
            left += onward.whole[beyond, target, term] - onward.whole[first, target, term]
            onward.spared[term] = left / (term + 1) + (onward.spared[term] if target else 0.0)
    for layer in range(*layers_of(data, level_of(data, pool))):
        kind, sign = layer_odds(data, odds, layer, pool, 1.0)
        for k in range(len(state.gamma)):
            activity, power = odds.activity[own + k] * odds.multiplier[source] * kind, -sign
            for term in range(cache.series.terms[pool]):
                power *= -activity
                cache.weights.log[k] += power * onward.spared[term]
