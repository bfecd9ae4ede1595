"""What all figures share: colours, axes and legends. Nothing here touches matplotlib's settings."""

import textwrap
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from netlab._base.arrays import Floats
from netlab.report.words import number, printable

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PINK = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
INK, GREY, PALE = "#1F2933", "#7B8794", "#D5DBE1"
COLOURS = (BLUE, ORANGE, INK, PINK, GREEN, SKY, RED)
MARKERS = "os^Dv"
DASHES = ("-", "--", "-.", ":")
TEXT_SIZE = 9.5
BAND = (0.025, 0.5, 0.975)
BAND_STYLE: dict[str, Any] = {"color": BLUE, "alpha": 0.22, "linewidth": 0}


def series_style(position: int) -> dict[str, Any]:
    """A colour, a marker and a dash for a series, so that colour is never the only difference."""
    return {
        "color": COLOURS[position % len(COLOURS)],
        "marker": MARKERS[position % len(MARKERS)],
        "linestyle": DASHES[position % len(DASHES)],
    }


def class_colours(classes: int) -> Floats:
    """A colour for each class, darker for more contacts."""
    ramp = LinearSegmentedColormap.from_list("classes", ["#C9D6E0", ORANGE, "#5B1650"])
    return np.asarray(ramp(np.linspace(0, 1, classes)))


def literal(text: object, width: int | None = None) -> str:
    """Text that matplotlib shows as it is, never as a formula, wrapped to `width` characters."""
    shown = printable(text)
    if width:
        shown = textwrap.fill(shown, width, max_lines=5, placeholder="…")
    return shown.replace("$", r"\$")


def axes(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def finish(ax: Axes, *, title: str = "", x: str = "", y: str = "") -> Axes:
    """Label the axes and give them the look of the reports."""
    ax.set_title(literal(title, 34), loc="left", fontsize=TEXT_SIZE + 1, color=INK, y=1)
    ax.set_xlabel(literal(x), fontsize=TEXT_SIZE, color=INK)
    ax.set_ylabel(literal(y), fontsize=TEXT_SIZE, color=INK)
    ax.tick_params(labelsize=TEXT_SIZE - 0.5, color=GREY, labelcolor=INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(locator := axis.get_major_locator(), MaxNLocator):
            locator.set_params(nbins=5)
    return ax


def logarithmic(ax: Axes, which: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, and label it with plain numbers."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    steps = (1,) if high > 150 * low else (1, 3) if which == "x" else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps, numticks=7 if which == "y" else 4))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 1)))


def legend(ax: Axes, entries: Mapping[str, Any], *, columns: int = 1, drop: float = 3.2) -> None:
    """A legend `drop` lines under the axes, where it cannot hide any data."""
    ax.legend(
        list(entries.values()),
        [literal(label, 32) for label in entries],
        loc="upper left",
        bbox_to_anchor=(0, 0),
        borderaxespad=0,
        bbox_transform=_below(ax, drop),
        ncols=columns,
        frameon=False,
        fontsize=TEXT_SIZE - 0.5,
        labelcolor=INK,
        columnspacing=1.0,
        handlelength=1.8,
        handletextpad=0.5,
        borderpad=0,
    )


def _below(ax: Axes, lines: float) -> Any:
    inches = lines * (TEXT_SIZE + 2) / 72
    return ax.transAxes + ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
