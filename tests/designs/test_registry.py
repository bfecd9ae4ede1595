import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cloudpickle
import pytest

import netlab
from netlab.designs import Ego, Hospital, NonResponse, Union, WholeDays
from netlab.designs.registry import available, fingerprint, make_design, swept_settings

EXAMPLES = Path(__file__).parents[2] / "designs"
PLUG_IN = '''
from __future__ import annotations
from dataclasses import dataclass
from typing import NamedTuple

@dataclass(frozen=True, slots=True)
class First:
    """Interview the first n people, and some more."""
    n: int
    more: tuple[int, ...] = ()

    def __post_init__(self):
        if self.n > 1000:
            raise ValueError("too many")

    def collect(self, field, rng):
        for person in [*range(self.n), *self.more]:
            field.contacts(person)

class Row(NamedTuple):
    n: int

    def collect(self, field, rng):
        field.contacts(self.n)

class Loose:
    def __init__(self, n, **options):
        self.n, self.options = n, options

    def collect(self, field, rng):
        field.contacts(self.n)
'''


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(PLUG_IN)
    return tmp_path


def test_tables_make_the_same_designs_as_python():
    table = {"designs": [{"kind": "ego", "n": 5}, {"kind": "hospital", "threshold": 1}]}
    assert make_design("union", table) == Union(designs=[Ego(n=5), Hospital(threshold=1)])
    table = {"design": {"kind": "non_response", "design": "ego"}, "rate": 0.1, "n": 5}
    assert make_design("whole_days", table) == WholeDays(
        design=NonResponse(design=Ego(n=5), rate=0.1)
    )


@pytest.mark.parametrize(
    ("kind", "settings", "swept"),
    [
        ("ego", {"n": [1, 2], "events": ["removed"], "times": ["sampled"]}, ["n", "times"]),
        ("ego", {"probabilities": [0.1, 0.2], "events": [["removed"], []]}, ["events"]),
        ("lost_fields", {"design": "ego", "n": [1], "rate": [0, 1], "fields": []}, ["n", "rate"]),
        ("union", {"designs": [{"kind": "ego", "n": 1}]}, []),
        ("mine.py:First", {"n": [1, 2], "more": [3, 4]}, ["n"]),
        ("mine.py:Loose", {"n": [1, 2], "other": [[3], [4]]}, ["n", "other"]),
    ],
)
def test_a_list_is_a_sweep_unless_the_setting_is_a_list(kind, settings, swept, folder):
    assert swept_settings(kind, settings, folder=folder) == swept


def test_a_sweep_in_an_inner_table_is_refused():
    with pytest.raises(netlab.InputError, match="Move it to the outer table"):
        swept_settings("whole_days", {"design": {"kind": "ego", "n": [1, 2]}})


def test_a_plug_in_reaches_a_spawned_worker_without_its_file(folder, outbreak):
    parts = [{"kind": "mine.py:First", "n": 2}, {"kind": "mine.py:Loose", "n": 7, "other": 1}]
    parts.append({"kind": "mine.py:Row", "n": 1})
    design = make_design("union", {"designs": parts}, folder=folder)
    (folder / "mine.py").unlink()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(netlab.collect, outbreak, design).result().interviewed.tolist() == [
            0,
            1,
            7,
        ]
    assert pickle.loads(cloudpickle.dumps(design)).designs[1].options == {"other": 1}


def test_an_installed_design_is_found_by_its_entry_point(folder, monkeypatch):
    (folder / "mine.py").rename(folder / "installed_designs.py")
    record = folder / "mine-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[netlab.designs]\nfirst = installed_designs:First\n")
    monkeypatch.syspath_prepend(folder)
    assert make_design("first", {"n": 3}).n == 3
    assert fingerprint("first", {"n": 3})
    listed = {listing.kind: listing.settings for listing in available()}
    assert listed["first"] == {"n": "required", "more": "[]"}
    assert listed["hospital"]["mild"] == '"known"'


def test_the_fingerprint_follows_a_nested_plug_ins_source(folder):
    table = "whole_days", {"design": "mine.py:First", "n": 1}
    before = fingerprint(*table, folder=folder)
    (folder / "mine.py").write_text(PLUG_IN, newline="\r\n")
    assert fingerprint(*table, folder=folder) == before
    (folder / "mine.py").write_text(PLUG_IN.replace("1000", "999"))
    assert fingerprint(*table, folder=folder) not in (before, "")
    assert fingerprint("whole_days", {"design": "ego", "n": 1}) == ""


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("link-tracing", {}, "Did you mean 'link_tracing'"),
        ("link_tracing", {"n": 1, "wave": 2}, "Did you mean 'waves'"),
        ("whole_days", {"design": {"n": 1}}, "needs a kind"),
        ("whole_days", {"design": {"kind": "ego", "n": 1}, "n": 2}, "set in both"),
        ("union", {"designs": []}, "at least 1"),
        ("absent.py:First", {}, "Cannot read .*absent.py"),
        ("mine.py", {}, "mine.py:CLASS"),
        ("mine.py:Frist", {}, "Did you mean 'First'"),
        ("mine.py:First", {}, "n: this key is required"),
        ("mine.py:First", {"n": "many"}, "n: should be a valid integer"),
        ("mine.py:First", {"n": 1, "mor": []}, "Did you mean 'more'"),
        ("mine.py:First", {"n": 2000}, "First: ValueError: too many"),
        ("broken.py:First", {}, "line 2 fails to load: ZeroDivisionError"),
    ],
)
def test_bad_tables_are_refused(kind, settings, message, folder):
    (folder / "broken.py").write_text("import math\n1 / 0\n")
    with pytest.raises(netlab.InputError, match=message):
        make_design(kind, settings, folder=folder)


@pytest.mark.parametrize(
    ("kind", "settings", "verdict"),
    [
        ("trace_cases.py:TraceCases", {"n": 5}, "ignorable"),
        ("backward_tracing.py:BackwardTracing", {"budget": 30}, "ignorable"),
        ("noticed_clusters.py:NoticedClusters", {}, "non-ignorable"),
    ],
)
def test_the_examples_conform_and_have_the_verdicts_in_their_guide(kind, settings, verdict):
    design = make_design(kind, settings, folder=EXAMPLES)
    netlab.check_conformance(design)
    assert netlab.check_ignorability(design).verdict == verdict
