"""Figures along an outbreak's own time axis, which is a calendar where the data have dates."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from netlab._base.errors import InputError
from netlab.io.writers.results import as_dates
from netlab.report.figures import canvas
from netlab.report.figures.canvas import BAND, BAND_STYLE, BLUE, GREY, INK, ORANGE, PALE
from netlab.report.words import number

if TYPE_CHECKING:
    from netlab.analysis.checks.suite import Checks
    from netlab.inference.posterior import Posterior

MOST_BARS = 60


def forecast(posterior: "Posterior", *, ax: Axes | None = None) -> Axes:
    """All onsets so far, and their forecast, from a fit of an outbreak in progress."""
    table, data, ax = posterior.forecast(), posterior.data, canvas.axes(ax)
    assert data.as_of is not None
    onsets = np.sort(posterior.people()["infectious"].to_numpy()[data.cases])
    past = _on_axis(posterior, [onsets[0], *onsets, data.as_of])
    ahead = _on_axis(posterior, [data.as_of, *table["time"]])
    lower, median, upper = (
        np.append(len(onsets), table[column]) for column in ("lower", "median", "upper")
    )
    counts = [*range(len(onsets) + 1), len(onsets)]
    entries = {
        "Known cases": ax.step(past, counts, where="post", color=INK)[0],
        "Forecast, median and 95%": (
            ax.fill_between(ahead, lower, upper, **BAND_STYLE),
            ax.plot(ahead, median, color=BLUE)[0],
        ),
    }
    ax.set_ylim(bottom=0)
    ax.locator_params("y", integer=True)
    return _finish(ax, posterior, entries, "Forecast", "All onsets so far")


def reproduction_over_time(posterior: "Posterior", *, ax: Axes | None = None) -> Axes:
    """How many people the cases of each time of onset infected, on average."""
    table, ax = posterior.reproduction_over_time().dropna(), canvas.axes(ax)
    times, spread = _on_axis(posterior, table["time"]), table[["lower", "upper"]].T.to_numpy()
    entries = {
        "Median and 95%": (
            ax.vlines(times, *spread, color=BLUE, alpha=0.4, linewidth=2),
            ax.plot(times, table["median"], "o", color=BLUE, markersize=3.5)[0],
        )
    }
    ax.axhline(1, color=GREY, linewidth=0.8)
    if table["upper"].max() > 10:  # One superspreader would flatten the rest.
        ax.set_yscale("symlog", linthresh=2, linscale=0.6)
        ticks = [0, 1, 2, 5, 10, 20, 50, 100, 1000]
        ticks = [tick for tick in ticks if tick <= table["upper"].max()]
        ax.set_yticks(ticks, list(map(number, ticks)))
        ax.minorticks_off()
    ax.set_ylim(bottom=0)
    return _finish(ax, posterior, entries, "R over time", "People infected by a case")


def onsets(checks: "Checks", *, ax: Axes | None = None) -> Axes:
    """The epidemic curve, against those of outbreaks of about its size simulated from the fit."""
    replicates, posterior = checks._replicates, checks._posterior
    if replicates is None:
        raise InputError(f"There is no curve to draw. {checks.table['detail']['curve']}")
    ax, as_of = canvas.axes(ax), posterior.data.as_of
    seen = replicates.observed + replicates.anchor
    unit = replicates.resolution or (0 if posterior.data.origin is None else 1)
    width = max(np.ptp(seen), 1e-9) / MOST_BARS
    width = unit * np.ceil(width / unit) if unit else 2 * width
    end = as_of if as_of is not None else np.ceil((seen[-1] + 4 * width) / width) * width
    edges = end - width * np.arange(np.ceil((end - seen[0]) / width) + 1, -1, -1)
    places = _on_axis(posterior, edges)
    entries: dict[str, Any] = {
        "Observed": ax.bar(
            places[:-1],
            np.histogram(seen, edges)[0],
            np.diff(places),
            align="edge",
            color=PALE,
            edgecolor=GREY,
            linewidth=0.4,
        )
    }
    if replicates.enough:
        counts = [np.histogram(each + replicates.anchor, edges)[0] for each in replicates.alike]
        lower, median, upper = np.quantile(counts, BAND, axis=0)
        middles = _on_axis(posterior, edges[1:] - width / 2)
        entries["Simulated, median and 95%"] = (
            ax.fill_between(middles, lower, upper, **BAND_STYLE, zorder=2),
            ax.plot(middles, median, color=BLUE)[0],
        )
    ax.locator_params("y", integer=True)
    per = f"in {number(width, 2)}" + " days" * (posterior.data.origin is not None)
    y = f"Onsets {per}".replace("in 1 days", "a day")
    return _finish(ax, posterior, entries, "Onsets against the model", y)


def _on_axis(posterior: "Posterior", times: ArrayLike) -> Any:
    return as_dates(times, posterior.data.origin)


def _finish(ax: Axes, posterior: "Posterior", entries: dict[str, Any], title: str, y: str) -> Axes:
    """Mark the steps of control and the cut-off, and label the time axis."""
    data, limits = posterior.data, ax.get_xlim()
    for start in _on_axis(posterior, posterior.model.control_times(data.origin)):
        entries["Control"] = ax.axvline(start, color=ORANGE, linestyle="--", linewidth=1.2)
    if data.as_of is not None:
        cutoff = _on_axis(posterior, [data.as_of])[0]
        entries["Cut-off"] = ax.axvline(cutoff, color=GREY, linestyle=":", linewidth=1.2)
    ax.set_xlim(limits)
    canvas.legend(ax, entries, columns=2)
    canvas.finish(ax, title=title, x="Time of onset" * (data.origin is None), y=y)
    if data.origin is not None:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return ax
