"""The compiled likelihood equals the plain one, and the plain one equals brute force."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from scipy import special, stats

import netlab
from netlab.epidemiology.effects import TARGETS
from netlab.inference.likelihood import reference
from netlab.inference.moves.schedule import CLASSES
from netlab.inference.run.chain import Chain
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.problem import pose
from netlab.inference.setup.strengths import of_durations, of_pairs, timed_contacts
from netlab.inference.state import State

GROUPS = ("home", "ward", "sex", "club")
LAWS = {"latent_shape": 3, "latent_scale": 0.3, "infectious_shape": 2, "infectious_scale": 0.8}


def random_outbreak(size, cases, rng):
    """Times in which each case was exposed while an earlier one was infectious; and the tree."""
    times, infector = np.full((size, 3), np.inf), np.full(size, -1)
    people = rng.permutation(size)[:cases]
    for count, case in enumerate(people):
        exposed = 0.0
        if count:
            infector[case] = rng.choice(people[:count])
            exposed = rng.uniform(*times[infector[case], 1:])
        times[case] = exposed + np.cumsum([0, rng.gamma(3, 0.3), rng.gamma(2, 0.8)])
    return times, infector


def observe(times, infector, rng, interviews, singles, **more):
    size, case = len(times), np.isfinite(times[:, 0])
    network = np.triu(rng.random((size, size)) < 0.3, 1)
    network[infector[infector >= 0], np.flatnonzero(infector >= 0)] = True
    network |= network.T
    interviewed = rng.random(size) < interviews
    single = np.triu(rng.random((size, size)) < singles, 1)
    return netlab.ObservedData(
        status=case.astype(int),
        earliest=np.where(case[:, None], times, -np.inf),
        latest=times,
        interviewed=np.flatnonzero(interviewed),
        contacts=np.argwhere(network & (single | interviewed[:, None])),
        non_contacts=np.argwhere(~network & single),
        **more,
    )


def leave_some_out(data, recall, most, traced, u, rng):
    """Lists that forget and are cut; and the chance of what they say of each pair, if a contact."""
    size, everyone = data.size, np.arange(data.size)
    contact = np.zeros((size, size), bool)
    contact[tuple(data.contacts.T)] = contact[tuple(data.contacts.T[::-1])] = True
    asked, tracer = np.isin(everyone, data.interviewed), np.isin(everyone, data.cases[::2]) & traced
    named = contact & asked[:, None] & (rng.random((size, size)) < recall)
    named &= named.cumsum(axis=1) <= (most or size)
    unnamed = np.where(named.sum(axis=1) == (most or -1), 1 - recall + recall * u, 1 - recall)
    said = np.where(named, recall, np.where(asked, unnamed, 1)[:, None])
    found = contact & tracer[:, None] & (rng.random((size, size)) < recall)
    found |= found.T
    missed = (1 - recall) ** (1 * tracer + tracer[:, None])
    if recall == 1:  # A whole list from tracing says all, and the model has no u for its giver.
        said[tracer] = np.where(contact[tracer], 1, 0)
    data = data.replace(
        untraced=data.cases[1::2],
        named=np.argwhere(named),
        traced=np.argwhere(found) if traced else None,
    )
    return data, said * said.T * np.where(found, 1 - missed, missed)


def log_periods(times):
    periods = np.diff(times[np.isfinite(times[:, 0])])
    return stats.gamma.logpdf(periods, [3, 2], scale=[0.3, 0.8]).sum()


def enumerate_networks(data, times, log_odds, beta, background, phi):
    """Sum the paper's complete-data likelihood over every network that agrees with the data."""
    pairs = list(itertools.combinations(range(data.size), 2))
    exposed, infectious, removed = times.T
    contacts, apart = set(map(tuple, data.contacts)), set(map(tuple, data.non_contacts))
    apart |= {pair for pair in pairs if set(pair) & set(data.interviewed)} - contacts
    total = 0.0
    for present in itertools.product([False, True], repeat=len(pairs)):
        edges = set(itertools.compress(pairs, present))
        if not contacts <= edges or edges & apart:
            continue
        chance = np.prod(
            [special.expit(log_odds[pair] * (1 if pair in edges else -1)) for pair in pairs]
        )
        for j in range(data.size):
            sources = [i for i in data.cases if tuple(sorted((i, j))) in edges]
            pressure = sum(max(min(exposed[j], removed[i]) - infectious[i], 0) for i in sources)
            chance *= np.exp(-beta * pressure - background * min(exposed[j], 3))
            if 0 < exposed[j] < np.inf:
                live = sum(phi[i, j] for i in sources if infectious[i] < exposed[j] < removed[i])
                chance *= beta * live + phi[-1, j] * background * (exposed[j] <= 3)
        total += chance
    return np.log(total) + log_periods(times)


@pytest.mark.parametrize("seed", range(12))
def test_plain_likelihood_equals_the_sum_over_all_networks_of_five_people(seed):
    rng = np.random.default_rng(seed)
    times, infector = random_outbreak(5, 2 + seed % 4, rng)
    data = observe(times, infector, rng, interviews=0.2 * (seed % 3), singles=0.2 * (seed % 2))
    noise = rng.normal(size=(5, 5))
    log_odds, background = noise + noise.T, 0.1 * (seed % 2)
    phi = rng.uniform(0.1, 1, (6, 5))
    phi[:, times[:, 0] == 0] = 1
    found = reference.log_likelihood(
        data,
        times,
        log_odds,
        LAWS | {"beta": 1.3, "background_rate": background},
        introduced=times[:, 0] == 0,
        report_weight=phi,
        until=3,
    )
    assert found == pytest.approx(
        enumerate_networks(data, times, log_odds, 1.3, background, phi), abs=1e-11
    )


@settings(max_examples=500)
@given(
    seed=st.integers(0, 2**32),
    cases=st.sampled_from([1, 2, 5, 12, 40]),
    escaped=st.integers(1, 4),
    classes=st.integers(1, 3),
    beta=st.sampled_from([0.01, 1.3, 9.0, 70.0]),
    spread=st.sampled_from([0.3, 2.0, 9.0]),
    interviews=st.sampled_from([0, 0.3, 1]),
    singles=st.sampled_from([0, 0, 0.1]),
    right=st.sampled_from([None, 1.0, 0.8, 0.01]),
    background=st.sampled_from([0.0, 0.05]),
    terms=st.sets(st.sampled_from([*GROUPS, "age"])).map(sorted) | st.just([]),
    paced=st.booleans(),
    recall=st.sampled_from([None, None, 1.0, 0.7]),
    most=st.booleans(),
    traced=st.booleans(),
    imports=st.booleans(),
    by_series=st.booleans(),
    latent=st.sampled_from([False, False, True]),
    effects=st.sets(st.sampled_from(TARGETS)).map(sorted) | st.just([]),
    strengths=st.sets(st.sampled_from(["sd", "groups", "durations"])) | st.just(set()),
)
def test_compiled_likelihood_equals_the_plain_one(
    seed,
    cases,
    escaped,
    classes,
    beta,
    spread,
    interviews,
    singles,
    right,
    background,
    terms,
    paced,
    recall,
    most,
    traced,
    imports,
    by_series,
    latent,
    effects,
    strengths,
):
    rng, size = np.random.default_rng(seed), cases + escaped
    times, infector = random_outbreak(size, cases, rng)
    introduced = times[:, 0] == 0
    imported = (introduced | (rng.random(size) < 0.2)) & np.isfinite(times[:, 0]) & imports
    phi, reports = np.ones((size + 1, size)), []
    for case in (
        np.flatnonzero((infector >= 0) & ~imported & (rng.random(size) < 0.6)) if right else ()
    ):
        named = {infector[case], rng.choice(np.flatnonzero(np.isfinite(times[:, 0])))} - {case}
        reports += [(case, source) for source in named]
        phi[:, case] = (1 - right) / max(cases - 1 - len(named), 1)
        phi[list(named), case] = right / len(named)
    if background:  # An import is then known to be a case of background infection.
        phi[:-1, imported] = 0
    else:
        introduced |= imported
    home = rng.integers(size // 2 + 1, size=size)
    people = pd.DataFrame(
        {
            "age": rng.random(size),
            "home": home,
            "ward": home // 4,
            "sex": rng.integers(2, size=size),
            "club": rng.choice([1, 2, np.nan], size),
        }
    )
    coefficients, offsets = rng.normal(0, spread, len(terms)), np.zeros((size, size))
    for name, coefficient in zip(terms, coefficients, strict=True):
        gap = np.abs(people[name].to_numpy() - people[name].to_numpy()[:, None])
        offsets += coefficient * (gap if name == "age" else gap == 0)
    latent, same_community = latent and "age" not in terms, rng.normal(0, spread)
    community = np.unique(rng.integers(3, size=size * latent), return_inverse=True)[1]
    closeness, bridging = rng.normal(0, spread, 200), rng.choice([0, 0.4, 3])
    of_latent = {"same_community": same_community, "bridging": bridging} if latent else {}
    ratios = dict(zip(effects, rng.lognormal(size=3), strict=False))
    people[list(TARGETS)] = rng.random((size, 3)) < 0.5
    factor = {on: np.where(people[on], ratios.get(on, 1), 1) for on in TARGETS}
    offsets += np.log(factor["contacts"] * factor["contacts"][:, None])
    data = observe(
        times,
        infector,
        rng,
        interviews,
        singles,
        infectors=np.array(reports, dtype=int),
        imported=np.flatnonzero(imported),
        attributes=people,
    )
    values, most = LAWS | {"beta": beta, "background_rate": background}, 3 * (most and bool(recall))
    said, u = None, rng.random(size)
    if recall:
        data, said = leave_some_out(data, recall, most, traced, u, rng)
    rated = {
        name: rng.lognormal() for name in terms[::2] if name != "age" and "groups" in strengths
    }
    of_strength = {"strength_sd": 1.5} if "sd" in strengths else {}
    if "durations" in strengths and len(timed := data.contacts[::2]):
        data = data.replace(durations=np.column_stack([timed, rng.lognormal(3, 1, len(timed))]))
        of_strength["duration_exponent"] = 0.7
    if "groups" in strengths and latent:
        of_strength["rate_same_community"] = 2.5
    model = netlab.Model(
        classes=classes,
        priors=values | {"recall": recall} | of_latent | of_strength,
        communities=latent,
        most_contacts=most or None,
        infector_reports=right or "certain",
        observed_until=6,
        effects=[{"on": on, "column": on, "ratio": ratio} for on, ratio in ratios.items()],
        control=[{"from": 1.5, "factor": 0.4}, {"from": 3.0, "factor": 3.0}] if paced else [],
        covariates=[
            {
                "kind": "same" if name in GROUPS else "difference",
                "columns": name,
                "coefficient": value,
                "rate_ratio": rated.get(name),
            }
            for name, value in zip(terms, coefficients, strict=True)
        ],
    )
    problem = pose(data, model)
    laid_out, pace = problem.data, {1.5: 0.4, 3.0: 1.2} if paced else None
    if by_series and "age" not in terms and not (latent or model.has_strengths):
        laid_out = laid_out._replace(pools=laid_out.pools._replace(long_run=0))
    problem = dataclasses.replace(problem, data=laid_out)
    gamma, weight = (
        rng.normal(-2 if by_series else -1, spread, classes).clip(-20, 20),  # See MOST_LOG_ODDS.
        rng.dirichlet(np.ones(classes)),
    )
    member = rng.integers(classes, size=size)
    state = State(
        problem.priors.first.copy(),
        gamma,
        np.log(weight),
        np.arange(classes),
        member[problem.tracked],
        np.zeros((len(laid_out.pools.cohort_size), classes)),
        *times[problem.tracked].T.copy(),
        u[problem.tracked[laid_out.lists.person[: len(laid_out.lists.cut_off)]]],
        np.zeros(0),
        np.zeros(0, np.int64),
        community[problem.tracked] if latent else community,
        closeness,
        np.ones(1),
        np.zeros(0),
        np.zeros(0),
        np.array([-1]),
    )
    chain = Chain(problem, state, rng)
    found = chain.log_likelihood(Tuning.initial(problem)) + log_periods(times)

    by_name = {name: state.value[place] for name, place in problem.position.items()}
    ends = tuple(np.indices((size, size)).reshape(2, -1))
    together = community[ends[0]] == community[ends[1]] if latent else None
    rate, frailty = (x.reshape(size, size) for x in of_pairs(data, model, by_name, ends, together))
    if latent and data.durations is not None:
        found -= of_durations(data, model)[1] @ np.equal(
            *community[timed_contacts(data, model)[0].T]
        )

    def plain(member, phi):
        log_odds = gamma[member] + gamma[member, None]
        if latent:
            inside, outside = log_odds + closeness[community], bridging * log_odds - same_community
            log_odds = np.where(community == community[:, None], inside, outside)
        return np.log(weight[member]).sum() + reference.log_likelihood(
            data,
            times,
            log_odds + offsets,
            values,
            introduced=introduced,
            report_weight=phi,
            until=6,
            pace=pace,
            reports=said,
            strength=factor["infectivity"][:, None] * factor["susceptibility"] * rate / beta,
            frailty=frailty,
        )

    anonymous, sums = np.setdiff1d(np.arange(size), problem.tracked), []
    for assignment in itertools.product(range(classes), repeat=len(anonymous)):
        member[anonymous] = assignment
        sums.append(plain(member, phi))
    event(f"finite: {np.isfinite(found)}, factorises: {chain.cache.decays.factorises[0]}")
    assert found == pytest.approx(special.logsumexp(sums), rel=1e-9)
    if np.isfinite(found) and classes > 1 and beta < 10 and spread < 9:
        check_scan(chain, member, phi, plain)


def check_scan(chain, member, phi, plain):
    """Each class is drawn from its plain conditional, given any others' infectors."""
    problem, state = chain.problem, chain.state
    tracked, classes = problem.tracked, range(len(state.gamma))
    record = chain.advance(Tuning.initial(problem).only(CLASSES), draws=1)
    for cohort, counts in enumerate(state.anonymous.astype(int), start=len(tracked)):
        member[problem.unit == cohort] = np.repeat(classes, counts)
    tree = phi
    if problem.data.pools.long_run >= 0:
        infector, tree = chain.scratch.classes.infector, np.zeros_like(phi)
        tree[np.where(infector >= 0, tracked[infector.clip(0)], -1), tracked[: len(infector)]] = 1
    for rank, place in enumerate(chain.cache.order.by_exposure):
        if rank % (len(tracked) // 5 + 1) == 0:
            is_own = np.arange(len(member)) == tracked[place]
            given = np.where(is_own, phi, tree)
            chances = special.softmax([plain(np.where(is_own, k, member), given) for k in classes])
            assert record.probability[0, place] == pytest.approx(chances, abs=1e-7)
        member[tracked[place]] = state.member[place]
