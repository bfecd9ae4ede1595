"""Whole fits against exact posteriors, within Monte Carlo error."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import special, stats

import netlab
from netlab.inference.likelihood import reference

pytestmark = pytest.mark.filterwarnings("ignore::netlab.ConvergenceWarning")

LAWS = {"latent_shape": 3.0, "latent_scale": 0.4, "infectious_shape": 4.0, "infectious_scale": 0.5}
TIMES = np.array([[0, 0.8, 3.1], [1.2, 2.1, 4.4], [1.5, 2.6, 3.6], [3.0, 4.2, 6.0], [np.inf] * 3])
CONTACTS = {"interviewed": [1], "contacts": [(0, 1), (1, 4)]}
GAMMA, WEIGHTS = np.array([-1.0, 0.6]), np.array([0.6, 0.4])
MEMBERS = np.array(list(itertools.product(range(2), repeat=5)))
RUNS = 16


def five_people(earliest=TIMES, latest=TIMES, **more):
    earliest = np.where(np.isinf(TIMES), -np.inf, earliest)
    return netlab.ObservedData(status=[1, 1, 1, 1, 0], earliest=earliest, latest=latest, **more)


def plain(data, times, theta, covariate=0.0, **values):
    first = np.arange(5) == times[:, 0].argmin()
    phi = np.ones((6, 5))
    phi[:, data.infectors[:, 0]] = 0
    phi[data.infectors[:, 1], data.infectors[:, 0]] = 1
    log_odds = theta + theta[:, None] + covariate
    return reference.log_likelihood(
        data, times, log_odds, LAWS | {"beta": 1.2} | values, introduced=first, report_weight=phi
    )


def nodes(breaks, each):
    """Gauss–Legendre points and log weights on the pieces between breaks."""
    points, weights = special.roots_legendre(each)
    low, width = np.array(breaks[:-1])[:, None], np.diff(breaks)[:, None]
    return (low + width * (points + 1) / 2).ravel(), np.log(width * weights / 2).ravel()


def assert_mean(draws, exact, rounding=0.0):
    assert abs(draws.mean() - exact) < 4 * array_stats.mcse(draws, method="mean") + rounding


def assert_independent_runs_give(data, model, measure, exact, draws=1500):
    """For what a fit reports only as a mean, the Monte Carlo error comes from repeating the fit."""
    sampling = netlab.Sampling(chains=1, draws=draws)
    found = np.array(
        [measure(netlab.fit(data, model, seed=seed, sampling=sampling)) for seed in range(RUNS)]
    )
    error = found.std(axis=0, ddof=1) / np.sqrt(RUNS)
    assert (error < 0.03).all()
    assert (np.abs(found.mean(axis=0) - exact) <= stats.t.isf(2e-5, RUNS - 1) * error + 1e-4).all()


def test_bernoulli187_matches_the_posterior_by_quadrature():
    """The exact means and standard deviations were found by quadrature over β and γ."""
    folder = Path(__file__).parents[2] / "benchmarks"
    data = netlab.read_outbreak(folder / "bernoulli187.csv", population=187)
    model = netlab.Model.read(folder / "bernoulli187.toml")
    draws = netlab.fit(data, model, sampling=netlab.Sampling(draws=4000)).parameters()
    for name, mean, sd, rounding in (
        ("beta", 2.770, 0.707, 5e-4),
        ("gamma[1]", -1.7199, 0.0604, 5e-5),
    ):
        assert_mean(draws[name], mean, rounding)
        assert_mean((draws[name] - mean) ** 2, sd**2, 2 * sd * rounding)


@pytest.mark.parametrize("contacts", [{}, CONTACTS], ids=["no contacts", "sampled contacts"])
def test_two_classes_with_unknown_gamma_and_weights(contacts):
    data, alpha = five_people(**contacts), 1.5
    # The two γ are a middle ± a half-difference. The smallest θ has a kink where that is zero.
    middles = zip(*special.roots_hermitenorm(10), strict=True)
    halves = zip(*nodes([-5, 0, 5], 12), strict=True)
    logs, found = [], []
    for (middle, weight), (half, log_weight), member in itertools.product(
        middles, halves, MEMBERS[:16]
    ):
        theta, second = -0.5 + 0.8 * (middle + half * (2 * member - 1)) / np.sqrt(2), member.sum()
        # Either class may be first on the stick, which covers the other 16 assignments.
        sticks = special.beta(6 - second, alpha + second) + special.beta(
            1 + second, alpha + 5 - second
        )
        logs.append(plain(data, TIMES, theta) + np.log(weight * sticks) + log_weight - half**2 / 2)
        found.append([*theta, theta.min(), theta.max()])
    exact = special.softmax(logs) @ np.array(found)
    priors = LAWS | {
        "beta": 1.2,
        "concentration": alpha,
        "base_mean": -0.5,
        "base_precision": 0.8**-2,
    }
    sampling = netlab.Sampling(draws=5000, keep_people=True)
    posterior = netlab.fit(
        data, netlab.Model(classes=2, priors=priors), sampling=sampling, ranks=[1, 5]
    )
    for person in posterior.draws["person"].to_numpy():
        assert_mean(posterior.draws["theta"].sel(person=person).to_numpy(), exact[person])
    assert_mean(posterior.parameters()["theta_q[1]"], exact[5])
    assert_mean(posterior.parameters()["theta_q[2]"], exact[6])


@pytest.mark.parametrize(
    ("person", "event", "bounds", "reach", "more"),
    [
        pytest.param(3, 0, (-np.inf, np.inf), (0.8, 4.2), {}, id="missing exposure"),
        pytest.param(
            0, 0, (-np.inf, np.inf), (-9, 0.8), CONTACTS, id="missing exposure of the index"
        ),
        pytest.param(
            3, 0, (-np.inf, np.inf), (2.6, 3.6), {"infectors": [(3, 2)]}, id="known infector"
        ),
        pytest.param(1, 1, (-np.inf, np.inf), (1.2, 4.4), {}, id="missing onset"),
        pytest.param(0, 2, (-np.inf, np.inf), (1.5, 14), CONTACTS, id="missing removal"),
        pytest.param(2, 2, (3.2, np.inf), (3.2, 15), {}, id="censored removal"),
        pytest.param(2, 0, (1, 2), (1, 2), CONTACTS, id="whole-day exposure"),
        pytest.param(2, 1, (2, 3), (2, 3), CONTACTS, id="whole-day onset"),
        pytest.param(0, 2, (2.5, 3.5), (2.5, 3.5), {}, id="whole-day removal"),
    ],
)
def test_uncertain_time_with_two_classes(person, event, bounds, reach, more):
    earliest, latest = TIMES.copy(), TIMES.copy()
    earliest[person, event], latest[person, event] = bounds
    data = five_people(earliest, latest, **more)
    breaks = np.unique(np.clip([*TIMES[:4].ravel(), -4, -2, 9, *reach], *reach))
    logs, found, times = [], [], TIMES.copy()
    for times[person, event], log_weight in zip(*nodes(breaks, 5), strict=True):
        for member in MEMBERS:
            logs.append(
                plain(data, times, GAMMA[member]) + np.log(WEIGHTS[member]).sum() + log_weight
            )
            found.append([times[person, event], *member])
    priors = LAWS | {"beta": 1.2, "gamma": GAMMA.tolist(), "weights": WEIGHTS.tolist()}

    def measure(posterior):
        people = posterior.people()
        return [
            people[("exposed", "infectious", "removed")[event]].iloc[person],
            *people["p_class_2"],
        ]

    exact = special.softmax(logs) @ np.array(found)
    assert_independent_runs_give(data, netlab.Model(classes=2, priors=priors), measure, exact)


def test_unknown_index_case_and_who_infected_whom():
    """Either case may have come first: neither has an exposure, and one has no onset."""
    times = np.array([[np.nan, np.nan, 2.5], [np.nan, 1.0, 2.0]])
    data = netlab.ObservedData(
        status=[1, 1],
        earliest=np.nan_to_num(times, nan=-np.inf),
        latest=np.nan_to_num(times, nan=np.inf, posinf=np.inf),
    )
    latent, period = stats.gamma(3, scale=0.4), stats.gamma(4, scale=0.5)
    onset, weight = nodes([-12, -4, -1, 0, 1, 2, 2.5], 30)
    share, part = nodes([0, 1], 60)

    def transmission(source_onset, source_removal, target_onset):
        room = np.maximum(np.minimum(source_removal, target_onset) - source_onset, 0)[:, None]
        density = np.exp(-1.2 * room * share) * latent.pdf(
            (target_onset - source_onset)[:, None] - room * share
        )
        return (room * density) @ np.exp(part)

    prior = period.pdf(2.5 - onset) * np.exp(weight)
    first, second = prior @ transmission(onset, 2.5, 1.0), prior @ transmission(1.0, 2.0, onset)
    model = netlab.Model(classes=1, priors=LAWS | {"beta": 1.2, "gamma": 0})

    def measure(posterior):
        return [posterior.infectors().set_index(["case", "infector"])["probability"][1, 0]]

    assert_independent_runs_give(data, model, measure, first / (first + second))


def test_beta_and_the_latent_law_with_a_missing_exposure():
    earliest, latest = TIMES.copy(), TIMES.copy()
    earliest[3, 0], latest[3, 0] = -np.inf, np.inf
    data, times, logs, found = five_people(earliest, latest), TIMES.copy(), [], []
    grids = nodes([0.8, 2.1, 2.6, 3.1, 3.6, 4.2], 5), nodes([0.2, 4], 10), nodes([0.2, 1], 10)
    for point in itertools.product(*(zip(*grid, strict=True) for grid in grids)):
        (times[3, 0], beta, scale), log_weights = zip(*point, strict=True)
        logs.append(
            plain(data, times, np.zeros(5), beta=beta, latent_scale=scale) + sum(log_weights)
        )
        found.append([beta, scale])
    exact = special.softmax(logs) @ np.array(found)
    free = {
        "beta": netlab.Uniform(lower=0.2, upper=4),
        "latent_scale": netlab.Uniform(lower=0.2, upper=1),
    }
    model = netlab.Model(classes=1, priors=LAWS | free | {"gamma": 0})
    draws = netlab.fit(data, model, sampling=netlab.Sampling(draws=4000)).parameters()
    assert_mean(draws["beta"], exact[0])
    assert_mean(draws["latent_scale"], exact[1])


def test_coefficient_of_a_covariate():
    home = np.array([0, 0, 1, 1, 2])
    data = five_people(**CONTACTS, attributes=pd.DataFrame({"home": home}))
    points, weights = special.roots_hermitenorm(30)
    logs = [
        plain(data, TIMES, np.full(5, -0.5), 1.5 * point * (home == home[:, None]))
        for point in points
    ]
    term = {"kind": "same", "columns": "home", "coefficient": netlab.Normal(mean=0, sd=1.5)}
    model = netlab.Model(classes=1, priors=LAWS | {"beta": 1.2, "gamma": -0.5}, covariates=[term])
    draws = netlab.fit(data, model, sampling=netlab.Sampling(draws=4000)).parameters()
    assert_mean(draws["same_home"], special.softmax(logs + np.log(weights)) @ (1.5 * points))


@pytest.mark.parametrize("by_series", [False, True])
def test_classes_and_a_coefficient_under_groups_that_cross(monkeypatch, by_series):
    """Three people are anonymous: one at home with cases, and two in a home of their own."""
    if by_series:
        monkeypatch.setattr("netlab.inference.setup.contacts.MANY_CASES", 0)
        monkeypatch.setattr("netlab.inference.setup.contacts.LONG_RUN", 0)
    home, club = np.array([0, 0, 1, 1, 0, 2, 2]), np.array([0, 1, 0, np.nan, 1, 0, 1])
    times, gamma = np.vstack([TIMES, np.full((2, 3), np.inf)]), np.array([-2.6, -1.5])
    data = netlab.ObservedData(
        status=[1, 1, 1, 1, 0, 0, 0],
        earliest=np.where(np.isinf(times), -np.inf, times),
        latest=times,
        interviewed=[3],
        contacts=[(2, 3)],
        attributes=pd.DataFrame({"home": home, "club": club}),
    )
    logs, found, values = [], [], LAWS | {"beta": 1.2}
    nodes = zip(*special.roots_hermitenorm(7), strict=True)
    for (point, weight), member in itertools.product(nodes, np.ndindex((2,) * 7)):
        theta, first = gamma[list(member)], np.arange(7) == 0
        log_odds = theta + theta[:, None] + (4 + point) * (home == home[:, None])
        log_odds += 0.6 * (club == club[:, None])
        log = reference.log_likelihood(data, times, log_odds, values, introduced=first)
        logs.append(log + np.log(weight * WEIGHTS[list(member)].prod()))
        degree = special.expit(log_odds).sum(axis=1) - special.expit(log_odds.diagonal())
        found.append([4 + point, *member, *degree[:5]])
    terms = [
        {"kind": "same", "columns": "home", "coefficient": netlab.Normal(mean=4, sd=1)},
        {"kind": "same", "columns": "club", "coefficient": 0.6},
    ]
    priors = values | {"gamma": gamma.tolist(), "weights": WEIGHTS.tolist()}

    def measure(posterior):
        people, coefficient = posterior.people(), posterior.draws["same_home"].mean().item()
        return [coefficient, *people["p_class_2"], *people["expected_degree"][:5]]

    model = netlab.Model(classes=2, priors=priors, covariates=terms)
    assert_independent_runs_give(data, model, measure, special.softmax(logs) @ np.array(found))
