"""The priors on R0 and the mean degree, and drift, against posteriors that are summed plainly."""

import numpy as np
import pytest
from scipy import special

import netlab
from netlab.inference.run.diagnostics import diagnose
from netlab.inference.setup.drift import knots_of

SIZE, SHAPE, SCALE = 12, 4.0, 0.5
TIMES = np.array(
    [[0, 1, 3.5], [1.2, 2.1, 4], [1.5, 2.6, 4.4], [2.4, 3.3, 5.2], [2.8, 3.9, 6], [4.7, 5.6, 7.1]]
)
PRIORS = {
    "R0": netlab.LogNormal(log_mean=0.7, log_sd=0.6),
    "mean_degree": netlab.Uniform(lower=2, upper=8),
    "latent_mean": 1,
    "latent_sd": 0.5,
    "infectious_mean": SHAPE * SCALE,
    "infectious_sd": SHAPE**0.5 * SCALE,
}
GENERATION = 1 + 0.625 * SHAPE * SCALE


def outbreak():
    rest = np.full((SIZE - len(TIMES), 3), np.inf)
    status = np.arange(SIZE) < len(TIMES)
    return netlab.ObservedData(status * 1, np.vstack([TIMES, -rest]), np.vstack([TIMES, rest]))


def weighted_prior(knots, count=200_000):
    """Draws from the prior, and each one's likelihood, with the network summed out by hand."""
    rng = np.random.default_rng(0)
    degree, r0 = rng.uniform(2, 8, count), rng.lognormal(0.7, 0.6, count)
    degree, r0 = degree[r0 < degree], r0[r0 < degree]
    rates = [((1 - r0 / degree) ** (-1 / SHAPE) - 1) / SCALE]
    resting, gaps = 1 / (SHAPE * SCALE * degree), np.diff(knots)
    steady = rng.random(len(r0)) < 0.25
    for lasts in np.append(gaps, gaps[-1:]) / GENERATION:
        step = np.sqrt(1 - 0.25**lasts) * rng.standard_t(10, len(r0))
        kept = np.where(rates[-1] > resting, 0.05, 0.5) ** lasts
        left, spread = np.where(steady, 1, kept), np.where(steady, 0.25, 1.8)
        rates.append(resting * np.exp(left * np.log(rates[-1] / resting) + spread * step))
    rates, p, edges = np.array(rates), degree / (SIZE - 1), np.r_[-np.inf, knots, np.inf]

    def withstood(source, until):
        start, end = TIMES[source, 1], max(min(TIMES[source, 2], until), TIMES[source, 1])
        return p * np.exp(-np.diff(edges.clip(start, end)) @ rates)

    log_weight = sum((SIZE - len(TIMES)) * np.log(1 - p + withstood(i, np.inf)) for i in range(6))
    for case, exposed in list(enumerate(TIMES[:, 0]))[1:]:
        through = np.array([withstood(source, exposed) for source in range(case)])
        live = (TIMES[:case, 1] < exposed) & (exposed < TIMES[:case, 2])
        log_weight += np.log(1 - p + through).sum(axis=0)
        log_weight += np.log(
            rates[knots.searchsorted(exposed)] * (live @ (through / (1 - p + through)))
        )
    draws = {"R0": r0, "mean_degree": degree, "beta": rates[0]}
    draws |= {f"drift[{k}]": each for k, each in enumerate(rates[1:] / rates[:-1], start=1)}
    return draws, special.softmax(log_weight)


@pytest.mark.filterwarnings("ignore:divide by zero")  # A few draws of the prior have no weight.
@pytest.mark.parametrize("drift", [False, True])
def test_the_posterior_is_the_exact_one(drift):
    model = netlab.Model(classes=1, priors=PRIORS, communities=False, drift=drift)
    posterior = netlab.fit(outbreak(), model, sampling=netlab.Sampling(chains=2, draws=6000))
    knots = np.array(list(posterior.steps().values()))
    assert len(knots) == 3 * drift
    exact, weight = weighted_prior(knots)
    for name, power in [(name, power) for name in exact for power in (1, 2)]:
        found, wanted = np.log(posterior.parameters()[name]) ** power, np.log(exact[name]) ** power
        mean = weight @ wanted
        error = np.sqrt(found.var() / diagnose(found)[0] + weight**2 @ (wanted - mean) ** 2)
        assert abs(found.mean() - mean) < 4 * error, (name, power)


@pytest.mark.parametrize("name", ["R0", "mean_degree"])
def test_a_number_holds_r0_or_the_mean_degree_near_it(name):
    model = netlab.Model(classes=1, priors=PRIORS | {name: 3.5}, drift=False)
    row = netlab.fit(outbreak(), model, sampling=netlab.Sampling(draws=300)).summary().loc[name]
    assert 3.3 < row["lower"] < row["upper"] < 3.7


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"R0": 2, "beta": 1}, "R0 takes the place of beta"),
        ({"mean_degree": 2, "base_mean": -1}, "mean_degree takes the place of base_mean"),
        ({"mean_degree": 40}, "has room for 11"),
        ({"mean_degree": 3, "R0": 6}, "about 3.12 contacts to infect"),
        ({"report_delay_sd": 3}, "needs report_delay_mean"),
        ({"reported": 1.2}, "reported is a chance"),
    ],
)
def test_priors_that_cannot_hold_are_refused(priors, message):
    with pytest.raises(netlab.InputError, match=message):
        netlab.fit(outbreak(), netlab.Model(priors=priors))


def test_knots_are_few_however_long_the_outbreak_and_the_horizon():
    times = np.arange(2000.0)[:, None] + [0, 1, 3]
    data = netlab.ObservedData(np.ones(2000, int), times, times, as_of=2010)
    knots = knots_of(data, netlab.Model(priors=PRIORS, drift=True, horizon=1000))
    assert len(knots) == 14 + 4 + 24
    assert (np.diff(knots) > 0).all()
    assert knots[0] == times[49, 1]
    assert np.diff(knots[14:19]) == pytest.approx(GENERATION / 4)
