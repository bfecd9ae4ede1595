"""The priors that tie parameters together: those on the mean degree, on R0 and on drift.

The parameters that they stand in for, `base_mean`, β and the factors of drift, have flat priors of
their own. Each term below is then the density of a quantity times its Jacobian:

| The prior is on | Which is | The Jacobian is its log's derivative by |
|---|---|---|
| The mean degree m | Σ πₖ πₗ × the contacts between classes k and l | A shift of all γ |
| R0 | T × D, where D is the leading eigenvalue of those contacts | log β |
| Drift | The path of log(β × the mean infectious period × D) | None |

These are R0 and m as the parameters imply them before any class is drawn, for people without any
trait, and with no group used up. Latent communities count as all of the usual size. No group has a
rate of its own, and frailty lowers β as it would over the mean infectious period.
"""

import math

from netlab._base.arrays import Floats
from netlab._base.compiled import inlined, kernel
from netlab.inference.likelihood.periods import law_at
from netlab.inference.likelihood.strength import exponent_row, frailty_root
from netlab.inference.numerics import log_add, log_prior
from netlab.inference.parameters import (
    BETA,
    BRIDGING,
    DURATION_EXPONENT,
    FIRST_COEFFICIENT,
    FIXED,
    INFECTIOUS_LAW,
    MEAN_DEGREE,
    R0,
    STRENGTH_SD,
    PriorTable,
)
from netlab.inference.state import State

UNEVENNESS_SD = 1.5
"""With a prior on the mean degree, log(E[d²] / E[d]²) has a half-normal factor of this sd. It keeps
out classes of a few people with thousands of contacts, beside a majority with none."""
FREEDOM, SCALE = 10, 1.8
"""The steps of drift have Student's t law, since a campaign or one gathering can change much."""
STEADY_CHANCE, STEADY_SCALE = 0.25, 0.25
"""An outbreak is steady with this prior chance. Its drift then has this scale, and no pull."""


@inlined
def _expit(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


@kernel
def implied_contacts(state: State, priors: PriorTable) -> tuple[float, float, float, float]:
    """m, its derivative by a shift of all γ, D, and log(E[d²] / E[d]²) in a sparse network.

    D is a Rayleigh quotient, at about the classes' degrees. It is exact in a sparse network.
    """
    pairs, gamma, log_weight = priors.pairs, state.gamma, state.log_weight
    first, second = -math.inf, -math.inf
    for k in range(len(gamma)):
        first = log_add(first, log_weight[k] + gamma[k])
        second = log_add(second, log_weight[k] + 2 * gamma[k])
    mean, slope, quadratic, norm = 0.0, 0.0, 0.0, 0.0
    for k in range(len(gamma)):
        own = _expit(gamma[k] + first)
        norm += math.exp(log_weight[k]) * own**2
        for c in range(k + 1):
            share, contacts = math.exp(log_weight[k] + log_weight[c]) * (1 + (c < k)), 0.0
            for kind in range(len(pairs.others)):
                acting = state.value[BRIDGING] if pairs.is_outside[kind] else 1.0
                log_odds = acting * (gamma[k] + gamma[c])
                for term in range(pairs.values.shape[1]):
                    log_odds += pairs.values[kind, term] * state.value[FIRST_COEFFICIENT + term]
                chance = _expit(log_odds)
                contacts += pairs.others[kind] * chance
                slope += share * pairs.others[kind] * 2 * acting * chance * _expit(-log_odds)
            mean += share * contacts
            quadratic += share * contacts * own * _expit(gamma[c] + first)
    return mean, slope, quadratic / norm, second - 2 * first


@inlined
def has_joint_prior(priors: PriorTable) -> bool:
    return len(priors.pairs.others) > 0


@inlined
def log_initial_r(value: Floats, contacts: float) -> float:
    """Where the path of drift starts, for D `contacts`."""
    shape, scale = law_at(value, INFECTIOUS_LAW)
    return math.log(value[BETA] * shape * scale * contacts)


@inlined
def drift_step(priors: PriorTable, knot: int, log_r: float, steady: bool) -> tuple[float, float]:
    """The centre and scale of a knot's log factor, given log R before it."""
    spread = math.sqrt(1 - priors.drift.kept[knot, 0] ** 2)
    if steady:
        return 0.0, STEADY_SCALE * spread
    return (priors.drift.kept[knot, int(log_r > 0)] - 1) * log_r, SCALE * spread


@kernel
def log_drift_prior(value: Floats, priors: PriorTable, contacts: float, steady: bool) -> float:
    """The density of drift up to the stop, jointly with whether the outbreak is `steady`."""
    total = math.log(STEADY_CHANCE if steady else 1 - STEADY_CHANCE)
    log_r = log_initial_r(value, contacts)
    for knot in range(priors.drift.past):
        centre, scale = drift_step(priors, knot, log_r, steady)
        step = math.log(value[priors.drift.place[knot]])
        total -= (FREEDOM + 1) / 2 * math.log1p(((step - centre) / scale) ** 2 / FREEDOM)
        total -= math.log(scale)
        log_r += step
    return total


@inlined
def frailty_variance(value: Floats, priors: PriorTable) -> float:
    row, share = exponent_row(value[DURATION_EXPONENT], len(priors.of_durations))
    of_durations = (1 - share) * priors.of_durations[row] + share * priors.of_durations[row + 1]
    return float((1 + value[STRENGTH_SD] ** 2) * (1 + of_durations) - 1)


@kernel
def log_transmission_prior(value: Floats, priors: PriorTable, contacts: float) -> float:
    """The terms of R0 and of drift up to the stop, for D `contacts`."""
    total = 0.0
    if priors.family[R0] != FIXED:
        shape, scale = law_at(value, INFECTIOUS_LAW)
        root = frailty_root(frailty_variance(value, priors), value[BETA] * shape * scale)
        pace = value[BETA] * scale * 2 / (1 + root)
        log_escape = -shape * math.log1p(pace)
        chance = -math.expm1(log_escape)
        total += log_prior(priors, R0, chance * contacts)
        total += log_escape + math.log(shape * pace * (1 + root) / (2 * root * (1 + pace) * chance))
    if priors.drift.past:
        either = -math.inf
        for kind in range(2):
            either = log_add(either, log_drift_prior(value, priors, contacts, kind == 1))
        total += either
    return total


@kernel
def log_joint_prior(state: State, priors: PriorTable) -> float:
    """All three terms. Any move of β, γ, π, a coefficient or the infectious law must count it."""
    if not has_joint_prior(priors):
        return 0.0
    mean, slope, contacts, unevenness = implied_contacts(state, priors)
    total = log_transmission_prior(state.value, priors, contacts)
    if priors.family[MEAN_DEGREE] != FIXED:
        total += log_prior(priors, MEAN_DEGREE, mean) + math.log(slope / mean)
        total -= 0.5 * (unevenness / UNEVENNESS_SD) ** 2
    return total if total == total else -math.inf
