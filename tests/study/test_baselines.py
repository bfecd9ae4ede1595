"""The standard estimators: by hand, over every possible sample, and in studies."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netlab
from netlab import InputError, Sample, designs
from netlab.report.pages.methods import methods
from netlab.study.baselines import variance
from netlab.study.baselines.estimators import Baseline

# Degrees: 3, 2, 2, 2, 2, 1, 1, 1, 0 and 0.
EDGES = np.array([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4), (4, 5), (6, 7)])
NETWORK = netlab.Network.from_edges(10, EDGES)
# 0 infects 1 at time 1, and 3 at time 2. Everyone is infectious for 3 days from exposure.
TIMES = {0: (0, 0, 3), 1: (1, 1, 4), 3: (2, 2, 5)}


def data_of(sample, *, answered=None, timed=False, **changes):
    asked = sample.people if answered is None else answered
    earliest, latest = np.full((10, 3), -np.inf), np.full((10, 3), np.inf)
    for case, times in TIMES.items() if timed else ():
        earliest[case] = latest[case] = times
    return netlab.ObservedData(
        np.isin(range(10), list(TIMES)).astype(int),
        earliest,
        latest,
        interviewed=asked,
        contacts=EDGES[np.isin(EDGES, asked).any(axis=1)],
        sample=sample,
    ).replace(**changes)


def estimate(name, sample, *, drawn=False, **options):
    return Baseline(name, drawn)(data_of(sample, **options), None, np.random.default_rng(0))


def interval(mean, var, freedom):
    half = stats.t.ppf(0.975, freedom) * math.sqrt(var)
    return pytest.approx({"mean": mean, "lower": max(mean - half, 0), "upper": mean + half})


@pytest.mark.parametrize("name", ["sample_mean", "horvitz_thompson", "hajek"])
def test_all_agree_on_a_simple_random_sample(name):
    sample = Sample([0, 1, 2, 5], 0.4)  # Degrees 3, 2, 2 and 1, so s² = 2/3.
    found = estimate(name, sample)
    assert found.keys() == {"mean_degree", "attack_rate"}
    assert found["mean_degree"] == interval(2, 0.6 * (2 / 3) / 4, 3)
    # Two of four are cases. The variance is 0.6 / 3 / 4, as of a binomial share of 5.
    t = stats.t.ppf(0.975, 3)
    half = t / (2 * math.sqrt(5 + t**2))
    assert list(found["attack_rate"].values()) == pytest.approx([0.5, 0.5 - half, 0.5 + half])
    # A drawn network adds the variance of twice a binomial count of 45 pairs, over N.
    more = 4 * 45 * (2 / 9) * (7 / 9) / 100
    drawn = estimate(name, sample, drawn=True)["mean_degree"]
    assert drawn == interval(2, 0.1 + more, 3 * ((0.1 + more) / 0.1) ** 2)


def test_unequal_probabilities():
    sample = Sample([0, 1, 5], [0.5, 0.5, 0.25], independent=True)  # Degrees 3, 2 and 1.
    by_size = (0.5 * 6**2 + 0.5 * 4**2 + 0.75 * 4**2) / 10**2
    assert estimate("horvitz_thompson", sample)["mean_degree"] == interval(1.4, by_size, 2)
    by_weight = (0.5 * 2.5**2 + 0.5 * 0.5**2 + 0.75 * 3**2) / 8**2
    assert estimate("hajek", sample)["mean_degree"] == interval(1.75, by_weight, 2)
    names = "sample_mean", "horvitz_thompson", "hajek"
    rates = [estimate(name, sample)["attack_rate"]["mean"] for name in names]
    assert rates == pytest.approx([2 / 3, 0.4, 0.5])


def test_a_sample_without_cases_still_has_an_interval_and_one_person_has_none():
    found, t = estimate("hajek", Sample([2, 4, 5, 8], 0.4)), stats.t.ppf(0.975, 3)
    assert list(found["attack_rate"].values()) == pytest.approx([0, 0, t**2 / (4 / 0.6 + t**2)])
    assert estimate("hajek", Sample([0], 0.1))["mean_degree"] == {"mean": 3}


def test_those_who_answer_stand_for_their_stratum():
    sample = Sample([0, 1, 2, 5, 8], [1, 1, 3 / 8, 3 / 8, 3 / 8], strata=list("aabbb"))
    found = estimate("horvitz_thompson", sample, answered=[0, 1, 2, 5])
    assert found["mean_degree"] == interval((3 + 2 + 4 * 2 + 4 * 1) / 10, 0.8**2 * 0.75 / 4, 1)


def test_the_number_of_cases_is_estimated_only_where_it_is_not_known():
    status = [1, 1, 0, -1, -1, 0, -1, -1, -1, -1]
    assert estimate("hajek", Sample([0, 1, 2, 5], 0.4), status=status)["final_size"]["mean"] == 5


def test_rds_ii_is_the_harmonic_mean_of_those_with_contacts():
    found = estimate("rds_ii", Sample([0, 1, 3, 4, 5, 8], recruiters=[-1, 0, 0, 3, 4, -1]))
    assert found["mean_degree"]["mean"] == pytest.approx(5 / (1 / 3 + 3 / 2 + 1))
    assert found["attack_rate"]["mean"] == pytest.approx((1 / 3 + 1) / (1 / 3 + 3 / 2 + 1))


@pytest.mark.parametrize(
    ("recruiters", "expected"),
    [([-1] * 6, 6), ([-1, 0, 1, -1, 3, 4], 36), ([-1, 3, 4, 0, 1, 2], 0)],
    ids=["independent", "like recruits like", "taking turns"],
)
def test_the_bootstrap_follows_recruitment(recruiters, expected):
    terms, sample = np.repeat([1.0, -1.0], 3), Sample(range(6), recruiters=recruiters)
    found = variance.along_chains(terms, np.ones(6), sample, np.random.default_rng(0))
    assert found.value == pytest.approx(expected, rel=4 * math.sqrt(2 / variance.RESAMPLES))


def test_transmission_by_hand():
    found = estimate("hajek", Sample([0, 1, 2, 3, 4], 0.5), timed=True)
    beta = 2 / (0 + 1 + (3 + 3) + 2 + 3)  # Two infections, over each respondent's time at risk.
    residuals = np.array([0, 1 - beta, -6 * beta, 1 - 2 * beta, -3 * beta]) / 2
    sampling, chance = 0.5 * 5 / 4 * residuals @ residuals, 0.5 * residuals @ residuals
    total = sampling + chance
    factor = math.exp(stats.t.ppf(0.975, 4 * (total / sampling) ** 2) * math.sqrt(total))
    assert list(found["beta"].values()) == pytest.approx([beta, beta / factor, beta * factor])
    assert found["R0"]["mean"] == pytest.approx(-math.expm1(-3 * beta) * (6 + 4 * 2) / 11)
    assert found["dispersion"]["mean"] == 100


def test_dispersion_of_a_star():
    """With equal periods, 1 + 1/k = Σd Σd(d − 1)(d − 2) / (Σd(d − 1))² = 18 × 504 / 72²."""
    star = [(0, other) for other in range(1, 10)]
    found = estimate("hajek", Sample(range(10), 1.0), timed=True, contacts=star)
    assert found["dispersion"]["mean"] == pytest.approx(1 / 0.75)


def test_one_wave_is_unbiased_with_its_variance_over_all_samples():
    graph = nx.lollipop_graph(3, 6)
    graph.add_node(9)
    degree, chances, totals, variances = np.array([graph.degree[n] for n in graph]), {}, [], []
    outbreak = netlab.simulate(netlab.Population(network=graph, beta=1, infectious=ONE_DAY))
    network = outbreak.network

    for seeds in itertools.combinations(range(10), 2):

        class Given(designs.LinkTracing):
            def _seeds(self, field, rng, seeds=seeds):
                return Sample(seeds)

        data = netlab.observe(outbreak, Given(n=2))
        survey = Baseline("horvitz_thompson").survey(data, None)
        terms = survey.weights * network.degree[survey.people]
        totals.append(terms.sum())
        variances.append(survey.variance(terms).value)
        for person, weight in zip(survey.people, survey.weights, strict=True):
            chances[person] = chances.get(person, 0) + weight / 45
    assert list(chances.values()) == pytest.approx([1] * 10)
    assert np.mean(totals) == pytest.approx(degree.sum())
    assert np.mean(variances) == pytest.approx(np.var(totals))


def test_two_stages_have_an_unbiased_variance_over_all_samples():
    values, totals, variances = np.arange(9.0) ** 2, [], []
    for clusters in itertools.combinations(range(3), 2):
        pairs = [itertools.combinations(range(3 * each, 3 * each + 3), 2) for each in clusters]
        for people in map(np.concatenate, itertools.product(*pairs)):
            sample = Sample(people, 4 / 9, clusters=people // 3, cluster_probability=2 / 3)
            totals.append(values[people].sum() * 9 / 4)
            variances.append(variance.in_stages(values[people] * 9 / 4, sample).value)
    assert np.mean(variances) == pytest.approx(np.var(totals))


ONE_DAY = {"mean": 1, "sd": 0.5}
PEOPLE = pd.DataFrame({"ward": list("aaaaabbbcc"), "chance": np.linspace(0.2, 0.9, 10)})
SMALL = netlab.Population(network=NETWORK, attributes=PEOPLE, beta=1, infectious=ONE_DAY)


@pytest.mark.parametrize(
    "design",
    [
        designs.Ego(probabilities="chance"),
        designs.Capped(n=4, k=1, strata="ward"),
        designs.LinkTracing(waves=0, strata="ward", allocation={"a": 1, "b": 2, "c": 3}),
        designs.CaseControl(n=3),
        designs.ClusterSample(n=2, by="ward", per_group=3),
        designs.ClusterSample(n=5, by="ward", per_group=2),
        designs.Union(designs=[designs.Hospital(threshold=1), designs.Ego(n=3)]),
    ],
    ids=str,
)
def test_people_are_chosen_as_often_as_the_design_says(design):
    outbreak, rng, runs = netlab.simulate(SMALL), np.random.default_rng(0), 300
    counts, stated = np.zeros(10), np.zeros(10)
    for _ in range(runs):
        sample = netlab.collect(outbreak, design, seed=rng).sample
        counts[sample.people] += 1
        stated[sample.people] = sample.probabilities
    assert (np.abs(counts / runs - stated) <= 4 * np.sqrt(stated * (1 - stated) / runs)).all()
    assert stated.all()


@pytest.mark.parametrize(
    ("estimator", "design", "why"),
    [
        ("hajek", designs.Ego(n=3, seeds="cases"), "is not known"),
        ("hajek", designs.Ego(strata="ward", allocation={"a": 2, "b": 2, "c": 0}), "0 for some"),
        ("hajek", designs.ClusterSample(n=2, by="ward", budget=4), "is not known"),
        ("hajek", designs.LinkTracing(n=2, waves=2), "is not known"),
        ("hajek", designs.LinkTracing(n=2, follow=0.5), "is not known"),
        ("hajek", designs.LinkTracing(n=2, budget=4), "is not known"),
        ("hajek", designs.LinkTracing(n=2, strata="ward"), "is not known"),
        ("hajek", designs.Forgetting(design=designs.LinkTracing(n=2), recall=0.9), "is not known"),
        ("hajek", designs.NonResponse(design=designs.LinkTracing(n=4), rate=0.1), "is not known"),
        ("hajek", designs.Union(designs=[designs.Ego(n=2), designs.Ego(n=3)]), "is not known"),
        ("horvitz_thompson", designs.DegreeBiased(n=3), "is not known"),
        ("rds_ii", designs.Ego(n=3), "in proportion to their number of contacts"),
        ("rds_ii", designs.RespondentDriven(n=2, record="recruitment"), "Nobody gave a list"),
        ("sample_mean", designs.Ego(n=0), "Nobody gave a list"),
    ],
)
def test_an_estimator_that_does_not_apply_is_refused_before_the_run(
    estimator, design, why, tmp_path
):
    study = netlab.Study(population=SMALL, design=design, model={"estimator": estimator})
    with pytest.raises(InputError, match=f"{estimator} does not apply to the design .*{why}"):
        netlab.run_study(study, tmp_path / "out", jobs=1, progress=False)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"estimator": "hajeck"}, "Did you mean 'hajek'"),
        ({"estimator": "hajek", "classes": 2}, "uses no model. Remove classes"),
        ({"estimator": []}, "empty list"),
    ],
)
def test_a_wrong_model_table(model, message):
    with pytest.raises(InputError, match=message):
        netlab.Study(population=SMALL, design=designs.Ego(n=3), model=model)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"people": [1, 1]}, "each once"),
        ({"people": [1, 10]}, "numbered 0 to 9"),
        ({"people": [1, 2], "probabilities": [0.5]}, "as many probabilities"),
        ({"people": [1, 2], "probabilities": 5}, "at most 1"),
        ({"people": [1, 2], "clusters": [0, 1]}, "go together"),
    ],
)
def test_a_wrong_sample(settings, message):
    class Own:
        def collect(self, field, rng):
            field.declare(Sample(**settings))

    with pytest.raises(InputError, match=message):
        netlab.collect(netlab.simulate(SMALL), Own())


def test_in_a_study_weights_remove_the_bias_of_tracing_and_intervals_hold():
    population = {"network": {"kind": "bernoulli", "size": 200, "mean_degree": 5}, "R0": 2.5}
    study = netlab.Study(
        population=population | {"infectious": ONE_DAY, "min_cases": 20},
        design=[
            {"kind": "ego", "n": 120, "models": "hajek"},
            {"kind": "link_tracing", "n": 15, "models": ["sample_mean", "horvitz_thompson"]},
        ],
        model={"estimator": ["sample_mean", "horvitz_thompson", "hajek"]},
        estimands={"unused": {"truth": lambda o: 1, "estimate": lambda fit: fit.summary()}},
        replicates=150,
    )
    results = netlab.run_study(study, jobs=1, progress=False)
    table = results.performance.set_index(["model", "parameter"])
    assert not table["failed"].any()
    means = table.loc[(["hajek", "horvitz_thompson"], ["mean_degree", "attack_rate"]), :]
    assert (means["bias"].abs() < 4 * means["bias_mcse"]).all()
    for row in (*means.index, ("hajek", "beta"), ("hajek", "R0")):
        assert stats.binomtest(round(150 * table.at[row, "coverage"]), 150, 0.95).pvalue > 1e-4
    naive = table.loc["sample_mean", "mean_degree"]
    assert naive["bias"] > 10 * naive["bias_mcse"]
    assert "the Hájek estimator; (2) unweighted sample means" in methods(results)
