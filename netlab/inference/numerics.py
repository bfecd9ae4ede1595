"""Small compiled building blocks: densities, random draws and safe products."""

import math

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined, kernel
from netlab.inference.parameters import FIXED, GAMMA, NORMAL, UNIFORM, PriorTable

ROUNDING = 1e-9
"""What is left of a sum after subtracting a term counts as zero below this share of the sum."""


@inlined
def plain(constant: int) -> int:
    """A constant argument as an ordinary number. Numba would compile the callee anew for it."""
    return constant + 0


@inlined
def multiply(log_part: float, product: float, factor: float) -> tuple[float, float]:
    """Multiply exp(log_part) × product by a factor, taking a logarithm only to avoid underflow."""
    product *= factor
    if not 1e-100 < product < 1e100:
        return log_part + math.log(product), 1.0
    return log_part, product


@inlined
def remainder(total: float, term: float) -> float:
    """A sum of non-negative terms without one of them: exactly zero if it was the only one."""
    rest = total - term
    return rest if rest > ROUNDING * total else 0.0


@inlined
def bounded_exp(exponent: float, most: float) -> float:
    return math.exp(min(max(exponent, -most), most))


@kernel
def log_add(a: float, b: float) -> float:
    """log(eᵃ + eᵇ)."""
    high = max(a, b)
    return high if high == -math.inf else high + math.log1p(math.exp(min(a, b) - high))


@kernel
def log_sum(logs: Floats) -> float:
    """log Σ exp(logs)."""
    total = -math.inf
    for k in range(len(logs)):
        total = log_add(total, logs[k])
    return total


@kernel
def log_prior(priors: PriorTable, parameter: int, value: float) -> float:
    """Up to a constant, the log prior density of a parameter, or of its logarithm if positive."""
    family, first, second = (
        priors.family[parameter],
        priors.first[parameter],
        priors.second[parameter],
    )
    if family == FIXED:
        return 0.0
    log_value = math.log(value) if priors.positive[parameter] else 0.0
    if family == UNIFORM:
        return log_value if first < value < second else -math.inf
    if family == GAMMA:
        return float(first * log_value - second * value)
    if family == NORMAL:
        return float(log_value - 0.5 * ((value - first) / second) ** 2)
    return float(-0.5 * ((log_value - first) / second) ** 2)


@kernel
def log_gamma_density(
    count: float, total: float, log_total: float, shape: float, scale: float
) -> float:
    """The joint log density of `count` Gamma periods, from their sum and sum of logarithms."""
    constant = math.lgamma(shape) + shape * math.log(scale)
    return (shape - 1) * log_total - total / scale - count * constant


@kernel
def uniform(rng: np.random.Generator) -> float:
    return rng.random()


@kernel
def normal(rng: np.random.Generator) -> float:
    return rng.standard_normal()


@kernel
def gamma_variate(rng: np.random.Generator, shape: float, scale: float) -> float:
    return rng.standard_gamma(shape) * scale


@kernel
def log_gamma_variate(rng: np.random.Generator, shape: float) -> float:
    """The logarithm of a Gamma(shape, 1) draw, which does not underflow for small shapes."""
    return math.log(gamma_variate(rng, shape + 1, 1.0)) + math.log(1 - uniform(rng)) / shape


@kernel
def binomial(rng: np.random.Generator, trials: float, chance: float) -> float:
    """A binomial draw, by halving at the median order statistic (Devroye 1986, X.4.3)."""
    successes = 0.0
    while trials > 12:
        rank = 1.0 + trials // 2
        below = gamma_variate(rng, rank, 1.0)
        median = below / (below + gamma_variate(rng, trials + 1 - rank, 1.0))
        if median < chance:
            successes, trials, chance = (
                successes + rank,
                trials - rank,
                (chance - median) / (1 - median),
            )
        else:
            trials, chance = rank - 1, chance / median
    for _ in range(int(trials)):
        successes += uniform(rng) < chance
    return successes


@kernel
def pick(rng: np.random.Generator, count: int) -> int:
    """One of 0, …, count - 1."""
    return int(uniform(rng) * count)


@kernel
def any_scale_step(rng: np.random.Generator) -> float:
    """A symmetric step whose size is spread from 0.03 to 2, for targets of unknown width."""
    return normal(rng) * 2 * math.exp(-4.2 * uniform(rng))


@kernel
def accept(rng: np.random.Generator, log_ratio: float) -> bool:
    """The Metropolis–Hastings decision. A ratio that is not a number is refused."""
    return log_ratio >= 0 or uniform(rng) < math.exp(log_ratio)


@kernel
def sort_by(order: Ints, keys: Floats, count: int) -> None:
    """Sort the first `count` entries of `order` by their keys. Linear if they are nearly sorted."""
    for position in range(1, count):
        entry, place = order[position], position
        while place > 0 and keys[order[place - 1]] > keys[entry]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = entry


@kernel
def copy(target: Floats | Ints, source: Floats | Ints) -> None:
    for position in range(len(source)):
        target[position] = source[position]
