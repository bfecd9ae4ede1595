"""Whether a move leaves the posterior invariant, without waiting for any chain to converge.

A world's truth is an exact draw from the posterior given its data. So it still is after any valid
move, and every statistic has the same mean before and after (Geweke 2004).
"""

import dataclasses

import numpy as np
from scipy import stats
from verification.worlds import LONGEST_BACKGROUND, SCENARIOS, stand_ins

from netlab._base.streams import stream
from netlab.inference.moves.coordinates import MOST_SPREADERS
from netlab.inference.moves.schedule import LATENT
from netlab.inference.parameters import (
    BACKGROUND,
    BASE_MEAN,
    BASE_PRECISION,
    BETA,
    COMMUNITY_SD,
    LATENT_LAW,
    R0,
    RECALL,
    REPORTED,
    UNIFORM,
)
from netlab.inference.run.chain import Chain
from netlab.inference.run.mixtures import Mixture, pack
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.contacts import circles_of
from netlab.inference.setup.problem import pose
from netlab.inference.state import State

MOVE_CHECKS = [
    ("exposures", "reported_infectors"),
    ("timelines", "missing_times"),
    ("timelines", "whole_days"),
    ("unseen_cases", "unseen_cases"),
    ("unseen_cases", "hospital_smooth_unseen"),
    ("index_swap", "few_times"),
    ("branches", "missing_times"),
    ("waits", "covariates"),
    ("periods", "link_tracing"),
    ("rates", "covariates"),
    ("class_gamma", "ego"),
    ("latent", "known_infectors"),
    ("joint", "ego"),
    ("reshape", "no_contacts"),
    ("weights", "ego"),
    ("hyperparameters", "ego"),
    ("classes", "single_pairs"),
    ("classes", "no_contacts"),
    ("classes", "sparse"),
    ("timelines", "background_imports"),
    ("timelines", "imported_index"),
    ("exposures", "groups"),
    ("timelines", "groups"),
    ("unseen_cases", "groups_unseen"),
    ("latent", "households"),
    ("joint", "groups"),
    ("classes", "households"),
    ("classes", "sparse_groups"),
    ("classes", "sparse_effects"),
    ("periods", "control"),
    ("rates", "control"),
    ("latent", "control"),
    ("timelines", "running"),
    ("timelines", "running_background"),
    ("unseen_cases", "running"),
    ("periods", "running"),
    ("latent", "running_groups"),
    ("classes", "running_groups"),
    ("timelines", "running_effects"),
    ("classes", "effects"),
    ("latent", "effects"),
    ("lists", "capped"),
    ("lists", "running_lists"),
    ("classes", "forgetting"),
    ("joint", "forgetting"),
    ("rates", "traced"),
    ("classes", "traced_among_cases"),
    ("timelines", "traced_among_cases"),
    ("lists", "running_among_cases"),
    ("communities", "communities"),
    ("communities", "communities_groups"),
    ("communities", "running_communities"),
    ("classes", "communities"),
    ("joint", "communities_groups"),
    ("classes", "running_communities"),
    ("latent", "open_removals"),
    ("unseen_cases", "background_unseen"),
    ("exposures", "reported_infectors_by_network"),
    ("timelines", "groups_by_network"),
    ("unseen_cases", "background_unseen_by_network"),
    ("unseen_cases", "running_effects_by_network"),
    ("unseen_cases", "most_unseen_by_network"),
    ("lists", "degree_biased"),
    ("lists", "recruited"),
    ("classes", "recruited"),
    ("timelines", "running_recruited"),
    ("counts", "counts"),
    ("counts", "counts_of_most"),
    ("counts", "counts_recruited"),
    ("counts", "counts_forgotten"),
    ("counts", "running_counts_by_degree"),
    ("periods", "on_r0_sparse"),
    ("rates", "on_r0_sparse"),
    ("joint", "on_r0"),
    ("weights", "on_r0_sparse"),
    ("hyperparameters", "on_r0_sparse"),
    ("waits", "on_r0_waits"),
    ("communities", "on_r0_communities"),
    ("drift", "drift"),
    ("drift", "drift_control"),
    ("latent", "drift"),
    ("periods", "drift"),
    ("latent", "drift_no_contacts"),
    ("joint", "no_contacts"),
    ("class_gamma", "no_contacts"),
    ("unlisted", "reported_no_contacts"),
    ("unlisted", "reported"),
    ("unlisted", "reported_reserve"),
    ("unlisted", "late_reserve"),
    ("unlisted", "running_every_way"),
    ("unlisted_classes", "reported_no_contacts"),
    ("unlisted_classes", "reported"),
    ("unlisted_classes", "reported_reserve"),
    ("unlisted_classes", "running_every_way"),
    ("class_gamma", "bridging"),
    ("reshape", "bridging"),
    ("rates", "bridging"),
    ("class_gamma", "on_r0_communities"),
    ("unseen_cases", "reported_reserve_by_network"),
    ("unseen_cases", "late_reserve"),
    ("unseen_cases", "asymptomatic"),
    ("unseen_cases", "tested"),
    ("exposures", "tested"),
    ("timelines", "asymptomatic_by_network"),
    ("timelines", "running_every_way"),
    ("periods", "late_selected"),
    ("records", "asymptomatic"),
    ("records", "hospital_hard"),
    ("records", "late_selected"),
    ("records", "tested"),
    ("unseen_cases", "nearly_all_reported"),
    ("presymptomatic", "presymptomatic_timed"),
    ("presymptomatic", "presymptomatic"),
    ("presymptomatic", "presymptomatic_sir"),
    ("presymptomatic", "running_every_way"),
    ("rates", "frailty"),
    ("rates", "durations"),
    ("latent", "frailty"),
    ("classes", "group_rates"),
    ("timelines", "group_rates"),
    ("timelines", "durations_by_network"),
    ("timelines", "running_strengths"),
    ("lists", "running_strengths"),
    ("counts", "counts_strengths"),
    ("communities", "counts_strengths"),
    ("communities", "community_rates"),
]
"""Each move, with a scenario that puts it to work."""


def chain_at_truth(scenario, rng):
    return chain_in(scenario.world(scenario.size, rng), scenario, rng)


def chain_in(world, scenario, rng):
    problem = pose(world.data, world.model, scenario.growth)
    if scenario.by_series:
        pools = problem.data.pools._replace(long_run=0)
        problem = dataclasses.replace(problem, data=problem.data._replace(pools=pools))
    if scenario.by_network:
        circles = circles_of(problem.data.kinds, problem.data.pairs, wanted=True)
        problem = dataclasses.replace(problem, data=problem.data._replace(circles=circles))
    value = problem.priors.first.copy()
    bounded = problem.priors.family == UNIFORM  # Even a mere place must be inside its prior.
    value[bounded] = (value + problem.priors.second)[bounded] / 2
    for name, position in problem.position.items():
        value[position] = world.values[name]
    for knot, position in enumerate(problem.priors.drift.place, start=1):
        value[position] = world.values[f"drift[{knot}]"]
    who = stand_ins(world, problem, rng)
    theta, (exposed, infectious, removed) = world.theta[who], world.times[who].T.copy()
    low, high = (np.array(each[:, 1]) for each in (world.data.earliest, world.data.latest))
    if lead := world.values.get("presymptomatic"):  # To undo rounding.
        infectious = infectious.clip(low[who] - lead, high[who] - lead)
        exposed = exposed if problem.data.times.has_latent else infectious.copy()
    records, is_ill = (
        problem.data.records,
        np.isfinite(infectious) & (infectious <= problem.data.clock.stop),
    )
    spare = records.room - [is_ill[records.stands_for == k].sum() for k in range(len(records.room))]
    cut = problem.data.lists.person[: len(problem.data.lists.cut_off)]
    latent = world.model.communities
    state = State(
        value=value,
        gamma=world.gamma.copy(),
        log_weight=np.log(world.weights),
        stick_order=np.arange(len(world.gamma)),
        member=np.abs(theta[:, None] - world.gamma).argmin(axis=1),
        anonymous=np.zeros((len(problem.data.pools.cohort_size), len(world.gamma))),
        exposed=exposed,
        infectious=infectious,
        removed=removed,
        beyond=np.array([world.beyond[person] for person in problem.tracked[cut]]),
        race=np.array([world.race] * (len(problem.data.lists.drawn) > 0), float),
        named=true_names(world, problem),
        community=world.community[problem.tracked] if latent else np.zeros(0, dtype=np.int64),
        closeness=world.closeness if latent else np.zeros(0),
        evenness=np.array([world.values.get("evenness", 1.0)]),
        symptoms=true_quantiles(world, problem, rng)[who]
        if problem.data.strata.unequal and "asymptomatic" in world.values
        else np.zeros(0),
        reserve=rng.beta(spare + 1, problem.data.pools.cohort_size)
        if records.room.any()
        else spare,
        first_case=np.array([-1]),
    )
    return Chain(problem, state, rng, audit=True)


def true_quantiles(world, problem, rng):
    """For everyone, a quantile that gives their symptoms, given that they are not on the list."""
    values, data, onset = (
        world.values,
        world.data,
        world.times[:, 1] + world.values.get("presymptomatic", 0),
    )
    listed = np.full(data.size, values.get("reported", 1.0))
    if data.as_of is not None:
        mean, sd = values.get("report_delay_mean", 1e-9), values.get("report_delay_sd", 1e-9)
        spread = np.log1p((sd / mean) ** 2) ** 0.5
        listed *= stats.lognorm.cdf(data.as_of - onset, spread, scale=mean / np.exp(spread**2 / 2))
    share = values["asymptomatic"] / (1 - (1 - values["asymptomatic"]) * listed)
    return np.where(
        world.outbreak.asymptomatic, rng.uniform(0, share), rng.uniform(np.minimum(share, 1), 1)
    )


def true_names(world, problem):
    """Those whom each respondent counted, and who are not known to be in their count."""
    said, names = problem.said, []
    for person in np.unique(problem.data.counts.owner):
        counted = problem.unit[world.remembered[problem.tracked[person]]]
        names += np.setdiff1d(counted, said.named[said.named[:, 0] == person, 1]).tolist()
    return np.array(names, np.int64)


def arbitrary_tuning(problem, moves, rng):
    """Lopsided mixtures that know nothing of the posterior, so that every Hastings term matters."""
    tuning, classes = Tuning.initial(problem), problem.model.classes
    pivots = np.arange(min(2, problem.data.known_cases))
    typical = np.append(
        np.zeros(len(problem.priors.family) + 1), np.zeros(2 * classes + MOST_SPREADERS)
    )
    typical[[BACKGROUND, *LATENT_LAW]] = -3, 1.5, -1.2, 0.3, -0.5
    typical[[RECALL, REPORTED, R0]] = -0.6, -0.6, -1.5
    fitted = []
    for columns in tuning.columns:
        spread = np.array([0.3, 0.6, 1.0])[:, None, None] ** 2
        fitted.append(
            Mixture(
                np.array([0.5, 0.2, 0.3]),
                typical[columns] + np.array([[0.3], [-0.4], [0]]),
                spread * (0.7 * np.eye(len(columns)) + 0.3),
                rng.dirichlet(np.full(classes, 2.0), (3, len(pivots))),
            )
        )
    repeats = tuning.repeats.copy()
    if moves is not None:
        repeats[:] = 0
        repeats[list(moves)] = 2
        repeats[LATENT] *= problem.data.times.has_missing_exposures  # Else it has no grid.
    else:
        repeats[LATENT] = len(tuning.columns[LATENT]) > 0
    mixtures = pack(tuning.columns, tuning.leading, fitted, pivots)
    return dataclasses.replace(tuning, repeats=repeats, scale=tuning.scale * 2.5, mixtures=mixtures)


def statistics(chain, tuning):
    """Things to compare, none of which depends on class labels or on the clock's origin."""
    likelihood = chain.log_likelihood(tuning)
    state, problem = chain.state, chain.problem
    case = np.isfinite(state.exposed)
    exposed, infectious, removed = state.exposed[case], state.infectious[case], state.removed[case]
    theta, weight = state.gamma[state.member], np.exp(state.log_weight)
    found = {name: state.value[position] for name, position in problem.position.items()} | {
        "likelihood": likelihood,
        "log_beta_squared": np.log(state.value[BETA] / 1.5) ** 2,
        "gamma_mean": state.gamma.mean(),
        "gamma_spread": np.ptp(state.gamma),
        "base_fit": (state.gamma - state.value[BASE_MEAN]).var() * state.value[BASE_PRECISION],
        "weighted_gamma": weight @ state.gamma,
        "largest_weight": weight.max(),
        "first_stick": weight[state.stick_order[0]],
        "theta_cases": theta[case].mean(),
        "theta_first": theta[state.exposed.argmin()],
        "theta_spread": theta.std(),
        "cases": case.sum(),
        "latent_mean": (infectious - exposed).mean(),
        "latent_spread": (infectious - exposed).std(),
        "first_latent": (infectious - exposed)[exposed.argmin()],
        "infectious_mean": (removed - infectious).mean(),
        "infectious_spread": (removed - infectious).std(),
        "first_infectious": (removed - infectious)[exposed.argmin()],
        "first_is_recorded": problem.data.times.recorded[state.exposed.argmin()],
        "span": np.ptp(exposed),
        "beyond": state.beyond.sum(),
        "beyond_by_theta": state.beyond @ theta[problem.data.lists.person[: len(state.beyond)]],
    }
    for knot, log_factor in enumerate(np.log(state.value[problem.priors.drift.place[:4]])):
        found |= {f"drift_{knot}": log_factor, f"drift_{knot}_squared": log_factor**2}
    level = np.log(weight @ np.exp(state.gamma))
    found |= {
        "level_squared": (level + 0.5) ** 2,
        "log_r_squared": (np.log(state.value[BETA]) + 2 * level + 1) ** 2,
    }
    if problem.data.records.is_modelled:
        unlisted = case & (np.arange(len(case)) >= problem.data.known_cases)
        excess = state.infectious[unlisted] - state.exposed[unlisted] - found["latent_mean"]
        is_early = state.infectious[unlisted] < np.median(infectious)
        found |= {
            "early_unlisted_latent": excess[is_early].sum(),
            "late_unlisted_latent": excess[~is_early].sum(),
            "unlisted_timing": (state.infectious[unlisted] - np.median(infectious)).sum(),
            "unlisted_theta": theta[unlisted].sum(),
            "unlisted_by_share": unlisted.sum() * state.value[REPORTED],
            "infectivity": chain.cache.strength.infectivity[case].sum(),
            "reserve": state.reserve.sum(),
        }
    found["race"] = np.log(state.race).sum()
    if problem.observed.counts is not None:
        owner, named, counts = problem.data.counts.owner, state.named, problem.data.counts
        found |= {
            "named_theta": theta[named].sum(),
            "named_cases": case[named].sum(),
            "named_alike": (case[named] == case[owner]).sum(),
            "named_respondents": np.isin(named, owner).sum(),
            "named_mutually": np.isin(owner * 100 + named, named * 100 + owner).sum(),
            "named_people": len(np.unique(named)),
            "named_free": (counts.arrival[named] >= counts.turn[owner]).sum(),
            "named_live": (
                (state.infectious[named] < state.exposed[owner])
                & (state.exposed[owner] < state.removed[named])
            ).sum(),
            "known_kinds": chain.data.pairs.contact_count[1:].sum(),
        }
    if len(state.community):
        together, pairs = state.community[:, None] == state.community, problem.observed.contacts
        sizes = np.bincount(state.community)
        excess = state.closeness[: len(sizes)] - np.log(20 / sizes)
        is_linked = (state.infectious[:, None] < state.exposed) & (
            state.exposed < state.removed[:, None]
        )
        found |= {
            "communities": state.community.max(),
            "evenness": np.log(state.evenness[0]),
            "closeness": state.closeness[state.community].mean(),
            "closeness_fit": np.square(excess / state.value[COMMUNITY_SD]).mean(),
            "closeness_by_contacts": state.closeness[state.community] @ chain.data.pairs.degree,
            "theta_by_size": theta @ sizes[state.community],
            "together": together.mean(),
            "largest_community": np.bincount(state.community).max(),
            "contacts_together": together[tuple(problem.unit[pairs].T)].sum(),
            "links_together": together[is_linked].sum(),
            "spared_together": together[np.ix_(case, ~case)].sum(),
        }
    # Near the longest background, the worlds' prior on its length is not flat as the model's is.
    counts = (
        problem.model.observed_until is None
        or 0 < problem.data.sources.until - exposed.min() < LONGEST_BACKGROUND / 2
    )
    return {name: float(value) * counts for name, value in found.items()}


@dataclasses.dataclass(frozen=True)
class Drift:
    statistic: str  # The one that drifted most.
    p_value: float  # For no drift in any statistic, by Bonferroni's bound.
    moved: float  # The share of worlds in which anything changed.


def drift(scenario, moves, worlds, sweeps=30, seed=0):
    """Test for a change in the statistics' means under some moves, or (None) under all."""
    return drifts(scenario, [(moves, worlds)], sweeps, seed)[0]


def drifts(scenario, tests, sweeps=30, seed=0):
    """Several such tests, each of some moves in so many worlds. They share the worlds, which take
    far longer to make than the moves do."""
    rng = stream(seed, "invariance", scenario, *(moves for moves, _ in tests))
    counts = [worlds // SCENARIOS[scenario].cost for _, worlds in tests]
    changes = [[] for _ in tests]
    for world in range(max(counts)):
        truth = chain_at_truth(SCENARIOS[scenario], rng)
        for (moves, _), count, rows in zip(tests, counts, changes, strict=True):
            if world < count:
                state = State._make(array.copy() for array in truth.state)
                rows.append(_change(Chain(truth.problem, state, rng, audit=True), moves, sweeps))
    return [_tested(rows) for rows in changes]


def _change(chain, moves, sweeps):
    tuning = arbitrary_tuning(chain.problem, moves, chain.rng)
    before = statistics(chain, tuning)
    assert np.isfinite(before["likelihood"])
    chain.advance(tuning, draws=1, thin=sweeps)
    assert chain.scratch.audit.worst[0] < 1e-6, "A move left a cached hazard wrong."
    after = statistics(chain, tuning)
    assert np.isfinite(after["likelihood"])
    return {name: after[name] - before[name] for name in before}


def _tested(rows):
    changes = np.array([list(row.values()) for row in rows])
    changes = np.where(np.abs(changes) > 1e-9, changes, 0)
    varies = (changes != 0).sum(axis=0) >= 20
    p_values = stats.ttest_1samp(changes[:, varies], 0).pvalue
    name = np.array(list(rows[-1]))[varies][p_values.argmin()]
    return Drift(str(name), min(p_values.min() * len(p_values), 1), changes.any(axis=1).mean())
