"""Whole fits with nothing stated: what they find, write and withhold."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netlab
from netlab import Model, commands, designs
from netlab.defaults.rule import Choice

pytestmark = pytest.mark.filterwarnings("ignore::netlab.ConvergenceWarning")
SHORT = netlab.Sampling(chains=2, draws=100)
PERIODS = {"latent": {"mean": 2, "sd": 1}, "infectious": {"mean": 2, "sd": 1}}


@pytest.fixture(scope="module")
def in_communities():
    network = {
        "kind": "communities",
        "size": 90,
        "communities": 9,
        "mean_degree": 7,
        "within": 0.85,
    }
    population = netlab.Population(network=network, beta=0.6, min_cases=40, **PERIODS)
    return netlab.simulate(population)


@pytest.fixture(scope="module")
def clustered(in_communities):
    return netlab.observe(in_communities, designs.Ego(n=45))


def test_clustered_interviews_are_fitted_again_with_communities(
    in_communities, clustered, tmp_path
):
    posterior = commands.fit(clustered, tmp_path, sampling=SHORT, progress=False)
    assert posterior.model.communities is True
    summary = pd.read_csv(tmp_path / "summary.csv", index_col=0)
    degree = in_communities.network.degree.mean()  # Half of this very network was asked about.
    assert summary.loc["mean_degree", "lower"] < degree < summary.loc["mean_degree", "upper"]
    assert set(summary["withheld"].dropna().index) == {"dispersion", "top_fifth_share"}
    assert summary.loc["dispersion", "mean":"upper"].isna().all()
    report, text = ((tmp_path / name).read_text("utf-8") for name in ("report.html", "model.toml"))
    assert posterior.choices["communities"] in report
    assert f"# {posterior.choices['communities']}\ncommunities = true" in text

    loaded = netlab.Posterior.load(tmp_path / "posterior.nc")
    assert (loaded.choices, loaded.withheld) == (posterior.choices, posterior.withheld)
    assert np.isfinite(loaded.parameters()["dispersion"]).all()
    stated = netlab.fit(clustered, Model.read(tmp_path / "model.toml"), sampling=SHORT)
    assert stated.draws.identical(posterior.draws)
    assert not stated.withheld

    bare = netlab.fit(clustered, stated.model.replace(allowance={}), sampling=SHORT)
    assert bare.draws.drop_vars("R0").identical(stated.draws.drop_vars("R0"))
    added = np.log(stated.draws["R0"] / bare.draws["R0"])
    assert (added.mean(), added.std()) == pytest.approx((0, 0.1), abs=0.001)
    less, more = (netlab.whom_to_interview(each, "R0", 3) for each in (stated, bare))
    assert less.table["id"].equals(more.table["id"])
    assert less.table["gain"].sum() < more.table["gain"].sum()


def test_a_fit_that_is_stopped_in_its_second_model_resumes(clustered, tmp_path, monkeypatch):
    lines = []

    def stop(line):
        lines.append(line)
        if "sweeps" in line and any(each.startswith("Fitting again") for each in lines):
            raise KeyboardInterrupt

    monkeypatch.setattr(commands, "tell", stop)
    with pytest.raises(KeyboardInterrupt):
        commands.fit(clustered, tmp_path, sampling=SHORT)
    monkeypatch.setattr(commands, "tell", lines.append)
    monkeypatch.setattr(commands, "_fit_report", lambda *_: None)
    resumed = commands.fit(clustered, tmp_path, sampling=SHORT)
    assert any(line.startswith("Resuming") for line in lines)
    assert resumed.draws.identical(netlab.fit(clustered, sampling=SHORT).draws)


def test_where_no_better_model_fits_the_numbers_are_withheld(clustered):
    """Communities do not go with a distance."""
    data = clustered.replace(attributes=pd.DataFrame({"x": np.arange(90) % 2}))
    model = Model(classes=1, drift=False, covariates=[{"kind": "distance", "columns": "x"}])
    posterior = netlab.fit(data, model, sampling=SHORT)
    summary = posterior.summary()
    assert summary.loc[["R0", "beta", "mean_degree"], "median"].isna().all()
    assert "fails the check 'clustering'" in summary.loc["R0", "withheld"]
    assert summary.loc["latent_mean", "median"] == pytest.approx(2, rel=0.3)
    assert "Withheld: R0" in repr(posterior)


def test_a_gradual_decline_is_found_from_counts_which_name_nobody(tmp_path):
    steps = [{"after_case": 50, "delay": day, "factor": 0.8} for day in range(0, 24, 2)]
    network = {"kind": "bernoulli", "size": 5000, "mean_degree": 12}
    population = netlab.Population(network=network, R0=1.8, control=steps, min_cases=100, **PERIODS)
    outbreak = netlab.simulate(population)
    cases = np.bincount(outbreak.infectious[outbreak.cases].astype(int))
    days = pd.date_range("2024-03-01", periods=len(cases))
    priors = {
        f"{period}_{key}": value for period in PERIODS for key, value in PERIODS[period].items()
    }
    posterior = commands.fit(
        pd.DataFrame({"date": days, "count": cases}),
        tmp_path,
        population=5000,
        model=Model(priors=priors),
        sampling=SHORT,
        progress=False,
    )
    row, report = posterior.summary().loc["R0"], (tmp_path / "report.html").read_text("utf-8")
    assert 1 < row["lower"] < 1.8 < row["upper"]
    assert "had fallen to" in report
    assert "interviews about contacts would tell" in report
    assert "serial interval is" not in report
    assert "case-" not in report
    assert not {"people.csv", "infectors.csv", "tree.nwk"} & {f.name for f in tmp_path.iterdir()}
    with pytest.raises(netlab.InputError, match="no identity"):
        netlab.superspreaders(posterior)


def test_a_list_of_half_of_the_cases_gives_the_truth():
    """An outbreak of 274 cases among 400, with an R0 of 1.8, of which 125 were reported."""
    folder = Path(__file__).parents[1] / "fixtures" / "answers"
    data = netlab.read_outbreak(
        folder / "reported_half.csv", population=400, unlisted="unknown", finished=True
    )
    sampling = netlab.Sampling(chains=2, draws=750)  # Chains pay rare, long visits to a share of 1.
    posterior = netlab.fit(data, Model.read(folder / "known.toml"), sampling=sampling)
    summary = posterior.summary()
    for name, truth in {"R0": 1.8, "final_size": 274, "reported": 125 / 274}.items():
        assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"]
    assert summary.loc["reported", "upper"] < 0.9
    assert posterior.people()["p_infected"].sum() == pytest.approx(
        summary.loc["final_size", "mean"]
    )


def test_a_running_list_is_not_taken_as_complete_and_a_full_reserve_is_enlarged():
    onsets = np.repeat(np.arange(8.0), 2)
    earliest, latest = np.full((50_000, 3), -np.inf), np.full((50_000, 3), np.inf)
    earliest[:16, 1], latest[:16, 1] = onsets, onsets + 1
    data = netlab.ObservedData(
        np.arange(50_000) < 16, earliest, latest, as_of=12, ways=["report_delay"]
    )
    priors = {"latent_mean": 1, "latent_sd": 0.5, "infectious_mean": 2, "infectious_sd": 1}
    model, lines = Model(classes=1, drift=False, priors=priors), []
    assert "report_delay_mean" in Choice.of(data, model).reasons
    assert not Choice.of(data.replace(listed_until=40), model).model.ways()
    late = {"R0": 2.5, "report_delay_mean": 5, "report_delay_sd": 0.5}
    model, sampling = model.replace(priors=priors | late), netlab.Sampling(chains=1, draws=60)
    posterior = netlab.fit(data, model, sampling=sampling, progress=lines.append)
    assert "Fitting again, with room for more unlisted cases." in lines
    assert "reserve_used" not in posterior.draws
    nowcast, draws = posterior.nowcast(), posterior.parameters()
    assert nowcast["listed"].sum() == 16
    assert nowcast["mean"].sum() - 16 == pytest.approx(draws["not_yet_listed"].mean(), abs=0.5)
    assert (draws["not_yet_listed"] == draws["unlisted"]).all()


@pytest.mark.parametrize(("last", "is_burst"), [(2, False), (60, True)])
def test_a_batch_of_cases_on_the_last_day_gives_no_forecast(last, is_burst):
    cases = [2, 1, 0, 0, 1, *[0, 0, 0, 0, 0, 1, 0] * 3, last]
    days = pd.date_range("2024-03-01", periods=len(cases))
    data = netlab.read_outbreak(pd.DataFrame({"date": days, "count": cases}), population=200_000)
    model = Model(disease="ebola", classes=1, priors={"report_delay_mean": 0})
    posterior = netlab.fit(data, model, sampling=SHORT)
    assert ("burst" in netlab.check_fit(posterior).failed) == is_burst
    assert ("forecast[7]" in posterior.withheld) == is_burst
