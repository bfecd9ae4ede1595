"""A short slice of the calibration in `make verify`."""

import shutil

import numpy as np
import pandas as pd
import pytest
from verification import suite, worlds
from verification.calibration import CHECKS, LEVEL, Check, calibrate, overall_p_value, p_values
from verification.fingerprint import FOLDERS, fingerprint


@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        ("right_move", 45),
        ("control_wrong_move", 45),
        ("hospital_hard", 30),
        ("control_ignored_selection", 30),
    ],
)
def test_right_fits_are_calibrated_and_the_controls_are_not(name, replicates):
    assert (overall_p_value(calibrate(name, replicates)) > LEVEL) == CHECKS[name].should_pass


def test_the_test_of_uniformity_has_its_stated_level():
    found = p_values(pd.DataFrame(np.random.default_rng(0).random((200, 4000))))
    assert abs((found < 0.05).mean() - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 4000)


@pytest.mark.parametrize(("missed", "passes"), [(40, True), (80, False)])
def test_intervals_that_miss_too_often_fail_though_the_ranks_are_uniform(missed, passes):
    table = pd.DataFrame({"beta": np.linspace(0, 1, 800), "beta missed": np.arange(800) < missed})
    assert (overall_p_value(table) > LEVEL) == passes


def test_a_change_to_any_file_discards_old_verdicts(tmp_path):
    only_source = shutil.ignore_patterns("__pycache__")
    copies = [shutil.copytree(each, tmp_path / each.name, ignore=only_source) for each in FOLDERS]
    seen = {fingerprint(copies)}
    assert seen == {fingerprint()}
    names = ("problem", "tuning", "sampler", "population", "kernels", "worlds", "fieldwork")
    for name in names:
        file = next(tmp_path.rglob(f"{name}.py"))
        file.write_bytes(file.read_bytes() + b"\n")
        seen.add(fingerprint(copies))
    assert len(seen) == 1 + len(names)


@pytest.mark.parametrize(
    ("name", "p_values", "verdict"),
    [
        ("ego", [0.01], "ok"),
        ("ego", [1e-4, 0.3], "ok"),
        ("ego", [0.004, 1e-4], "FAILED"),
        ("control_wrong_move", [1e-9], "ok"),
        ("control_wrong_move", [0.004, 1e-9], "ok"),
        ("control_wrong_move", [0.5, 0.004], "FAILED"),
    ],
)
def test_a_check_in_doubt_is_decided_on_more_worlds(monkeypatch, name, p_values, verdict):
    made = []

    def check(run, _):
        made.append((run.replicates, run.seed))
        return [("beta", p_values[len(made) - 1])]

    monkeypatch.setitem(suite.KINDS, "calibration", check)
    [row] = suite.judge(suite.Run(None, 200, 2400, seed=1), "calibration", [name])
    assert row["verdict"] == verdict
    runs = [(200, 1), (400, 2)] if name == "ego" else [(50, 2), (200, 1)]
    assert made == runs[: len(p_values)]


def test_the_interval_of_a_fixed_value_is_not_expected_to_miss(monkeypatch):
    scenario = worlds.Scenario(worlds.model(1, {"recall": 1}), worlds.EGO)
    monkeypatch.setitem(CHECKS, "fixed", Check(scenario, intervals=True, slow=True))
    scored = calibrate("fixed", 1).columns
    assert {"recall", "beta missed"} <= set(scored)
    assert "recall missed" not in scored
