"""The likelihood in plain NumPy, to read beside the formula in docs/model.md.

It is dense and slow, and it is the oracle for the compiled likelihood.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special, stats

from netlab._base.arrays import Bools, Floats
from netlab.observation.data import ObservedData


def log_likelihood(
    data: ObservedData,
    times: Floats,
    log_odds: Floats,
    parameters: Mapping[str, float],
    *,
    introduced: Bools,
    report_weight: Floats | None = None,
    until: float = np.inf,
    pace: Mapping[float, float] | None = None,
    strength: Floats | float = 1.0,
    reports: Floats | None = None,
) -> float:
    """The log likelihood of complete times, with the network and the tree summed out.

    Args:
        data: Says which pairs were observed, and how.
        times: Everyone's (E, I, R), infinite for those who escaped.
        log_odds: The N × N log odds of a contact: θᵢ + θⱼ, plus any covariate terms.
        parameters: beta, the periods' shapes and scales (no latent ones for SIR), and
            optionally background_rate.
        introduced: The cases that need no infector: the index, and imported ones.
        report_weight: The paper's φ, as (N + 1) × N: the weight of i as the source of j. The last
            row is for a source outside the population.
        until: When background infection stops.
        pace: From each of these times on, the factor by which transmission is multiplied.
            A running outbreak has 0 from when it was seen.
        strength: As N × N, the infectivity of i times the susceptibility of j.
        reports: If lists need not be whole: as N × N, the chance of what was said of each pair,
            were it a contact.
    """
    size, beta, background = data.size, parameters["beta"], parameters.get("background_rate", 0.0)
    phi = np.ones((size + 1, size)) if report_weight is None else report_weight
    exposed, infectious, removed = times.T
    case = np.isfinite(exposed)

    observed, contact = np.zeros((2, size, size), dtype=bool)
    observed[data.interviewed] = reports is None
    observed[tuple(data.non_contacts.T)] = contact[tuple(data.contacts.T)] = True
    contact |= contact.T
    observed |= observed.T | contact

    steps = {-np.inf: 1.0} | dict(sorted((pace or {}).items()))
    tau = np.zeros((size, size))  # How long i was infectious while j was susceptible, on the clock.
    rate = np.zeros(size)  # The hazard along a contact at j's exposure.
    for (start, speed), end in zip(steps.items(), [*list(steps)[1:], np.inf], strict=True):
        last = np.minimum(np.minimum(exposed, removed[case, None]), end)
        tau[case] += speed * np.maximum(last - np.maximum(infectious[case, None], start), 0)
        rate[exposed > start] = beta * speed
    tau *= strength
    # The logarithms of a pair's two terms, and of its factor m.
    with np.errstate(divide="ignore"):
        said = 0.0 if reports is None else np.log(reports)
    through = special.log_expit(log_odds) + said - beta * (tau + tau.T)
    apart = special.log_expit(-log_odds)
    factor = np.where(observed, np.where(contact, through, apart), np.logaddexp(apart, through))
    weight = np.where(observed, contact, special.expit(through - apart))

    live = (infectious[:, None] < exposed) & (exposed < removed[:, None])
    hazard = phi[-1] * background * (exposed <= until) + rate * (
        phi[:-1] * strength * weight * live
    ).sum(0)
    hazard[introduced] = phi[-1, introduced]
    at_risk = np.maximum(np.minimum(exposed, until) - exposed.min(), 0).sum() if background else 0

    with np.errstate(divide="ignore"):
        total = factor[np.triu_indices(size, 1)].sum() + np.log(hazard[case]).sum()
    for name, period in zip(("latent", "infectious"), np.diff(times[case]).T, strict=True):
        if f"{name}_shape" in parameters:
            shape, scale = parameters[f"{name}_shape"], parameters[f"{name}_scale"]
            total += stats.gamma.logpdf(period, shape, scale=scale).sum()
    return float(total - background * at_risk)
