import itertools
import math
import pickle
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from frequencies import assert_frequencies, assert_means
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import netlab
from netlab.population import kernels
from netlab.population.network import expected_degrees
from netlab.population.network_models import Bernoulli, Beta, Classes, Dirichlet, Draws, Graph

EPIDEMIC = {"beta": 2, "infectious": {"shape": 4, "scale": 0.25}}


def networks(model, count):
    rng = np.random.default_rng(0)
    return (model.generate(rng) for _ in range(count))


def listed_edges(network):
    return frozenset(map(tuple, np.sort(network.rows[network.edges()]).tolist()))


def graph_law(log_odds):
    return {
        frozenset(itertools.compress(log_odds, present)): math.prod(
            expit(value if met else -value)
            for value, met in zip(log_odds.values(), present, strict=True)
        )
        for present in itertools.product([False, True], repeat=len(log_odds))
    }


@pytest.mark.parametrize("theta", [(-0.9, 0.8, 0.1, -0.3), (0.4, -0.7, 0.4, -0.7)])
def test_each_graph_on_four_people_has_its_probability(theta):
    law = graph_law({(i, j): theta[i] + theta[j] for i, j in itertools.combinations(range(4), 2)})
    assert_frequencies(Counter(map(listed_edges, networks(Beta(theta=theta), 15_000))), law)


def test_covariates_add_to_the_log_odds_of_the_right_people():
    theta, house, age = (-0.6, 0.3, -0.2), "aab", (10, 30, 20)
    population = netlab.Population(
        network={"kind": "beta", "theta": theta},
        attributes=pd.DataFrame({"house": list(house), "age": age}),
        covariates=[
            {"kind": "same", "columns": "house", "coefficient": 2},
            {"kind": "difference", "columns": "age", "unit": 10, "coefficient": -0.4},
        ],
        **EPIDEMIC,
    )
    log_odds = {
        (i, j): theta[i] + theta[j] + 2 * (house[i] == house[j]) - 0.04 * abs(age[i] - age[j])
        for i, j in itertools.combinations(range(3), 2)
    }
    outbreaks = [netlab.simulate(population, seed=seed) for seed in range(2000)]
    assert_frequencies(Counter(listed_edges(one.network) for one in outbreaks), graph_law(log_odds))
    degree = [sum(expit(x) for pair, x in log_odds.items() if i in pair) for i in range(3)]
    for outbreak in outbreaks[:10]:
        rows = outbreak.network.rows
        assert outbreak.network.attributes["age"].tolist() == [age[row] for row in rows]
        assert outbreak.expected_degree == pytest.approx(np.take(degree, rows))
        assert outbreak.truth()["same_house"] == 2


def test_each_graph_has_its_probability_under_groups_that_cross():
    theta = (-0.6, 0.3, -0.2, 0.3)
    people = pd.DataFrame({"house": list("aaab"), "club": ["x", None, "X ", "x"]})
    population = netlab.Population(
        network={"kind": "beta", "theta": theta},
        attributes=people,
        covariates=[
            {"kind": "same", "columns": "house", "coefficient": 1},
            {"kind": "same", "columns": "club", "coefficient": -0.8},
        ],
        **EPIDEMIC,
    )
    log_odds = {
        (i, j): theta[i] + theta[j] + (j < 3) - 0.8 * (1 not in (i, j))
        for i, j in itertools.combinations(range(4), 2)
    }
    rng = np.random.default_rng(0)
    drawn = (netlab.simulate(population, seed=rng).network for _ in range(4000))
    assert_frequencies(Counter(map(listed_edges, drawn)), graph_law(log_odds))


def test_sparse_distinct_theta_gives_everyone_their_expected_degree():
    theta = np.random.default_rng(1).normal(-2.3, 1, 300)
    exact = expit(theta[:, None] + theta).sum(axis=1) - expit(2 * theta)
    drawn = [one.degree[np.argsort(one.rows)] for one in networks(Beta(theta=theta.tolist()), 1500)]
    assert_means(drawn, exact)


def test_many_distinct_theta_are_interpolated_closely():
    theta = np.random.default_rng(1).normal(-3, 1.5, 3000)
    exact = expit(theta[:, None] + theta).sum(axis=1) - expit(2 * theta)
    assert expected_degrees(theta) == pytest.approx(exact, rel=2e-5)


def test_a_million_people_with_distinct_theta():
    model = Beta(theta=np.random.default_rng(1).normal(-6.8, 0.7, 1_000_000).tolist())
    (network,) = networks(model, 1)
    expected = network.expected_degree.sum() / 2
    assert abs(len(network.indices) / 2 - expected) < 4.5 * math.sqrt(expected)


def test_extreme_theta_gives_certain_contacts_and_none():
    (network,) = networks(Beta(theta=(900, -2000, 900, 900)), 1)
    assert listed_edges(network) == {(0, 2), (0, 3), (2, 3)}


def test_edges_never_overrun_their_room():
    assert (
        len(kernels.draw_edges(np.full(10, 20.0), np.array([0, 10]), 7, np.random.default_rng(0)))
        == 7
    )


@pytest.mark.parametrize("density", [{"p": 0.2}, {"mean_degree": 2}, {"gamma": -math.log(2)}])
def test_bernoulli_density_in_each_spelling(density):
    assert_means([one.degree for one in networks(Bernoulli(size=11, **density), 1000)], 2)


def test_classes_ascend_in_gamma_and_order_says_nothing():
    drawn = list(networks(Classes(sizes=(1, 3), gamma=(0.5, -1)), 2000))
    assert drawn[0].gamma.tolist() == [-1, 0.5]
    assert np.array_equal(drawn[0].gamma[drawn[0].classes], drawn[0].theta)
    assert all(one.classes.sum() == 1 for one in drawn)
    assert_frequencies(
        Counter(one.classes.argmax() for one in drawn), dict.fromkeys(range(4), 0.25)
    )


def test_class_weights_are_independent_draws():
    drawn = networks(Classes(size=2, weights=(0.25, 0.75), gamma=(1, -1)), 2000)
    law = {(0, 0): 9 / 16, (0, 1): 3 / 16, (1, 0): 3 / 16, (1, 1): 1 / 16}
    assert_frequencies(Counter(tuple(one.classes) for one in drawn), law)


def test_dirichlet_partitions_follow_the_chinese_restaurant():
    drawn = list(networks(Dirichlet(size=3, concentration=2, base_mean=-1, base_precision=4), 3000))
    ties = Counter(tuple(one.theta == np.roll(one.theta, 1)) for one in drawn)
    law = {(1, 1, 1): 1 / 6, (1, 0, 0): 1 / 6, (0, 1, 0): 1 / 6, (0, 0, 1): 1 / 6, (0, 0, 0): 1 / 3}
    assert_frequencies(ties, law)
    assert_means([(one.theta[0], (one.theta[0] + 1) ** 2) for one in drawn], (-1, 0.25))


DRAWS = pd.DataFrame(
    {
        "gamma[1]": [-2, -3],
        "gamma[2]": [0, 1],
        "class_size[1]": [15, 20],
        "class_size[2]": [5, 0],
        "beta": [1, 2],
        "infectious_shape": [3, 4],
        "infectious_scale": [0.5, 0.25],
    }
)


def test_draws_keep_a_row_together_and_yield_to_what_is_given():
    population = netlab.Population(network=Draws(table=DRAWS))
    outbreaks = [netlab.simulate(population, seed=seed) for seed in range(200)]
    rows = Counter(
        (one.truth()["beta"], one.truth()["gamma[1]"], one.network.classes.sum(), one.ranks())
        for one in outbreaks
    )
    assert_frequencies(rows, {(1, -2, 5, (8, 18)): 0.5, (2, -3, 0, (11,)): 0.5})
    larger = netlab.simulate(netlab.Population(network=Draws(table=DRAWS, size=50), beta=7))
    assert (larger.size, larger.truth()["beta"]) == (50, 7)


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=30))
def test_any_graph_survives_shuffling_and_the_way_back(edges):
    graph = nx.MultiDiGraph([(("ward", a), ("ward", b)) for a, b in edges])
    graph.add_nodes_from([("alone", {"age": 3}), (7.5, {"age": 4})])
    (network,) = networks(Graph(graph=graph), 1)
    simple = nx.Graph(graph)
    simple.remove_edges_from(list(nx.selfloop_edges(simple)))
    back = network.to_networkx()
    assert set(back) == set(simple)
    assert set(map(frozenset, back.edges)) == set(map(frozenset, simple.edges))
    assert back.nodes[7.5]["age"] == 4
    assert all((np.diff(network.contacts(person)) > 0).all() for person in range(network.size))


def test_attributes_find_their_nodes_by_label():
    people = pd.DataFrame({"age": [3, 1, 2]}, index=["c", "a", "b"])
    population = netlab.Population(network=nx.path_graph("abc"), attributes=people, **EPIDEMIC)
    network = netlab.simulate(pickle.loads(pickle.dumps(population))).network
    assert (
        dict(zip(network.labels, network.attributes["age"], strict=True)) == people["age"].to_dict()
    )
    assert "sha256" in population.model_dump(mode="json")["network"]["graph"]
    with pytest.raises(netlab.InputError, match="no row for a, b, c"):
        population.replace(attributes=people.reset_index())


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({"kind": "clases"}, 'kind = "bernoulli"'),
        ({"kind": "bernoulli", "size": 9}, "exactly one of p"),
        ({"kind": "bernoulli", "size": 9, "mean_degree": 8}, "below size - 1"),
        ({"kind": "bernoulli", "sise": 9, "p": 0.1}, "Did you mean 'size'"),
        ({"kind": "classes", "sizes": [5], "gamma": [1, 2]}, "each of the 2 gammas"),
        ({"kind": "classes", "sizes": [5], "size": 6, "gamma": [1]}, "add up to 5"),
        ({"kind": "classes", "size": 5, "weights": [0.5], "gamma": [1]}, "add up to 1"),
        ({"kind": "classes", "weights": [1], "gamma": [1]}, "size and weights"),
        ({"kind": "beta", "theta": [0, math.nan]}, r"theta\[2\]"),
        ({"kind": "draws", "table": DRAWS.drop(columns="class_size[2]")}, r"class_size\[2\]"),
        ({"kind": "graph", "graph": "edges.csv"}, "networkx graph"),
    ],
)
def test_impossible_networks_are_refused(network, message):
    with pytest.raises(netlab.InputError, match=message):
        netlab.Population(network=network, **EPIDEMIC)


def test_a_network_too_dense_to_hold_is_refused_before_it_is_drawn():
    with pytest.raises(netlab.InputError, match="Lower theta or gamma"):
        Bernoulli(size=100_000, p=0.5).generate(np.random.default_rng(0))
