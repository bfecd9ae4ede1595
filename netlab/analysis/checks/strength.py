"""Whether contacts differ in strength by more than the model allows.

If they do, the strong ones give way early, and those who have withstood a case for a while are
mostly weak. So infections along known contacts come sooner than one rate would have them. This is
the score test for a frailty, with β fitted, at the fit's mean times and rates.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse, special

from netlab.analysis.checks import network
from netlab.analysis.checks.verdict import Check
from netlab.analysis.fitted import withstood_by
from netlab.observation.data import CASE, UNKNOWN
from netlab.observing.catalogue import NEVER_LISTED

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior

TAIL, FEWEST_INFECTIONS = 0.025, 10
"""A false alarm only costs a slower fit and a little width, so the test is not a strict one. Once
the model has a frailty, it is as strict as the others."""


def check_strength(posterior: "Posterior", slack: float = 1) -> Check:
    """The check `strength`, with `slack` times its chance of a false alarm."""
    data, links = posterior.data, posterior.infectors().query("infector >= 0")
    if posterior.model.ways() & NEVER_LISTED:
        return Check("strength", "not-checked", "A contact who is not listed may have been a case.")
    source, target = np.concatenate([data.contacts, data.contacts[:, ::-1]]).T
    at_risk = (data.status[source] == CASE) & (data.status[target] != UNKNOWN)
    source, target, until, infected = source[at_risk], target[at_risk], np.inf, np.zeros(0)
    if data.as_of is not None:  # Later infections need not show yet.
        draws = posterior.parameters()
        lag = {"latent_mean": 1, "latent_sd": 2, "presymptomatic": 1}
        lag |= {"report_delay_mean": 1, "report_delay_sd": 2}
        until = data.as_of - sum(each * np.mean(draws.get(name, 0)) for name, each in lag.items())
    if len(source):
        ends = links["infector"], links["case"]
        linked = sparse.csr_array((links["probability"], ends), shape=(data.size, data.size))
        exposed = posterior.people()["exposed"].to_numpy()[target]
        infected = linked[source, target] * (exposed < until)
    if infected.sum() < FEWEST_INFECTIONS:
        why = f"It needs {FEWEST_INFECTIONS} infections along known contacts."
        return Check("strength", "not-checked", why)
    hazard = withstood_by(posterior, source, target, until)
    usual = hazard @ hazard / (2 * hazard.sum())
    expected = infected.sum() / hazard.sum() * hazard * (usual - hazard / 2)
    by_target = np.bincount(target, infected * (usual - hazard) - expected)
    share = infected @ hazard / (usual * infected.sum())
    tail, most = (
        (network.TAIL, 1 / network.EXCESS) if posterior.model.priors.strength_sd else (TAIL, 1)
    )
    if share > most or special.ndtr(-by_target.sum() / np.linalg.norm(by_target)) > tail * slack:
        found = "Infections along known contacts come about as soon as the model expects."
        return Check("strength", "pass", found)
    advice = "Widen the prior of strength_sd, or give the contacts' durations."
    if not posterior.model.priors.strength_sd:
        advice = 'Under [priors], set strength_sd = { dist = "gamma", shape = 2, rate = 1.5 }.'
    return Check(
        "strength",
        "fail",
        f"Infections along known contacts take {share:.0%} of the time that the model expects, as "
        f"if some contacts were much stronger than others. R0 is then too high. {advice}",
    )
