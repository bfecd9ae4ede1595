"""Write an experiment's small table and figure to experiments/results.

Usage: python experiments/summarise.py NAME [FOLDER], after `netlab run experiments/NAME.toml --out
FOLDER`. The folder is out/NAME by default, and paper_figure2 needs no run.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import netlab

HERE = Path(__file__).parent
THETAS = ["theta_q[1]", "theta_q[2]", "theta_q[3]"]
PANELS = {  # Each figure's parameters across, its measures down, and its horizontal axis.
    "paper_mse": (["beta", "gamma[1]", "gamma[2]", "gamma[3]"], ["mse_mean", "mse_median"], "n"),
    "paper_table1": (["beta", *THETAS], ["coverage"], None),
    "link_tracing": (["beta", "mean_degree", "theta_q[3]"], ["rmse"], "cost"),
    "running": (["beta", "R0", "forecast[14]"], ["rmse", "coverage"], "n"),
    "hospital_selection": (["beta", "infectious_shape"], ["bias", "coverage"], None),
    "forgetting": (["beta", "mean_degree", "R0"], ["bias", "coverage"], None),
    "samples": (["beta", "mean_degree", "R0"], ["bias", "coverage"], None),
}
NAMES = (*PANELS, "real_networks", "paper_figure2")
COUNTS = ["replicates", "failed", "unconverged", "cost"]
MEASURES = ["bias", "mse_mean", "mse_median", "coverage", "width"]


def study(name: str, folder: Path) -> tuple[pd.DataFrame, Figure]:
    results = netlab.Results.open(folder)
    parameters, measures, against = PANELS[name]
    width = max(3.4 * len(parameters), 11)
    height = 3.6 if against else max(3.6, 0.6 * len(results.conditions))
    figure = Figure(figsize=(width, height * len(measures)), layout="constrained")
    grid = figure.subplots(len(measures), len(parameters), squeeze=False)
    for (row, column), ax in np.ndenumerate(grid):
        netlab.plots.performance(results, parameters[column], measures[row], against=against, ax=ax)
    counts = ["condition", "verdict", "parameter", *COUNTS]
    columns = [column for measure in MEASURES for column in (measure, f"{measure}_mcse")]
    return results.performance[counts + columns], figure


def real_networks(folder: Path) -> tuple[pd.DataFrame, Figure]:
    """Too many conditions for a row each, so networks get columns and models colours."""
    table = netlab.Results.open(folder).performance
    table = table[table["parameter"].isin(["beta", "mean_degree", "dispersion", "attack_rate"])]
    table = table.rename(columns={"population.network.name": "network"})
    figure, models = Figure(figsize=(10, 9), layout="constrained"), table["model"].unique()
    rows = [(name, each) for name in ("mean_degree", "beta") for each in ("rmse", "coverage")]
    designs = list(dict.fromkeys(zip(table["design"], table["n"], strict=True)))
    labels = [f"{n:g} at random" if kind == "ego" else f"Traced from {n:g}" for kind, n in designs]
    for (row, column), ax in np.ndenumerate(figure.subplots(4, 3, sharex=True, sharey="row")):
        (parameter, measure), network = rows[row], table["network"].unique()[column]
        for place, model in enumerate(models):
            own = table[
                (table[["parameter", "network", "model"]] == [parameter, network, model]).all(
                    axis=1
                )
            ]
            x = [designs.index(each) for each in zip(own["design"], own["n"], strict=True)]
            error, marker = (
                2 * own[f"{measure}_mcse"],
                "x" if model in ("sample_mean", "hajek") else "o",
            )
            ax.errorbar(np.add(x, place / 10 - 0.15), own[measure], error, fmt=marker, label=model)
        if measure == "coverage":
            ax.axhline(0.95, color="0.4", linestyle="--", linewidth=0.8)
        ax.set(title=network * (row == 0), ylabel=f"{measure} of {parameter}" * (column == 0))
        ax.set_xticks(range(len(labels)), labels, fontsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=len(models))
    counts = ["network", "design", "n", "model", "parameter", *COUNTS]
    measures = ("bias", "rmse", "coverage", "width")
    return table[counts + [name for each in measures for name in (each, f"{each}_mcse")]], figure


def prior_degrees() -> tuple[pd.DataFrame, Figure]:
    settings = tomllib.loads((HERE / "paper_figure2.toml").read_text(encoding="utf-8"))
    population, rng = (
        netlab.Population(**settings["population"]),
        np.random.default_rng(settings["seed"]),
    )
    figure, rows = Figure(figsize=(8, 2 * settings["replicates"]), layout="constrained"), []
    for draw, (left, right) in enumerate(figure.subplots(settings["replicates"], 2), start=1):
        outbreak = netlab.simulate(population, seed=rng)
        theta, degree = outbreak.network.theta, outbreak.expected_degree
        for ax, values, label in ((left, theta, "θ"), (right, degree, "Expected degree")):
            ax.hist(values, bins=40, color="#0072B2")
            ax.set(xlabel=label, ylabel=f"People, draw {draw}")
            ax.spines[["top", "right"]].set_visible(False)
            ax.locator_params(nbins=5)
        rows.append(
            (draw, len(np.unique(theta)), degree.mean(), *np.quantile(degree, [0.5, 0.9, 1]))
        )
    return pd.DataFrame(rows, columns=["draw", "classes", "mean", "median", "q90", "max"]), figure


def main(name: str, folder: str | None = None) -> None:
    results = Path(folder or f"out/{name}")
    if name == "paper_figure2":
        table, figure = prior_degrees()
    else:
        table, figure = real_networks(results) if name == "real_networks" else study(name, results)
    (HERE / "results").mkdir(exist_ok=True)
    table.to_csv(HERE / "results" / f"{name}.csv", index=False, float_format="%.4g")
    figure.savefig(HERE / "results" / f"{name}.png", dpi=90)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or sys.argv[1] not in NAMES:
        sys.exit(f"{__doc__}\nNAME is one of: {', '.join(NAMES)}.")
    main(*sys.argv[1:])
