"""Updates that do not need the transmission likelihood: periods and the Dirichlet process."""

import math

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.compiled import kernel
from netlab.inference.joint_prior import (
    has_joint_prior,
    implied_contacts,
    log_joint_prior,
    log_transmission_prior,
)
from netlab.inference.likelihood.builds import (
    has_incubating,
)
from netlab.inference.likelihood.cache import Census, Odds
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.periods import law_at, period_sums
from netlab.inference.likelihood.refresh import class_size
from netlab.inference.numerics import (
    accept,
    copy,
    log_add,
    log_gamma_density,
    log_gamma_variate,
    log_prior,
    normal,
    pick,
    plain,
    uniform,
)
from netlab.inference.parameters import (
    BASE_MEAN,
    BASE_PRECISION,
    CONCENTRATION,
    FIXED,
    INFECTIOUS_LAW,
    LATENT_LAW,
    PriorTable,
)
from netlab.inference.state import State

SLICE_WIDTH = 3.0
HYPERPARAMETERS = CONCENTRATION, BASE_MEAN, BASE_PRECISION


@kernel
def log_stick_prior(state: State) -> float:
    """The log density of the weights' log ratios under stick-breaking, up to powers of α.

    With tails tₖ = πₖ + … + π_K, it is π_K^α ∏_{k<K} πₖ / tₖ.
    """
    tail = state.log_weight[state.stick_order[-1]]
    total = state.value[CONCENTRATION] * tail
    for place in range(len(state.stick_order) - 2, -1, -1):
        log_weight = state.log_weight[state.stick_order[place]]
        tail = log_add(tail, log_weight)
        total += log_weight - tail
    return float(total)


@kernel
def _log_conditional(
    value: Floats,
    priors: PriorTable,
    parameter: int,
    sums: tuple[float, float, float],
    contacts: float,
) -> float:
    """The log full conditional of a parameter, from the `sums` that its callers describe.

    `contacts` is the D of `joint_prior.py` where that prior bears on the parameter, and else 0.
    """
    count, first, second = sums
    if parameter == CONCENTRATION:
        alpha = value[CONCENTRATION]
        return float(log_prior(priors, parameter, alpha) + count * math.log(alpha) + alpha * first)
    if parameter in (BASE_MEAN, BASE_PRECISION):
        mean, precision = value[BASE_MEAN], value[BASE_PRECISION]
        squares = second - 2 * mean * first + count * mean**2
        density = 0.5 * (count * math.log(precision) - precision * squares)
        return float(log_prior(priors, parameter, value[parameter]) + density)
    law = LATENT_LAW if parameter in LATENT_LAW else INFECTIOUS_LAW
    total = log_gamma_density(count, first, second, *law_at(value, law))
    for each in law:
        total += log_prior(priors, each, value[each])
    return total + log_transmission_prior(value, priors, contacts) if contacts else total


@kernel
def _slice(
    value: Floats,
    priors: PriorTable,
    parameter: int,
    partner: int,
    sums: tuple[float, float, float],
    contacts: float,
    rng: np.random.Generator,
) -> None:
    """Slice-sample a parameter (Neal 2003, shrinking a randomly placed interval).

    A `partner` other than -1 moves the opposite way on the log scale, which keeps their product.
    """
    if priors.family[parameter] == FIXED:
        return
    start, partner_start = value[parameter], value[max(partner, 0)]
    level = _log_conditional(value, priors, parameter, sums, contacts)
    level += math.log(1 - uniform(rng))
    low = -SLICE_WIDTH * uniform(rng)
    high = low + SLICE_WIDTH
    while high - low > 1e-12:
        step = low + (high - low) * uniform(rng)
        value[parameter] = start * math.exp(step) if priors.positive[parameter] else start + step
        if partner >= 0:
            value[partner] = partner_start * start / value[parameter]
        if _log_conditional(value, priors, parameter, sums, contacts) >= level:
            return
        low, high = (step, high) if step < 0 else (low, step)
    value[max(partner, 0)], value[parameter] = partner_start, start


@kernel
def update_law_of(
    data: Data, state: State, priors: PriorTable, is_latent: bool, rng: np.random.Generator
) -> None:
    """Update a period's Gamma law given the times: the shape at a fixed mean, then the mean."""
    law, start, end = INFECTIOUS_LAW, state.infectious, state.removed
    if is_latent:
        law, start, end = LATENT_LAW, state.exposed, state.infectious
    sums = period_sums(start, end, data.possible_cases)
    contacts = (
        implied_contacts(state, priors)[2] if has_joint_prior(priors) and not is_latent else 0
    )
    for place in range(len(law)):
        partner = law[1] if place == 0 and priors.family[law[1]] != FIXED else -1
        _slice(state.value, priors, law[place], partner, sums, float(contacts), rng)


@kernel
def update_periods(data: Data, state: State, priors: PriorTable, rng: np.random.Generator) -> None:
    """Update both laws.

    Where anonymous people may be incubating, the latent law is left to `update_latent_law`.
    """
    for period in range(0 if data.times.has_latent and not has_incubating(data) else 1, 2):
        update_law_of(data, state, priors, period == 0, rng)


@kernel
def update_weights(
    state: State,
    odds: Odds,
    census: Census,
    priors: PriorTable,
    saved: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw the stick-breaking weights given the classes' sizes, then try other stick orders.

    The draw leaves out the joint prior, which is then the ratio. Swapping two classes' places on
    the stick changes only the weights' own prior, which is the ratio of that.
    """
    before = log_joint_prior(state, priors)
    copy(saved, state.log_weight)
    order, classes = state.stick_order, len(state.gamma)
    beyond, log_left = 0.0, 0.0
    for k in range(classes):
        beyond += class_size(odds, census, k, True)
    for place in range(classes - 1):
        size = class_size(odds, census, order[place], True)
        beyond -= size
        broken = log_gamma_variate(rng, 1 + size)
        kept = log_gamma_variate(rng, state.value[CONCENTRATION] + beyond)
        whole = log_add(broken, kept)
        state.log_weight[order[place]] = log_left + broken - whole
        log_left += kept - whole
    state.log_weight[order[-1]] = log_left
    if not accept(rng, log_joint_prior(state, priors) - before):
        copy(state.log_weight, saved)
    current = log_stick_prior(state)
    for _ in range(min(classes, 5)):
        one, other = pick(rng, classes), pick(rng, classes)
        order[one], order[other] = order[other], order[one]
        proposed = log_stick_prior(state)
        if accept(rng, proposed - current):
            current = proposed
        else:
            order[one], order[other] = order[other], order[one]


@kernel
def update_hyperparameters(
    state: State,
    odds: Odds,
    census: Census,
    priors: PriorTable,
    saved: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw the γ of empty classes from the base distribution; then update μ, 1/σ² and α.

    The draw leaves out the joint prior, which is then the ratio.
    """
    before = log_joint_prior(state, priors)
    copy(saved, state.gamma)
    for k in range(len(state.gamma)):
        if priors.free_gamma and class_size(odds, census, k, True) == 0:
            spread = normal(rng) / math.sqrt(state.value[BASE_PRECISION])
            state.gamma[k] = state.value[BASE_MEAN] + spread
    if not accept(rng, log_joint_prior(state, priors) - before):
        copy(state.gamma, saved)
    for parameter in HYPERPARAMETERS:
        update_hyperparameter(state, priors, parameter, rng)


@kernel
def update_hyperparameter(
    state: State, priors: PriorTable, parameter: int, rng: np.random.Generator
) -> None:
    """A slice step, which is reversible."""
    classes, total, squares = float(len(state.gamma)), 0.0, 0.0
    for k in range(len(state.gamma)):
        total, squares = total + state.gamma[k], squares + state.gamma[k] ** 2
    sums = (classes, total, squares)
    if parameter == CONCENTRATION:
        sums = (classes - 1, state.log_weight[state.stick_order[-1]], 0.0)
    _slice(state.value, priors, parameter, plain(-1), sums, 0.0, rng)
