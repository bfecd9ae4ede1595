import contextlib
import dataclasses
import re
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netlab
from netlab import InputError
from netlab._base import build

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_a_finished_run_recomputes_nothing(desk):
    desk.run()
    before = desk.tables(), desk.lines("calls"), desk.lines("collects")
    (desk.out / "estimates.csv").unlink()
    desk.run()
    assert (desk.tables(), desk.lines("calls"), desk.lines("collects")) == before
    assert len(desk.lines("calls")) == 18


@pytest.mark.parametrize(
    ("old", "new", "fits"),
    [
        ("replicates = 6", "replicates = 8", 6),
        ("replicates = 6", "replicates = 2", 0),
        ("n = [0, 10]", "n = [20, 10]", 6),
        ("n = [0, 10]", "n = [0, 10]\ntimes = 'all_cases'\nlabel = 'survey'", 0),
        ("beta = 2", "beta = [1, 2.0]", 18),
        ("beta = 2", "beta = 2\nindex_cases = 1", 0),
        ("[model]", "[prices]\ncase = 3\n[model]", 0),
        ("[model]", "[[model]]\nestimator = 'mine.py:lethal'\n[[model]]", 18),
    ],
)
def test_only_what_is_new_is_computed_and_history_leaves_no_trace(desk, old, new, fits):
    desk.run()
    desk.edit(old, new)
    desk.run()
    assert len(desk.lines("calls")) == 18 + fits
    desk.run("fresh")
    assert desk.tables() == desk.tables("fresh")


@pytest.mark.parametrize(
    ("name", "old", "new", "shown"),
    [
        ("study.toml", "beta = 2", "beta = 2.5", "population.beta: was 2, is now 2.5"),
        ("study.toml", "[30, 10]", "[29, 11]", "network.sizes: was [30, 10], is now [29, 11]"),
        ("study.toml", "seed = 7", "seed = 8", "seed: was 7, is now 8"),
        ("study.toml", "[model]", "[model]\nclasses = 5", "model.classes: was 3, is now 5"),
        ("study.toml", "[model]", "[model]\npriors.beta = 2", "model.priors.beta"),
        ("study.toml", "[model]", "[sampling]\nchains = 2\n[model]", "sampling.chains: was 4"),
        ("study.toml", "[model]", "[estimands]\nx = 'mine.py:noisy'\n[model]", "estimands.x"),
        ("mine.py", "[: self.n]", "[: self.n + 1]", "mine.py:FirstFew, its code: was"),
        ("mine.py", "normal(2, sd)", "normal(3, sd)", "model.estimator.code: was"),
    ],
)
def test_a_change_is_refused_with_the_difference_shown(desk, name, old, new, shown):
    desk.run()
    before = desk.tables(), (desk.out / "fits.sqlite").read_bytes()
    desk.edit(old, new, name)
    with pytest.raises(InputError, match="holds the fits of a different study") as error:
        desk.run()
    assert shown in str(error.value)
    assert (desk.tables(), (desk.out / "fits.sqlite").read_bytes()) == before


def test_a_study_can_move_to_another_folder(desk, tmp_path_factory):
    desk.run()
    moved = tmp_path_factory.mktemp("moved") / "a b#?%20é"
    shutil.copytree(desk.folder, moved)
    assert len(netlab.run_study(moved / "study.toml", moved / "out", progress=False).fits) == 18
    assert len(desk.lines("calls")) == 18


def test_code_in_a_script_is_known_by_its_content(run, tmp_path):
    def design(limit):
        scope = {"dataclasses": dataclasses, "__name__": "__main__"}
        exec(
            f"LIMIT = {limit}\n"
            "def chosen(n): return range(min(n, LIMIT))\n"
            "@dataclasses.dataclass\n"
            "class Mine:\n"
            "    n: int\n"
            "    def collect(self, field, rng): [field.contacts(i) for i in chosen(self.n)]\n",
            scope,
        )
        return scope["Mine"]

    def constant(value):
        return lambda data, model, rng: {"beta": value}

    run(constant(1), design(5)(3), out=tmp_path)
    assert len(run(constant(1), [design(5)(3), design(5)(4)], out=tmp_path).fits) == 8
    with pytest.raises(InputError, match="Mine, its code"):
        run(constant(1), design(6)(9), out=tmp_path)
    with pytest.raises(InputError, match=r"estimator\.code"):
        run(constant(2), design(5)(3), out=tmp_path)


@pytest.mark.parametrize("name", ["estimates.csv", "performance.csv", "report.html", "fits.sqlite"])
def test_other_peoples_files_are_never_overwritten(desk, name):
    desk.out.mkdir()
    for each in (name, "notes.txt"):
        (desk.out / each).write_text("precious " * 100)
    for overwrite in (False, True):
        with pytest.raises(InputError, match=name):
            desk.run(overwrite=overwrite)
    assert [path.read_text() for path in desk.out.iterdir()] == ["precious " * 100] * 2
    (desk.out / name).unlink()
    assert len(desk.run(overwrite=True).fits) == 18
    assert (desk.out / "notes.txt").exists()


def test_a_study_resumes_under_another_build_and_records_those_that_computed(
    desk, monkeypatch, capsys
):
    first = build.build()
    desk.run()
    desk.run("first")
    monkeypatch.setattr(build, "source_digest", lambda package: "other")
    assert [each["build"] for each in desk.run().versions] == [first]
    desk.edit("replicates = 6", "replicates = 7")
    assert [each["build"] for each in desk.run(progress=True).versions] == [first, build.build()]
    assert f"Some stored fits are from netlab {first}." in capsys.readouterr().err
    assert len(desk.lines("calls")) == 2 * 18 + 3
    desk.run("last", shard="7/7")
    merged = netlab.merge([desk.folder / "first", desk.folder / "last"], desk.folder / "merged")
    assert f"several builds of netlab: {first}, {build.build()}." in str(merged)


def test_a_build_is_known_by_its_source_alone(tmp_path):
    def digest(folder, content, name="a/b.py"):
        (tmp_path / folder / name).parent.mkdir(parents=True)
        (tmp_path / folder / name).write_bytes(content)
        return build.source_digest(tmp_path / folder)

    usual = digest("usual", b"x = 1\ny = 2\n")
    assert usual == digest("windows", b"x = 1\r\ny = 2\r\n")
    assert usual != digest("edited", b"x = 1\ny = 3\n")
    assert usual != digest("moved", b"x = 1\ny = 2\n", "b.py")


def test_tables_are_not_written_over_others(desk):
    results = desk.run(None)
    results.write_tables(desk.out)
    with pytest.raises(InputError, match="exists already"):
        results.write_tables(desk.out)


def test_overwriting_with_a_bad_study_loses_nothing(desk):
    desk.run()
    desk.edit("beta = 2", "beta = 1e-9\nmax_attempts = 2")
    with pytest.raises(InputError, match="min_cases"):
        desk.run(overwrite=True)
    assert len(netlab.Results.open(desk.out).fits) == 18


@pytest.mark.parametrize(
    ("pragma", "message"),
    [("user_version = 4", "Upgrade netlab"), ("application_id = 5", "another program")],
)
def test_a_store_that_cannot_be_understood_is_left_alone(desk, pragma, message):
    desk.run()
    with contextlib.closing(sqlite3.connect(desk.out / "fits.sqlite")) as connection:
        connection.execute(f"PRAGMA {pragma}")
    for action in (desk.run, lambda: netlab.Results.open(desk.out)):
        with pytest.raises(InputError, match=message):
            action()


def test_results_open_without_the_study_or_its_plug_ins(desk):
    ran = desk.run()
    again = netlab.replay(desk.file, "FirstFew, n=5", 1)
    desk.file.unlink()
    (desk.folder / "mine.py").unlink()
    opened = netlab.Results.open(desk.out)
    pd.testing.assert_frame_equal(opened.performance, ran.performance)
    assert (opened.study.seed, opened.study.population["beta"]) == (7, 2)
    assert opened.versions[0]["numpy"] == np.__version__
    outbreak, masks = opened.example()
    assert list(masks) == ["ego, n=0", "ego, n=10", "FirstFew, n=5"]
    assert masks["FirstFew, n=5"] == again.mask
    assert outbreak.truth() == again.outbreak.truth()
    assert np.array_equal(outbreak.infector, again.outbreak.infector)
    assert np.array_equal(again.mask.apply(outbreak).contacts, again.data.contacts)
    with pytest.raises(InputError, match=r"holds no fits\.sqlite"):
        netlab.Results.open(desk.folder)


def test_results_in_format_1_still_open():
    results = netlab.Results.open(FIXTURES / "study_format_1")
    assert results.conditions["condition"].tolist() == ["ego, n=0", "ego, n=10"]
    assert results.fits["status"].value_counts().to_dict() == {"ok": 6, "failed": 2}
    assert results.performance["bias"].tolist() == [-1, 9]
    assert results.recovery["cost"].tolist() == [0, 250]
    assert results.example()[1]["ego, n=10"].sample_size == 10
    assert "8 of 8 fits, 2 failed" in repr(results)


def test_failures_are_counted_kept_and_replayable(desk):
    desk.edit("mine.py:noisy", "mine.py:fragile")
    desk.edit("replicates = 6", "replicates = 20")
    results = desk.run()
    failed = results.fits.query("status == 'failed'")
    assert 0 < len(failed) == (results.fits["cases"] % 3 == 0).sum() < 60
    assert set(failed["error"]) == {"ZeroDivisionError: a multiple of three"}
    table = results.performance.query("parameter == 'beta'")
    assert (table["failed"].sum(), table["scored"].sum()) == (len(failed), 60 - len(failed))
    with pytest.raises(ZeroDivisionError):
        netlab.replay(desk.file, *failed.iloc[0][["condition", "replicate"]])
    stored = results.estimates.iloc[-1]
    again = netlab.replay(desk.file, {"design": "FirstFew"}, stored["replicate"])
    assert again.estimates.loc[stored["parameter"], "mean"] == stored["mean"]
    with pytest.raises(InputError, match="Name one of them"):
        netlab.replay(desk.file, {"design": "ego"}, 1)
    before = len(desk.lines("collects"))
    desk.run()
    assert len(desk.lines("collects")) == before
    desk.run(retry_failed=True)
    assert len(desk.lines("collects")) == before + len(failed) // 3


def test_many_failures_in_a_row_stop_the_run(desk):
    desk.edit("rng.normal(2, sd)", "open('no licence')", "mine.py")
    desk.edit("replicates = 6", "replicates = 100")
    with pytest.raises(InputError, match=r"20 fits in a row failed.*no licence"):
        desk.run()
    assert netlab.Results.open(desk.out).fits["status"].tolist() == ["failed"] * 20


def test_progress_goes_to_standard_error(desk, capsys):
    desk.run(progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "18/18" in printed.err) == ("", True)
    desk.run("quiet")
    assert capsys.readouterr() == ("", "")


def test_shards_merge_into_the_whole_and_gaps_and_duplicates_are_reported(desk):
    desk.run()
    shards = [desk.run(f"shard{i}", shard=f"{i}/7").folder for i in range(1, 8)]
    assert len(desk.lines("calls")) == 2 * 18
    partial = netlab.merge([*shards[2:], shards[3]], desk.folder / "merged")
    assert partial.gaps.groupby("replicate").size().to_dict() == {1: 3, 2: 3}
    assert (
        partial.duplicates[["replicate", "copies", "identical"]].to_numpy().tolist()
        == [[4, 2, True]] * 3
    )
    assert "6 fits are missing, in replicates 1, 2" in str(partial)
    whole = netlab.merge(shards[::-1], desk.folder / "merged")
    assert "No gaps and no duplicates" in str(whole)
    assert desk.tables("merged") == desk.tables()
    desk.run("merged")
    assert len(desk.lines("calls")) == 2 * 18


def test_results_without_a_single_fit_yet_can_be_read(desk):
    results = desk.run(shard="7/7")
    assert "0 of 18 fits" in repr(results)
    assert [len(each) for each in (results.performance, results.recovery, results.compare())] == [
        0
    ] * 3
    assert len(results.conditions) == 3


def test_shards_of_different_studies_are_not_merged(desk):
    first = desk.run("first", shard="1/2").folder
    desk.edit("beta = 2", "beta = 3")
    second = desk.run("second", shard="2/2").folder
    with pytest.raises(InputError, match=r"population\.beta: was 2, is now 3"):
        netlab.merge([first, second], desk.out)
    with pytest.raises(InputError, match=r"population\.beta: was 3, is now 2"):
        netlab.merge([first], second)
    assert not desk.out.exists()


def test_a_log_hears_of_a_slow_study_however_few_its_fits(desk, monkeypatch, capsys):
    monkeypatch.setattr("netlab._base.silence.LONGEST", -1)
    desk.run(progress=True)
    assert re.search("1 of 18 fits.*\n2 of 18 fits", capsys.readouterr().err)
