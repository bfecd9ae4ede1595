"""The hazard along a contact: β times the pace of a clock. Nothing else in the likelihood reads β.

The clock reads Λ(t), the integral of its pace. So the cumulative hazard between two moments is a
difference of readings, and its exponential is a product of one part for each.
"""

import math

from netlab._base.compiled import inlined, kernel
from netlab.inference.likelihood.data import Data
from netlab.inference.parameters import BETA
from netlab.inference.state import State


@kernel
def reading(data: Data, moment: float) -> float:
    """Λ: what the clock shows at a moment."""
    shown, clock = moment, data.clock
    for step in range(len(clock.step)):
        if clock.step[step] < moment < math.inf:
            shown += clock.change[step] * (moment - clock.step[step])
    return shown


@inlined
def elapsed_between(data: Data, start: float, end: float) -> float:
    """How much the clock's reading grows between two moments."""
    return reading(data, end) - reading(data, start) if len(data.clock.step) else end - start


@inlined
def hazard_over(state: State, elapsed: float) -> float:
    """The cumulative hazard along a contact while the clock's reading grows by this much."""
    return float(state.value[BETA] * elapsed)


@inlined
def cumulative_hazard(data: Data, state: State, start: float, end: float) -> float:
    """H: the cumulative hazard along a contact between two moments."""
    return hazard_over(state, elapsed_between(data, start, end))


@inlined
def transmission_rate(data: Data, state: State, moment: float) -> float:
    """The hazard along a contact at a moment."""
    pace, clock = 1.0, data.clock
    for step in range(len(clock.step)):
        if clock.step[step] < moment:
            pace += clock.change[step]
    return hazard_over(state, pace)
