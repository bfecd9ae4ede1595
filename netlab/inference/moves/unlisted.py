"""Letting the unlisted cases follow a step of the parameters, many at once.

Given those cases, the share reported and the rate of transmission are known far better than they
are a posteriori. So time is cut into cells, and in each the unlisted cases who become infectious
are taken to be a Poisson process. Its mean Λ follows from the parameters and from all earlier
cases, by mass action. Cell by cell, a step that raises Λ to Λ' adds a Poisson(Λ' - Λ) number, with
periods from their laws; and one that lowers it keeps each with chance Λ' / Λ.

That is reversible with respect to the Poisson process P, so back over forth is P(old) / P(new). It
is multiplied by f! / f'!, as new cases are a random choice among the f who were free to be one. The
error of mass action costs only acceptances: the move is exact.

While an outbreak grows, those who fall ill had shorter latent periods than most. So a new case's is
drawn with a tilted scale, which goes by the state that has the case. The ratio allows for that.
"""

import math
from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel, optional, vectorised, zero
from netlab.inference.joint_prior import implied_contacts
from netlab.inference.likelihood.cache import whole
from netlab.inference.likelihood.clock import transmission_rate
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.hazard import background_rate
from netlab.inference.likelihood.periods import (
    ESCAPED,
    infectious_law,
    latent_law,
    log_period,
    mean_of,
    set_times,
)
from netlab.inference.likelihood.records import chance_reported
from netlab.inference.moves.ridge import mean_square
from netlab.inference.numerics import gamma_variate, pick, uniform
from netlab.inference.parameters import ASYMPTOMATIC, ASYMPTOMATIC_INFECTIVITY, PriorTable
from netlab.inference.state import State

CELLS, MOST_LAGS, MOST_TILT = 200, 60, 1.5
LEAST = 1e-6
"""No cell's Λ is below this, so that any state can be reached and left."""


class MassAction(NamedTuple):
    """The outbreak under one set of parameters, cell by cell."""

    hazard: Floats  # [cell]: the cumulative hazard along a contact, across it.
    live: Floats  # The infectious, each by the chance that a contact has so far withstood them.
    infections: Floats
    susceptible: Floats  # [class]: a share of everyone.
    activity: Floats  # [class]: scaled to a mean square of 1.
    contacts: Floats  # One number: those of an early case, times the mean infectivity.


class Scratch(NamedTuple):
    """Room for this move."""

    old: MassAction
    new: MassAction
    latent: Floats  # [cells]: the chance that the latent period is so many.
    first: Ints  # [cell]: the cases who become infectious in it, as linked lists,
    following: Ints  # [person]
    free: Ints  # and those who may become cases.


def allocate(data: Data, state: State) -> Scratch:
    lengths = CELLS, CELLS, CELLS, len(state.gamma), len(state.gamma), 1
    old, new = (MassAction(*map(np.zeros, lengths)) for _ in range(2))
    people = data.possible_cases
    return Scratch(old, new, np.zeros(MOST_LAGS), whole(CELLS), whole(people), whole(people))


@optional(zero)
def carry_unlisted(
    data: Data,
    old: State,
    new: State,
    scratch: Scratch,
    priors: PriorTable,
    rng: np.random.Generator,
) -> float:
    """Change the cases of a state with `new` parameters. Returns log q(back) / q(forth).

    The densities of the periods' own laws are left out, as they cancel those in the posterior.
    """
    start, width, lag = _lay_cells(data, old, scratch)
    free = spare = _sort_people(data, old, scratch, start, width)
    _begin(data, old, scratch.old, priors, start, width)
    _begin(data, new, scratch.new, priors, start, width)
    log_ratio, freed = 0.0, 0
    for cell in range(CELLS):
        moment = start + cell * width
        middle = moment + width / 2
        before, old_tilt = _expected(data, old, scratch.old, scratch.latent, lag, cell, middle)
        after, tilt = _expected(data, new, scratch.new, scratch.latent, lag, cell, middle)
        person, log_ratio = scratch.first[cell], log_ratio + after - before
        while person >= 0:
            _add_source(scratch.old, old, person, cell, start, width)
            if person >= data.records.first_movable and old.infectious[person] >= start:
                log_ratio += math.log(before / after)
                if uniform(rng) * before > after:
                    set_times(new, person, ESCAPED)
                    log_ratio, freed = log_ratio + math.log(after / width), freed + 1
                    log_ratio += _log_tilt(data, old, person, old_tilt)
            _add_source(scratch.new, new, person, cell, start, width)
            person = scratch.following[person]
        arrival = before - math.log(1 - uniform(rng))
        while arrival < after:
            if spare == 0:
                return -math.inf
            place, spare = pick(rng, spare), spare - 1
            person, scratch.free[place] = scratch.free[place], scratch.free[spare]
            _infect(data, new, person, moment + width * uniform(rng), tilt, rng)
            _add_source(scratch.new, new, person, cell, start, width)
            log_ratio -= math.log(after / width) + _log_tilt(data, new, person, tilt)
            arrival -= math.log(1 - uniform(rng))
        _transmit(data, old, scratch.old, cell, moment, width)
        _transmit(data, new, scratch.new, cell, moment, width)
    return log_ratio + math.lgamma(free + 1) - math.lgamma(spare + freed + 1)


@inlined
def _lay_cells(data: Data, state: State, scratch: Scratch) -> tuple[float, float, float]:
    """Their start, their width, and how many make the mean latent period.

    They go by the listed cases and the periods, which do not move.
    """
    first, last, total = math.inf, -math.inf, 0.0
    for case in range(data.known_cases):
        first, last = min(first, state.infectious[case]), max(last, state.infectious[case])
    latent = latent_law(state)
    margin = mean_of(latent) + mean_of(infectious_law(state))
    end = data.clock.stop if data.clock.stop < math.inf else last + 2 * margin
    width = (end - first + margin) / CELLS
    for lag in range(1, MOST_LAGS):
        density = math.exp(-20.0 * lag)
        if data.times.has_latent:
            relative = log_period(latent, lag * width) - log_period(latent, mean_of(latent))
            density += math.exp(relative)
        scratch.latent[lag], total = density, total + density
    mean = 0.0
    for lag in range(1, MOST_LAGS):
        scratch.latent[lag] /= total
        mean += lag * scratch.latent[lag]
    return first - margin, width, mean


@inlined
def _sort_people(data: Data, state: State, scratch: Scratch, start: float, width: float) -> int:
    """List the cases by cell, and those who are free. Returns how many these are."""
    free = 0
    for cell in range(CELLS):
        scratch.first[cell] = -1
    for person in range(data.may_be_ill):
        place = (state.infectious[person] - start) / width
        if place < CELLS:
            cell = int(max(place, 0.0))
            scratch.following[person], scratch.first[cell] = scratch.first[cell], person
        elif state.exposed[person] == math.inf and person >= data.records.first_movable:
            scratch.free[free], free = person, free + 1
    return free


@kernel
def _begin(
    data: Data, state: State, course: MassAction, priors: PriorTable, start: float, width: float
) -> None:
    for cell in range(CELLS):
        course.hazard[cell] = width * transmission_rate(data, state, start + (cell + 0.5) * width)
        course.live[cell] = 0.0
    root = math.sqrt(mean_square(state))
    for k in range(len(state.gamma)):
        course.susceptible[k] = math.exp(state.log_weight[k])
        course.activity[k] = math.exp(state.gamma[k]) / root
    infectivity = 1 + state.value[ASYMPTOMATIC] * (state.value[ASYMPTOMATIC_INFECTIVITY] - 1)
    course.contacts[0] = implied_contacts(state, priors)[2] * infectivity


@vectorised
def _falling_ill(latent: Floats, infections: Floats, cell: int) -> tuple[float, float]:
    """How many become infectious in a cell, and the sum of their latent periods."""
    total, lagged = 0.0, 0.0
    for lag in range(1, min(cell + 1, MOST_LAGS)):
        part = latent[lag] * infections[cell - lag]
        total, lagged = total + part, lagged + lag * part
    return total, lagged


@kernel
def _expected(
    data: Data,
    state: State,
    course: MassAction,
    latent: Floats,
    lag: float,
    cell: int,
    moment: float,
) -> tuple[float, float]:
    """Λ, and the tilt: the mean latent period of those cases, over that of its law."""
    total, lagged = _falling_ill(latent, course.infections, cell)
    tilt = min(max((lagged / lag + LEAST) / (total + LEAST), 1 / MOST_TILT), MOST_TILT)
    listed = (1 - state.value[ASYMPTOMATIC]) * chance_reported(data, state.value, moment)
    return float(total * max(1 - listed, 0.0) + LEAST), tilt


@kernel
def _log_tilt(data: Data, state: State, person: int, tilt: float) -> float:
    """The log density of a case's latent period under the tilted law, less that under its own."""
    if not data.times.has_latent:
        return 0.0
    (shape, scale), period = latent_law(state), state.infectious[person] - state.exposed[person]
    return float(period / scale * (1 - 1 / tilt) - shape * math.log(tilt))


@kernel
def _add_source(
    course: MassAction, state: State, person: int, cell: int, start: float, width: float
) -> None:
    if state.exposed[person] == math.inf:
        return
    begin, end = (state.infectious[person] - start) / width, (state.removed[person] - start) / width
    withstood = 1.0
    while cell < min(end, CELLS):
        share = min(end, cell + 1.0) - max(begin, cell)
        spared = 1 / (1 + share * course.hazard[cell] * (1 + share * course.hazard[cell] / 2))
        course.live[cell] += withstood * (1 - spared) / course.hazard[cell]
        withstood, cell = withstood * spared, cell + 1


@kernel
def _transmit(
    data: Data, state: State, course: MassAction, cell: int, moment: float, width: float
) -> None:
    """Infect a cell's share of the susceptible, each class in proportion to its activity."""
    size, activity = len(state.member) + data.anonymous, course.activity
    active, squares, left = 0.0, 0.0, 0.0
    for k in range(len(activity)):
        active += course.susceptible[k] * activity[k]
        squares += course.susceptible[k] * activity[k] ** 2
        left += course.susceptible[k]
    force = course.live[cell] * course.hazard[cell] * course.contacts[0]
    outside = background_rate(data, state, moment) * width * size * left
    infections = course.infections[cell] = force * squares + outside
    for k in range(len(activity)):
        course.susceptible[k] /= 1 + infections * activity[k] / (size * active + LEAST)


@inlined
def _infect(
    data: Data, state: State, person: int, start: float, tilt: float, rng: np.random.Generator
) -> None:
    latent = tilt * gamma_variate(rng, *latent_law(state)) if data.times.has_latent else 0.0
    removal = start + gamma_variate(rng, *infectious_law(state))
    set_times(state, person, (start - latent, start, removal))
    if len(state.symptoms):
        state.symptoms[person] = uniform(rng)
