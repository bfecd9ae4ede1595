"""Groups in the simulator, and R0 against the generations of large outbreaks."""

import itertools

import numpy as np
import pandas as pd
import pytest
from frequencies import LEVEL, assert_means
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.special import expit
from verification import generations

import netlab
from netlab.epidemiology.groups import Groups

PERIODS = {"latent": {"shape": 50, "scale": 0.2}, "infectious": {"shape": 4, "scale": 0.25}}
HOUSEHOLDS = {"name": "house", "size": 4, "p": 0.9}


def chances(outbreak):
    """Every pair's chance of contact, plainly."""
    network = outbreak.network
    log_odds = network.theta + network.theta[:, None]
    for name, column in network.attributes.items():
        gap = np.abs(column.to_numpy() - column.to_numpy()[:, None])
        log_odds = log_odds + outbreak.parameters.get(f"same_{name}", 0) * (gap == 0)
        log_odds = log_odds + outbreak.parameters.get(f"difference_{name}", 0) * gap
    return expit(log_odds) * (1 - np.eye(network.size))


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_the_layers_of_a_pairs_groups_add_up_to_its_kind(seed, groupings):
    labels = np.random.default_rng(seed).integers(-1, 3, (8, groupings))
    labels[:, 0] //= 1 + seed % 2
    groups = Groups(labels)
    for pair in itertools.combinations(range(8), 2):
        total = np.zeros(2**groupings)
        for group, layers in groups.levels:
            for kind, sign in layers if 0 <= group[pair[0]] == group[pair[1]] else ():
                total[kind] += sign
        shared = (labels[pair[0]] == labels[pair[1]]) & (labels[pair[0]] >= 0)
        assert total.tolist() == np.eye(len(total))[shared @ 2 ** np.arange(groupings)].tolist()


def test_groups_have_their_sizes_and_their_chances_of_contact():
    population = netlab.Population(
        network={"kind": "classes", "sizes": [1000, 200], "gamma": [-3, -2]},
        groups=[
            {"name": "dorm", "size": 24, "p": 0.2},
            {"name": "room", "sizes": [2, 4], "weights": [0.25, 0.75], "p": 0.7, "within": "dorm"},
        ],
        beta=1,
        **PERIODS,
    )
    outbreaks = [netlab.simulate(population, seed=seed) for seed in range(40)]
    people = outbreaks[0].network.attributes
    assert set(people["dorm"].value_counts()) == {24}
    assert set(people.groupby("room")["dorm"].nunique()) == {1}
    rooms = people["room"].value_counts()
    assert set(rooms) == {2, 4}
    assert 0.6 < (rooms == 4).mean() <= 0.75  # A dorm's last room may be cut short.
    in_rooms, shares = (rooms * (rooms - 1) // 2).sum(), []
    for outbreak in outbreaks:
        dorm, room = (people[name].to_numpy()[outbreak.network.edges()].T for name in people)
        together = (room[0] == room[1]).sum()
        shares.append(
            [together / in_rooms, ((dorm[0] == dorm[1]).sum() - together) / (50 * 276 - in_rooms)]
        )
    assert_means(shares, [0.7, 0.2])
    assert outbreaks[0].expected_degree == pytest.approx(chances(outbreaks[0]).sum(axis=1))


def test_expected_degrees_in_large_groups_of_distinct_theta():
    theta = np.random.default_rng(0).normal(-3.5, 0.5, 2500)
    population = netlab.Population(
        network={"kind": "beta", "theta": theta.tolist()},
        groups=[{"name": "town", "size": 2300, "p": 0.003}, HOUSEHOLDS],
        beta=1,
        **PERIODS,
    )
    outbreak = netlab.simulate(population)
    assert outbreak.expected_degree == pytest.approx(chances(outbreak).sum(axis=1), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"groups": [HOUSEHOLDS | {"p": 1}]}, "Use 0.99"),
        ({"groups": [{"name": "house", "size": 4}]}, "as its p"),
        ({"groups": [HOUSEHOLDS | {"sizes": [2, 3]}]}, "either size"),
        ({"groups": [HOUSEHOLDS | {"size": 4000}]}, "smaller than the population"),
        ({"groups": [HOUSEHOLDS | {"within": "town"}]}, "no earlier group"),
        ({"groups": [HOUSEHOLDS] * 2}, "two groups are called 'house'"),
        (
            {"groups": [HOUSEHOLDS], "attributes": pd.DataFrame({"house": range(4000)})},
            "both attributes and groups",
        ),
        (
            {
                "attributes": pd.DataFrame({"age": range(4000)}),
                "covariates": [{"kind": "difference", "columns": "age", "coefficient": -1}],
            },
            "difference_age.* at most 3,000 people",
        ),
    ],
)
def test_impossible_groups_are_refused(changes, message):
    network = {"kind": "bernoulli", "size": 4000, "mean_degree": 3}
    with pytest.raises(netlab.InputError, match=message):
        netlab.Population(network=network, beta=1, **PERIODS, **changes)


def test_r0_in_households_of_three_solves_its_equation():
    network = {"kind": "bernoulli", "size": 300_000, "mean_degree": 2}
    population = netlab.Population(
        network=network, groups=[HOUSEHOLDS | {"size": 3}], beta=1, **PERIODS
    )
    chance = 1 - 1.25**-4
    outside, inside = 2 * chance, 0.9 * chance
    both = 0.9**2 * (2 * chance - (1 - 1.5**-4))  # The two share the first case's period.
    first, second = 2 * inside, 2 * (inside - both) * inside
    exact = optimize.brentq(lambda r: outside / r * (1 + first / r + second / r**2) - 1, 0.1, 9)
    assert netlab.simulate(population).truth()["R0"] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    "terms", [{"half": 1.5}, {"half": -3}, {"age": -2}, {"age": -2, "half": 1}]
)
def test_r0_is_the_leading_eigenvalue_where_no_group_is_small(terms):
    """Here a hub has exactly 49 others in its half. At random it would have 49.4: 1% more."""
    theta = np.repeat([-3.5, -1.5], [500, 100])
    population = netlab.Population(
        network={"kind": "beta", "theta": theta.tolist()},
        attributes=pd.DataFrame({"half": np.arange(600) % 2, "age": np.arange(600) % 25 / 25}),
        covariates=[
            {"kind": "same" if name == "half" else "difference", "columns": name, "coefficient": x}
            for name, x in terms.items()
        ],
        beta=1,
        **PERIODS,
    )
    outbreak = netlab.simulate(population)
    leading = (1 - 1.25**-4) * np.linalg.eigvalsh(chances(outbreak))[-1]
    assert outbreak.truth()["R0"] == pytest.approx(leading, rel=0.01)


def chain(size, chance, shares, rng, groups=20_000):
    """[generation, first case's class, class]: the mean cases in simulated groups."""
    cases = np.zeros((size, 2, 2))
    for first in range(2):
        classes = np.insert(rng.choice(2, (groups, size - 1), p=shares), 0, first, axis=1)
        passes = -np.expm1(-rng.gamma(4, 0.25, (groups, size, 1))) * chance[classes]
        escapes, is_of = np.log1p(-passes), np.eye(2)[classes]
        infectious = infected = np.tile(np.arange(size) == 0, (groups, 1))
        for generation in range(size - 1):
            escape = np.take_along_axis(np.einsum("gi,gik->gk", infectious, escapes), classes, 1)
            risk = -np.expm1(escape) * ~infected
            cases[generation, first] = np.einsum("gi,gik->k", risk, is_of) / groups
            infectious = rng.random(risk.shape) < risk
            infected = infected | infectious
    return cases


@pytest.mark.parametrize(("size", "p"), [(5, 0.5), (12, 0.1)])
def test_r0_allows_for_the_sociable_being_used_up_first(size, p):
    """The allowance is of first order, and good to 2%. Without it, R0 is 5% to 7% high here."""
    shares, people = np.array([0.8, 0.2]), 60_000
    gamma = np.log(np.array([0.2, 1.0]) / np.sqrt(0.36 * people))
    population = netlab.Population(
        network={"kind": "classes", "sizes": [48_000, 12_000], "gamma": gamma.tolist()},
        groups=[{"name": "home", "size": size, "p": p}],
        beta=1,
        **PERIODS,
    )
    truth, log_odds = netlab.simulate(population).truth(), gamma[:, None] + gamma
    outside = (1 - 1.25**-4) * expit(log_odds) * shares * people
    inside = expit(log_odds + truth["same_home"])
    cases = chain(size, inside, shares, np.random.default_rng(0))

    def growth(r):
        group = np.eye(2) + np.tensordot(r ** -np.arange(1.0, size + 1), cases, 1)
        return np.linalg.eigvals(outside / r @ group).real.max() - 1

    assert truth["R0"] == pytest.approx(optimize.brentq(growth, 0.1, 9), rel=0.02)


@pytest.mark.parametrize("groups", [[generations.MIXED_HOMES], [generations.SCHOOL | {"p": 0.15}]])
@pytest.mark.parametrize("spread", [0, 0.6])
def test_r0_among_groups_is_unmoved_by_a_covariate_of_no_effect(groups, spread):
    def r0(*covariates):
        theta = np.random.default_rng(1).normal(-2.6, spread, 200)
        population = netlab.Population(
            network={"kind": "beta", "theta": theta.tolist()},
            groups=groups,
            attributes=pd.DataFrame({"age": np.arange(200) % 25}),
            covariates=covariates,
            beta=0.8,
            **PERIODS,
        )
        return netlab.simulate(population).truth()["R0"]

    age = {"kind": "difference", "columns": "age", "coefficient": 1e-9}
    assert r0(age) == pytest.approx(r0(), rel=0.01)


def test_r0_is_the_same_if_one_group_is_stated_as_two():
    def r0(**terms):
        population = netlab.Population(
            network={"kind": "bernoulli", "size": 600, "gamma": -3},
            attributes=pd.DataFrame(dict.fromkeys(terms, np.arange(600) // 6)),
            covariates=[{"kind": "same", "columns": k, "coefficient": x} for k, x in terms.items()],
            beta=0.8,
            **PERIODS,
        )
        return netlab.simulate(population).truth()["R0"]

    assert r0(flat=5, home=2) == pytest.approx(r0(flat=7), rel=1e-4)


@pytest.mark.parametrize(("setting", "outbreaks"), [("households", 8), ("rooms_in_dorms", 4)])
def test_r0_is_the_growth_of_early_generations(setting, outbreaks):
    growth = generations.measure(setting, size=200_000, outbreaks=outbreaks)
    assert growth.error < 0.03 * growth.r0
    assert growth.p_value > LEVEL
