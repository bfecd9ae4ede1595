"""Updates that do not need the transmission likelihood: periods, δ and the Dirichlet process."""

import math

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.compiled import kernel
from netlab.inference.numerics import (
    accept,
    any_scale_step,
    log_add,
    log_gamma_density,
    log_gamma_variate,
    log_prior,
    multiply,
    normal,
    pick,
    plain,
    uniform,
)
from netlab.inference.state import (
    BASE_MEAN,
    BASE_PRECISION,
    CONCENTRATION,
    FIXED,
    INFECTIOUS_SCALE,
    INFECTIOUS_SHAPE,
    LATENT_SCALE,
    LATENT_SHAPE,
    THRESHOLD,
    Cache,
    Data,
    PriorTable,
    State,
)

SLICE_WIDTH = 3.0


@kernel
def period_sums(start: Floats, end: Floats, people: int) -> tuple[float, float, float]:
    """The number of cases, and the sum and the sum of logarithms of their periods."""
    count, total, log_total, product = 0.0, 0.0, 0.0, 1.0
    for person in range(people):
        if start[person] < math.inf:
            count, total = count + 1, total + end[person] - start[person]
            log_total, product = multiply(log_total, product, end[person] - start[person])
    return count, total, log_total + math.log(product)


@kernel
def log_selection(selected: bool, period: float, threshold: float, softness: float) -> float:
    """The log chance that a case with this infectious period was, or was not, recorded."""
    if softness == 0:
        return 0.0 if (period > threshold) == selected else -math.inf
    excess = (period - threshold) / softness
    return -log_add(0.0, -excess if selected else excess)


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
    value: Floats, priors: PriorTable, parameter: int, sums: tuple[float, float, float]
) -> float:
    """The log full conditional of a parameter, from the `sums` that its callers describe."""
    count, first, second = sums
    if parameter == CONCENTRATION:
        alpha = value[CONCENTRATION]
        return float(log_prior(priors, parameter, alpha) + count * math.log(alpha) + alpha * first)
    if parameter >= BASE_MEAN:
        mean, precision = value[BASE_MEAN], value[BASE_PRECISION]
        squares = second - 2 * mean * first + count * mean**2
        density = 0.5 * (count * math.log(precision) - precision * squares)
        return float(log_prior(priors, parameter, value[parameter]) + density)
    shape = LATENT_SHAPE if parameter <= LATENT_SCALE else INFECTIOUS_SHAPE
    prior = log_prior(priors, shape, value[shape]) + log_prior(priors, shape + 1, value[shape + 1])
    return prior + log_gamma_density(count, first, second, value[shape], value[shape + 1])


@kernel
def _slice(
    value: Floats,
    priors: PriorTable,
    parameter: int,
    partner: int,
    sums: tuple[float, float, float],
    rng: np.random.Generator,
) -> None:
    """Slice-sample a parameter (Neal 2003, shrinking a randomly placed interval).

    A `partner` other than -1 moves the opposite way on the log scale, which keeps their product.
    """
    if priors.family[parameter] == FIXED:
        return
    start, partner_start = value[parameter], value[partner]
    level = _log_conditional(value, priors, parameter, sums) + math.log(1 - uniform(rng))
    low = -SLICE_WIDTH * uniform(rng)
    high = low + SLICE_WIDTH
    while high - low > 1e-12:
        step = low + (high - low) * uniform(rng)
        value[parameter] = start * math.exp(step) if priors.positive[parameter] else start + step
        if partner >= 0:
            value[partner] = partner_start * start / value[parameter]
        if _log_conditional(value, priors, parameter, sums) >= level:
            return
        low, high = (step, high) if step < 0 else (low, step)
    value[parameter], value[partner] = start, partner_start


@kernel
def update_periods(data: Data, state: State, priors: PriorTable, rng: np.random.Generator) -> None:
    """Update each period's Gamma law given the times: the shape at a fixed mean, then the mean."""
    for shape in range(LATENT_SHAPE if data.has_latent else INFECTIOUS_SHAPE, INFECTIOUS_SCALE, 2):
        if shape == LATENT_SHAPE:
            sums = period_sums(state.exposed, state.infectious, data.possible_cases)
        else:
            sums = period_sums(state.infectious, state.removed, data.possible_cases)
        for parameter in range(shape, shape + 2):
            keeps_mean = parameter == shape and priors.family[shape + 1] != FIXED
            _slice(state.value, priors, parameter, shape + 1 if keeps_mean else -1, sums, rng)
    if priors.family[THRESHOLD] != FIXED:
        _update_threshold(data, state, priors, rng)


@kernel
def _update_threshold(
    data: Data, state: State, priors: PriorTable, rng: np.random.Generator
) -> None:
    """A random walk on log δ. The periods hem a hard threshold in, so steps vary widely."""
    current = state.value[THRESHOLD]
    proposed = current * math.exp(any_scale_step(rng) * uniform(rng) ** 2)
    log_ratio = log_prior(priors, THRESHOLD, proposed) - log_prior(priors, THRESHOLD, current)
    for person in range(data.possible_cases):
        if state.exposed[person] < math.inf:
            period, selected = (
                state.removed[person] - state.infectious[person],
                data.selected[person],
            )
            log_ratio += log_selection(selected, period, proposed, data.softness)
            log_ratio -= log_selection(selected, period, current, data.softness)
    if accept(rng, log_ratio):
        state.value[THRESHOLD] = proposed


@kernel
def update_weights(state: State, cache: Cache, rng: np.random.Generator) -> None:
    """Draw the stick-breaking weights given the classes' sizes, then try other stick orders.

    Swapping two classes' places on the stick changes only the weights' prior, which is the ratio.
    """
    order, classes = state.stick_order, len(state.gamma)
    beyond, log_left = 0.0, 0.0
    for k in range(classes):
        beyond += cache.tracked_count[k] + state.anonymous[k]
    for place in range(classes - 1):
        size = cache.tracked_count[order[place]] + state.anonymous[order[place]]
        beyond -= size
        broken = log_gamma_variate(rng, 1 + size)
        kept = log_gamma_variate(rng, state.value[CONCENTRATION] + beyond)
        whole = log_add(broken, kept)
        state.log_weight[order[place]] = log_left + broken - whole
        log_left += kept - whole
    state.log_weight[order[-1]] = log_left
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
    state: State, cache: Cache, priors: PriorTable, rng: np.random.Generator
) -> None:
    """Draw the γ of empty classes from the base distribution; then update μ, 1/σ² and α."""
    classes, total, squares = float(len(state.gamma)), 0.0, 0.0
    for k in range(len(state.gamma)):
        if priors.free_gamma and cache.tracked_count[k] + state.anonymous[k] == 0:
            spread = normal(rng) / math.sqrt(state.value[BASE_PRECISION])
            state.gamma[k] = state.value[BASE_MEAN] + spread
        total, squares = total + state.gamma[k], squares + state.gamma[k] ** 2
    for parameter in range(CONCENTRATION, BASE_PRECISION + 1):
        sums = (classes, total, squares)
        if parameter == CONCENTRATION:
            sums = (classes - 1, state.log_weight[state.stick_order[-1]], 0.0)
        _slice(state.value, priors, parameter, plain(-1), sums, rng)
