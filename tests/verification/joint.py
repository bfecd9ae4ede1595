"""Draws from the priors on the mean degree, on R0 and on drift, as docs/model.md defines them."""

import numpy as np
from scipy import optimize, special

PAIRS_AT_HOME, INSIDE = 2, 19


def knots(model):
    """Those of a small running outbreak, counted from its stop."""
    if not model.drift:
        return np.zeros(0)
    return np.arange(-generation(model), model.horizon, generation(model) / 4)


def generation(model):
    """For the priors of `worlds.BY_MEAN`."""
    infectious = model.priors.infectious_mean
    return (
        np.exp(model.priors.latent_mean.log_mean)
        + 0.625 * (infectious.lower + infectious.upper) / 2
    )


def contacts(model, size, values, gamma):
    """[class, class]: one's contacts if all others were of the other, in homes of three."""
    both = gamma[:, None] + gamma
    if model.communities:
        inside = min(INSIDE, (size - 1) / 2)
        outside = special.expit(values["bridging"] * both - values["same_community"])
        return inside * special.expit(both) + (size - 1 - inside) * outside
    at_home = special.expit(both + values.get("same_home", 0))
    return PAIRS_AT_HOME * at_home + (size - 1 - PAIRS_AT_HOME) * special.expit(both)


def settle(model, size, values, gamma, weights, rng):
    """Turn a drawn mean degree and R0 into γ and β, and draw any drift. False refuses the draw."""
    if "mean_degree" in values:
        unevenness = np.log(weights @ np.exp(2 * gamma) / (weights @ np.exp(gamma)) ** 2)
        wanted = values.pop("mean_degree")

        def excess(shift):
            return weights @ contacts(model, size, values, gamma + shift) @ weights - wanted

        if rng.random() > np.exp(-0.5 * (unevenness / 1.5) ** 2) or excess(-40) * excess(40) > 0:
            return False
        values["base_mean"] = optimize.brentq(excess, -40, 40)
        gamma += values["base_mean"]
    if "R0" not in values:
        return True
    own = special.expit(gamma + np.log(weights @ np.exp(gamma)))
    growth = (weights * own) @ contacts(model, size, values, gamma) @ (weights * own)
    growth /= weights @ own**2
    if "infectious_mean" in values:
        shape = (values["infectious_mean"] / values["infectious_sd"]) ** 2
        scale = values["infectious_mean"] / shape
    else:
        shape, scale = values["infectious_shape"], values["infectious_scale"]
    if (chance := values.pop("R0") / growth) >= 1:
        return False
    values["beta"] = ((1 - chance) ** (-1 / shape) - 1) / scale
    log_r = np.log(values["beta"] * shape * scale * growth)
    steady = model.drift and rng.random() < 0.25
    for knot in range(1, len(knots(model)) + 1):
        left, spread = (1, 0.25) if steady else ((0.05 if log_r > 0 else 0.5) ** 0.25, 1.8)
        then = left * log_r + spread * np.sqrt(1 - 0.25**0.25) * rng.standard_t(10)
        values[f"drift[{knot}]"], log_r = np.exp(then - log_r), then
    return True
