"""Groups that seem to hold only cases, because nobody else's were recorded."""

import warnings

from netlab._base.columns import unused_columns
from netlab._base.errors import DataWarning, some
from netlab.inference.model import Model
from netlab.observation.data import CASE, WARNING, ObservedData


def warn_of_blanks(data: ObservedData, model: Model) -> ObservedData:
    """The data, with a warning for each grouping in the model to which only cases belong."""
    table, others = data.attributes, data.status != CASE
    if table is None or not others.any():
        return data
    for term in (each for each in model.covariates if each.kind == "same"):
        blank = table.drop(columns=unused_columns(table, term)).isna().any(axis=1).to_numpy()
        message = (
            f"{some(map(repr, term.columns))} is blank for all {others.sum():,} who are not "
            f"known cases, so its groups seem to hold only cases, and {term.name} and R0 may be "
            "far off. Give it for everyone with --people or --groups, or drop the covariate."
        )
        if blank[others].all() and WARNING + message not in data.notes:
            warnings.warn(message, DataWarning, stacklevel=3)
            data = data.replace(notes=(*data.notes, WARNING + message))
    return data
