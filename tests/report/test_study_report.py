import html
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import netlab
from netlab.report import layout, uncertainty, words
from netlab.report.pages.findings import findings
from netlab.report.pages.page import Page, Picture
from netlab.report.pages.study_report import write_study_report
from netlab.report.terminal import show_results
from netlab.study.performance.measures import undercovers

QUICK = {"jobs": 1, "progress": False}


def rows(folder):
    """The cells of each row of the report's tables."""
    page = (folder / "report.html").read_text("utf-8")
    return [
        [
            html.unescape(re.sub("<.*?>", "", cell)).strip()
            for cell in re.findall("<t[hd].*?>(.*?)</t[hd]>", row, re.DOTALL)
        ]
        for row in re.findall("<tr>(.*?)</tr>", page, re.DOTALL)
    ]


def test_findings_name_the_best_design_the_lost_coverage_and_the_failures(studied):
    results = studied[1]
    error, coverage, *causes, verdicts, trouble = findings(results)
    assert "at best, under “ego, n=10, model=honest”" in error
    assert "too few" not in error
    assert "too seldom for 3 of 6" in coverage
    assert "0% of 40 fits" in coverage
    assert len(causes) == 2
    assert sum("“hospital" in each and "not ignorable" in each for each in causes) == 1
    assert verdicts.startswith("Not ignorable: “hospital”.")
    assert trouble.startswith(f"Of 240 fits, {results.fits['error'].count()} failed")


def test_findings_do_not_rank_designs_that_differ_by_chance(small_study):
    def noise(data, model, rng):
        return {"beta": 2 + rng.normal(size=11)[len(data.interviewed)]}

    results = netlab.run_study(small_study(model={"estimator": noise}), **QUICK)
    assert "too few to be sure" in findings(results)[0]


def test_findings_offer_a_cheaper_design_only_if_it_is_surely_nearly_as_good(small_study):
    def flattening(data, model, rng):
        return {
            "beta": 2 + rng.uniform(1, 2) * {0: 3, 5: 1.5, 10: 1.1, 20: 1}[len(data.interviewed)]
        }

    study = small_study(
        design={"kind": "ego", "n": [0, 5, 10, 20]}, model={"estimator": flattening}
    )
    sentence = findings(netlab.run_study(study, **QUICK))[0]
    assert sentence.endswith("“ego, n=10” comes within 20% of the best, at 50% of its cost.")


def test_verdicts_stand_beside_bias_and_coverage(studied):
    table = rows(studied[0])
    table = table[[row[:4] for row in table].index(["Condition", "Verdict", "Bias", "Coverage"]) :]
    _, verdict, bias, coverage, *_ = next(r for r in table if r[0] == "hospital, model=$x^$<i>")
    assert (verdict, coverage) == ("non-ignorable", "▼ 0%")
    assert float(bias.split()[0]) == pytest.approx(3, abs=0.1)


def test_paired_comparisons_call_only_clear_differences(studied):
    table = rows(studied[0])
    start = table.index(next(row for row in table if row[1] == "Baseline"))
    called = {row[0]: row[2] for row in table[start + 1 : start + 5]}
    assert called["ego, n=10, model=honest"] == "smaller"
    assert called["hospital, model=honest"] == "not clearly different"


def test_names_and_errors_stay_text(studied):
    page = (studied[0] / "report.html").read_text("utf-8")
    assert "no &lt;b&gt;luck" in page
    assert "$x^$<i>" not in page
    figure = ElementTree.parse(studied[0] / "figures" / "mse_mean-beta.svg")
    assert "ego, model=$x^$<i>" in set(figure.getroot().itertext())


def test_curves_show_the_tables_values(studied):
    results = studied[1]
    table = results.performance.query("design == 'ego' and model == 'honest'")
    for against in ("n", "cost"):
        ax = netlab.plots.performance(results, against=against, ax=Figure().add_subplot())
        expected = table[[against, "mse_mean"]].to_numpy(float)
        assert ax.lines[0].get_xydata() == pytest.approx(expected)
    with pytest.raises(netlab.InputError, match="Did you mean 'bias'"):
        netlab.plots.performance(results, "beta", "bais")


def test_a_zip_plot_puts_the_misses_on_top(studied):
    results, condition = studied[1], "ego, n=0, model=honest"
    ax = netlab.plots.zip_plot(results, condition, ax=Figure().add_subplot())
    covers = [low <= 0 <= high for (low, _), (high, _) in ax.collections[0].get_segments()]
    assert covers == sorted(covers, reverse=True)
    assert np.mean(covers) == results.performance.set_index("condition").loc[condition, "coverage"]


@pytest.mark.parametrize(
    ("changes", "along", "populations"),
    [
        ({"beta": [1, 2]}, "n", ["beta=1", "beta=2"]),
        (
            {"beta": [1, 2], "design": {"kind": "ego", "n": 5}},
            "population.beta",
            ["beta=1", "beta=2"],
        ),
        ({"design": {"kind": "link_tracing", "n": 2, "waves": [0, 1]}}, "waves", [""]),
        ({"design": [{"kind": "ego", "n": 5}, {"kind": "link_tracing", "n": 2}]}, None, [""]),
    ],
)
def test_any_sweep_finds_its_axis(small_study, tmp_path, changes, along, populations):
    results = netlab.commands.run(small_study(replicates=2, **changes), tmp_path, **QUICK)
    assert layout.swept(layout.chosen(results, None)) == along
    assert list(layout.populations(results)) == populations
    assert len(list(tmp_path.glob("figures/bias-*"))) == (2 if along == "n" else 1)


def test_a_report_survives_an_empty_shard_and_fits_that_all_fail(small_study, tmp_path):
    study = small_study(replicates=1, model={"estimator": lambda data, model, rng: 1 / 0})
    empty = netlab.commands.run(study, tmp_path, shard="2/2", **QUICK)
    assert findings(empty)[0] == "These results are partial: 0 of 2 fits are done."
    netlab.commands.run(study, tmp_path, **QUICK)
    assert ["ego, n=0", "1", "1", "ZeroDivisionError: division by zero"] in rows(tmp_path)


def test_coverage_has_the_exact_binomial_interval_and_test():
    hits = [0, 88, 92, 100]
    table = pd.DataFrame({"coverage": np.divide([*hits, np.nan], 100), "scored": 100})
    bounds = np.column_stack(uncertainty.interval(table, "coverage"))
    exact = [stats.binomtest(each, 100).proportion_ci() for each in hits]
    assert bounds[:4] == pytest.approx(np.array(exact))
    assert np.isnan(bounds[4]).all()
    low = stats.binom.cdf(hits, 100, 0.95) < 0.05 / 4
    assert undercovers(table).tolist() == [*low, False] == [1, 1, 0, 0, 0]
    sometimes = table.assign(scored=10_000, coverage_n=100)
    assert np.column_stack(uncertainty.interval(sometimes, "coverage"))[:4] == pytest.approx(
        np.array(exact)
    )
    assert undercovers(sometimes).tolist() == [1, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.012345, "0.0123"),
        (12345.6, "12,346"),
        (-0.0, "0"),
        (3, "3"),
        (np.nan, "–"),
        (2e-9, "2e-09"),
    ],
)
def test_numbers_read_well(value, text):
    assert words.number(value) == text


def test_how_often_a_user_is_warned_stands_beside_lost_coverage(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Page, "figure", lambda *_, **__: Picture("", "", ""))  # Drawing is slow.
    results = netlab.Results.open(Path(__file__).parents[1] / "fixtures/study_format_2")
    share = "2 of 4 checked fits (prior 2, curve 1)"
    show_results(results)
    page = write_study_report(results, tmp_path).read_text("utf-8")
    for text in (page, capsys.readouterr().out):
        assert f"would have warned a user in {share}." in text
        assert "would have warned a user in 2 of 8 checked fits" in text
    assert page.count(f">{share}</td>") == 2  # Among the causes, and among the fits.
