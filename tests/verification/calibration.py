"""Simulation-based calibration (Talts et al. 2018) of whole fits, from their own starts.

If worlds are drawn from the prior and the sampler is right, the truth's rank among independent
posterior draws is uniform.
"""

import dataclasses
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats
from verification import worlds

import netlab
from netlab._base.streams import stream
from netlab.inference import state as s
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.problem import pose
from netlab.inference.setup.skeleton import find_skeleton
from netlab.inference.setup.start import start_chain

SIZE = 20
RANKS = (1, SIZE // 2, SIZE)
KEPT = 40
"""Draws per fit, evenly spaced so that they are nearly independent."""
LEVEL = 0.001


def sampler_draws(world, rng, **changes):
    with warnings.catch_warnings(action="ignore", category=netlab.ConvergenceWarning):
        sampling = netlab.Sampling(chains=2, draws=600)
        model = world.model.replace(**changes)
        return netlab.fit(
            world.data, model, seed=rng, sampling=sampling, jobs=1, ranks=RANKS
        ).parameters()


def ignoring_selection(world, rng):
    return sampler_draws(world, rng, selection=None)


def own_beta_move(world, rng, jacobian):
    """The sampler with β taken out, and a step on log β put in its place."""
    prior = world.model.priors.beta
    density = stats.lognorm(prior.log_sd, scale=np.exp(prior.log_mean)).logpdf
    problem = pose(world.data, world.model.replace(priors=world.model.priors.replace(beta=1.0)))
    tuning, draws = Tuning.initial(problem), []
    chain = start_chain(problem, find_skeleton(problem), tuning, rng, 0.5)
    value = chain.state.value
    for _ in range(4 * KEPT):
        chain.advance(tuning, draws=1, thin=3)
        old, before = value[s.BETA], chain.log_likelihood(tuning)
        new = value[s.BETA] = old * np.exp(rng.normal())
        log_ratio = chain.log_likelihood(tuning) - before + np.diff(density([old, new]))[0]
        if np.log(rng.random()) > log_ratio + jacobian * np.log(new / old):
            value[s.BETA] = old
        draws.append(value[s.BETA])
    return {"beta": np.array(draws[KEPT:])}


@dataclasses.dataclass(frozen=True)
class Check:
    scenario: worlds.Scenario
    draws: object = sampler_draws
    should_pass: bool = True


_WIDE_BETA = worlds.Scenario(worlds.model(1, {"beta": worlds.about(1.5, 1.0)}), worlds.EGO)
CHECKS = {
    name: Check(worlds.SCENARIOS[name])
    for name in (
        "no_contacts",
        "ego",
        "link_tracing",
        "hidden_exposures",
        "missing_times",
        "whole_days",
        "reported_infectors",
        "unseen_cases",
        "hospital_hard",
        "hospital_smooth_unseen",
        "covariates",
        "sir",
        "background",
    )
} | {
    "right_move": Check(_WIDE_BETA, lambda world, rng: own_beta_move(world, rng, True)),
    "control_wrong_move": Check(
        _WIDE_BETA, lambda world, rng: own_beta_move(world, rng, False), False
    ),
    "control_ignored_selection": Check(
        worlds.SCENARIOS["hospital_hard"], ignoring_selection, False
    ),
}


def ranks(name, replicate, seed=0):
    """For one world: each quantity's rank, with ties broken at random, as a share from 0 to 1."""
    check, rng = CHECKS[name], stream(seed, "calibration", name, replicate)
    while not _prior_is_flat_for(world := check.scenario.world(SIZE, rng)):
        pass
    theta = np.sort(world.outbreak.network.theta)
    truth = world.values | {
        key: world.outbreak.truth()[key] for key in ("R0", "mean_degree", "final_size")
    }
    truth |= {f"theta_q[{k}]": theta[rank - 1] for k, rank in enumerate(RANKS, start=1)}
    found = {}
    for quantity, draws in check.draws(world, rng).items():
        if quantity in truth:
            kept = draws.ravel()[:: draws.size // KEPT]
            tied = np.isclose(kept, truth[quantity], rtol=1e-12).sum()
            below = (kept < truth[quantity] - 1e-12 * abs(truth[quantity])).sum()
            found[quantity] = (below + rng.random() * (tied + 1)) / (len(kept) + 1)
    return found


def calibrate(name, replicates, seed=0):
    """A table of ranks, with a row for each world."""
    return pd.DataFrame([ranks(name, replicate, seed) for replicate in range(replicates)])


def _prior_is_flat_for(world):
    """Whether the data put the background's length well inside the range it was drawn from."""
    if world.model.observed_until is None:
        return True
    return 0 < world.model.observed_until - world.data.latest.min() < worlds.LONGEST_BACKGROUND / 2


def p_values(table: pd.DataFrame):
    """Neyman's smooth test of uniformity in each column: it sees shift, spread and skew."""
    orders = np.arange(1, 4)[:, None, None]
    scores = special.eval_sh_legendre(orders, table.to_numpy()).mean(axis=1) ** 2 * (
        2 * orders[:, 0] + 1
    )
    return pd.Series(stats.chi2.sf(len(table) * scores.sum(axis=0), len(orders)), table.columns)


def overall_p_value(table):
    return min(p_values(table).min() * table.shape[1], 1)
