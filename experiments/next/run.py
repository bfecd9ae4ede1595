"""Random, traced, most-named and adaptive interviews, on the same outbreaks. See README.md."""

import argparse
import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import netlab

HERE = Path(__file__).parent
FITS = HERE / "fits.csv"
NETWORKS = ("primary_school", "high_school", "lyon_hospital")
PERIODS = {"latent": {"shape": 8, "scale": 0.25}, "infectious": {"shape": 4, "scale": 0.25}}


def designs(n, batch, *more):
    """By name and number of interviews. Tracing goes on for as many waves as fill its budget."""
    found = {
        ("most_named", n): {"kind": "most_named", "n": n},
        ("adaptive", n): {"kind": "adaptive", "n": n, "batch": batch, "parameter": "beta"},
    }
    for size in (n, *more):
        seeds = {"n": size // 5, "waves": 9, "budget": size}
        found["random", size] = {"kind": "ego", "n": size}
        found["traced", size] = {"kind": "link_tracing", **seeds}
    return found


def setting(name):
    """The population, the model and the designs."""
    model = {"classes": 3, "communities": name != "paper", "drift": False}
    if name != "paper":
        network = {"kind": "dataset", "name": name, "min_duration": 300}
        population = {"network": network, "beta": 0.5, "min_cases": 20, "duration_exponent": 0}
        return population | PERIODS, model, designs(30, 10)
    network = {"kind": "classes", "sizes": [127, 50, 10], "gamma": [-3.5, -1.5, 0.5]}
    arms = designs(12, 3) | designs(24, 6, 48) | {("random", 187): {"kind": "ego", "n": 187}}
    arms["by twos", 12] = arms["adaptive", 12] | {"batch": 2}
    arms["superspreaders", 12] = arms["adaptive", 12] | {"parameter": "superspreaders"}
    return {"network": network, "beta": 2, "min_cases": 10} | PERIODS, model, arms


def run(name, recall, replicate):
    """Add to fits.csv the fits of one outbreak that it lacks."""
    population, model, arms = setting(name)
    done = pd.read_csv(FITS) if FITS.exists() else None
    for (kind, n), design in arms.items():
        row = {"population": name, "recall": recall, "design": kind, "n": n, "replicate": replicate}
        if done is not None and (done[list(row)] == pd.Series(row)).all(axis=1).any():
            continue
        study = netlab.Study(
            seed=2015,
            population=population,
            design=design,
            model=model,
            fieldwork={"recall": recall},
            sampling={"chains": 2, "ess": 100, "r_hat": 1.05, "max_sweeps": 1200},
        )
        with warnings.catch_warnings(action="ignore", category=netlab.ConvergenceWarning):
            fit = netlab.replay(study, {}, replicate)
        beta = fit.posterior.summary("beta").loc["beta", ["mean", "sd", "lower", "upper"]]
        row |= {"truth": population["beta"], **beta.round(4)}
        row |= {"interviews": fit.mask.cost.interviews, "converged": fit.posterior.converged}
        pd.DataFrame([row]).to_csv(FITS, mode="a", header=not FITS.exists(), index=False)


def summary():
    """Means with their standard errors. `log_ratio` and `excess` are beside adaptive's."""
    fits = pd.read_csv(FITS)
    fits["variance"], fits["squared_error"] = fits["sd"] ** 2, (fits["mean"] - fits["truth"]) ** 2
    fits["covered"] = fits["truth"].between(fits["lower"], fits["upper"])
    outbreak = ["population", "recall", "replicate"]
    adaptive = fits[(fits["design"] == "adaptive") & (fits["n"] > 12)].set_index(outbreak)
    own = fits[outbreak].join(adaptive, on=outbreak)
    fits["log_ratio"] = np.log(fits["variance"] / own["variance"])
    fits["excess"] = fits["squared_error"] - own["squared_error"]
    cells = fits.groupby(["population", "recall", "design", "n"])
    table = (
        cells[["variance", "squared_error", "log_ratio", "excess"]].agg(["mean", "sem"]).round(4)
    )
    table.columns = table.columns.map("_".join)
    counts = cells[["covered", "converged"]].sum().assign(fits=cells.size())
    return table.join(counts).assign(interviews=cells["interviews"].mean().round(1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="+", choices=["paper", *NETWORKS])
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--recall", type=float, nargs="+", default=[1.0, 0.7])
    options = parser.parse_args()
    for outbreak in range(1, options.replicates + 1):
        for where, chance in itertools.product(options.populations, options.recall):
            run(where, chance, outbreak)
    summary().to_csv(HERE / "results.csv")
    print(summary().to_string())
