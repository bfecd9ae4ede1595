"""Fit the Korean MERS outbreak with exposure windows, those at risk and control, and forecast it.

Writes controlled.csv, controlled.png and a report for each fit. A second run does not refit.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import netlab

sys.path.insert(0, str(Path(__file__).parents[1]))
from comparing import fit_once, tabulate

QUARANTINED = 16_700
OWN_CLASS = 2.5
"""The highest γ is above this in the mode where case 76 has a class of their own."""
CUTOFFS = ("2015-06-01", "2015-06-07", "2015-06-14")
WINDOW = ["exposed_earliest", "exposed_latest"]


def line_list(cases: Path, windows: Path) -> pd.DataFrame:
    """The cases with their windows, but for a window that ends before the infector's onset."""
    table = pd.read_csv(cases, dtype=str, usecols=["id", "infectious", "removed", "infector"])
    table = table.merge(pd.read_csv(windows, dtype=str)[["id", *WINDOW]], how="left", on="id")
    onset = pd.to_datetime(table.set_index("id")["infectious"])
    early = pd.to_datetime(table["exposed_latest"]) < table["infector"].map(onset)
    print("Windows dropped:", *table.loc[early, "id"])
    table.loc[early, WINDOW] = None
    return table


def by_mode(posterior: netlab.Posterior) -> dict[str, pd.DataFrame]:
    """The estimates within each of the two modes, and the share of the draws that it has."""
    draws, tables = posterior.parameters(), {}
    is_apart = np.max([draws[f"gamma[{k}]"] for k in (1, 2, 3)], axis=0) > OWN_CLASS
    for mode, chosen in {"case 76 with others": ~is_apart, "case 76 apart": is_apart}.items():
        names = ["R0", "R_control[1]", "control[1]", "dispersion"]
        rows = [np.quantile(draws[name][chosen], [0.5, 0.025, 0.975]) for name in names]
        tables[mode] = pd.DataFrame(rows, names, ["median", "lower", "upper"])
        tables[mode].loc["share of draws", "observed"] = chosen.mean()
    return tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="id, infectious, removed, infector; ISO dates")
    parser.add_argument("windows", type=Path, help="id, exposed_earliest, exposed_latest")
    parser.add_argument("--out", type=Path, default=Path("out/mers"), help="default: out/mers")
    parser.add_argument("--max-sweeps", type=int, default=netlab.Sampling().max_sweeps)
    options = parser.parse_args()
    cases = line_list(options.cases, options.windows)
    onsets = pd.to_datetime(cases["infectious"]).dropna()
    model = netlab.Model.read(Path(__file__).with_name("controlled.toml"))

    readings = {"whole": {"population": QUARANTINED}}
    for day in CUTOFFS:  # This list was compiled afterwards, so a blank removal is not on record.
        readings[day] = {"population": QUARANTINED, "as_of": day, "blank_removal": "unknown"}
    fits = {
        name: fit_once(
            netlab.read_outbreak(cases, **reading), model, options.out / name, options.max_sweeps
        )
        for name, reading in readings.items()
    }
    tables = {name: tabulate(posterior, onsets) for name, posterior in fits.items()}
    tables |= by_mode(fits["whole"])
    table = pd.concat(tables, names=["analysis", "quantity"])
    table.to_csv(options.out / "controlled.csv", float_format="%.4g")

    figure = Figure(figsize=(10, 6.6), layout="constrained")
    first, *axes = figure.subplots(2, 2).ravel()
    netlab.plots.onsets(netlab.check_fit(fits["whole"]), ax=first)
    for ax, cutoff in zip(axes, CUTOFFS, strict=True):
        netlab.plots.forecast(fits[cutoff], ax=ax)
        days = pd.date_range(cutoff, periods=model.horizon + 2)[1:]
        ax.plot(days, [(onsets < day).sum() for day in days], "k.", markersize=4)
        ax.set_title(f"From {cutoff}, and what followed (dots)", loc="left")
    figure.savefig(options.out / "controlled.png", dpi=100)


if __name__ == "__main__":
    try:
        main()
    except netlab.InputError as error:
        sys.exit(str(error))
