import os
import subprocess
import sys
import textwrap
import time

import pytest

import netlab

PLUGINS = '''
import dataclasses, os, pathlib, signal, time
import numpy as np


def note(name):
    """Count calls, across processes, where a test asks for that."""
    if folder := os.environ.get("NETLAB_TEST_FOLDER"):
        with open(pathlib.Path(folder, name), "a") as file:
            file.write(f"{os.getpid()}\\n")


def noisy(data, model, rng):
    """Normal about 2, with variance 1 / (1 + n)."""
    note("calls")
    if folder := os.environ.get("NETLAB_TEST_FOLDER"):
        folder = pathlib.Path(folder)
        if (folder / "hold").exists() and (folder / "calls").read_text().count("\\n") > 6:
            note("held")
            while (folder / "hold").exists():
                time.sleep(0.01)
    sd = (1 + len(data.interviewed)) ** -0.5
    mean = rng.normal(2, sd)
    return {
        "beta": {"mean": mean, "median": mean, "lower": mean - 2 * sd, "upper": mean + 2 * sd},
        "mean_degree": len(data.contacts) / (1 + len(data.interviewed)),
    }


def fragile(data, model, rng):
    if len(data.cases) % 3 == 0:
        raise ZeroDivisionError("a multiple of three")
    return noisy(data, model, rng)


def lethal(data, model, rng):
    if len(data.interviewed) == 7:
        os.kill(os.getpid(), signal.SIGKILL)
    return noisy(data, model, rng)


@dataclasses.dataclass(frozen=True)
class FirstFew:
    n: int

    def collect(self, field, rng):
        note("collects")
        for case in field.cases():
            field.times(case)
        for person in rng.permutation(field.size)[: self.n]:
            field.contacts(person)
'''

STUDY = """
seed = 7
replicates = 6

[population]
network = { kind = "classes", sizes = [30, 10], gamma = [-1.5, -0.5] }
beta = 2
latent = { shape = 8, scale = 0.25 }
infectious = { shape = 4, scale = 0.25 }
min_cases = 5

[[design]]
kind = "ego"
n = [0, 10]

[[design]]
kind = "mine.py:FirstFew"
n = 5

[model]
estimator = "mine.py:noisy"
"""


class Desk:
    """A user's folder, with a study file and its plug-ins."""

    def __init__(self, folder):
        self.folder, self.file, self.out = folder, folder / "study.toml", folder / "out"
        self.processes = []
        (folder / "mine.py").write_text(PLUGINS)
        self.file.write_text(STUDY)

    def edit(self, old, new, name="study.toml"):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, textwrap.dedent(new)))

    def run(self, out="out", **options):
        options = {"jobs": 1, "progress": False} | options
        return netlab.run_study(self.file, out and self.folder / out, **options)

    def lines(self, name):
        path = self.folder / name
        return path.read_text().split() if path.exists() else []

    def tables(self, out="out"):
        return {path.name: path.read_text() for path in (self.folder / out).glob("*.csv")}

    def start(self, *arguments):
        """A Python process, in a group of its own as under a shell."""
        with (self.folder / f"log{len(self.processes)}").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, *arguments], stdout=log, stderr=log, start_new_session=True
            )
        self.processes.append(process)
        return process

    def start_run(self, before="", **options):
        call = f"netlab.run_study({str(self.file)!r}, {str(self.out)!r}, **{options!r})"
        interrupt = "signal.signal(signal.SIGINT, signal.default_int_handler)"
        return self.start("-c", f"import netlab, signal\n{interrupt}\n{before}\n{call}")

    def wait(self, until):
        deadline = time.monotonic() + 300  # Only so that a broken test ends.
        while not until():
            logs = [path.read_text() for path in self.folder.glob("log*")]
            assert time.monotonic() < deadline, logs
            time.sleep(0.02)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setenv("NETLAB_TEST_FOLDER", os.fspath(tmp_path))
    desk = Desk(tmp_path)
    yield desk
    (tmp_path / "hold").unlink(missing_ok=True)
    for process in desk.processes:
        process.kill()
        process.wait()


@pytest.fixture
def population():
    return {
        "network": {"kind": "classes", "sizes": [30, 10], "gamma": [-1.5, -0.5]},
        "beta": 2,
        "latent": {"shape": 8, "scale": 0.25},
        "infectious": {"shape": 4, "scale": 0.25},
        "min_cases": 5,
    }


@pytest.fixture
def run(population):
    """Run a study of `population` in this process, with `estimator` in place of the sampler."""

    def run(estimator, design=None, *, out=None, **settings):
        design = design or {"kind": "ego", "n": [0, 10]}
        usual = {"population": population, "model": {"estimator": estimator}, "replicates": 4}
        study = netlab.Study(design=design, **usual | settings)
        return netlab.run_study(study, out, jobs=1, progress=False)

    return run
