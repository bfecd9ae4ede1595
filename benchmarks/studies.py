"""A study's fits and some commands, timed through public names, so any release can run this."""

import functools
import os
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from pathlib import Path
from typing import Any

import netlab

EXPERIMENTS = Path(netlab.__file__).parents[1] / "experiments"
"""Those of the release that is being timed, which state the same models in its own keys."""
MAIN = ["beta", "mean_degree", "R0"]


def study_of(
    n: int, name: str = "paper_mse", classes: int = 3, dates: bool = False, **changes: Any
) -> netlab.Study:
    """One condition of an experiment, with `dates` as whole days, no exposures and forgetting."""
    settings = tomllib.loads((EXPERIMENTS / f"{name}.toml").read_text())
    model = netlab.Model.read(EXPERIMENTS / "priors.toml").replace(classes=classes)
    design: Any = netlab.designs.Ego(n=n)
    if dates:
        design = netlab.designs.WholeDays(design=design.replace(events=("infectious", "removed")))
        design = netlab.designs.Forgetting(design=design, recall=0.7)
        recall = netlab.Uniform(lower=0.2, upper=1)
        model = model.replace(priors=model.priors.replace(recall=recall))
    if name == "real_networks":
        model = settings["model"][0] | {"name": "communities", "communities": True}
        settings["sampling"]["max_sweeps"] = 1200
        settings["population"]["network"]["name"] = changes.pop("network")
    settings["population"] |= changes.pop("population", {})
    return netlab.Study(**settings | {"design": design, "model": model} | changes)


@functools.cache
def _loaded(row: str) -> netlab.Study:
    """A first replicate loads whatever is compiled."""
    study = study_of(**ROWS[row])
    netlab.replay(study.replace(sampling=netlab.Sampling(chains=1, draws=8)), {}, 1)
    return study


def study_fit(row: str, replicate: int) -> dict[str, float]:
    """Simulate, sample, fit in full and score."""
    with warnings.catch_warnings(action="ignore", category=netlab.ConvergenceWarning):
        study = _loaded(row)
        start = time.process_time()
        posterior = netlab.replay(study, {}, replicate).posterior
    return {"seconds": time.process_time() - start, "converged": float(posterior.converged)}


def whole_study(name: str, replicates: int, seed: int) -> dict[str, float]:
    """Seconds for each replicate of all an experiment's conditions, with its store and tables.

    Their product with the relative variance of the main MSEs is the cost of one Monte Carlo error.
    """
    study = netlab.Study.read(EXPERIMENTS / f"{name}.toml").replace(seed=seed)
    brief = study.replace(replicates=1, sampling=netlab.Sampling(chains=1, draws=8))
    netlab.run_study(brief, jobs=1, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        study = study.replace(replicates=replicates)
        table = netlab.run_study(study, folder, jobs=1, progress=False).performance
        seconds = time.process_time() - start
    table = table[table["parameter"].isin(MAIN)]
    variance = ((table["mse_mean_mcse"] / table["mse_mean"]) ** 2).median()
    return {"seconds": seconds / replicates, "for the same error": seconds * variance}


def command(name: str, cache: str | None = None) -> dict[str, float]:
    """Wall seconds of the help, a small fit or a replicate of the demo, in this checkout."""
    with tempfile.TemporaryDirectory() as folder:
        fit = ["fit", "benchmarks/bernoulli187.csv", "--model", "benchmarks/bernoulli187.toml"]
        demo = ["run", "experiments/demo.toml", "--replicates", "1", "--jobs", "1"]
        arguments = {
            "help": ["--help"],
            "fit": [*fit, "--population", "187", "--out", folder],
            "demo": [*demo, "--out", folder],
        }
        words = [sys.executable, "-m", "netlab", *arguments[name]]
        environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
        start = time.perf_counter()
        subprocess.run(words, env=environment, capture_output=True, check=True)
        return {"seconds": time.perf_counter() - start}


def compiling(name: str) -> dict[str, float]:
    """How much longer a command takes with nothing compiled."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (command(name, cache)["seconds"] for _ in range(2))
    return {"seconds": cold - warm}


NETWORKS = ("primary_school", "high_school", "lyon_hospital")
ROWS: dict[str, dict[str, Any]] = {
    **{f"n = {n}": {"n": n} for n in (0, 25, 50, 100, 187)},
    "n = 50, default sampling": {"n": 50, "sampling": {}},
    "n = 50, dates and forgetting": {"n": 50, "dates": True},
    **{f"Table 1, K = {k}": {"n": 0, "name": "paper_table1", "classes": k} for k in (3, 5)},
    **{f"communities, {k}": {"n": 30, "name": "real_networks", "network": k} for k in NETWORKS},
}
"""The arguments of `study_of`."""


def rows(fits: int, chosen: list[str] | None = None) -> dict[str, int]:
    """How many fits each row gets. The slowest get fewer, and those without their data none."""
    found = {}
    for row in chosen or ROWS:
        try:
            study_of(**ROWS[row])
        except netlab.InputError as error:
            print(f"{row} was not run. {error}")
        else:
            found[row] = max(fits // (4 if ROWS[row].keys() & {"dates", "network"} else 1), 2)
    return found
