"""Dyadic covariates: terms that add to the log odds of a contact (the paper's section 2.2)."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import pydantic

from netlab._base.arrays import Floats, Ints
from netlab._base.errors import InputError, some, suggest
from netlab._base.settings import ONE_IS_A_LIST, Settings

MOST_PEOPLE_WITH_COVARIATES = 3_000
"""Covariates give every pair its own probability, so the work grows with the square of this."""


class Term(Settings):
    """A number for each pair of people, from columns of a table of people.

    `same` is 1 where two people agree in all `columns`, and 0 where they differ or where either
    value is blank or listed in `exclude`. `difference` is the absolute difference in one column,
    and `distance` the Euclidean distance over several; both are divided by `unit`.
    """

    kind: Literal["same", "difference", "distance"]
    columns: Annotated[tuple[str, ...], ONE_IS_A_LIST] = pydantic.Field(min_length=1)
    exclude: Annotated[tuple[str, ...], ONE_IS_A_LIST] = ()
    unit: pydantic.PositiveFloat = 1.0

    @pydantic.model_validator(mode="after")
    def _options_suit_the_kind(self) -> Self:
        if self.kind == "difference" and len(self.columns) > 1:
            raise ValueError('a difference takes one column. Use kind = "distance" for several')
        if self.kind != "same" and self.exclude:
            raise ValueError('exclude goes with kind = "same" only. Remove it')
        if self.kind == "same" and self.unit != 1:
            raise ValueError('unit has no meaning for kind = "same". Remove it')
        return self

    @property
    def name(self) -> str:
        """The name of this term's coefficient in results, such as `same_house`."""
        return "_".join([self.kind, *self.columns])

    def values(self, people: pd.DataFrame, first: Ints, second: Ints) -> Floats:
        """The term for the pairs (first[i], second[i]), given as row numbers of `people`."""
        table = people[[self._column(people, column) for column in self.columns]]
        if self.kind == "same":
            text = table.astype(str).apply(lambda column: column.str.strip().str.casefold())
            excluded = [value.strip().casefold() for value in self.exclude]
            absent = [value for value in excluded if not (text == value).any(axis=None)]
            if absent:
                raise InputError(
                    f"The covariate {self.name} excludes {absent[0]!r}, which nobody has. "
                    + suggest(absent[0], pd.unique(text.dropna().to_numpy().ravel())[:20])
                )
            blank = (table.isna() | text.isin(excluded)).any(axis=1).to_numpy()
            group = text.groupby(list(text.columns), dropna=False).ngroup().to_numpy()
            return np.asarray((group[first] == group[second]) & ~blank[first], dtype=np.float64)
        numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=np.float64)
        unusable = ~np.isfinite(numbers).all(axis=1)
        if unusable.any():
            raise InputError(
                f"The covariate {self.name} needs a number in {some(self.columns)} for everyone, "
                f"but there is none for {some(people.index[unusable])}. Fill these in, or drop it."
            )
        return np.asarray(np.linalg.norm(numbers[first] - numbers[second], axis=1) / self.unit)

    def _column(self, people: pd.DataFrame, wanted: str) -> Any:
        if wanted in people.columns:
            return wanted
        for column in people.columns:
            if str(column).strip().casefold() == wanted.strip().casefold():
                return column
        raise InputError(
            f"The covariate {self.name} needs the column {wanted!r} in the table of people. "
            + suggest(wanted, map(str, people.columns))
        )


def pair_values(terms: Sequence[Term], people: pd.DataFrame | None) -> Floats:
    """A row per pair, in the order of `np.triu_indices(size, 1)`, and a column per term."""
    if people is None:
        raise InputError("Covariates need a table of people, with a row for everyone. Give one.")
    if len(people) > MOST_PEOPLE_WITH_COVARIATES:
        raise InputError(
            f"Covariates work for at most {MOST_PEOPLE_WITH_COVARIATES:,} people, and there are "
            f"{len(people):,}. Drop the covariates, or use a smaller population."
        )
    first, second = np.triu_indices(len(people), 1)
    return np.column_stack([term.values(people, first, second) for term in terms])
