"""A fitted model as a population to simulate from."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from netlab._base.covariates import Term

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior


def fitted_population(posterior: "Posterior", size: int | None = None) -> dict[str, Any]:
    """The settings of a population in which each outbreak takes one draw from `posterior`.

    The fit's covariates come along, since its γ rests on them.
    """
    draws = pd.DataFrame({name: each.ravel() for name, each in posterior.parameters().items()})
    settings: dict[str, Any] = {
        "network": {"kind": "draws", "table": draws} | ({"size": size} if size else {})
    }
    if terms := posterior.model.covariates:
        settings["covariates"] = [each.model_dump(include=set(Term.model_fields)) for each in terms]
    if size in (None, posterior.data.size):
        settings["attributes"] = posterior.data.attributes
    return settings
