"""Figures of a posterior's draws and of its predictions."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from netlab._base.arrays import Floats
from netlab._base.errors import InputError, suggest
from netlab.report.figures import canvas
from netlab.report.figures.canvas import BAND, BAND_STYLE, BLUE, GREY, INK, ORANGE
from netlab.report.words import number, parameter_label

if TYPE_CHECKING:
    from netlab.analysis.prediction import Prediction
    from netlab.inference.posterior import Posterior

TRACE_POINTS = 250


def trace(posterior: "Posterior", parameter: str, *, ax: Axes | None = None) -> Axes:
    """A parameter's draws in order, with a line for each chain. Long chains are thinned."""
    draws, ax = _draws(posterior, parameter), canvas.axes(ax)
    shown = np.arange(0, draws.shape[1], -(-draws.shape[1] // TRACE_POINTS))
    for chain, values in enumerate(draws):
        colour = canvas.series_style(chain)["color"]
        ax.plot(shown + 1, values[shown], color=colour, linewidth=0.6, alpha=0.8)
    ax.set_xlim(1, draws.shape[1])
    ax.set_xticks([])
    return canvas.finish(ax, title=parameter_label(parameter), x=f"Draws 1 to {draws.shape[1]:,}")


def density(posterior: "Posterior", parameter: str, *, ax: Axes | None = None) -> Axes:
    """A parameter's marginal posterior density, with its median, 95% interval and prior."""
    from arviz_stats.base import array_stats

    from netlab.analysis.checks.priors import prior_draws

    draws, ax = _draws(posterior, parameter).ravel(), canvas.axes(ax)
    lower, median, upper = np.quantile(draws, BAND)
    reach = upper - lower  # A few far draws would squeeze the rest into a spike.
    bulk = draws[(draws >= lower - reach) & (draws <= upper + reach)]
    if len(np.unique(bulk)) > 30:
        grid, height, _ = array_stats.kde(bulk, bw="silverman", grid_len=128)
        inside = (grid >= lower) & (grid <= upper)
        ax.fill_between(grid, height, where=inside, color=BLUE, alpha=0.25, linewidth=0)
        ax.plot(grid, height, color=BLUE, linewidth=1.5)
        if (prior := prior_draws(posterior).get(parameter)) is not None:
            edges, shares = np.linspace(grid[0], grid[-1], 17), np.linspace(0, 1, len(prior))
            level = np.diff(np.interp(edges, np.sort(prior), shares)) / np.diff(edges)
            ax.plot((edges[1:] + edges[:-1]) / 2, level, color=GREY, linewidth=1.2, linestyle=":")
    else:
        ax.vlines(*_spikes(bulk), color=BLUE, linewidth=3)
    ax.axvline(median, color=INK, linewidth=0.8, linestyle="--")
    ax.set_ylim(bottom=0)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    return canvas.finish(ax, title=parameter_label(parameter))


def degrees(prediction: "Prediction", *, ax: Axes | None = None) -> Axes:
    """The predicted share of people with at least so many contacts, against the interviews."""
    named = prediction.names
    ax, at_least = canvas.axes(ax), _at_least(prediction.degrees if named is None else named)
    lower, median, upper = np.quantile(at_least, BAND, axis=0)
    contacts = np.flatnonzero(upper > 0)
    floor = 0.7 / prediction.degrees[0].sum()
    entries: dict[str, object] = {
        "Predicted, median and 95%": (
            ax.fill_between(
                contacts,
                np.maximum(lower[contacts], floor),
                upper[contacts],
                **BAND_STYLE,
                step="mid",
            ),
            ax.step(np.flatnonzero(median), median[median > 0], color=BLUE, where="mid")[0],
        )
    }
    if prediction.observed_degrees.sum():
        seen = np.flatnonzero(prediction.observed_degrees)
        share = _at_least(prediction.observed_degrees)[seen]
        entries["Interviewed people"] = ax.plot(seen, share, "o", color=INK, markersize=3)[0]
    ax.set_ylim(floor, 1.2)
    ax.locator_params("x", integer=True)
    canvas.logarithmic(ax, "y")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: number(100 * share, 1) + "%"))
    canvas.legend(ax, entries)
    x = "Contacts" if named is None else "Contacts named"
    return canvas.finish(ax, title="Degree distribution", x=x, y="Have at least so many")


def epidemic_curve(prediction: "Prediction", *, ax: Axes | None = None) -> Axes:
    """How many are infectious over time, in predicted outbreaks that took off and as observed."""
    ax, times = canvas.axes(ax), prediction.times
    took_off = prediction.outbreaks["took_off"].to_numpy()
    curves = prediction.curves[took_off] if took_off.any() else prediction.curves
    lower, median, upper = np.quantile(curves, BAND, axis=0)
    label = "If it takes off" if took_off.any() else "Predicted"
    entries = {
        f"{label}, median and 95%": (
            ax.fill_between(times, lower, upper, **BAND_STYLE),
            ax.plot(times, median, color=BLUE)[0],
        ),
        _seen(prediction): ax.plot(times, prediction.observed_curve, "--", color=INK)[0],
    }
    ax.margins(x=0)
    ax.set_ylim(bottom=0)
    canvas.legend(ax, entries)
    x = f"{prediction.time_unit} since the first onset"
    return canvas.finish(ax, title="Epidemic curve", x=x, y="Infectious people")


def peak(prediction: "Prediction", *, ax: Axes | None = None) -> Axes:
    """The predicted largest number of people infectious at once, against the observed."""
    return _histogram(prediction, "peak", "Peak", "Most people infectious at once", ax)


def final_size(prediction: "Prediction", *, ax: Axes | None = None) -> Axes:
    """The predicted number of cases, against the observed."""
    return _histogram(prediction, "final_size", "Final size", "Cases", ax)


def _histogram(prediction: "Prediction", column: str, title: str, x: str, ax: Axes | None) -> Axes:
    ax, outbreaks, observed = canvas.axes(ax), prediction.outbreaks, prediction.observed[column]
    largest = max(outbreaks[column].max(), observed)
    step = np.ceil(largest / 32)
    edges = np.arange(0.5, largest + step, step)
    everything = np.histogram(outbreaks[column], edges)[0]
    took_off = np.histogram(outbreaks.loc[outbreaks["took_off"], column], edges)[0]
    died_out = ax.stairs(everything, edges, fill=True, color=ORANGE, linewidth=0)
    entries = {
        "Took off": ax.stairs(took_off, edges, fill=True, color=BLUE, linewidth=0),
        "Died out": died_out,
        f"{_seen(prediction)}, {observed:,}": ax.axvline(observed, color=INK, linestyle="--"),
    }
    if column == "peak" and 0 < prediction.recorded_peak < observed:
        line = ax.axvline(prediction.recorded_peak, color=INK, linestyle=":")
        entries[f"Complete cases only, {prediction.recorded_peak:,.0f}"] = line
    ax.locator_params(integer=True)
    canvas.legend(ax, entries)
    return canvas.finish(ax, title=title, x=x, y="Predicted outbreaks")


def _seen(prediction: "Prediction") -> str:
    return "Observed" if prediction.all_seen else "Known cases only"


def _draws(posterior: "Posterior", parameter: str) -> Floats:
    parameters = posterior.parameters()
    if parameter not in parameters:
        raise InputError(f"This fit has no {parameter!r}. {suggest(parameter, parameters)}")
    return parameters[parameter]


def _spikes(draws: Floats) -> tuple[Floats, float, Floats]:
    values, counts = np.unique(draws, return_counts=True)
    return values, 0, counts / len(draws)


def _at_least(counts: Floats) -> Floats:
    tail = np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]
    return tail / tail[..., :1]
