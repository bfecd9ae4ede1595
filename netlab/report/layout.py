"""How a study's conditions fall into populations, into curves, and along an axis."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from netlab._base.errors import InputError, suggest
from netlab.report import words
from netlab.study.specification.labels import condition_table

if TYPE_CHECKING:
    from netlab.study.performance.results import Results

POPULATION = "population."


def chosen(results: "Results", conditions: Sequence[str] | None) -> pd.DataFrame:
    """The settings of the conditions with these labels, or of all, indexed by label."""
    table = results.conditions.set_index("condition")[results.condition_columns]
    labels = [conditions] if isinstance(conditions, str) else conditions
    for label in labels or ():
        if label not in table.index:
            raise InputError(f"No condition is {label!r}. {suggest(label, table.index)}")
    return table.loc[list(labels)] if labels else table


def parameters(results: "Results", first: Sequence[str | None] = ()) -> list[str]:
    """The scored parameters, by importance. R0 leads where the population is stated by it."""
    stated = any(each["population"].get("R0") for each in results.descriptions.values())
    order = (*filter(None, first), *["R0"] * stated)
    ranked = words.by_importance(results.estimates["parameter"].unique(), words.OF_A_STUDY)
    return sorted(ranked, key=lambda name: (*order, name).index(name))


def true_value(results: "Results", parameter: str, conditions: Sequence[str] | None = None) -> str:
    """The truth in some conditions as text, such as "2" or "0.31 on average"."""
    rows = results.estimates[results.estimates["parameter"] == parameter]
    truth = (
        rows["truth"] if conditions is None else rows["truth"][rows["condition"].isin(conditions)]
    )
    mean = float(f"{truth.mean():.3g}")
    return f"{mean:,g}" + " on average" * bool(truth.std() > 0.005 * abs(mean))


def swept(settings: pd.DataFrame) -> str | None:
    """The setting to draw curves against: n if it is swept, and else the longest numeric sweep."""
    lengths = {
        str(name): int(settings[name].groupby(series(settings, str(name))).nunique().max())
        for name in settings.select_dtypes("number")
        if name != f"{POPULATION}number" and settings[name].nunique() > 1
    }
    if lengths.get("n", 0) > 1:
        return "n"
    return max(
        (name for name in lengths if lengths[name] > 1), key=lengths.__getitem__, default=None
    )


def series(settings: pd.DataFrame, along: str | None) -> "pd.Series[str]":
    """For each condition, the label of the curve that it is on."""
    rows = [
        {str(name): value for name, value in row.items() if name != along and pd.notna(value)}
        for row in settings.to_dict("records")
    ]
    return condition_table([{"model": ""} | row for row in rows])["condition"].set_axis(
        settings.index
    )


def populations(results: "Results") -> dict[str, list[str]]:
    """The labels of the conditions in each population, under its swept settings in words."""
    settings, groups = chosen(results, None), dict[str, list[str]]()
    for label, row in settings.to_dict("index").items():
        name = ", ".join(
            f"{str(key).removeprefix(POPULATION)}={value}"
            for key, value in row.items()
            if str(key).startswith(POPULATION) and pd.notna(value)
        )
        groups.setdefault(name, []).append(str(label))
    return groups
