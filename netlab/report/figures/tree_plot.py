"""The transmission tree on a time axis, with each case as a pie of class probabilities."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

import matplotlib.dates
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from netlab._base.arrays import Floats
from netlab.analysis import spread
from netlab.report.figures import canvas
from netlab.report.figures.canvas import GREY, INK

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior

MOST_CASES = 400
MOST_LABELS = 10
FEW_CASES = 25
"""Up to this many cases, all are labelled."""
COLUMNS, LANES = 60, 44
"""How many pies fit side by side, and one above the other."""


def transmission_tree(posterior: "Posterior", *, ax: Axes | None = None) -> Axes:
    """Cases by their onset, each joined to its likeliest infector and cut into class probabilities.

    A link is dashed where its probability is under one half. Likely superspreaders and those who
    infected most are labelled. Of a large outbreak, the 400 cases with most descendants are shown.
    """
    ax, tree, origin = canvas.axes(ax), spread.transmission_tree(posterior), posterior.data.origin
    offspring = dict(tree.out_degree)
    title = "Transmission tree"
    if len(tree) > MOST_CASES:
        title = f"Tree, {MOST_CASES} of {len(tree):,} cases"
        tree = _trunk(tree)
    onset = nx.get_node_attributes(tree, "infectious")
    ranked = sorted(tree, key=offspring.__getitem__, reverse=True)
    likely = [case for case in ranked if tree.nodes[case]["p_superspreader"] > 0.5]
    hubs = [*dict.fromkeys([*(case for case in ranked[:5] if offspring[case] > 2), *likely])]
    labelled = ranked if len(tree) <= FEW_CASES else hubs[:MOST_LABELS]
    labels = {case: _shorten(case) for case in labelled}
    lane = _lanes(tree, onset, labels)
    start = _date_axis(ax, origin, _span(onset)) if origin else 0.0
    place = {case: (start + onset[case], lane[case]) for case in tree}

    links = list(tree.edges(data="probability", default=1.0))
    ax.add_collection(
        LineCollection(
            [(place[infector], place[case]) for infector, case, _ in links],
            linestyles=["solid" if chance >= 0.5 else "dashed" for *_, chance in links] or "solid",
            colors=GREY,
            linewidths=0.6,
            alpha=0.6,
        )
    )
    colours = canvas.class_colours(posterior.model.classes)
    shares = [[tree.nodes[case][f"p_class_{k + 1}"] for k in range(len(colours))] for case in tree]
    radii = np.array([7.0 if case in labels else 3.9 for case in tree])
    _pies(ax, np.array(list(place.values())), radii, np.array(shares), colours)
    for case, label in labels.items():
        ax.annotate(
            canvas.literal(label),
            place[case],
            xytext=(-9, 0),
            textcoords="offset points",
            ha="right",
            va="center",
            fontsize=canvas.TEXT_SIZE,
            fontweight="bold",
            color=INK,
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5},
        )
    span = _span(onset)
    room = max([len(label) for label in labels.values()], default=0) + 3
    left = start + min(onset.values())
    ax.set_xlim(left - span * room / COLUMNS, left + span * 1.03)
    ax.set_ylim(min(lane.values()) - 1.5, max(lane.values()) + 1.5)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    _legend(ax, colours)
    return canvas.finish(ax, title=title, x="Onset of infectiousness")


def _date_axis(ax: Axes, origin: datetime, span: float) -> float:
    """Label the horizontal axis with dates, and return where `origin` is on it."""
    dates: Any = matplotlib.dates  # It has no annotations.
    ax.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=7))
    ax.xaxis.set_major_formatter(dates.DateFormatter("%d %b %Y" if span > 4 else "%d %b %H:%M"))
    return float(dates.date2num(origin))


def _trunk(tree: "nx.DiGraph[str]") -> "nx.DiGraph[str]":
    """The cases with most descendants. An infector has more than its cases, so it is kept too."""
    family: dict[str, int] = {}
    for case in reversed(list(nx.topological_sort(tree))):
        family[case] = 1 + sum(family[child] for child in tree.successors(case))
    kept = set(sorted(tree, key=family.__getitem__, reverse=True)[:MOST_CASES])
    trunk = tree.copy()
    trunk.remove_nodes_from([case for case in tree if case not in kept])
    return trunk


def _lanes(
    tree: "nx.DiGraph[str]", onset: dict[str, float], labels: dict[str, str]
) -> dict[str, int]:
    """A row for each case: near its place in a tidy drawing of the tree, and clear of others."""
    tidy: dict[str, float] = {}
    leaves = 0
    for root in sorted((case for case in tree if not tree.in_degree[case]), key=onset.__getitem__):
        for case in nx.dfs_postorder_nodes(tree, root):
            children = [tidy[child] for child in tree.successors(case)]
            tidy[case] = float(np.mean(children)) if children else leaves
            leaves += not children
    squeeze, unit = min(LANES / leaves, 3), _span(onset) / COLUMNS
    taken: dict[int, list[tuple[float, float]]] = {}
    lanes: dict[str, int] = {}
    for case in [*labels, *(case for case in tree if case not in labels)]:
        reach, before = (1, len(labels[case])) if case in labels else (0, 0)
        left = onset[case] / unit - 0.5 - 0.5 * reach - before
        right = onset[case] / unit + 0.5 + 0.5 * reach
        wanted = round(tidy[case] * squeeze)
        nearby = sorted(range(-4, LANES + 5), key=lambda lane: abs(lane - wanted))
        free = (
            lane
            for lane in nearby
            if not any(
                low < right and left < high
                for row in range(lane - reach, lane + reach + 1)
                for low, high in taken.get(row, ())
            )
        )
        lanes[case] = next(free, wanted)
        for row in range(lanes[case] - reach, lanes[case] + reach + 1):
            taken.setdefault(row, []).append((left, right))
    return lanes


def _pies(ax: Axes, centres: Floats, radii: Floats, shares: Floats, colours: Floats) -> None:
    """All slices as one collection, sized in points so that they stay round on any axes."""
    person, slice_ = np.nonzero(shares >= min(0.02, 1 / len(colours)))
    ends = 90 + 360 * np.cumsum(shares, axis=1)[person, slice_]
    angles = 360 * shares[person, slice_]
    slices = PathCollection(
        [
            Path.unit_circle() if angle > 359 else Path.wedge(end - angle, end)
            for angle, end in zip(angles, ends, strict=True)
        ],
        sizes=radii[person] ** 2,
        offsets=centres[person],
        offset_transform=ax.transData,
        transform=IdentityTransform(),
        facecolors=colours[slice_],
        linewidths=0,
        zorder=2.5,
    )
    ax.add_collection(slices, autolim=False)
    x, y = centres.T
    ax.scatter(x, y, s=4 * radii**2, facecolors="none", edgecolors=INK, linewidths=0.4, zorder=2.6)


def _legend(ax: Axes, colours: Floats) -> None:
    last = len(colours) - 1
    notes = {0: ", fewest contacts", last: ", most contacts"} if last else {}
    entries = {
        f"Class {k + 1}{notes.get(k, '')}": Line2D(
            [], [], linestyle="", marker="o", ms=9, mfc=colours[k], mec=INK, mew=0.4
        )
        for k in np.unique(np.linspace(0, last, 6).round().astype(int)).tolist()
    }
    entries["Likely infector"] = Line2D([], [], color=GREY, linewidth=0.8)
    entries["Probability under 50%"] = Line2D([], [], color=GREY, linewidth=0.8, linestyle="--")
    canvas.legend(ax, entries, columns=3)


def _span(onset: dict[str, float]) -> float:
    return max(onset.values()) - min(onset.values()) or 1.0


def _shorten(name: str) -> str:
    return name if len(name) <= 14 else name[:6] + "…" + name[-7:]
