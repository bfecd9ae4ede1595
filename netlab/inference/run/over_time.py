"""R over time: how many people the cases who fell ill in each interval infected, over the trees."""

import numpy as np
import pandas as pd

from netlab._base.arrays import Floats, Ints

MOST_INTERVALS = 20
WIDTHS = np.array([*2.0 ** np.arange(-10, 2), 3, *7 * 2.0 ** np.arange(30)])


class OverTime:
    """Counts of cases and of those whom they infected, by [tree, interval].

    The first trees fix the intervals. None ends after `settled`.
    """

    def __init__(self) -> None:
        self._edges = np.zeros(0)
        self._counts: list[Floats] = []

    def add(self, trees: Ints, onsets: Floats, settled: float) -> None:
        """Take trees and their onsets, by [tree, person]."""
        if not len(self._edges):
            self._edges = _edges(onsets, settled)
        slots, tree = len(self._edges) + 1, np.arange(len(trees))[:, None]
        place = np.searchsorted(self._edges, onsets, side="right") + slots * tree
        of_infector = np.take_along_axis(place, np.maximum(trees, 0), axis=1)[trees >= 0]
        counts = [
            np.bincount(each, minlength=slots * len(trees)) for each in (place.ravel(), of_infector)
        ]
        self._counts.append(
            np.reshape(counts, (2, len(trees), slots))[..., 1:-1].astype(np.float64)
        )

    def table(self) -> pd.DataFrame:
        """A row for each interval that has cases in most trees."""
        cases, infected = np.concatenate(self._counts, axis=1)
        kept = (cases > 0).mean(axis=0) > 0.5
        ratio = (infected / np.where(cases > 0, cases, np.nan))[:, kept]
        median, lower, upper = np.nanquantile(ratio, [0.5, 0.025, 0.975], axis=0).reshape(3, -1)
        time = (self._edges[:-1] + self._edges[1:]) / 2
        columns = {"median": median, "lower": lower, "upper": upper}
        return pd.DataFrame({"time": time[kept], "cases": cases.mean(axis=0)[kept]} | columns)


def _edges(onsets: Floats, settled: float) -> Floats:
    """Round intervals over the onsets, wide enough for a few cases each."""
    seen = np.where(np.isfinite(onsets), onsets, np.nan)
    first, last = np.median(np.nanmin(seen, axis=1)), np.median(np.nanmax(seen, axis=1))
    count = np.clip(np.isfinite(onsets).sum() / len(onsets) / 4, 1, MOST_INTERVALS)
    width = WIDTHS[min(np.searchsorted(WIDTHS, (last - first) / count), len(WIDTHS) - 1)]
    edges = width * np.arange(np.floor(first / width), np.floor(last / width) + 2)
    return np.asarray(edges[: max(np.searchsorted(edges, settled, side="right"), 1)])
