"""What a population's parameters imply for transmission: R0, the serial interval and dispersion."""

from collections.abc import Mapping

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.covariates import PairTerms
from netlab._base.effects import Strata
from netlab._base.reproduction import Mixing
from netlab._base.transmission import Disease, in_model, on_network
from netlab.population.network import Covariates, Network, Traits, theta_levels


def implied(network: Network, parameters: Mapping[str, float]) -> dict[str, float]:
    """The true values for an epidemic on a network, drawn or measured."""
    traits, listed = network._traits, network._listed
    if network.theta is None:
        strata = traits.strata if traits else Strata.by((), None, network.size)
        rows = np.argsort(listed)
        first = np.repeat(rows, network.degree)
        found = on_network(first, rows[network.indices], strata, _disease(parameters, traits))
        return {name: float(each[0]) for name, each in found.items()}
    if network._covariates is None and network.covariate_degree is not None:
        return {}
    theta = network.theta[listed] if traits is None else traits.theta
    assert theta is not None
    return implied_by(theta, network._covariates, traits, parameters)


def implied_by(
    theta: Floats,
    covariates: Covariates | None,
    traits: Traits | None,
    parameters: Mapping[str, float],
) -> dict[str, float]:
    """The same from everyone's θ before any effect, in the order of the user's list."""
    mixing, coefficients = covariates or Covariates(
        Mixing.of(PairTerms.of((), None, len(theta)), traits.strata if traits else None),
        np.zeros(0),
    )
    levels, sizes = theta_levels(theta, mixing.strata)
    gamma = levels if mixing.terms.dense is None else theta
    disease = _disease(parameters, traits)
    found = in_model(mixing, disease, gamma[None], sizes[None], coefficients[None])
    return {name: float(each[0]) for name, each in found.items()}


def _disease(parameters: Mapping[str, float], traits: Traits | None) -> Disease:
    steps = sum(name.startswith("control[") for name in parameters)
    latent_mean = parameters.get("latent_shape", 0) * parameters.get("latent_scale", 0)
    rates = [parameters[name] for name in ("beta", "infectious_shape", "infectious_scale")]
    control = [parameters[f"control[{k + 1}]"] for k in range(steps)]
    values = [*rates, latent_mean, control, traits.ratios if traits else []]
    return Disease(*(np.array([each], dtype=np.float64) for each in values))
