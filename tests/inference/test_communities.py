"""Latent communities: an exact posterior, what follows from the labels, and what users see."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import netlab
from netlab._base.covariates import PairTerms, Term
from netlab._base.effects import Strata, Trait
from netlab._base.reproduction import Mixing
from netlab._base.transmission import Disease, in_model
from netlab.analysis.fitted import communities_by_draw, fitted_population
from netlab.inference.likelihood import reference
from netlab.inference.run.diagnostics import diagnose
from netlab.inference.setup.communities import with_blank_grouping
from netlab.report.pages.fit_findings import Findings

LAWS = {"latent_shape": 3, "latent_scale": 0.3, "infectious_shape": 2, "infectious_scale": 0.8}
INF = np.inf
TIMES = np.array(
    [[0, 1, 4], [1.2, 1.8, 3.5], [2, 2.6, 3], [2.8, 3.3, 5], [INF, INF, INF], [INF, INF, INF]]
)


def exact_posterior(data, coefficients):
    """Every labelling with one to three communities, its shares and their evenness summed out."""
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
    values, first = LAWS | {"beta": 1.2}, TIMES[:, 0] == 0
    likelihood = [
        [
            reference.log_likelihood(data, TIMES, c * each - 3, values, introduced=first)
            for c in coefficients
        ]
        for each in together
    ]
    weight = np.exp(likelihood) * stats.norm.pdf(coefficients, 2.5, 1)
    weight *= np.bincount(split.ravel(), prior)[:, None]
    return together, weight / weight.sum()


def test_a_fit_matches_the_sum_over_all_splits_of_six_people():
    case = np.isfinite(TIMES[:, 0])
    earliest = np.where(case[:, None], TIMES, -INF)
    seen = {"interviewed": [1], "contacts": [(0, 1), (1, 4)], "non_contacts": [(2, 5)]}
    data = netlab.ObservedData(case.astype(int), earliest, TIMES, **seen)
    priors = LAWS | {"beta": 1.2, "gamma": -1.5, "same_community": netlab.Normal(mean=2.5, sd=1)}
    model = netlab.Model(classes=1, communities=True, priors=priors)
    posterior = netlab.fit(data, model, sampling=netlab.Sampling(chains=2, draws=4000), jobs=1)

    coefficients = np.linspace(-2, 7, 19)
    together, weight = exact_posterior(data, coefficients)
    labels, draws = communities_by_draw(posterior), posterior.parameters()
    counts = (1 / together.sum(axis=2)).sum(axis=1)
    compared = [
        (draws["same_community"], weight.sum(axis=0) @ coefficients),
        (draws["communities"], weight.sum(axis=1) @ counts),
    ]
    compared += [
        (labels[:, i] == labels[:, j], weight.sum(axis=1) @ together[:, i, j])
        for i, j in itertools.combinations(range(6), 2)
    ]
    for found, exact in compared:
        ess = diagnose(found.reshape(2, -1))[0]
        assert abs(found.mean() - exact) < 4.2 * found.std() / ess**0.5


def test_what_follows_from_groups_that_differ_by_draw_is_what_each_would_give_alone():
    rng, size = np.random.default_rng(0), 300
    people = pd.DataFrame({"home": np.arange(size) // 4, "staff": rng.random(size) < 0.3})
    strata = Strata.by([Trait(on="infectivity", column="staff")], people, size)
    home, community = (Term(kind="same", columns=name) for name in ("home", "community"))
    labels = np.array([rng.integers(count, size=size) for count in (1, 3, 12, 200)])
    ones = np.ones(len(labels))
    disease = Disease(
        0.4 * ones, 3 * ones, 0.3 * ones, ones, 0.5 * ones[:, None], 2 * ones[:, None]
    )
    sizes = np.bincount(strata.of)[:, None] * [0.8, 0.2]
    rest = [np.array([each] * len(labels)) for each in ([-3.0, -2.0], sizes, [4.0, 2.0])]
    blank = Mixing.of(with_blank_grouping(PairTerms.of([home], people, size)), strata)
    found = in_model(blank, disease, *rest, labels)
    for draw, row in enumerate(labels):
        known = Mixing.of(
            PairTerms.of([home, community], people.assign(community=row), size), strata
        )
        for name, alone in in_model(known, disease, *rest).items():
            assert found[name][draw] == pytest.approx(alone[draw], rel=1e-4), name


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
    plain = netlab.fit(posterior.data, posterior.model.replace(communities=False), jobs=1)
    tables = [netlab.check_fit(each).table.loc["clustering"] for each in (posterior, plain)]
    assert [each["verdict"] for each in tables] == ["pass", "fail"]
    assert "communities = true" in tables[1]["detail"]


def test_the_findings_do_not_quote_the_dispersion(fitted):
    posterior = fitted[1]
    said = Findings(posterior, posterior.summary(), ())._spread()
    assert said.startswith("Do not rely on the dispersion")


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
    ],
)
def test_what_cannot_be_fitted_is_refused(size, settings, message):
    earliest, latest = np.full((size, 3), -INF), np.full((size, 3), INF)
    earliest[:4] = latest[:4] = TIMES[:4]
    people = pd.DataFrame({"age": np.arange(size)})
    data = netlab.ObservedData((np.arange(size) < 4) * 1, earliest, latest, attributes=people)
    with pytest.raises(netlab.InputError, match=message):
        netlab.fit(data, netlab.Model(**{"communities": True} | settings))
