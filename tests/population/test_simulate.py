import math
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from frequencies import LEVEL, assert_frequencies, assert_means
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import netlab

BETA, PERIOD, LATENT = 0.8, {"shape": 3, "scale": 0.4}, {"shape": 2, "scale": 0.7}
ESCAPE_ONE, ESCAPE_TWO = ((1 + contacts * BETA * 0.4) ** -3 for contacts in (1, 2))
PAPER = {"kind": "classes", "sizes": [127, 50, 10], "gamma": [-3.5, -1.5, 0.5]}


def outbreaks(network, count, **settings):
    settings = {"beta": BETA, "infectious": PERIOD, "latent": LATENT} | settings
    population, rng = netlab.Population(network=network, **settings), np.random.default_rng(0)
    return [netlab.simulate(population, seed=rng) for _ in range(count)]


@pytest.mark.parametrize("latent", [LATENT, None])
def test_final_size_on_a_triangle(latent):
    just_one = 2 * (ESCAPE_ONE - ESCAPE_TWO)  # A case's two contacts share its infectious period.
    law = {1: ESCAPE_TWO, 2: just_one * ESCAPE_ONE, 3: 1 - ESCAPE_TWO - just_one * ESCAPE_ONE}
    drawn = outbreaks(nx.complete_graph(3), 6000, latent=latent)
    assert_frequencies(Counter(len(one.cases) for one in drawn), law)


def test_the_first_of_two_sources_infects():
    """Markov SIR on a triangle, where the tree is a chain or a star with known odds."""
    drawn = outbreaks(nx.complete_graph(3), 6000, latent=None, infectious={"shape": 1, "scale": 1})
    first, alone = 2 * BETA / (2 * BETA + 1), BETA / (BETA + 1)
    each = first * (BETA + alone) / (2 * BETA + 2)
    shapes = Counter(
        (len(one.cases), np.bincount(one.infector + 1)[1:].max(initial=0)) for one in drawn
    )
    assert_frequencies(
        shapes, {(1, 0): 1 - first, (2, 1): first - 2 * each, (3, 1): each, (3, 2): each}
    )


def test_periods_and_delays_on_one_contact():
    drawn = outbreaks(nx.path_graph(2), 4000)
    index = [(one, one.index_cases[0]) for one in drawn]
    latent = [one.infectious[i] for one, i in index]
    period = [one.removed[i] - one.infectious[i] for one, i in index]
    assert stats.kstest(latent, stats.gamma(2, scale=0.7).cdf).pvalue > LEVEL
    assert stats.kstest(period, stats.gamma(3, scale=0.4).cdf).pvalue > LEVEL
    delay = np.array([one.exposed[1 - i] - one.infectious[i] for one, i in index])
    survival, limits = stats.gamma(3, scale=0.4).sf, [0.2, 0.6, 1.5]
    exact = [
        integrate.quad(lambda t: BETA * math.exp(-BETA * t) * survival(t), 0, limit)[0]
        for limit in limits
    ]
    assert_means(delay[:, None] < limits, exact)


def test_background_infection_runs_from_zero_to_its_end():
    drawn = outbreaks(nx.empty_graph(3), 3000, background_rate=0.3, background_until=2)
    law = {1 + k: stats.binom.pmf(k, 2, 1 - math.exp(-0.6)) for k in range(3)}
    assert_frequencies(Counter(len(one.cases) for one in drawn), law)
    times = np.concatenate([one.exposed[one.cases] for one in drawn])
    assert stats.kstest(times[times > 0], stats.truncexpon(0.6, scale=1 / 0.3).cdf).pvalue > LEVEL


def test_background_competes_with_contacts():
    markov = {"latent": None, "infectious": {"shape": 1, "scale": 1}}
    drawn = outbreaks(nx.path_graph(2), 3000, background_rate=0.5, background_until=1e3, **markov)
    assert_means([one.infector.max() >= 0 for one in drawn], BETA / (BETA + 1 + 0.5))


def test_index_cases_are_a_simple_random_sample():
    drawn = outbreaks(nx.star_graph(3), 2000, index_cases=2)
    chosen = Counter(frozenset(one.network.labels[i] for i in one.index_cases) for one in drawn)
    assert_frequencies(chosen, {frozenset(pair): 1 / 6 for pair in nx.complete_graph(4).edges})


def test_redrawn_outbreaks_are_counted_and_capped():
    drawn = outbreaks(nx.path_graph(2), 2000, min_cases=2)
    assert all(len(one.cases) == 2 for one in drawn)
    assert_means([one.redrawn for one in drawn], ESCAPE_ONE / (1 - ESCAPE_ONE))
    with pytest.raises(netlab.InputError, match=r"None of 5 outbreaks .* the largest had 1"):
        outbreaks(nx.empty_graph(3), 1, min_cases=2, max_attempts=5)


@given(st.integers(0, 10**6), st.integers(1, 3), st.booleans(), st.sampled_from([0, 0.02]))
def test_every_outbreak_is_possible(seed, index_cases, sir, background):
    population = netlab.Population(
        network={"kind": "bernoulli", "size": 40, "mean_degree": 4},
        beta=BETA,
        latent=None if sir else LATENT,
        infectious=PERIOD,
        index_cases=index_cases,
        background_rate=background,
        background_until=5,
    )
    outbreak = netlab.simulate(population, seed=seed)
    assert len(outbreak.index_cases) == index_cases
    assert np.array_equal(np.isinf(outbreak.exposed), np.isinf(outbreak.removed))
    assert (outbreak.infector[np.isinf(outbreak.exposed)] == -1).all()
    for case in outbreak.cases:
        exposed, source = outbreak.exposed[case], outbreak.infector[case]
        assert exposed <= outbreak.infectious[case] < outbreak.removed[case]
        assert (exposed == outbreak.infectious[case]) == sir
        if source < 0:
            assert exposed == 0 or (background and exposed < 5)
        else:
            assert outbreak.network.in_contact(case, source)
            assert outbreak.infectious[source] < exposed < outbreak.removed[source]


def test_a_seed_fixes_the_outbreak_and_no_global_generator_moves():
    population = netlab.Population(network=PAPER, beta=2, infectious=PERIOD, min_cases=10)
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first, again, other = (netlab.simulate(population, seed=seed).removed for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002
    assert population == population.replace()


def test_truth_of_the_papers_population():
    (outbreak,) = outbreaks(PAPER, 1)
    theta = outbreak.network.theta
    chance = 1 / (1 + np.exp(-theta[:, None] - theta))
    degree = chance.sum(axis=1) - chance.diagonal()
    truth, leading = outbreak.truth(), np.linalg.eigvalsh(chance - np.diag(chance.diagonal()))[-1]
    assert outbreak.ranks() == (64, 153, 183)
    assert [truth[f"theta_q[{k}]"] for k in (1, 2, 3)] == PAPER["gamma"]
    assert truth["mean_degree"] == pytest.approx(degree.mean())
    assert truth["R0"] == pytest.approx((1 - ESCAPE_ONE) * leading)
    assert outbreak.superspreaders.tolist() == np.flatnonzero(theta == 0.5).tolist()


def test_a_measured_network_has_no_true_theta():
    (outbreak,) = outbreaks(nx.star_graph(9), 1, latent=None)
    epidemic = {"beta", "infectious_shape", "infectious_scale", "final_size"}
    epidemic |= {"serial_interval", "dispersion", "top_fifth_share"}
    assert set(outbreak.truth()) == epidemic | {"mean_degree", "infectious_mean", "infectious_sd"}
    assert outbreak.truth()["mean_degree"] == 1.8
    assert [outbreak.network.labels[person] for person in outbreak.superspreaders] == [0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"beta": None}, "beta must be given"),
        ({"beta": -1}, "beta: should be greater than 0"),
        ({"infectious": {"shape": 1, "rate": 2}}, "infectious.rate: unknown key"),
        ({"min_cases": 188}, "min_cases is more than the 187 people"),
        ({"background_rate": 0.1}, "Add background_until"),
        ({"covariates": [{"kind": "same", "columns": "ward"}]}, "coefficient of same_ward"),
        ({"covariates": [{"kind": "same", "columns": "a", "coefficient": 1}]}, "table of people"),
    ],
)
def test_impossible_populations_are_refused(settings, message):
    with pytest.raises(netlab.InputError, match=message):
        outbreaks(PAPER, 0, **settings)
