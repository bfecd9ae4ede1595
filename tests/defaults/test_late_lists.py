"""Lists that start in mid-outbreak, or whose reports come late, in batches or by weekday."""

import html
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netlab
from netlab import Model
from netlab.analysis.checks.reports import _shuffled_reports, check_reports
from netlab.defaults.model_file import model_file
from netlab.defaults.rule import Choice
from netlab.report import terminal
from netlab.report.pages.fit_report import write_fit_report
from netlab.report.pages.page import Page

MPOX, MONDAY = Model(disease="mpox"), np.datetime64("2024-01-01")
PRESENT = {"not_yet_listed", "incubating", "forecast"}


def listed(daily, delays=None, population=5000, **options):
    """So many onsets each day. With `delays`, a function of them, as of the last of those days."""
    onsets = np.repeat(range(len(daily)), daily)
    table = pd.DataFrame({"id": range(1, len(onsets) + 1), "onset": MONDAY + onsets})
    if delays:
        table["report date"] = MONDAY + onsets + delays(onsets)
        options = {"as_of": str(MONDAY + len(daily) - 1)} | options
    return netlab.read_outbreak(table, population=population, **options)


def independent(onsets, seed=0):
    return np.random.default_rng(seed).poisson(3, len(onsets))


def on_fridays(onsets):
    return (4 - onsets) % 7


def verdict(data):
    return check_reports(data, np.random.default_rng(0))


def test_a_list_that_starts_in_mid_outbreak_has_its_first_generation_introduced():
    data = listed([10] * 30)
    choice = Choice.of(data, MPOX)
    days = data.earliest[choice.data.imported, 1].astype(int)
    assert np.bincount(days).tolist() == [10] * 9  # Those within 8.5 days of the first.
    assert "The 90 cases of the first generation" in choice.reasons["imported"]
    assert choice.model.priors.background_rate is None
    assert {"R0", "beta", "dispersion"} <= choice.withheld([]).keys()
    assert not PRESENT & choice.withheld([]).keys()
    assert Choice.of(listed([10] * 16), MPOX).withheld([]).keys() >= PRESENT


def test_stated_imports_or_a_stated_background_rate_are_kept():
    marked = Choice.of(listed([10] * 30, imported=list(range(1, 71))), MPOX)
    assert (len(marked.data.imported), marked.withheld([])) == (70, {})
    closed = Choice.of(listed([10] * 30), MPOX.replace(priors={"background_rate": 0}))
    assert (len(closed.data.imported), closed.withheld([])) == (0, {})
    assert len(Choice.of(listed([10] * 30, imported=[3]), MPOX).data.imported) == 90


@pytest.mark.parametrize("daily", [[1, 0, 0, 1, 3, 5, 7, 7, 6, 4, 3], [3, 2, 1, 0, 1, 2, 4, 6]])
def test_a_superspreader_or_a_few_first_cases_are_no_mid_outbreak_start(daily):
    assert not len(Choice.of(listed(daily), MPOX).data.imported)


@pytest.mark.parametrize(("first_exposure", "imported"), [(0, 0), (-3, 60)])
def test_exposures_tell_an_explosive_start_from_a_common_source(first_exposure, imported):
    """Sixty fall ill within a generation. One case explains them if they were exposed after it."""
    exposed = [-5, *[first_exposure + day % 2 for day in range(60)]]
    onsets = [0, *[3 + day % 3 for day in range(60)]]
    table = pd.DataFrame({"exposed": MONDAY + exposed, "onset": MONDAY + onsets})
    data = netlab.read_outbreak(table.assign(id=range(61)), population=5000, finished=True)
    found = Choice.of(data, MPOX).data.imported
    assert np.isin(range(1, 61), found).sum() == imported


def test_an_outbreak_whose_last_onsets_cannot_be_listed_yet_is_running():
    def late(onsets):
        return 8 + onsets % 3

    flu, daily = Model(disease="flu"), [1, 0, 1, 2, 3, 5, 8, 12, 15]
    assert Choice.of(listed(daily, late, as_of=None), flu).data.as_of == 19
    over = listed([*daily, 8, 4, 2, 1, 0, 0, 0, 0, 0, 1], late, as_of=None)
    assert Choice.of(over, flu).data.as_of is None
    undated = listed(daily).replace(recorded_until=17.0)
    for delay, as_of in ((0, None), (9, 17)):
        stated = flu.replace(priors={"report_delay_mean": delay})
        assert Choice.of(undated, stated).data.as_of == as_of


def test_each_way_to_deal_out_the_delays_is_equally_likely():
    ill, delays = np.array([1, 2, 3, 3]) + 0.5, np.arange(4)
    allowed = [way for way in itertools.permutations(delays) if (way < ill).all()]
    days = _shuffled_reports(ill, ill - delays, np.random.default_rng(0))[1:]
    ways, counts = np.unique(ill - 0.5 - days, axis=0, return_counts=True)
    assert list(map(tuple, ways)) == allowed
    assert stats.chisquare(counts).pvalue > 0.001


def test_independent_delays_seldom_fail():
    failed = 0
    for seed in range(20):  # At a rate of 1.5%, three or more come once in 300 times.
        daily = np.random.default_rng(seed).poisson(1.1 ** np.arange(30))
        failed += verdict(listed(daily, lambda t, s=seed: independent(t, s))).verdict != "pass"
    assert failed < 3


def test_batches_and_weekend_dips_fail():
    def one_lull(onsets):
        delays = independent(onsets)
        return np.where(np.isin(onsets + delays, [16, 17, 18]), 19 - onsets, delays)

    for delays in (on_fridays, one_lull):
        assert verdict(listed([15] * 21, delays)).detail.startswith("Reports come in batches")
    dips = [40, 40, 40, 40, 40, 20, 20] * 4
    for data in (listed(dips, independent), listed(dips, as_of="2024-01-28")):
        assert verdict(data).detail.startswith("Onsets rise and fall with the day of the week")
    assert verdict(listed([1] * 10, independent)).verdict == "not-checked"


def test_a_stated_delay_keeps_its_numbers():
    data = listed([1, 0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4], independent)
    assert Choice.of(data, MPOX).withheld(["reports"]).keys() >= PRESENT
    stated = MPOX.replace(priors={"report_delay_mean": 3})
    assert not Choice.of(data, stated).withheld(["reports"])


def test_after_batches_no_output_has_a_nowcast_or_a_forecast(tmp_path, monkeypatch, capsys):
    data = listed([4] * 21, on_fridays, population=400)
    with warnings.catch_warnings(action="ignore", category=netlab.ConvergenceWarning):
        fit = netlab.fit(data, MPOX, sampling=netlab.Sampling(chains=1, draws=20))
    drawn = []
    monkeypatch.setattr(Page, "figure", lambda page, name, *_, **__: drawn.append(name))
    monkeypatch.setattr("netlab.analysis.prediction.SIMULATIONS", (20, 20))
    monkeypatch.setattr(Page, "write", lambda page, _, **parts: " ".join(parts["findings"]))
    with pytest.warns(netlab.ModelWarning) as caught:
        text = html.unescape(write_fit_report(fit, tmp_path))
    assert any("'reports'" in str(each.message) for each in caught)
    assert "76 cases were known. No nowcast or forecast is given" in text
    assert "will have" not in text
    names = ["not_yet_listed", "incubating", "forecast[7]", "forecast[14]", "R0"]
    assert not [name for name in drawn if name.endswith(("cast", *names))]
    summary = pd.read_csv(tmp_path / "summary.csv", index_col=0).loc[names]
    for table in (summary, *(pd.read_csv(tmp_path / f"{x}cast.csv") for x in ("now", "fore"))):
        assert table[["median", "lower", "upper", "mean"]].isna().all(axis=None)
        assert "fails the check 'reports'" in table["withheld"].iloc[0]
    assert fit.nowcast()["listed"].tolist() == [4] * 19 + [0] * 2
    assert fit.reproduction_over_time().query("time < 8")["median"].isna().all()
    terminal.show_posterior(fit)
    assert "forecast" not in capsys.readouterr().out.partition("The ")[0]
    with pytest.raises(netlab.InputError, match="withheld"):
        netlab.plots.nowcast(fit)

    (path := tmp_path / "model.toml").write_text(model_file(fit), "utf-8")
    again = Choice.of(data, Model.read(path))
    assert again.data.imported.tolist() == fit.data.imported.tolist() == list(range(36))
