"""What a fit promises besides its posterior: reproducibility, stopping, warnings and files."""

from datetime import datetime
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special, stats

import netlab
from netlab.inference.run.diagnostics import diagnose, piled_bound, tail_ess
from netlab.inference.run.relabel import Relabeller
from netlab.inference.run.trace import Trace

pytestmark = pytest.mark.filterwarnings("ignore::netlab.ConvergenceWarning")

POPULATION = netlab.Population(
    network={"kind": "classes", "sizes": [56, 4], "gamma": [-2.0, 1.5]},
    beta=2,
    latent={"shape": 8, "scale": 0.25},
    infectious={"shape": 4, "scale": 0.25},
    min_cases=20,
)
SCALARS = Trace.scalars
SHORT = netlab.Sampling(chains=3, draws=40)


@pytest.fixture(scope="module")
def outbreak():
    return netlab.simulate(POPULATION, seed=1)


@pytest.fixture(scope="module")
def data(outbreak):
    return netlab.observe(outbreak, netlab.designs.Ego(n=30))


@pytest.fixture(scope="module")
def posterior(data):
    return netlab.fit(data, netlab.Model(classes=2), sampling=netlab.Sampling(keep_people=True))


def test_a_seed_gives_the_same_posterior_for_any_number_of_threads(data):
    hidden = data.replace(
        earliest=data.earliest - [np.inf, 0, 0], latest=data.latest + np.array([np.inf, 0, 0])
    )
    one, two, other = (
        netlab.fit(hidden, sampling=SHORT, seed=seed, jobs=jobs)
        for seed, jobs in ((5, 1), (5, 3), (6, 1))
    )
    xr.testing.assert_identical(one.draws, two.draws)
    pd.testing.assert_frame_equal(one.people(), two.people())
    pd.testing.assert_frame_equal(one.infectors(), two.infectors())
    assert not one.draws.equals(other.draws)


def test_by_default_a_fit_runs_until_it_has_converged(posterior):
    free = posterior.summary().loc[
        ["beta", "latent_shape", "infectious_scale", "R0", "mean_degree"]
    ]
    assert (free["ess_bulk"] >= 400).all()
    assert (free["r_hat"] <= 1.01).all()
    assert posterior.converged
    assert posterior.warning is None


def test_a_fit_also_runs_until_the_ends_of_its_intervals_are_sure(data, monkeypatch):
    """These draws mix well in the bulk, but stay in their upper tail for 40 sweeps at a time."""
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(4, 20_000))
    draws += 9 * (np.arange(20_000) // 40 % 40 == np.array([[1], [11], [21], [31]]))
    monkeypatch.setattr(
        Trace, "scalars", lambda trace: SCALARS(trace) | {"sticky": draws[:, : len(trace)]}
    )
    # Thinning would not shorten these made-up stays.
    monkeypatch.setattr("netlab.inference.run.sampler.FEWEST_KEPT", 1_000)
    sampling = netlab.Sampling(ess=200, r_hat=1.2)
    kept = netlab.fit(data, netlab.Model(classes=1), sampling=sampling).draws["sticky"].to_numpy()
    assert diagnose(draws[:, :400])[0] > 200 > tail_ess(draws[:, :400])
    assert tail_ess(kept) >= 200
    assert tail_ess(kept) == pytest.approx(
        array_stats.ess(kept, method="tail", prob=(0.025, 0.975))
    )


def test_a_summary_can_be_of_some_parameters(posterior):
    whole = posterior.summary()
    pd.testing.assert_frame_equal(posterior.summary(["R0", "beta"]), whole.loc[["R0", "beta"]])
    pd.testing.assert_frame_equal(posterior.summary("gamma[2]"), whole.loc[["gamma[2]"]])
    with pytest.raises(netlab.InputError, match=r"no parameter 'betta'.*beta"):
        posterior.summary("betta")


def test_diagnostics_are_those_of_the_draws_as_they_are_now():
    draws = np.random.default_rng(0).normal(size=(4, 100)).round(2)  # Some are tied.
    for _ in range(2):
        for each in (draws, draws.reshape(2, -1), draws.T):
            theirs = np.array([array_stats.ess(each, method="bulk"), array_stats.rhat(each)])
            assert diagnose(each) == pytest.approx(tuple(theirs), rel=1e-12)
        draws[0] += 1


@pytest.mark.parametrize("length", [100, 101])
def test_diagnostics_of_tied_and_lone_chains_are_those_of_arviz(length):
    draws = np.random.default_rng(0).poisson([[2], [3], [2], [2]], size=(4, length))
    for each, compared in ((draws, draws), (draws[:1], draws[0, :100].reshape(2, -1))):
        expected = float(array_stats.ess(each)), float(array_stats.rhat(compared))
        assert diagnose(each) == pytest.approx(expected)


def test_a_quantity_with_two_values_has_an_r_hat_and_a_tail_ess():
    draws = np.random.default_rng(0).permutation(np.arange(400.0) % 2).reshape(4, 100)
    assert diagnose(draws)[1] == pytest.approx(1, abs=0.03)
    assert tail_ess(draws) > 200
    assert diagnose(np.sort(draws, axis=None).reshape(4, 100))[1] > 2


def test_draws_fix_the_length_and_the_cap_stops_a_run(data):
    assert dict(netlab.fit(data, sampling=SHORT).draws.sizes) == {
        "chain": 3,
        "draw": 40,
        "class": 3,
    }
    sampling, lines = netlab.Sampling(chains=1, ess=1e6, max_sweeps=500), []
    capped = netlab.fit(data, sampling=sampling, progress=lines.append)
    assert 490 <= capped.sweeps <= 500
    assert lines[-1].startswith("Stopped by max_sweeps, short of the goal: ESS ")


def test_long_runs_are_thinned_and_keep_no_draws_by_person(data):
    sampling = netlab.Sampling(chains=2, r_hat=1.0000001, max_sweeps=9000)
    long = netlab.fit(data, netlab.Model(classes=1), sampling=sampling)
    assert long.draws.sizes["draw"] <= 2000
    assert "person" not in long.draws.dims


def test_the_hubs_are_found(posterior, outbreak):
    people = posterior.people()
    assert set(np.flatnonzero(people["p_superspreader"] > 0.5)) == set(outbreak.superspreaders)
    assert set(np.flatnonzero(people["p_class_2"] > 0.5)) == set(outbreak.superspreaders)
    np.testing.assert_allclose(people["p_class_1"] + people["p_class_2"], 1)
    assert people["expected_degree"].mean() == pytest.approx(posterior.draws["mean_degree"].mean())


def test_mean_degree_and_r0_follow_their_definitions(posterior):
    draw = posterior.draws.isel(chain=1, draw=7)
    theta = np.repeat(draw["gamma"].to_numpy(), draw["class_size"].to_numpy().astype(int))
    chance = special.expit(theta + theta[:, None]) * (1 - np.eye(len(theta)))
    period = stats.gamma(draw["infectious_shape"].item(), scale=draw["infectious_scale"].item())
    transmission = period.expect(lambda length: -np.expm1(-draw["beta"].item() * length))
    assert draw["mean_degree"].item() == pytest.approx(chance.sum(axis=1).mean())
    assert draw["R0"].item() == pytest.approx(transmission * np.linalg.eigvalsh(chance)[-1])


@pytest.mark.parametrize("at_home", [0, 3, -2])
@pytest.mark.parametrize("by_series", [False, True])
def test_infectors_are_drawn_in_proportion_to_their_weights(monkeypatch, by_series, at_home):
    if by_series:
        monkeypatch.setattr("netlab.inference.setup.contacts.MANY_CASES", 0)
        monkeypatch.setattr("netlab.inference.setup.contacts.LONG_RUN", 0)
    monkeypatch.setattr("netlab.inference.run.ensemble.TREES", 8000)
    times = np.array([[0, 1, 9], [1.1, 1.5, 9], [1.2, 1.9, 9], [1.3, 1.4, 1.8], [2, 3, 4]])
    priors = {"beta": 2, "gamma": -0.3, "background_rate": 0.2}
    data = netlab.ObservedData(
        [1] * 5, times, times, attributes=pd.DataFrame({"home": list("abcbb")})
    )
    terms = [{"kind": "same", "columns": "home", "coefficient": at_home}] * bool(at_home)
    model = netlab.Model(classes=1, priors=priors, covariates=terms)
    found = netlab.fit(data, model, sampling=netlab.Sampling(draws=2000)).infectors()
    found = found.query("case == 4").set_index("infector")["probability"].sort_index()
    terms = np.append(
        0.2, 2 * special.expit(-0.6 + at_home * np.array([0, 1, 0]) - 2 * (2 - times[:3, 1]))
    )
    exact = terms / terms.sum()
    assert found.index.tolist() == [-1, 0, 1, 2]
    assert (np.abs(found - exact) < 4 * np.sqrt(exact * (1 - exact) / 8000)).all()


def test_a_large_outbreak_s_infectors_go_by_effects_and_by_what_was_named(monkeypatch):
    monkeypatch.setattr("netlab.inference.setup.contacts.MANY_CASES", 0)
    monkeypatch.setattr("netlab.inference.setup.contacts.LONG_RUN", 0)
    monkeypatch.setattr("netlab.inference.run.ensemble.TREES", 8000)
    times = np.array([[0, 1, 9], [1.1, 1.9, 9], [1.2, 1.95, 9], [1.3, 1.4, 9], [2, 3, 4]])
    people = pd.DataFrame({"loud": [0, 1, 0, 0, 0], "frail": [0, 0, 0, 0, 1]})
    data = netlab.ObservedData(
        [1] * 5, times, times, interviewed=[4], contacts=[(3, 4)], attributes=people
    )
    effects = [
        {"on": "infectivity", "column": "loud", "ratio": 3},
        {"on": "susceptibility", "column": "frail", "ratio": 2},
    ]
    priors = {"beta": 0.5, "gamma": 0.2, "recall": 0.4}
    model = netlab.Model(classes=1, priors=priors, effects=effects)
    found = netlab.fit(data, model, sampling=netlab.Sampling(draws=2000)).infectors()
    found = found.query("case == 4").set_index("infector")["probability"].sort_index()
    rate = np.array([1, 3, 1])
    terms = np.append(rate * special.expit(0.4 + np.log(0.6) - rate * (2 - times[:3, 1])), 1)
    exact = terms / terms.sum()
    assert (np.abs(found - exact) < 4 * np.sqrt(exact * (1 - exact) / 8000)).all()


def test_unseen_cases_can_be_ruled_out(outbreak):
    data = netlab.observe(outbreak, netlab.designs.Hospital(threshold=0.9, mild="unknown"))
    model = netlab.Model(classes=1, priors={"background_rate": 0.01})
    sizes = [
        netlab.fit(data, model.replace(unseen_cases=unseen), sampling=SHORT).draws["final_size"]
        for unseen in (False, True)
    ]
    assert (sizes[0] == len(data.cases)).all()
    assert sizes[1].mean() > len(data.cases)


def test_relabelling_undoes_any_switching():
    rng = np.random.default_rng(0)
    truth, relabeller, recovered = np.eye(4)[np.arange(40) % 4], Relabeller(np.ones(40), 4), []
    for _ in range(3):
        switched = np.array([rng.permutation(4) for _ in range(50)])
        noisy = np.array(
            [0.4 * truth[:, order] + 0.6 * rng.dirichlet(np.ones(4), 40) for order in switched]
        )
        order = relabeller.add(noisy, np.tile(np.arange(4), (50, 1)))
        recovered.extend(np.take_along_axis(switched, order, axis=1))
    assert len(np.unique(recovered, axis=0)) == 1
    assert (relabeller.mean.argmax(axis=1) == truth[:, recovered[0]].argmax(axis=1)).all()


def test_one_warning_covers_short_chains_and_a_cramped_prior(data):
    model = netlab.Model(priors={"beta": netlab.Uniform(lower=0.1, upper=0.5)})
    with pytest.warns(netlab.ConvergenceWarning, match=r"(R-hat|ESS).*beta at 0.5") as caught:
        netlab.fit(data, model, sampling=netlab.Sampling(draws=20))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("law", "bound"),
    [(stats.uniform(1, 9), None), (stats.norm(1.2, 0.03), None), (stats.halfnorm(1, 0.5), 1)],
)
def test_only_a_posterior_that_is_cut_off_piles(law, bound):
    draws = law.ppf(np.linspace(0.0005, 0.9995, 1000))
    assert piled_bound(draws, netlab.Uniform(lower=1, upper=10)) == bound


def assert_same(one, other):
    xr.testing.assert_equal(one.draws, other.draws)
    for table in ("summary", "people", "infectors"):
        pd.testing.assert_frame_equal(getattr(one, table)(), getattr(other, table)())
    assert one.model.model_dump() == other.model.model_dump()
    assert (one.sweeps, one.seed, one.priors()) == (other.sweeps, other.seed, other.priors())
    for name, value in vars(one.data).items():
        if name == "attributes":
            pd.testing.assert_frame_equal(value, other.data.attributes)
        elif name == "sample":  # Only the standard estimators use it, so it is not stored.
            assert other.data.sample is None
        else:
            np.testing.assert_array_equal(value, getattr(other.data, name))


def test_a_saved_posterior_loads_back_whole(data, tmp_path):
    ids = ["007", "=1+1", "김", *map(str, range(100, 157))]
    table = pd.DataFrame(
        {"home": ["a", "b", None] * 20, "age": np.arange(60.0)}, pd.Index(ids, name="id")
    )
    rich = data.replace(
        ids=ids, attributes=table, origin=datetime(1861, 10, 30), notes=["Read so."]
    )
    model = netlab.Model(covariates=[{"kind": "same", "columns": "home"}], infector_reports=0.8)
    posterior = netlab.fit(rich, model, sampling=SHORT.replace(keep_people=True), ranks=[30])
    posterior.save(tmp_path / "posterior.nc", private=False)
    assert_same(posterior, netlab.Posterior.load(tmp_path / "posterior.nc"))
    with pytest.raises(netlab.InputError, match="exists already"):
        posterior.save(tmp_path / "posterior.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["posterior.nc"]


def test_a_posterior_of_format_1_still_opens():
    folder = Path(__file__).parents[1] / "fixtures/posterior_format_1"
    posterior = netlab.Posterior.load(folder / "posterior.nc")
    for table in ("summary", "people", "infectors"):
        stored = pd.read_csv(folder / f"{table}.csv", index_col=0)
        np.testing.assert_allclose(getattr(posterior, table)()[stored.columns], stored, rtol=1e-6)
    assert posterior.data.ids[:2] == ("Ana", "007")
    assert posterior.data.origin == datetime(2024, 3, 1)
    assert posterior.priors()["same_home"] == "Normal(mean 0, sd 3)"


def test_other_files_are_refused(tmp_path, posterior):
    (tmp_path / "text.nc").write_text("id,onset\n")
    posterior.save(tmp_path / "newer.nc")
    with h5netcdf.File(tmp_path / "newer.nc", "a") as newer:
        newer["posterior"].attrs["netlab_format"] = 4
    for name, message in (
        ("text", "not a posterior"),
        ("none", "no such file"),
        ("newer", "Upgrade"),
    ):
        with pytest.raises(netlab.InputError, match=message):
            netlab.Posterior.load(tmp_path / f"{name}.nc")


def test_the_truth_cannot_be_fitted(outbreak):
    with pytest.raises(netlab.InputError, match=r"netlab\.observe"):
        netlab.fit(outbreak)


def test_a_short_extension_of_a_long_run_still_draws_a_tree(data, monkeypatch):
    monkeypatch.setattr("netlab.inference.run.ensemble.TREES", 1e-9)
    infectors = netlab.fit(data, sampling=SHORT).infectors()
    np.testing.assert_allclose(infectors.groupby("case")["probability"].sum(), 1)


def test_a_group_that_is_blank_for_everyone_but_the_cases_is_warned_of():
    times = np.array([[0.0, 1.0, 3.0], [2.0, 2.5, 4.0], [np.inf] * 3])
    earliest, people = (
        np.where(np.isinf(times), -np.inf, times),
        pd.DataFrame({"home": [1, 1, None]}),
    )
    data = netlab.ObservedData([1, 1, 0], earliest, times, attributes=people)
    model = netlab.Model(classes=1, covariates=[{"kind": "same", "columns": "home"}])
    with pytest.warns(netlab.DataWarning, match="blank for all 1 who are not"):
        assert netlab.fit(data, model).data.warnings


def test_draws_by_person_list_the_cases_first_and_each_kind_by_number(data):
    people = netlab.fit(data, sampling=SHORT.replace(keep_people=True)).draws["person"].to_numpy()
    assert people[: len(data.cases)].tolist() == data.cases.tolist()
    assert (np.diff(people[len(data.cases) :]) > 0).all()


def test_a_flag_for_progress_is_refused_before_any_work():
    data = netlab.read_outbreak(pd.DataFrame({"id": list("abc"), "onset": [0, 1, 2]}), population=3)
    with pytest.raises(netlab.InputError, match="progress=print"):
        netlab.fit(data, progress=True)
