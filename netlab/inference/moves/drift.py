"""Transmission that drifts: steps of the clock whose factors share a prior in `joint_prior.py`."""

import math

import numpy as np

from netlab._base.compiled import nothing, optional
from netlab.inference.joint_prior import (
    FREEDOM,
    drift_step,
    implied_contacts,
    log_drift_prior,
    log_initial_r,
    log_transmission_prior,
)
from netlab.inference.likelihood.cache import Cache
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.total import log_likelihood
from netlab.inference.numerics import accept, bounded_exp, gamma_variate, log_prior, normal, uniform
from netlab.inference.parameters import BETA, FIXED, PriorTable
from netlab.inference.state import State

AGAIN = 4
"""So many more steps go to the first two spans, on which R0 rests."""
LARGEST_STEP = 30.0
"""A log factor that is drawn for the future is cut off here, against overflow."""


@optional(nothing)
def update_drift(
    data: Data, state: State, cache: Cache, priors: PriorTable, rng: np.random.Generator
) -> None:
    """Step transmission between each two knots in turn. The cache is left out of date.

    The factor at the one knot, or β before the first, moves against the factor at the next. That is
    a symmetric step on their logarithms, so the ratio is that of the posterior densities.
    """
    drift, value, contacts = priors.drift, state.value, implied_contacts(state, priors)[2]
    current = 0.0
    for turn in range(drift.past + 2 + AGAIN):  # Turn 0 only finds the current density.
        span = max(turn - 1, 0) if turn < drift.past + 2 else min(turn % 2, drift.past)
        own = drift.place[span - 1] if span else BETA
        following = drift.place[span] if span < drift.past else own
        if turn and priors.family[own] == FIXED:
            continue
        old, old_following = value[own], value[following]
        if turn:
            factor = math.exp(2.4 * normal(rng) / math.sqrt(1 + drift.infections[span]))
            value[following] = old_following / factor
            value[own] = old * factor
        density = log_prior(priors, BETA, value[BETA])
        density += log_transmission_prior(value, priors, contacts)
        if density > -math.inf:
            density += log_likelihood(data, state, cache)
        if not turn or accept(rng, density - current):
            current = density
        else:
            value[following], value[own] = old_following, old


@optional(nothing)
def draw_future_drift(
    data: Data, state: State, priors: PriorTable, rng: np.random.Generator
) -> None:
    """Draw the factors after the stop from their prior. All other moves sum them out."""
    drift, value = priors.drift, state.value
    contacts, log_odds = implied_contacts(state, priors)[2], 0.0
    for kind in range(2):
        log_odds += (2 * kind - 1) * log_drift_prior(value, priors, contacts, kind == 1)
    steady = uniform(rng) * (1 + bounded_exp(-log_odds, LARGEST_STEP)) < 1
    log_r = log_initial_r(value, contacts)
    for knot in range(len(drift.place)):
        if knot >= drift.past:
            centre, scale = drift_step(priors, knot, log_r, steady)
            scale /= math.sqrt(gamma_variate(rng, FREEDOM / 2, 2 / FREEDOM))
            value[drift.place[knot]] = bounded_exp(centre + scale * normal(rng), LARGEST_STEP)
        log_r += math.log(value[drift.place[knot]])
