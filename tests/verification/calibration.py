"""Simulation-based calibration (Talts et al. 2018) of whole fits, from their own starts.

If worlds are drawn from the prior and the sampler is right, the truth's rank among independent
posterior draws is uniform.
"""

import dataclasses
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats
from verification import worlds
from verification.forecasts import what_followed

import netlab
from netlab._base.streams import stream
from netlab.epidemiology.strength import weights, withstood
from netlab.inference.parameters import BETA
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.problem import pose
from netlab.inference.setup.skeleton import find_skeleton
from netlab.inference.setup.start import start_chain

SIZE = 20
RANKS = (1, SIZE // 2, SIZE)
KEPT = 40
"""Draws per fit, evenly spaced so that they are nearly independent."""
LEVEL = 0.001
FIXED_LENGTH = netlab.Sampling(chains=2, draws=600)
AS_IN_A_STUDY = netlab.Sampling(ess=100, r_hat=1.05)


def sampler_draws(world, rng, sampling=FIXED_LENGTH, ranks=RANKS, **changes):
    with warnings.catch_warnings(action="ignore", category=netlab.ConvergenceWarning):
        warnings.simplefilter("ignore", netlab.DataWarning)
        model, sampling = world.model.replace(**changes), sampling.replace(keep_states=False)
        posterior = netlab.fit(world.data, model, seed=rng, sampling=sampling, jobs=1, ranks=ranks)
    days = () if world.data.as_of is None else (1, 2)
    soon = {f"forecast[{day}]": posterior.draws["forecast"].sel(day=day).to_numpy() for day in days}
    return posterior.parameters() | soon


def as_if_finished(world, rng):
    return sampler_draws(dataclasses.replace(world, data=world.data.replace(as_of=None)), rng)


def as_whole_lists(world, rng):
    """Lists that are taken to be whole can leave a case no infector, so there is a background."""
    priors = world.model.priors.replace(recall=None, background_rate=1e-3)
    world = dataclasses.replace(world, data=world.data.replace(infectors=[]))
    return sampler_draws(world, rng, priors=priors, most_contacts=None)


def only_forecasts(world, rng):
    draws = sampler_draws(world, rng, netlab.Sampling(chains=2, draws=300))
    return {name: draws[name] for name in ("R0", "forecast[7]", "forecast[14]")}


def ignoring_selection(world, rng):
    return sampler_draws(world, rng, selection=None)


def ignoring_the_sample(world, rng):
    return sampler_draws(world, rng, sampled_by="random")


def stopped_by_the_rule(world, rng):
    return sampler_draws(world, rng, AS_IN_A_STUDY)


def as_in_table_1(world, rng):
    """The study's fit. It waits for θ in the middle of its three classes, which goes unscored."""
    draws = sampler_draws(world, rng, AS_IN_A_STUDY.replace(max_sweeps=10_000), (38, 103, 159))
    return {name: each for name, each in draws.items() if not name.startswith("theta_q")}


def with_drift(world, rng):
    return sampler_draws(world, rng, ranks=RANKS[:2])


def ignoring_drift(world, rng):
    return sampler_draws(world, rng, ranks=RANKS[:2], drift=False)


def without(**priors):
    """A fit whose model says that the data did not go through some way of observing."""

    def draws(world, rng):
        return sampler_draws(world, rng, priors=world.model.priors.replace(**priors))

    return draws


def as_if_onsets_began_it(world, rng):
    """Removals are left out, since some come before the onset."""
    world = dataclasses.replace(world, data=worlds.hide(0, 0, 1)(world.data, None, rng))
    return without(presymptomatic=0, background_rate=1e-3)(world, rng)


def without_tests(world, rng):
    """Each result is taken at its word, as far as that can be: no test is ever wrong."""
    tests = {
        name: each.replace(sensitivity=0.999, specificity=0.999)
        for name, each in world.model.tests.items()
    }
    draws = sampler_draws(world, rng, tests=tests)
    return {name: each for name, each in draws.items() if not name.endswith(tuple(tests))}


def ignoring_groups(world, rng):
    return sampler_draws(world, rng, covariates=())


def ignoring_communities(world, rng):
    priors = world.model.priors.replace(same_community=None, bridging=None)
    return sampler_draws(world, rng, communities=False, priors=priors)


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
        old, before = value[BETA], chain.log_likelihood(tuning)
        new = value[BETA] = old * np.exp(rng.normal())
        log_ratio = chain.log_likelihood(tuning) - before + np.diff(density([old, new]))[0]
        if np.log(rng.random()) > log_ratio + jacobian * np.log(new / old):
            value[BETA] = old
        draws.append(value[BETA])
    return {"beta": np.array(draws[KEPT:])}


@dataclasses.dataclass(frozen=True)
class Check:
    scenario: worlds.Scenario
    draws: object = sampler_draws
    should_pass: bool = True
    intervals: bool = False  # Whether to score 95% intervals too, which needs more worlds.
    size: int = SIZE
    slow: bool = False  # Whether it does without those further worlds.


def _spread_as_in_table_1(data, outbreak, rng):
    """This prior's networks run from empty to full. Keep outbreaks that start as the study's do."""
    exposed, onset = data.earliest[data.cases, :2].T
    return data if 5 <= (exposed < np.sort(onset)[1]).sum() <= 60 else None


_TABLE_1 = worlds.Scenario(
    netlab.Model.read(Path(__file__).parents[2] / "experiments/priors.toml").replace(classes=5),
    worlds.always(netlab.designs.Ego(n=0)),
    _spread_as_in_table_1,
    fewest_cases=170,
)


def _in_turn(design):
    return worlds.Scenario(worlds.model(2), worlds.always(design), fewest_cases=3)


_WIDE_BETA = worlds.Scenario(worlds.model(1, {"beta": worlds.about(1.5, 2.0)}), worlds.EGO)
"""A missing Jacobian moves log β by its posterior variance, so this leaves β wide open."""
_FEW_CONTACTS = worlds.Scenario(
    worlds.model(2, {"base_mean": netlab.Normal(mean=-1.5, sd=0.3)}, sampled_by="degree"),
    worlds.always(netlab.designs.Ego(n=10)),
    fewest_cases=2,
)
"""The fewer contacts people have, the more does a sample by degree overstate them."""
_AMONG_MANY = worlds.Scenario(
    worlds.model(
        1, {"base_mean": netlab.Normal(mean=-3.1, sd=0.1), "base_precision": 100} | worlds.REPORTED
    ),
    worlds.ONE,
    lambda data, *more: worlds.hide(1, 0, 0.5)(data, *more) if len(data.cases) < 20 else None,
    fewest_cases=4,
)
"""Small outbreaks in a large population, so that unlisted cases are kept in a reserve."""
_FALSE_POSITIVES = dataclasses.replace(
    worlds.SCENARIOS["tested"],
    model=worlds.model(
        priors=worlds.SILENT | {"base_mean": netlab.Normal(mean=-1.2, sd=0.3)},
        tests={"igg": {"kind": "serum", "sensitivity": 0.9, "specificity": 0.6, "delay": 0.5}},
    ),
)
"""Where most people are infected anyway, taking tests at their word does too little harm to see."""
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
        "imported_index",
        "two_imports",
        "households",
        "groups",
        "groups_unseen",
        "control",
        "effects",
        "running",
        "running_unseen",
        "forgetting",
        "traced",
        "traced_among_cases",
        "capped",
        "communities",
        "recruited",
        "counts",
        "counts_recruited",
        "counts_forgotten",
        "on_r0",
        "frailty",
        "group_rates",
        "durations",
    )
} | {
    **{
        name: Check(worlds.SCENARIOS[name])
        for name in (
            "reported",
            "late",
            "late_selected",
            "asymptomatic",
            "presymptomatic",
            "tested",
        )
    },
    "reported_among_many": Check(_AMONG_MANY, size=400),
    "control_ignored_reporting": Check(
        worlds.SCENARIOS["reported"], without(reported=1, background_rate=1e-3), False
    ),
    "control_ignored_delay": Check(
        worlds.SCENARIOS["late"], without(report_delay_mean=0, background_rate=1e-3), False
    ),
    "control_ignored_asymptomatic": Check(
        worlds.SCENARIOS["asymptomatic"], without(asymptomatic=0, background_rate=1e-3), False
    ),
    "control_ignored_presymptomatic": Check(
        worlds.SCENARIOS["presymptomatic"], as_if_onsets_began_it, False
    ),
    "control_ignored_frailty": Check(worlds.SCENARIOS["frailty"], without(strength_sd=0), False),
    "control_ignored_test_errors": Check(_FALSE_POSITIVES, without_tests, False),
    # With under 20 cases, the knots do not depend on the onsets.
    "drift": Check(worlds.SCENARIOS["drift"], with_drift, size=18),
    "control_ignored_drift": Check(worlds.SCENARIOS["drift"], ignoring_drift, False, size=18),
    "stopping_rule_ego": Check(worlds.SCENARIOS["ego"], stopped_by_the_rule, intervals=True),
    "stopping_rule_hidden_exposures": Check(
        worlds.SCENARIOS["hidden_exposures"], stopped_by_the_rule, intervals=True
    ),
    "table_1": Check(_TABLE_1, as_in_table_1, intervals=True, size=187, slow=True),
    "most_named": Check(_in_turn(netlab.designs.MostNamed(n=5)), intervals=True),
    "adaptive": Check(
        _in_turn(netlab.designs.Adaptive(n=6, batch=2, parameter="beta", width=1.5)),
        intervals=True,
        slow=True,
    ),
    "control_ignored_groups": Check(worlds.SCENARIOS["households"], ignoring_groups, False),
    "forecasts": Check(worlds.GROWING, only_forecasts, intervals=True, size=2000),
    "control_running_as_finished": Check(worlds.SCENARIOS["running"], as_if_finished, False),
    "control_ignored_forgetting": Check(worlds.SCENARIOS["forgetting"], as_whole_lists, False),
    "control_ignored_cap": Check(worlds.SCENARIOS["capped"], as_whole_lists, False),
    "control_ignored_communities": Check(
        worlds.SCENARIOS["communities"], ignoring_communities, False
    ),
    "degree_biased": Check(_FEW_CONTACTS, size=30),
    "control_ignored_degree": Check(_FEW_CONTACTS, ignoring_the_sample, False, size=30),
    "control_ignored_recruitment": Check(worlds.SCENARIOS["recruited"], ignoring_the_sample, False),
    "right_move": Check(_WIDE_BETA, lambda world, rng: own_beta_move(world, rng, True), size=6),
    "control_wrong_move": Check(
        _WIDE_BETA, lambda world, rng: own_beta_move(world, rng, False), False, size=6
    ),
    "control_ignored_selection": Check(
        worlds.SCENARIOS["hospital_hard"], ignoring_selection, False
    ),
}


def ranks(name, replicate, seed=0):
    """For one world: each quantity's rank, with ties broken at random, as a share from 0 to 1.

    With `intervals`, also whether each quantity's 95% interval missed it, as a study would score.
    """
    check, rng = CHECKS[name], stream(seed, "calibration", name, replicate)
    while not _prior_is_flat_for(world := check.scenario.world(check.size, rng)):
        pass
    theta = np.sort(world.theta)
    truth = world.outbreak.truth() | world.values
    if world.model.ways():
        has_begun = np.isfinite(world.times[:, 1]) & (
            world.times[:, 1] <= (world.data.as_of or np.inf)
        )
        truth["unlisted"] = has_begun.sum() - len(world.data.cases)
    if "duration_exponent" in world.values:
        truth = _with_weights(truth, world.outbreak.network)
    if world.model.communities:
        truth["communities"] = len(set(world.community))
    if world.data.as_of is not None:
        truth = {name: value for name, value in truth.items() if name != "final_size"}
        truth |= what_followed(world)
    truth = {name: value for name, value in truth.items() if not name.startswith("gamma[")}
    truth |= {
        f"theta_q[{k}]": theta[rank - 1] for k, rank in enumerate(RANKS, 1) if rank <= len(theta)
    }
    found = {}
    for quantity, draws in check.draws(world, rng).items():
        if quantity in truth:
            kept = draws.ravel()[:: draws.size // KEPT]
            tied = np.isclose(kept, truth[quantity], rtol=1e-12).sum()
            below = (kept < truth[quantity] - 1e-12 * abs(truth[quantity])).sum()
            found[quantity] = (below + rng.random() * (tied + 1)) / (len(kept) + 1)
            is_fixed = isinstance(getattr(world.model.priors, quantity, None), float | int)
            if check.intervals and quantity != "final_size" and not is_fixed:
                lower, upper = np.quantile(draws, [0.025, 0.975])
                found[f"{quantity} missed"] = not lower <= truth[quantity] <= upper
    return found


def _with_weights(truth, network):
    """A network with durations has no truths of its spread. R0 goes by the chance of infection."""
    levels = (np.arange(200) + 0.5) / 200
    period = stats.gamma.ppf(levels, truth["infectious_shape"], scale=truth["infectious_scale"])

    def chance(weight):
        hazard = truth["beta"] * np.multiply.outer(weight, period)
        return -np.expm1(-withstood(hazard, truth["strength_sd"] ** 2)).mean()

    unknown = ("R0", "serial_interval", "dispersion", "top_fifth_share")
    weight = weights(network.durations, truth["duration_exponent"])
    known = {name: value for name, value in truth.items() if name not in unknown}
    return known | {"R0": truth["R0"] * chance(weight) / chance(1.0)}


def calibrate(name, replicates, seed=0):
    """A table of ranks, with a row for each world."""
    replicates *= 2 if CHECKS[name].intervals and not CHECKS[name].slow else 1
    return pd.DataFrame([ranks(name, replicate, seed) for replicate in range(replicates)])


def _prior_is_flat_for(world):
    """Whether the data put the background's length well inside the range it was drawn from."""
    if world.model.observed_until is None:
        return True
    return 0 < world.model.observed_until - world.data.latest.min() < worlds.LONGEST_BACKGROUND / 2


def p_values(table: pd.DataFrame):
    """For ranks, Neyman's smooth test of uniformity, which sees shift, spread and skew. For
    intervals, a binomial test that they miss 5% of the time."""
    orders, shares = np.arange(1, 4)[:, None, None], table.select_dtypes(float)
    scores = special.eval_sh_legendre(orders, shares.to_numpy()).mean(axis=1) ** 2
    statistic = len(table) * (scores * (2 * orders[:, 0] + 1)).sum(axis=0)
    misses = table.select_dtypes(bool).sum()
    return pd.Series(
        dict(zip(shares, stats.chi2.sf(statistic, len(orders)), strict=True))
        | {name: stats.binomtest(count, len(table), 0.05).pvalue for name, count in misses.items()}
    )


def overall_p_value(table):
    return min(p_values(table).min() * table.shape[1], 1)
