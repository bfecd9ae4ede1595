"""Who could be interviewed, and whom they could name.

People whom the fit cannot tell apart are of one *kind*, for which one of them stands. In a large
population, a weighted sample of the kinds stands for all.
"""

import dataclasses
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr

from netlab._base.arrays import Bools, Floats, Ints
from netlab.observation.data import CASE

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior

MOST_ROWS, MOST_COLUMNS = 300, 900
SMALL_GROUP = 12
"""Whoever shares a group of up to so many with a candidate is always among the columns."""


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """A table of pairs, with a row for each kind that may be asked, and columns for all kinds.

    An anonymous kind has a column for each class.

    Attributes:
        kind: That of everyone in the population, as they would be asked.
        rows, columns: The person who stands for each.
        free: [row]: how many of its kind can still be interviewed.
        row_weight, column_weight: How many people each stands for, all classes together.
        of_class: [column]: its class, or -1 for a tracked person.
        others: [row, column]: the share of the column's people who are not the row's own.
        is_asked: [column]: the share of its people who can still be interviewed.
        mixture: [row, row]: the share of the first's people that the second describes. A fit
            keeps unlisted cases in a reserve, and nobody can tell those from the rest of a cohort.
            So they are asked as that cohort, and their own rows only serve to describe it.
    """

    kind: Ints
    rows: Ints
    columns: Ints
    free: Ints
    row_weight: Floats
    column_weight: Floats
    of_class: Ints
    others: Floats
    is_asked: Floats
    mixture: Floats

    @classmethod
    def of(
        cls,
        posterior: "Posterior",
        states: xr.Dataset,
        is_free: Bools,
        rng: np.random.Generator,
        *,
        all_rows: bool = False,
    ) -> Self:
        """With `all_rows`, the rows also cover those who cannot be interviewed."""
        data, unit = posterior.data, states["unit_of"].to_numpy()
        terms = [term for term in posterior.model.covariates if term.kind == "same"]
        groups = [term.groups(data.attributes) for term in terms if data.attributes is not None]
        table = pd.DataFrame(np.column_stack([unit, *groups]))
        kind = np.asarray(table.groupby(list(table.columns)).ngroup(), dtype=np.int64)
        _, person, count = np.unique(kind, return_index=True, return_counts=True)
        stands_for, asked_as = states["stands_for"].to_numpy(), np.arange(len(count))
        reserve = np.flatnonzero(stands_for >= 0)  # With one, there are no groups: kinds are units.
        asked_as[reserve] = states.sizes["person"] + stands_for[reserve]
        everyone = np.bincount(asked_as, count, len(count))
        free = np.bincount(asked_as[kind], is_free, len(count)).astype(np.int64)

        # Hubs and cases are likeliest to matter, so they are likeliest to be looked at.
        size = (expected_degrees(posterior, person) + 1e-3) * (
            1 + 2 * (data.status[person] == CASE)
        )
        # Millions who are all but alike must not crowd out those of whom something is known.
        alike = np.sqrt(np.bincount(unit))[unit[person]]
        share_free = free[asked_as] / everyone[asked_as]
        covered = count * (1 if all_rows else share_free)
        worth = size**2 * covered / alike
        of_row = _sample_weights(worth * (share_free > 0), MOST_ROWS, rng)
        of_row += _sample_weights(worth * (share_free == 0), MOST_ROWS // 3, rng)
        of_row[asked_as[reserve]] = covered[asked_as[reserve]] > 0
        rows = np.flatnonzero(of_row)
        mixture = (rows[:, None] == asked_as[rows]) * (of_row * covered)[rows]
        row_weight = mixture.sum(axis=1)
        mixture += np.diag(row_weight == 0)
        is_near = of_row > 0
        pairs = kind[np.concatenate([data.contacts, data.infectors])]
        is_near[pairs[is_near[pairs].any(axis=1)]] = True
        for group in groups:
            is_small = (group >= 0) & (np.bincount(group + 1)[group + 1] <= SMALL_GROUP)
            is_near[kind[is_small & np.isin(group, group[person[rows]])]] = True
        of_column = is_near + _sample_weights(size * count / alike * ~is_near, MOST_COLUMNS, rng)

        columns, classes = np.flatnonzero(of_column), posterior.model.classes
        is_anonymous = unit[person[columns]] >= states.sizes["person"]
        of_class = [*[-1] * (~is_anonymous).sum(), *list(range(classes)) * is_anonymous.sum()]
        columns = np.repeat(columns, np.where(is_anonymous, classes, 1))
        return cls(
            kind=asked_as[kind],
            rows=person[rows],
            columns=person[columns],
            free=free[rows],
            row_weight=row_weight,
            column_weight=(of_column * count)[columns],
            of_class=np.array(of_class),
            others=1 - (rows[:, None] == columns) / count[columns],
            is_asked=share_free[columns],
            mixture=mixture / mixture.sum(axis=1, keepdims=True),
        )

    def table(self, pairs: Ints) -> Bools:
        """[row, column]: which are among some pairs of tracked people, in that order."""
        found = np.zeros((len(self.rows) + 1, len(self.columns) + 1), dtype=np.bool_)
        places = np.full((2, len(self.kind)), -1)
        for place, people in zip(places, (self.rows, self.columns), strict=True):
            place[people] = np.arange(len(people))
        found[places[0, pairs[:, 0]], places[1, pairs[:, 1]]] = True
        return found[:-1, :-1]


def expected_degrees(posterior: "Posterior", people: Ints) -> Floats:
    """Their posterior means."""
    means = posterior._people["expected_degree"]
    return np.asarray(means.reindex(people).fillna(means.iloc[-1]))


def _sample_weights(size: Floats, most: int, rng: np.random.Generator) -> Floats:
    """A systematic sample in proportion to size: 1 / its chance for each one in it, or else 0."""
    if np.count_nonzero(size) <= most:
        return (size > 0).astype(np.float64)
    order = np.argsort(-size, kind="stable")
    ordered = size[order]
    steps = ordered[::-1].cumsum()[::-1][:most] / (most - np.arange(most))
    chance = np.minimum(ordered / steps[np.argmax(ordered[:most] <= steps)], 1)
    is_drawn = np.diff(np.floor(np.append(0, chance.cumsum()) + rng.random())) > 0
    weights = np.zeros(len(size))
    weights[order[is_drawn]] = 1 / chance[is_drawn]
    return weights
