"""What short fits save, and whether a study's errors stay honest: `python -m benchmarks.short`.

Each outbreak of a pool is fitted both short and in full. Studies are then drawn from the pool with
replacement, each with new lots for which fits are run in full.
"""

import argparse
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import netlab
from benchmarks.studies import MAIN, study_of
from netlab.study.performance import measures
from netlab.study.running import fitting
from netlab.study.storage.records import Estimate

LATE = 1000
SMALL = {"network": {"kind": "classes", "sizes": [40, 16, 4], "gamma": [-2.9, -0.9, 0.9]}}
CLUSTERED = {"kind": "communities", "size": 60, "communities": 4, "within": 0.7, "mean_degree": 6}
CHECKED: dict[str, dict[str, Any]] = {
    "exact": {"n": 50},
    "dates": {"n": 50, "dates": True},
    "none": {"n": 0, "population": SMALL},
    "clustered": {"n": 20, "population": {"network": CLUSTERED, "beta": 1}, "model": {}},
}


class Fitted(NamedTuple):
    """CPU seconds from simulating to scoring, the estimates, and the chance of a full fit."""

    seconds: float
    estimates: list[Estimate]
    chance: float = 1.0


def fitted(study: netlab.Study, outbreak: int, short: bool) -> Fitted:
    """As a late replicate of a large study."""
    study = study.model_copy(update={"sampling": study.sampling.replace(short=short)})
    job = fitting.Job.of(study, study.conditions[0], LATE + outbreak)
    start = time.process_time()
    found, chance = (
        fitting.short_fit(job, job.trial()) if short else (vars(fitting.attempt(job)), 1.0)
    )
    return Fitted(time.process_time() - start, found.get("estimates", []), chance)


def pairs(study: netlab.Study, count: int) -> Iterator[tuple[Fitted, Fitted]]:
    """Each outbreak's short and full fit, after one that makes the pilot."""
    assert study.conditions  # The copies then share them, and so the pilot.
    fitted(study, 0, short=True)
    for outbreak in range(count):
        short, full = fitted(study, outbreak, short=True), fitted(study, outbreak, short=False)
        yield short._replace(estimates=short.estimates or full.estimates), full  # Its chance is 1.


def table(both: Iterable[tuple[Fitted, Fitted]]) -> pd.DataFrame:
    """A row for each estimate of each outbreak's short and full fit, if neither failed."""
    rows = [
        (outbreak, fit is short, short.chance, fit.seconds, *each)
        for outbreak, (short, full) in enumerate(both)
        if short.estimates and full.estimates
        for fit in (short, full)
        for each in fit.estimates
    ]
    found = pd.DataFrame(
        rows, columns=["outbreak", "short", "chance", "seconds", *Estimate._fields]
    )
    return found.assign(condition=0, replicate=found["outbreak"])


def gains(fits: pd.DataFrame, beside: float | None = None) -> str:
    """How many times less CPU time a large study takes, for the same Monte Carlo error.

    That is beside one of full fits that take so many seconds, which by default are our own.
    """
    each = fits.groupby(["short", "outbreak"])[["seconds", "chance"]].first()
    short, full, chance = each["seconds"][True], each["seconds"][False], each["chance"][True]
    beside = beside or full.mean()
    cheaper = beside / (short + chance * full).mean()
    terms = measures.own_terms(fits).set_index([fits["short"], "parameter", "replicate"])
    terms, parts = terms.sort_index(), []
    for measure in ("mse_mean", "coverage"):
        rough, exact = (terms.loc[is_short, measure].unstack(0) for is_short in (True, False))
        added = ((exact - rough) ** 2).mul(1 / chance - 1, axis=0).mean()
        own = exact.var().clip(lower=0.95 * 0.05 * (measure == "coverage"))
        gain, main = cheaper / (1 + added / own), exact.columns.intersection(MAIN)
        shown = ", ".join(f"{name} {gain[name]:.1f}" for name in main)
        error = (rough - exact)["beta"] / (exact["beta"].mean() if measure == "mse_mean" else 1)
        parts.append(
            f"{measure}: {shown}, others' median {gain.drop(main).median():.1f} × (uncorrected, "
            f"that of beta is off by {error.mean():+.1%} ± {error.sem():.1%})"
        )
    return (
        f"{len(full)} outbreaks; {short.mean():.2g} s short, {full.mean():.2g} s in full, beside "
        f"{beside:.2g} s; {chance.mean():.0%} run in full; {cheaper:.1f} × as many replicates; "
        + "; ".join(parts)
    )


def rates(fits: pd.DataFrame, replicates: int, studies: int) -> pd.DataFrame:
    """By parameter, how often ± 1.96 errors hold the pool's full value, with short fits or none."""
    rng, size = np.random.default_rng(0), studies * replicates
    drawn = pd.DataFrame({"outbreak": rng.choice(fits["outbreak"].unique(), size)})
    drawn["condition"], drawn["replicate"] = np.divmod(range(size), replicates)
    drawn["lot"] = rng.random(size)
    rows = drawn.merge(fits.drop(columns=["condition", "replicate"]))
    chance = np.maximum(rows["chance"], fitting.EARLY / (rows["replicate"] + 1))
    chance = chance.mask(rows["replicate"] < fitting.CHECKED, 1)
    of_full = (rows["lot"] < chance) / chance
    weighted = rows.assign(weight=of_full.mask(rows["short"], 1 - of_full))
    value = measures.performance(fits[~fits["short"]]).set_index("parameter")
    found = {}
    for way, kept in (("short", weighted[weighted["weight"] != 0]), ("full", rows[~rows["short"]])):
        scores = measures.performance(kept).set_index("parameter")
        for measure in ("mse_mean", "coverage", "bias", "width"):
            miss = (scores[measure] - value[measure].reindex(scores.index)).abs()
            holds = miss <= 1.96 * scores[f"{measure}_mcse"] + 1e-12
            found[measure, way] = holds.groupby("parameter").mean()
    return pd.DataFrame(found).sort_index(axis=1)


def summary(found: pd.DataFrame) -> str:
    others = found.drop(MAIN).agg(["mean", "min"]).add_prefix("others' ", axis=0)
    return str(pd.concat([found.loc[MAIN], others]).to_string(float_format="{:.0%}".format))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=200, help="in each pool")
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--pools", nargs="+", choices=CHECKED, default=CHECKED)
    options = parser.parse_args()
    for name in options.pools:
        fits = table(pairs(study_of(**CHECKED[name]), options.outbreaks))
        print(f"{name}: {gains(fits)}")
        for replicates in (100, 400):
            found = rates(fits, replicates, options.studies)
            print(f"Studies of {replicates}:\n{summary(found)}", flush=True)


if __name__ == "__main__":
    main()
