"""Small compiled building blocks: densities, random draws and safe products."""

import math

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import fused, inlined, kernel, vectorised
from netlab.inference.parameters import FIXED, FLAT, GAMMA, NORMAL, UNIFORM, PriorTable

ROUNDING = 1e-9
"""What is left of a sum after subtracting a term counts as zero below this share of the sum."""
MOST_EXPONENT = 708.0
_LOG_TWO = (0.693145751953125, 1.4286068203094173e-06)
"""In two parts, the first of which is short enough to be multiplied exactly."""
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13))


@inlined
def plain(constant: int) -> int:
    """A constant argument as an ordinary number. Numba would compile the callee anew for it."""
    return constant + 0


@inlined
def multiply(log_part: float, product: float, factor: float) -> tuple[float, float]:
    """Multiply exp(log_part) × product by a factor, taking a logarithm only to avoid underflow."""
    if not 1e-100 < product * factor < 1e100:
        return log_part + math.log(product) + math.log(factor), 1.0
    return log_part, product * factor


@inlined
def remainder(total: float, term: float) -> float:
    """A sum of non-negative terms without one of them: exactly zero if it was the only one."""
    rest = total - term
    return rest if rest > ROUNDING * total else 0.0


@fused
def exp(x: float) -> float:
    """eˣ to within rounding, for inner loops: a call of `math.exp` stops SIMD and spills registers.

    It is 2ⁿ eʳ with r small, by Taylor's series. Results stop at e⁷⁰⁸, and are 0 below e⁻⁷⁰⁸.
    """
    within = (x if x < MOST_EXPONENT else MOST_EXPONENT) if x > -MOST_EXPONENT else 0.0
    n = np.floor(within * (1 / math.log(2)) + 0.5)
    r = within - n * _LOG_TWO[0] - n * _LOG_TWO[1]
    r2, c = r * r, _TAYLOR
    r4 = r2 * r2
    low = c[2] + c[3] * r + (c[4] + c[5] * r) * r2
    middle = c[6] + c[7] * r + (c[8] + c[9] * r) * r2
    high = c[10] + c[11] * r + c[12] * r2
    power = np.int64((np.int32(n) + 1023) << 52).view(np.float64)
    result = (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * power
    return float(result if x > -MOST_EXPONENT else (0.0 if x == x else x))


@inlined
def bounded_exp(exponent: float, most: float) -> float:
    return exp(min(max(exponent, -most), most))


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
    if family == FIXED or family == FLAT:  # noqa: SIM109 (Numba)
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
def skip(chance: float, rng: np.random.Generator) -> int:
    """How far it is to the next of some people, each of whom is taken with a chance."""
    if chance >= 1:
        return 1
    gap = math.log(1 - uniform(rng)) / math.log1p(-chance) if chance > 0 else math.inf
    return 1 + int(min(gap, 1e15))


@kernel
def any_scale_step(rng: np.random.Generator) -> float:
    """A symmetric step whose size is spread from 0.03 to 2, for targets of unknown width."""
    return normal(rng) * 2 * math.exp(-4.2 * uniform(rng))


@kernel
def accept(rng: np.random.Generator, log_ratio: float) -> bool:
    """The Metropolis–Hastings decision. A ratio that is not a number is refused."""
    return log_ratio > -1e-12 or uniform(rng) < math.exp(log_ratio)


@inlined
def position_in(entries: Ints, start: Ints, row: int, wanted: int) -> int:
    """Where a row of a ragged table has this entry, or -1."""
    for position in range(start[row], start[row + 1]):
        if entries[position] == wanted:
            return position
    return -1


FEW_DESCENTS = 12


@kernel
def sort_by(order: Ints, keys: Floats, count: int) -> None:
    """Sort the first `count` entries of `order` by their keys. Linear if they are nearly sorted.

    If they prove far from it, distant entries are compared first, as in Shell's sort.
    """
    gap, budget = 1, 16 * count
    while gap:
        for position in range(gap, count):
            entry, place = order[position], position
            while place >= gap and keys[order[place - gap]] > keys[entry]:
                order[place], place, budget = order[place - gap], place - gap, budget - 1
            order[place] = entry
            if budget < 0:
                gap, budget = count, count * count * 16
                break
        gap = gap * 4 // 9 + (gap == 2)


@kernel
def sort_times(order: Ints, times: Floats, count: int, room: Ints) -> None:
    """`sort_by`, in linear time for times that are spread out. `room` has 2 × count + 2 places.

    If many are out of order, they are first dealt into as many equal spans as there are times.
    """
    first, last, previous, descents = math.inf, -math.inf, -math.inf, 0
    for position in range(count):
        time = times[order[position]]
        first, last = min(first, time), max(last, time if time < math.inf else last)
        descents, previous = descents + (time < previous), time
    if descents > FEW_DESCENTS and 1e-200 < last - first < math.inf:
        before, starts, pace = room[:count], room[count:], (count - 1) / (last - first)
        copy(before, order[:count])
        for span in range(count + 2):
            starts[span] = 0
        for entry in before:
            starts[int(min((times[entry] - first) * pace, count)) + 1] += 1
        for span in range(count):
            starts[span + 1] += starts[span]
        for entry in before:
            span = int(min((times[entry] - first) * pace, count))
            order[starts[span]], starts[span] = entry, starts[span] + 1
    sort_by(order, times, count if descents else 0)


@vectorised
def copy(target: Floats | Ints, source: Floats | Ints) -> None:
    for position in range(len(source)):
        target[position] = source[position]
