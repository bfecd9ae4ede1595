"""A fit says how long it has left, and why it is slow if it will not converge."""

import itertools

import numpy as np
import pytest

import netlab
from netlab.inference.run import sampler
from netlab.inference.run.causes import LONGER, likely_cause

pytestmark = pytest.mark.filterwarnings("ignore::netlab.ConvergenceWarning")

TIMES = np.array([[0.0, 1, 3], [2, 2.5, 4], [2.7, 3.1, 5], [np.nan] * 3])


def seen(hidden=(), last=0, **more):
    times = TIMES.copy()
    times[:, list(hidden)] = np.nan
    bounds = (np.where(np.isnan(times), side * np.inf, times) for side in (-1, 1))
    return netlab.ObservedData([1, 1, 1, last], *bounds, **more)


ASKED = {"interviewed": [0], "contacts": [(0, 1)]}


@pytest.mark.parametrize(
    ("slowest", "data", "model", "remedy"),
    [
        (["latent_shape"], seen([0]), {}, "latent_mean and latent_sd"),
        (["infectious_scale", "beta"], seen([0, 2]), {}, "infectious_mean and infectious_sd"),
        (["infectious_scale", "beta"], seen([0]), {}, "slow and fast transmission"),
        (["beta"], seen([0, 1]), {}, "no onset"),
        (["mean_degree"], seen(), {}, "base_mean, or lower classes"),
        (["theta_q[2]"], seen(**ASKED), {}, "Lower classes"),
        (["final_size"], seen(last=-1), {}, "unseen_cases = false"),
        (["R0"], seen(**ASKED), {"communities": True}, "[[covariates]]"),
        (["recall"], seen(**ASKED), {}, "name each other"),
    ],
)
def test_the_cause_goes_by_what_is_slow_and_what_the_data_lack(slowest, data, model, remedy):
    assert remedy in likely_cause(slowest, data, netlab.Model(**model))


def test_no_cause_is_made_up():
    assert likely_cause(["latent_shape", "beta"], seen(**ASKED), netlab.Model(classes=1)) == LONGER


def test_a_hopeless_run_says_so_once_and_early():
    lines, sampling = [], netlab.Sampling(chains=2, ess=1e6, max_sweeps=6000)
    netlab.fit(seen([0]), sampling=sampling, progress=lines.append)
    [place] = [k for k, line in enumerate(lines) if "will not converge" in line]
    assert "The likely cause is" in lines[place]
    assert int(lines[place - 1].split()[0].replace(",", "")) < 3000


def test_only_a_long_run_blames_the_data():
    for sweeps, blames in ((200, False), (5000, True)):
        posterior = netlab.fit(seen([0]), sampling=netlab.Sampling(draws=8))
        object.__setattr__(posterior, "sweeps", sweeps)
        del posterior.__dict__["warning"]
        assert ("The likely cause is" in posterior.warning) == blames


def test_the_time_left_follows_the_sweeps_left(monkeypatch):
    clock, lines = itertools.count(step=100.0), []
    monkeypatch.setattr(sampler, "time", type("Clock", (), {"perf_counter": clock.__next__}))
    netlab.fit(seen(), sampling=netlab.Sampling(chains=1, draws=300), progress=lines.append)
    # Four batches of 100 seconds have made the 180 sweeps of warm-up, and 300 are to come.
    assert "180 sweeps: warming up; about 11 minutes left" in lines
    assert lines[-1] == "480 sweeps: sampling"
    lines.clear()
    netlab.fit(seen(), sampling=netlab.Sampling(chains=1, ess=600), progress=lines.append)
    later = [line for line in lines if " sweeps: ESS" in line and "Stopped" not in line]
    assert len(later) > 1
    # It never runs out, to restart.
    assert all(line.endswith(("minutes more", "hours more")) for line in later)
