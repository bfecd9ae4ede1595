"""The latent law in a running outbreak, where it also says who may not be ill yet."""

import math

import numpy as np

from netlab._base.compiled import kernel, nothing, optional
from netlab.inference.likelihood.cache import Cache
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.periods import log_latent_periods
from netlab.inference.likelihood.total import log_anonymous, log_likelihood
from netlab.inference.numerics import accept, any_scale_step, log_prior
from netlab.inference.parameters import FIXED, LATENT_LAW, PriorTable
from netlab.inference.state import State

TRIES = 3


@kernel
def _log_conditional(data: Data, state: State, cache: Cache, priors: PriorTable) -> float:
    total = log_latent_periods(data, state)
    for parameter in LATENT_LAW:
        total += log_prior(priors, parameter, state.value[parameter])
    return total + log_anonymous(data, state, cache) if total > -math.inf else total


@optional(nothing)
def update_latent_law(
    data: Data, state: State, cache: Cache, priors: PriorTable, rng: np.random.Generator
) -> None:
    """Random walks on the logarithms, with anonymous people's classes and nodes summed out.

    A shape moves at a fixed mean where the scale is free to follow it.
    """
    value, scale, current = state.value, LATENT_LAW[1], math.nan
    for turn in range(TRIES * len(LATENT_LAW)):
        parameter = LATENT_LAW[turn % len(LATENT_LAW)]
        if priors.family[parameter] == FIXED:
            continue
        if math.isnan(current):
            log_likelihood(data, state, cache)
            current = _log_conditional(data, state, cache, priors)
        old, old_scale, factor = value[parameter], value[scale], math.exp(any_scale_step(rng) / 2)
        value[parameter] *= factor
        if parameter == LATENT_LAW[0] and priors.family[scale] != FIXED:
            value[scale] /= factor
        proposed = _log_conditional(data, state, cache, priors)
        if accept(rng, proposed - current):
            current = proposed
        else:
            value[parameter], value[scale] = old, old_scale
