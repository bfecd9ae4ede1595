"""Repeat the paper's section 8: fit the Korean MERS outbreak under specifications (a) and (b).

Writes results.csv and figure.png, and keeps each posterior, so that a second run does not refit.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from matplotlib.figure import Figure

import netlab

NAMED_CASES = ("1", "14", "15", "16", "76")
SLOW_BETA = 0.5
"""Divides the two modes that β has under (a)."""
SIMULATIONS = 2000


def fit_or_load(
    data: netlab.ObservedData, specification: str, out: Path, max_sweeps: int
) -> netlab.Posterior:
    model = netlab.Model.read(Path(__file__).with_name(f"{specification}.toml"))
    path = out / f"{specification}.nc"
    if not path.exists():
        sampling = netlab.Sampling(max_sweeps=max_sweeps)
        netlab.fit(data, model, sampling=sampling, progress=print).save(path)
    posterior = netlab.Posterior.load(path)
    fields = ("ids", "status", "earliest", "latest", "infectors", "imported")
    same = all(np.array_equal(getattr(data, f), getattr(posterior.data, f)) for f in fields)
    if not same or posterior.model.priors != model.priors:
        raise netlab.InputError(f"{path} is a fit of other data or priors. Choose another --out.")
    return posterior


def tabulate(posterior: netlab.Posterior, prediction: netlab.Prediction) -> pd.DataFrame:
    """A row for each parameter, and for each other figure that README.md quotes."""
    slow = (posterior.parameters()["beta"] < SLOW_BETA).astype(float)
    peak = prediction.summary().loc[("peak", "index_has_contacts")]
    people = posterior.people().filter(regex="^p_(class|superspreader)")
    others = people.drop(list(NAMED_CASES))
    rows = {
        f"P(beta < {SLOW_BETA:g})": {
            "mean": slow.mean(),
            "mean_mcse": float(array_stats.mcse(slow)) if np.ptp(slow) else np.nan,
        },
        "predicted peak": peak[["mean", "mean_mcse", "median", "lower", "upper"]].to_dict(),
        "observed peak, times imputed": {"mean": prediction.observed["peak"]},
        "observed peak, complete cases": {"mean": prediction.recorded_peak},
        "sweeps per chain": {"mean": posterior.sweeps},
    }
    for column in people:
        rows |= {
            f"case {case}: {column}": {"mean": people.at[case, column]} for case in NAMED_CASES
        }
        rows[f"other cases, mean: {column}"] = {"mean": others[column].mean()}
        rows[f"other cases, highest: {column}"] = {"mean": others[column].max()}
    return pd.concat([posterior.summary(), pd.DataFrame.from_dict(rows, orient="index")])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=Path, help="default: netlab.datasets.mers()")
    parser.add_argument("--out", type=Path, default=Path("out/mers"), help="default: out/mers")
    parser.add_argument("--only", choices=["a", "b"], help="fit one specification")
    parser.add_argument("--max-sweeps", type=int, default=netlab.Sampling().max_sweeps)
    options = parser.parse_args()
    if options.cases:  # The paper takes the cases for the whole population.
        data = netlab.read_outbreak(options.cases, population=186, finished=True)
    else:
        data = netlab.datasets.mers(population=186)
    print(*data.notes, sep="\n")
    if absent := [case for case in NAMED_CASES if case not in data.ids]:
        raise netlab.InputError(f"No case {', '.join(absent)}. Use the ministry's numbers as ids.")
    options.out.mkdir(parents=True, exist_ok=True)

    specifications = options.only or "ab"
    figure = Figure(figsize=(10, 3.7 * len(specifications)), layout="constrained")
    panels = figure.subfigures(len(specifications), squeeze=False)[:, 0]
    tables = {}
    for specification, panel in zip(specifications, panels, strict=True):
        posterior = fit_or_load(data, specification, options.out, options.max_sweeps)
        print(f"\n({specification})", posterior, posterior.warning or "", sep="\n")
        prediction = netlab.predict(posterior, simulations=SIMULATIONS)
        tables[specification] = tabulate(posterior, prediction)
        panel.suptitle(f"Specification ({specification})", x=0.005, ha="left", weight="bold")
        axes = panel.subplots(1, 3)
        netlab.plots.density(posterior, "beta", ax=axes[0])
        netlab.plots.peak(prediction, ax=axes[1])
        netlab.plots.epidemic_curve(prediction, ax=axes[2])
    table = pd.concat(tables, names=["specification", "quantity"])
    table.to_csv(options.out / "results.csv", float_format="%.5g")
    figure.savefig(options.out / "figure.png", dpi=100)


if __name__ == "__main__":
    try:
        main()
    except netlab.InputError as error:
        sys.exit(str(error))
