"""Control, people who differ, and periods by their means, against exact small answers."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from frequencies import assert_frequencies, assert_means
from scipy.special import expit

import netlab

MARKOV = {"beta": 0.8, "infectious": {"mean": 1, "sd": 1}}
SMALL = {"kind": "bernoulli", "size": 40, "mean_degree": 4}
STAFF = pd.DataFrame({"role": ["staff", "pupil", "pupil", "pupil"] * 10})
SCHOOL = {"kind": "classes", "sizes": [10, 30], "gamma": [0, -2]}
VACCINE = {"on": "susceptibility", "column": "vaccinated", "ratio": 0.25}


def outbreaks(network, count, **settings):
    population = netlab.Population(network=network, **(MARKOV | settings))
    rng = np.random.default_rng(0)
    return [netlab.simulate(population, seed=rng) for _ in range(count)]


def test_steps_multiply_the_rate_from_their_times():
    steps = [{"from": 0.3, "factor": 0.2}, {"after_case": 1, "delay": 0.9, "factor": 15}]
    drawn = outbreaks(nx.path_graph(2), 3000, control=steps)
    law, running = {}, 1.0
    for span, (rate, length) in enumerate([(0.8, 0.3), (0.16, 0.6), (2.4, math.inf)]):
        law[span] = running * rate / (rate + 1) * -math.expm1(-(rate + 1) * length)
        running *= math.exp(-(rate + 1) * length)
    spans = Counter(np.searchsorted([0.3, 0.9, 1e9], one.exposed.max()) for one in drawn)
    assert_frequencies(spans, law | {3: 1 - sum(law.values())})
    assert drawn[0].control_times.tolist() == [0.3, 0.9]
    assert [drawn[0].truth()[f"control[{k}]"] for k in (1, 2)] == [0.2, 15]


def test_control_at_the_second_case_on_a_triangle():
    drawn = outbreaks(nx.complete_graph(3), 3000, control=[{"after_case": 2, "factor": 0.25}])
    second, spared = 1.6 / 2.6, (1 / 1.2) ** 2
    law = {1: 1 - second, 2: second * spared, 3: second * (1 - spared)}
    assert_frequencies(Counter(len(one.cases) for one in drawn), law)


def test_control_counts_onsets_and_may_never_start():
    settings = {"latent": {"mean": 2, "sd": 2}, "index_cases": 2}
    drawn = outbreaks(SMALL, 60, control=[{"after_case": 5, "delay": 1, "factor": 0}], **settings)
    assert {np.isinf(one.control_times[0]) for one in drawn} == {True, False}
    for one in drawn:
        assert one.control_times[0] == np.sort(one.infectious)[4] + 1
        assert one.exposed[one.cases].max() < one.control_times[0]
        assert np.array_equal(np.isinf(one.exposed), np.isinf(one.removed))
        assert (one.infector >= 0).sum() == len(one.cases) - 2


def test_the_background_ignores_control_and_susceptibility():
    drawn = outbreaks(
        nx.path_graph(2),
        2000,
        background_rate=0.5,
        background_until=1e3,
        control=[{"from": 0.2, "factor": 0}],
        attributes=pd.DataFrame({"vaccinated": [1, 1]}),
        effects=[VACCINE],
    )
    by_contact = 0.2 / 1.7 * -math.expm1(-1.7 * 0.2)
    spared = math.exp(-0.5) * (1 - 0.2 / 1.2 * -math.expm1(-1.2 * 0.2))
    found = [(one.infector.max() >= 0, one.exposed.max() > 1) for one in drawn]
    assert_means(found, [by_contact, spared])


def test_susceptibility_and_infectivity_stay_with_the_person():
    pair = nx.path_graph(["ann", "bob"])
    nx.set_node_attributes(pair, {"ann": "yes", "bob": "no"}, "vaccinated")
    drawn = outbreaks(pair, 2000, effects=[VACCINE, VACCINE | {"on": "infectivity", "ratio": 3}])
    found = Counter((one.network.labels[one.index_cases[0]], len(one.cases)) for one in drawn)
    law = {("ann", 2): 2.4 / 3.4, ("ann", 1): 1 / 3.4, ("bob", 2): 0.2 / 1.2, ("bob", 1): 1 / 1.2}
    assert_frequencies(found, {key: chance / 2 for key, chance in law.items()})
    assert drawn[0].truth()["infectivity_vaccinated"] == 3


@pytest.mark.parametrize("groups", [[], [{"name": "room", "size": 4, "p": 0.6}]])
def test_an_effect_on_contacts_multiplies_their_odds(groups):
    effect = {"on": "contacts", "column": "role", "value": "staff", "ratio": 4}
    drawn = outbreaks(
        SCHOOL, 200, shares={"role": {"staff": 0.4, "pupil": 0.6}}, effects=[effect], groups=groups
    )
    excess = []
    for one in drawn:
        network, staff = one.network, (one.network.attributes["role"] == "staff").to_numpy()
        assert staff.sum() == 16
        assert network.theta == pytest.approx(network.gamma[network.classes] + np.log(4) * staff)
        log_odds = network.theta + network.theta[:, None]
        if groups:
            room = network.attributes["room"].to_numpy()
            log_odds += one.parameters["same_room"] * (room == room[:, None])
        degree = expit(log_odds).sum(axis=1) - expit(log_odds.diagonal())
        assert one.expected_degree == pytest.approx(degree)
        excess.append([(network.degree - degree)[staff].mean(), network.classes[staff].mean()])
    assert_means(excess, [0, 0.25])
    assert [one.truth()[f"theta_q[{k}]"] for k in (1, 2)] == [-2, 0]


def test_a_roster_that_matches_the_classes_is_kept_with_them_or_warned_of():
    with pytest.warns(netlab.DataWarning, match='column = "role"'):
        (unsaid,) = outbreaks(SCHOOL, 1, attributes=STAFF)
    (apart,) = outbreaks(SCHOOL | {"column": False}, 1, attributes=STAFF)
    assert np.array_equal(unsaid.network.indices, apart.network.indices)
    for one in outbreaks(SCHOOL | {"column": "role"}, 3, attributes=STAFF):
        staff = one.network.attributes["role"] == "staff"
        assert np.array_equal(one.network.theta, np.where(staff, 0, -2))


def test_a_period_by_its_mean_is_the_same_period():
    (by_mean,) = outbreaks(SMALL, 1, latent={"mean": 2, "sd": 1}, min_cases=5)
    (by_shape,) = outbreaks(SMALL, 1, latent={"shape": 4, "scale": 0.5}, min_cases=5)
    assert np.array_equal(by_mean.removed, by_shape.removed)
    assert (by_shape.truth()["latent_mean"], by_shape.truth()["latent_sd"]) == (2, 1)
    row = {"gamma[1]": -1, "class_size[1]": 9, "latent_mean": 2, "latent_sd": 1, "control[1]": 0.3}
    network = {"kind": "draws", "table": pd.DataFrame([row])}
    truth = outbreaks(network, 1, control=[{"from": 2}])[0].truth()
    assert (truth["latent_shape"], truth["latent_scale"], truth["control[1]"]) == (4, 0.5, 0.3)


def test_a_study_sweeps_steps_and_effects():
    population = MARKOV | {
        "network": SMALL,
        "shares": {"vaccinated": [0.2, 0.5]},
        "effects": [VACCINE],
        "control": [{"from": 1, "factor": [0.1, 0.5]}, {"from": 2, "factor": 2}],
    }
    study = netlab.Study(population=population, design={"kind": "ego", "n": 5})
    found = [each.scenario.population for each in study.conditions]
    assert [(each.shares["vaccinated"], *(s.factor for s in each.control)) for each in found] == [
        (share, factor, 2) for share in (0.2, 0.5) for factor in (0.1, 0.5)
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"latent": {"mean": 2}}, "latent: give either mean and sd"),
        ({"latent": {"mean": 2, "sd": 1, "shape": 3}}, "latent: give either mean and sd"),
        ({"control": [{"factor": 0.5}]}, "either `from`"),
        ({"control": [{"from": 1}]}, r"the factor of control\[1\]"),
        ({"control": [{"from": 1, "delay": 2, "factor": 1}]}, "delay goes with after_case"),
        ({"control": [{"after_case": 41, "factor": 1}]}, "more than the 40 people"),
        ({"control": [{"from": time, "factor": 1} for time in (2, 1)]}, "out of order"),
        ({"effects": [VACCINE]}, "shares = { vaccinated = 0.5 }"),
        ({"effects": [VACCINE] * 2}, "listed twice"),
        ({"effects": [VACCINE | {"column": "role"}], "attributes": STAFF}, "value that it is for"),
        ({"effects": [VACCINE], "attributes": STAFF}, "needs the column 'vaccinated'"),
        ({"shares": {"vaccinated": 40}}, "shares.vaccinated: give a share above 0 and below 1"),
        ({"shares": {"vaccinated": 0.001}}, "less than one of the 40"),
        ({"shares": {"age": {"old": 0.5, "young": 0.4}}}, "add up to 1"),
        ({"shares": {"role": 0.5}, "attributes": STAFF}, "both attributes and shares"),
        ({"network": SCHOOL | {"column": "role"}, "shares": {"role": 0.5}}, "the sizes match"),
        ({"network": nx.path_graph(4), "effects": [VACCINE | {"on": "contacts"}]}, "measured"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(netlab.InputError, match=message):
        netlab.Population(**({"network": SMALL} | MARKOV | settings))
