"""Coordinates in which the listed cases stay as well explained while the parameters step.

Without interviews, onsets fix R0 far better than β, γ or π. So a step of those is followed by the
shift of all γ that gives R0 the value that was proposed. And fewer cases can be put down to more
reporting, to people who differ more, or to a fall in transmission. Each of these is a shear:

| In place of | A move steps | Which move |
|---|---|---|
| The level of γ, or else log β | About log R0, plus the mean drift so far | Any |
| log `reported` | That, plus the log of what the classes do to the final size | UNLISTED |
| A knot's log factor | That, plus the fall in the log share susceptible across it | UNLISTED |
| `same_community` | That, less the log of what the classes do to contacts outside | Any |

The first has the place of R0 among the coordinates. A poor guess here costs only acceptances.
"""

import math

from netlab._base.arrays import Floats
from netlab._base.compiled import inlined, kernel, nothing, optional, zero
from netlab.inference.likelihood.builds import coefficient_at, has_communities
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.periods import infectious_law
from netlab.inference.parameters import (
    ASYMPTOMATIC,
    BASE_MEAN,
    BETA,
    BRIDGING,
    FIXED,
    R0,
    REPORTED,
    PriorTable,
)
from netlab.inference.state import State

TYPICAL_R0, ITS_FINAL_SIZE, ROUNDS = 2.0, 0.7968, 12
LEAST_SUSCEPTIBLE = 0.05


@kernel
def mean_drift(priors: PriorTable, row: Floats) -> float:
    """The log pace of transmission, averaged over the infections, from a row with log factors."""
    log_pace, weighted, infections = 0.0, 0.0, 1e-9
    for knot in range(priors.drift.past):
        log_pace += row[priors.drift.place[knot]]
        weighted += log_pace * priors.drift.infections[knot + 1]
    for span in range(len(priors.drift.infections)):
        infections += priors.drift.infections[span]
    return weighted / infections


@kernel
def mean_square(state: State) -> float:
    """Σ π e^(2γ), to which R0 is in proportion in a sparse network."""
    total = 0.0
    for k in range(len(state.gamma)):
        total += math.exp(state.log_weight[k] + 2 * state.gamma[k])
    return total


@kernel
def _relative_size(state: State) -> float:
    """The final size at TYPICAL_R0, over that with one class. The level of γ does not matter."""
    root, force, size = math.sqrt(mean_square(state)), TYPICAL_R0, 0.0
    for _ in range(ROUNDS):
        total, size = 0.0, 0.0
        for k in range(len(state.gamma)):
            activity = math.exp(state.gamma[k]) / root
            infected = -math.exp(state.log_weight[k]) * math.expm1(-activity * force)
            total, size = total + activity * infected, size + infected
        force = TYPICAL_R0 * total
    return size / ITS_FINAL_SIZE


@inlined
def holds_r0(data: Data, priors: PriorTable) -> bool:
    """Whether R0 stands in for the level of γ in every move, but see `latent_holds_r0`."""
    return priors.free_gamma and not data.pairs.any_observed


@inlined
def latent_holds_r0(data: Data, classes: int) -> bool:
    """LATENT leaves π and the classes alone. These pin each γ, and π would only blur their R0."""
    return classes == 1 or data.records.hides


@optional(nothing)
def _note_listed(data: Data, state: State, priors: PriorTable, row: Floats) -> None:
    """Put the coordinates of `reported` and of the knots in their places."""
    value, infections = state.value, priors.drift.infections
    listed = value[REPORTED] * _relative_size(state)
    row[REPORTED] = math.log(listed)
    left = people = (len(state.member) + data.anonymous) * listed * (1 - value[ASYMPTOMATIC])
    for knot in range(priors.drift.past):
        before = max(left - infections[knot] / 2, LEAST_SUSCEPTIBLE * people)
        left -= infections[knot]
        after = max(left - infections[knot + 1] / 2, LEAST_SUSCEPTIBLE * people)
        row[priors.drift.place[knot]] = math.log(value[priors.drift.place[knot]] * after / before)


@kernel
def note_ridge(data: Data, state: State, priors: PriorTable, row: Floats) -> None:
    """Put these coordinates in a row of the others."""
    for place in priors.drift.place[: priors.drift.past]:
        row[place] = math.log(state.value[place])
    if data.records.hides:
        _note_listed(data, state, priors, row)
    shape, scale = infectious_law(state)
    chance = -math.expm1(-shape * math.log1p(state.value[BETA] * scale))
    level = chance * mean_square(state) if priors.free_gamma else state.value[BETA]
    row[R0] = math.log(level) + mean_drift(priors, row)


@optional(nothing)
def follow_listed(
    data: Data, state: State, priors: PriorTable, wanted: Floats, row: Floats
) -> None:
    """Bring the coordinate of `reported` to its `wanted` value, and then those of the knots."""
    _note_listed(data, state, priors, row)
    if priors.family[REPORTED] != FIXED:
        state.value[REPORTED] *= math.exp(wanted[REPORTED] - row[REPORTED])
        _note_listed(data, state, priors, row)
    for place in priors.drift.place[: priors.drift.past]:
        state.value[place] *= math.exp(wanted[place] - row[place])


@kernel
def follow_r0(data: Data, state: State, priors: PriorTable, wanted: float, row: Floats) -> float:
    """Bring the coordinate of R0 to its `wanted` value. The γ take `base_mean` along.

    Returns the log Jacobian, which is that of any ceiling on β.
    """
    note_ridge(data, state, priors, row)
    value = state.value
    shift, beta, ceiling = wanted - row[R0], value[BETA], priors.ceiling[BETA]
    if priors.free_gamma:
        for k in range(len(state.gamma)):
            state.gamma[k] += shift / 2
        value[BASE_MEAN] += shift / 2 * (priors.family[BASE_MEAN] != FIXED)
        return 0.0
    if priors.family[BETA] != FIXED:
        value[BETA] *= math.exp(shift)
    return math.log((1 - beta / ceiling) / (1 - value[BETA] / ceiling))


@optional(zero)
def log_outside(data: Data, state: State, priors: PriorTable) -> float:
    """What the classes add to the log of the mean odds between two latent communities.

    It is 0 unless `same_community` can follow it, by a shift on its own scale.
    """
    place, total = coefficient_at(data), 0.0
    if not has_communities(data) or priors.family[place] == FIXED or priors.positive[place]:
        return 0.0
    for k in range(len(state.gamma)):
        total += math.exp(state.log_weight[k] + state.value[BRIDGING] * state.gamma[k])
    return 2 * math.log(total)
