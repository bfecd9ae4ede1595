"""Populations stated by their degrees, R0 and dispersion, and clustered networks."""

import networkx as nx
import numpy as np
import pytest

import netlab

ALIKE = {"kind": "degrees", "size": 200, "mean_degree": 10}
DEGREES = ALIKE | {"degree_sd": 6}
COMMUNITIES = DEGREES | {"kind": "communities", "communities": 8, "within": 0.7}
SPATIAL = DEGREES | {"kind": "spatial", "reach": 0.5}
HOMES = {"name": "home", "sizes": [1, 4], "weights": [0.5, 0.5], "p": 0.9}
DORMS = {"name": "dorm", "size": 20, "p": 0.2}
EFFECTS = {
    "shares": {"vaccinated": 0.4, "staff": 0.2},
    "effects": [
        {"on": "susceptibility", "column": "vaccinated", "ratio": 0.3},
        {"on": "contacts", "column": "staff", "ratio": 2},
    ],
}


def population(network=DEGREES, **changes):
    settings = {"R0": 2, "infectious": {"mean": 2, "sd": 1.4}}
    return netlab.Population(network=network, **settings | changes)


def networks(network, count, **changes):
    stated = population(network, R0=None, beta=0.01, **changes)
    return [netlab.simulate(stated, seed=seed).network for seed in range(count)]


def agrees(values, wanted):
    return abs(np.mean(values) - wanted) < 4 * np.std(values, ddof=1) / len(values) ** 0.5


@pytest.mark.parametrize(
    ("network", "changes"),
    [
        (DEGREES, {}),
        (DEGREES, {"groups": [DORMS, HOMES], **EFFECTS}),
        (COMMUNITIES, {}),
        (SPATIAL, {"groups": [HOMES], **EFFECTS}),
    ],
)
def test_degrees_have_the_stated_mean_and_sd(network, changes):
    degree = np.array([each.degree for each in networks(network, 60, **changes)])
    assert agrees(degree.mean(axis=1), 10)
    assert agrees(((degree - 10) ** 2).mean(axis=1), 36)


def test_people_without_a_degree_sd_are_a_bernoulli_network():
    (network,) = networks(ALIKE, 1)
    assert network.theta == pytest.approx(np.log(10 / 189) / 2)


def test_communities_hold_the_stated_share_of_contacts_and_stay_hidden():
    unequal = COMMUNITIES | {"communities": None, "sizes": [100, 60, 20, 20]}
    drawn = networks(unequal, 40, shares={"staff": 0.2})
    ends = [each.hidden["community"].to_numpy()[each.edges().T] for each in drawn]
    assert agrees([2 * (first == second).sum() / 200 for first, second in ends], 7)
    assert drawn[0].hidden["community"].value_counts().tolist() == [100, 60, 20, 20]
    assert list(drawn[0].attributes) == ["staff"]


def test_spatial_contacts_follow_the_distance():
    met, expected, variance = np.zeros((3, 4))
    for network in networks(SPATIAL, 10):
        spots, (first, second) = network.hidden.to_numpy(), np.triu_indices(200, 1)
        distance = np.linalg.norm(spots[first] - spots[second], axis=1)
        chance = 1 / (1 + np.exp(distance / 0.5 - network.theta[first] - network.theta[second]))
        band = np.minimum(distance.astype(int), 3)
        met += np.bincount(band, nx.to_numpy_array(network.to_networkx())[first, second])
        expected += np.bincount(band, chance)
        variance += np.bincount(band, chance * (1 - chance))
    assert (np.abs(met - expected) < 4 * np.sqrt(variance)).all()
    assert network.attributes is None


def test_r0_gives_the_beta_of_the_formula():
    truth = netlab.simulate(population(ALIKE, infectious={"shape": 1, "scale": 2})).truth()
    assert truth["beta"] == pytest.approx(0.2 / 0.8 / 2)


@pytest.mark.parametrize(
    ("network", "changes"),
    [
        (DEGREES, {"groups": [DORMS], **EFFECTS}),
        (SPATIAL, {}),
        ({"kind": "dirichlet", "size": 200, "concentration": 2, "base_mean": -1}, {}),
    ],
)
def test_each_outbreak_has_the_stated_r0(network, changes):
    for seed in range(2):
        outbreak = netlab.simulate(population(network, **changes), seed=seed)
        assert outbreak._implied["R0"] == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize(
    ("network", "changes"),
    [(ALIKE, {}), (ALIKE, {"R0": None, "beta": 0.1}), (DEGREES, {"infectious": {"mean": 2}})],
)
def test_dispersion_settles_what_is_left_out(network, changes):
    truth = netlab.simulate(population(network, dispersion=1.2, **changes)).truth()
    found = truth["dispersion"], truth["mean_degree"], truth["infectious_mean"]
    assert found == pytest.approx((1.2, 10, 2), rel=1e-5)


@pytest.mark.parametrize(
    ("network", "changes", "message"),
    [
        (ALIKE, {"R0": 12}, "R0 would be 10. Lower R0"),
        (ALIKE, {"beta": 1}, "beta and R0 settle each other"),
        (ALIKE, {"R0": None}, "R0 or beta must be given"),
        (ALIKE | {"degree_sd": 2}, {}, "all alike differ by 3.08"),
        (ALIKE | {"degree_sd": 99}, {}, "the most that netlab can give"),
        (ALIKE, {"groups": [DORMS | {"p": 0.9}]}, "groups alone give them 17.1"),
        (ALIKE, {"dispersion": 50}, "k is at most"),
        (ALIKE, {"dispersion": 0.01}, "k is at least"),
        (DEGREES, {"dispersion": 1}, "Leave one out"),
        (ALIKE, {"dispersion": 1, "infectious": {"mean": 2}}, "Give one of the two"),
        (ALIKE, {"infectious": {"mean": 2}}, "A mean alone needs"),
        (ALIKE, {"latent": {"mean": 2}}, "latent: give either mean and sd"),
        (COMMUNITIES | {"communities": 50}, {}, "in their community.*at most 3"),
        (COMMUNITIES, {"shares": {"community": 0.5}}, "has its own community"),
        (SPATIAL | {"size": 5000}, {}, "at most 3,000 people"),
        (SPATIAL, {"groups": [DORMS, HOMES]}, "only one kind of group"),
        (nx.path_graph(5), {}, "measured network has no R0"),
    ],
)
def test_a_population_that_cannot_be_says_why(network, changes, message):
    with pytest.raises(netlab.InputError, match=message):
        population(network, **changes)
