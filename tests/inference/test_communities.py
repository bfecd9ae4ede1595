"""Latent communities: an exact posterior, what follows from the labels, and what users see."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import netlab
from netlab.analysis.fitted import communities_by_draw, fitted_population
from netlab.analysis.lists import name_each_other
from netlab.epidemiology.communities import Latent
from netlab.epidemiology.covariates import PairTerms, Term
from netlab.epidemiology.effects import Strata, Trait
from netlab.epidemiology.reproduction import Mixing
from netlab.epidemiology.transmission import Disease, in_model
from netlab.inference.likelihood import reference
from netlab.inference.run.diagnostics import diagnose
from netlab.inference.setup.communities import with_empty_grouping
from netlab.report.pages.fit_findings import Findings

LAWS = {"latent_shape": 3, "latent_scale": 0.3, "infectious_shape": 2, "infectious_scale": 0.8}
INF = np.inf
TIMES = np.array(
    [[0, 1, 4], [1.2, 1.8, 3.5], [2, 2.6, 3], [2.8, 3.3, 5], [INF, INF, INF], [INF, INF, INF]]
)
GAMMA, BRIDGING, SPREAD = -0.9, 0.3, 0.8


def prior_of_splits():
    """Every split into one to three communities, their shares and evenness summed out."""
    labels = np.array(list(itertools.product(range(3), repeat=6)))
    evenness = 4 * np.exp(stats.norm.ppf(np.arange(0.5, 400) / 400))[:, None]
    prior = np.zeros(len(labels))
    for count in (1, 2, 3):
        sizes = (labels[:, :, None] == np.arange(count)).sum(axis=1)
        log = special.gammaln(count * evenness) - special.gammaln(count * evenness + 6)
        log = log + (special.gammaln(evenness[..., None] + sizes).sum(axis=2))
        log -= count * special.gammaln(evenness)
        prior += np.exp(log).mean(axis=0) * (labels.max(axis=1) < count) / count
    together, split = np.unique(labels[:, :, None] == labels[:, None], axis=0, return_inverse=True)
    return together, np.bincount(split.ravel(), prior)


def exact_posterior(data, coefficients, ratio, sd):
    """Weights by [split, coefficient], and the mean closeness of the first person's community.

    Each person's terms involve their own community alone, so the likelihood is a product.
    """
    nodes, heights = special.roots_hermitenorm(9)

    def likelihood(members, closeness, coefficient):
        inside, outside = 2 * GAMMA + closeness, 2 * GAMMA * BRIDGING - coefficient
        log_odds = np.where(np.outer(members, members), inside, outside)
        values, first = LAWS | {"beta": 1.2}, TIMES[:, 0] == 0
        more = {"strength": np.where(np.outer(members, members), 1, 1 / ratio), "frailty": sd**2}
        log = reference.log_likelihood(data, TIMES, log_odds, values, introduced=first, **more)
        return np.exp(log)

    apart = np.array([likelihood(np.zeros(6), 0, each) for each in coefficients])

    @functools.cache
    def gain(members):
        closeness = np.log(20 / sum(members)) + SPREAD * nodes
        found = np.array([[likelihood(members, u, c) for u in closeness] for c in coefficients])
        found *= heights / heights.sum()
        return found.sum(axis=1) / apart, found @ closeness / found.sum(axis=1)

    together, prior = prior_of_splits()
    weight = [np.prod([gain(each)[0] for each in set(map(tuple, split))], 0) for split in together]
    weight = prior[:, None] * weight * apart * stats.norm.pdf(coefficients, 2.5, 1)
    weight /= weight.sum()
    return together, weight, (weight * [gain(tuple(split[0]))[1] for split in together]).sum()


@pytest.mark.parametrize(("ratio", "sd"), [(1, 0), (8, 0.7)])
def test_a_fit_matches_the_sum_over_all_splits_of_six_people(ratio, sd):
    case = np.isfinite(TIMES[:, 0])
    earliest = np.where(case[:, None], TIMES, -INF)
    seen = {"interviewed": [1], "contacts": [(0, 1), (1, 4)], "non_contacts": [(2, 5)]}
    data = netlab.ObservedData(case.astype(int), earliest, TIMES, **seen)
    priors = LAWS | {"beta": 1.2, "gamma": GAMMA, "bridging": BRIDGING, "community_sd": SPREAD}
    priors["same_community"] = netlab.Normal(mean=2.5, sd=1)
    priors |= {"rate_same_community": ratio, "strength_sd": sd} if sd else {}
    model = netlab.Model(classes=1, communities=True, priors=priors)
    posterior = netlab.fit(data, model, sampling=netlab.Sampling(chains=2, draws=4000), jobs=1)

    coefficients = np.linspace(-2, 7, 13)
    together, weight, closeness = exact_posterior(data, coefficients, ratio, sd)
    latent, draws = communities_by_draw(posterior), posterior.parameters()
    counts = (1 / together.sum(axis=2)).sum(axis=1)
    compared = [
        (draws["same_community"], weight.sum(axis=0) @ coefficients),
        (draws["communities"], weight.sum(axis=1) @ counts),
        (latent.closeness[:, 0], closeness),
    ]
    compared += [
        (latent.labels[:, i] == latent.labels[:, j], weight.sum(axis=1) @ together[:, i, j])
        for i, j in itertools.combinations(range(6), 2)
    ]
    for found, exact in compared:
        ess = diagnose(found.reshape(2, -1))[0]
        assert abs(found.mean() - exact) < 4.2 * found.std() / ess**0.5


def test_communities_that_are_alike_and_bridged_imply_what_known_groups_would():
    rng, size = np.random.default_rng(0), 300
    people = pd.DataFrame({"home": np.arange(size) // 4, "staff": rng.random(size) < 0.3})
    strata = Strata.by([Trait(on="infectivity", column="staff")], people, size)
    home, community = (Term(kind="same", columns=name) for name in ("home", "community"))
    labels = np.array([rng.permutation(size) % count for count in (1, 3, 12, 150, 20)])
    ones = np.ones(len(labels))
    disease = Disease(
        0.4 * ones, 3 * ones, 0.3 * ones, ones, 0.5 * ones[:, None], 2 * ones[:, None]
    )
    sizes = np.bincount(strata.of)[:, None] * [0.8, 0.2]
    gamma, *rest = (np.array([each] * len(labels)) for each in ([-3.0, -2.0], sizes, [4.0, 2.0]))
    blank = Mixing.of(with_empty_grouping(PairTerms.of([home], people, size)), strata)
    found = in_model(blank, disease, gamma + 1, *rest, Latent(labels, 0.0 * labels, ones))
    for draw, row in enumerate(labels):
        terms = PairTerms.of([home, community], people.assign(community=row), size)
        for name, alone in in_model(Mixing.of(terms, strata), disease, gamma, *rest).items():
            assert found[name][draw] == pytest.approx(alone[draw], rel=3e-3), name


def test_a_draw_is_simulated_with_each_pairs_own_odds():
    labels, closeness, gamma = np.arange(9) // 3, np.repeat([1.0, -0.5, 0.3], 3), [-1.0, 0.6]
    row = {"same_community": 1.5, "bridging": 0.25, "class_size[1]": 5, "class_size[2]": 4}
    row |= {"gamma[1]": gamma[0], "gamma[2]": gamma[1]}
    row |= {f"community[{i}]": each for i, each in enumerate(labels)}
    row |= {f"closeness[{i}]": each for i, each in enumerate(closeness)}
    population = netlab.Population(
        network={"kind": "draws", "table": pd.DataFrame([row])},
        attributes=pd.DataFrame({"staff": np.arange(9) % 2 == 0}),
        effects=[{"on": "contacts", "column": "staff", "ratio": 6}],
        beta=1,
        infectious={"mean": 1, "sd": 0.5},
    )
    excess, variance = np.zeros((2, 2))
    for seed in range(400):
        network = netlab.simulate(population, seed=seed).network
        theta, own = network.gamma[network.classes], network.hidden["community"].to_numpy()
        inside, both = own == own[:, None], theta + theta[:, None]
        shift = np.log(6) * network.attributes["staff"].to_numpy()
        log_odds = np.where(inside, both + closeness[3 * own], 0.25 * both - 1.5)
        chance = special.expit(log_odds + shift + shift[:, None]) * (1 - np.eye(9))
        assert network.expected_degree == pytest.approx(chance.sum(axis=1))
        excess += np.bincount(inside[*network.edges().T], minlength=2)
        excess -= np.bincount(inside.ravel(), chance.ravel()) / 2
        variance += np.bincount(inside.ravel(), (chance * (1 - chance)).ravel()) / 2
    assert (np.abs(excess) < 4 * variance**0.5).all()


@pytest.fixture(scope="module")
def fitted():
    network = {"kind": "communities", "sizes": [30, 20, 10], "mean_degree": 10, "within": 0.9}
    population = netlab.Population(
        network=network, R0=3, infectious={"mean": 1, "sd": 0.5}, min_cases=20
    )
    outbreak = netlab.simulate(population)
    data = netlab.observe(outbreak, netlab.designs.Ego(n=50))
    model = netlab.Model(classes=1, compartments="SIR", communities=True)
    return outbreak, netlab.fit(data, model, sampling=netlab.Sampling(chains=2, draws=300), jobs=1)


def test_clear_communities_are_found_and_pass_the_check_that_the_plain_model_fails(fitted):
    outbreak, posterior = fitted
    true = outbreak.network.hidden["community"].to_numpy()
    assert (posterior.people()["community"].to_numpy() == true).mean() > 0.8
    assert np.median(posterior.parameters()["communities"]) == 3
    priors = posterior.model.priors.replace(bridging=None)
    plain = netlab.fit(
        posterior.data, posterior.model.replace(communities=False, priors=priors), jobs=1
    )
    tables = [netlab.check_fit(each).table.loc["clustering"] for each in (posterior, plain)]
    assert [each["verdict"] for each in tables] == ["pass", "fail"]
    assert "communities = true" in tables[1]["detail"]


def test_the_findings_do_not_quote_the_dispersion(fitted):
    posterior = fitted[1]
    assert "dispersion" in posterior.summary().index
    assert Findings(posterior, posterior.summary(), ())._spread() == ""


def test_they_are_saved_and_carried_into_simulations_of_any_size(fitted, tmp_path):
    posterior = fitted[1]
    posterior.save(tmp_path / "posterior.nc")
    loaded = netlab.Posterior.load(tmp_path / "posterior.nc")
    assert loaded.draws.equals(posterior.draws)
    assert loaded.people().equals(posterior.people())
    for size in (None, 90):
        population = netlab.Population(**fitted_population(loaded, size))
        networks = [netlab.simulate(population, seed=seed).network for seed in range(30)]
        ends = [each.hidden["community"].to_numpy()[each.edges()] for each in networks]
        assert np.mean([(each[:, 0] == each[:, 1]).mean() for each in ends]) > 0.8


@pytest.mark.parametrize(
    ("size", "settings", "message"),
    [
        (3001, {}, "at most 3,000 people"),
        (9, {"covariates": [{"kind": "difference", "columns": "age"}]}, "no difference"),
        (9, {"covariates": [{"kind": "same", "columns": "community"}]}, "Rename your column"),
        (9, {"communities": False, "priors": {"same_community": 2}}, "needs communities = true"),
        (9, {"communities": False, "priors": {"bridging": 1}}, "needs communities = true"),
        (9, {"priors": {"bridging": 6}}, "between 0 and 5"),
    ],
)
def test_what_cannot_be_fitted_is_refused(size, settings, message):
    earliest, latest = np.full((size, 3), -INF), np.full((size, 3), INF)
    earliest[:4] = latest[:4] = TIMES[:4]
    people = pd.DataFrame({"age": np.arange(size)})
    data = netlab.ObservedData((np.arange(size) < 4) * 1, earliest, latest, attributes=people)
    with pytest.raises(netlab.InputError, match=message):
        netlab.fit(data, netlab.Model(**{"communities": True} | settings))


def test_tracing_is_told_from_a_random_sample():
    network = {"kind": "communities", "size": 240, "communities": 10, "mean_degree": 8}
    population = netlab.Population(
        network=network | {"within": 0.75}, R0=2, infectious={"mean": 1, "sd": 0.5}
    )
    designs = netlab.designs.Ego(n=40), netlab.designs.LinkTracing(n=5, waves=1)
    for seed in range(20):
        samples = [netlab.observe(netlab.simulate(population, seed=seed), each) for each in designs]
        assert list(map(name_each_other, samples)) == [False, True]


def test_one_community_of_everyone_has_the_r0_of_the_plain_model():
    one, people = np.ones(1), 60
    disease = Disease(0.4 * one, 3 * one, 0.3 * one, one, np.zeros((1, 0)), np.zeros((1, 0)))
    terms, gamma, sizes = PairTerms.of([], None, people), np.array([[-1.5, -0.5]]), [[[40.0, 20]]]
    plain = in_model(Mixing.of(terms), disease, gamma, np.array(sizes), np.zeros((1, 0)))
    latent = Latent(np.zeros((1, people), int), np.zeros((1, people)), 0 * one)
    mixing = Mixing.of(with_empty_grouping(terms))
    found = in_model(mixing, disease, gamma, np.array(sizes), 3 * one[None], latent)
    assert found["R0"] == pytest.approx(plain["R0"])
