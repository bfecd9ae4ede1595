"""The result of a fit."""

import dataclasses
import functools
import html
import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from netlab._base.arrays import Floats
from netlab._base.errors import InputError, suggest
from netlab.inference import storage
from netlab.inference.forecast.future import unfollowed_text
from netlab.inference.model import Model
from netlab.inference.run.causes import LONG_RUN, LONGER, likely_cause
from netlab.inference.run.diagnostics import (
    CONVERGED_R_HAT,
    SUMMARIES,
    diagnose,
    is_monitored,
    warning_text,
)
from netlab.inference.state import INFECTIOUS
from netlab.observation.data import ObservedData

Variables = dict[str, tuple[tuple[Hashable, ...], Floats]]
"""By name, the dimensions and the values of some draws."""


def flat(variables: Variables) -> dict[str, Floats]:
    """Each parameter's draws as [chain, draw]."""
    found = {}
    for name, (dimensions, values) in variables.items():
        if values.ndim == 2:
            found[name] = values
        elif name == "forecast":
            found |= {f"forecast[{day}]": values[..., day - 1] for day in (7, 14)}
        elif values.ndim == 3 and "person" not in dimensions and name != "nowcast":
            found |= {f"{name}[{k + 1}]": values[..., k] for k in range(values.shape[2])}
    return found


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior:
    """Draws from the posterior, with summaries by parameter, by person and by transmission.

    Get one from `netlab.fit` or `Posterior.load`.

    Attributes:
        data, model: What was fitted.
        draws: An xarray Dataset by chain and draw. Classes are relabelled, in ascending order of γ.
        sweeps: How many sweeps each chain made, warm-up included.
        seed: The seed of the fit, if it was a number.
        choices: By setting, a sentence on what netlab chose for the model, and why.
        withheld: By parameter, why `summary` has no estimate of it. Its draws are still there.

    >>> import netlab
    >>> times = [[0.0, 1.0, 3.0], [2.0, 2.5, 4.0], [2.7, 3.1, 5.0]]
    >>> data = netlab.ObservedData([1, 1, 1], times, times, infectors=[(2, 1)])
    >>> netlab.fit(data, netlab.Model(classes=1)).infectors()
       case  infector  probability
    0     0        -1          1.0
    1     1         0          1.0
    2     2         1          1.0
    """

    data: ObservedData
    model: Model
    draws: xr.Dataset
    sweeps: int
    seed: int | None
    _people: pd.DataFrame  # By person's number. The row -1 stands for everyone without a row.
    _infectors: pd.DataFrame
    _reproduction: pd.DataFrame | None = None
    _states: xr.Dataset | None = None  # Those of `run/states.py`.
    choices: Mapping[str, str] = dataclasses.field(default_factory=dict)
    withheld: Mapping[str, str] = dataclasses.field(default_factory=dict)
    _checks: dict[int, Any] = dataclasses.field(default_factory=dict)  # By seed, once made.

    def parameters(self) -> dict[str, Floats]:
        """Each parameter's draws as [chain, draw], under flat names such as `gamma[1]`."""
        variables = self.draws.variables  # Much quicker than DataArrays.
        return flat({str(n): (variables[n].dims, variables[n].values) for n in self.draws})

    def summary(self, names: str | Iterable[str] | None = None) -> pd.DataFrame:
        """A row per parameter: mean, sd, median, central 95% interval, bulk ESS and R-hat.

        `names` picks some of `parameters()`. The default is all of them. If any is `withheld`, its
        estimates are NaN, and a further column gives the reason.
        """
        table = self._summary(names)
        reasons = [self.withheld.get(name, "") for name in table.index]
        if any(reasons):
            table.loc[table.index.isin(self.withheld), "mean":"upper"] = np.nan
            table["withheld"] = reasons
        return table

    def _summary(self, names: str | Iterable[str] | None = None) -> pd.DataFrame:
        rows, parameters = {}, self.parameters()
        if isinstance(names, str):
            names = [names]
        for name in parameters if names is None else names:
            if name not in parameters:
                raise InputError(f"There is no parameter {name!r}. {suggest(name, parameters)}")
            draws = parameters[name]
            diagnostics = self._monitored[name] if name in self._monitored else diagnose(draws)
            median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975])
            mean, sd = (draws.mean(), draws.std(ddof=1)) if np.ptp(draws) else (median, 0.0)
            rows[name] = (mean, sd, median, lower, upper, *diagnostics)
        columns = ["mean", "sd", "median", "lower", "upper", "ess_bulk", "r_hat"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis(
            "parameter"
        )

    def people(self) -> pd.DataFrame:
        """A row per person, by id: posterior means, and probabilities of each class.

        `p_superspreader` is the probability that the person's expected degree is at least three
        times the population's mean. The times are means given that the person was infected.
        """
        row = np.full(self.data.size, len(self._people) - 1)
        row[self._people.index[:-1]] = np.arange(len(self._people) - 1)
        return self._people.iloc[row].set_axis(self._ids)

    def infectors(self) -> pd.DataFrame:
        """Who infected whom: each known case's possible infectors, likeliest first.

        People are given by number. Infector -1 is a source outside the population, and -2 a case
        that the data do not list.
        """
        return self._infectors.copy()

    def forecast(self) -> pd.DataFrame:
        """For a running outbreak, a row per day ahead: all onsets up to the `time` when it ends.

        The columns give their median, central 95% interval and mean. They are of the cases who are
        on the list, or will be. If the forecast is `withheld`, they are NaN, as in `summary`.
        """
        if self.data.as_of is None:
            raise InputError("This outbreak was fitted as finished. Give as_of for a forecast.")
        return self._by_day(self.draws["forecast"], self.data.as_of, "forecast[7]")

    def nowcast(self) -> pd.DataFrame:
        """Where reports come late, a row per recent day: the onsets in the day that ends at `time`.

        `listed` counts those on the list. The other columns are as in `forecast`, and add the
        cases who are still to be listed, and those whose onset is not on record.
        """
        if "nowcast" not in self.draws or self.data.as_of is None:
            raise InputError("A nowcast needs a running outbreak whose reports come late.")
        data = self.data
        table = self._by_day(self.draws["nowcast"], self.data.as_of, "not_yet_listed")
        with np.errstate(invalid="ignore"):
            onsets = np.sort((data.earliest + data.latest)[data.cases, INFECTIOUS] / 2)
        by_then = onsets.searchsorted([table["time"] - 1, table["time"]], "right")
        table.insert(1, "listed", by_then[1] - by_then[0])
        return table

    def _by_day(self, counts: xr.DataArray, stop: float, goes_with: str) -> pd.DataFrame:
        draws = counts.to_numpy().reshape(-1, counts.shape[-1])
        median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], 0, method="inverted_cdf")
        time = stop + counts[counts.dims[-1]].to_numpy()
        columns = {"median": median, "lower": lower, "upper": upper, "mean": draws.mean(axis=0)}
        if reason := self.withheld.get(goes_with):
            return pd.DataFrame({"time": time} | dict.fromkeys(columns, np.nan)).assign(
                withheld=reason
            )
        return pd.DataFrame({"time": time} | columns)

    def reproduction_over_time(self) -> pd.DataFrame:
        """How many people a case infected on average, by the `time` of its onset.

        A row stands for an interval about that time, with the mean number of `cases` in it. The
        median and the 95% interval are over the transmission trees. In a running outbreak, cases
        so recent that some of those whom they infect may not be ill yet are left out.
        """
        if self._reproduction is None:
            raise InputError("This posterior was saved without R over time. Fit it again.")
        return self._reproduction.copy()

    def steps(self) -> dict[str, float]:
        """When transmission changes: by name, each step of control and each knot of drift."""
        knots = self.draws["knot"].to_numpy() if "drift" in self.draws else np.zeros(0)
        return self.model.steps(self.data.origin, knots)

    def priors(self) -> dict[str, str]:
        """Each parameter's prior, in words."""
        return self.model.priors_in_words(self.data.size)

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.05 on every parameter that needs no class labels."""
        return not any(r_hat > CONVERGED_R_HAT for _, r_hat in self._monitored.values())

    @functools.cached_property
    def warning(self) -> str | None:
        """What is wrong with this fit, if anything."""
        priors = self.model.parameter_priors(self.data.size)
        texts = [warning_text(self.parameters(), self._monitored, priors, self._remedy)]
        if "forecast" in self.draws:
            texts.append(unfollowed_text(self.draws["forecast"].to_numpy(), len(self.data.cases)))
        if "reserve_used" in self.draws:
            texts.append(
                "The data allow more unlisted cases than were followed, so upper limits are too "
                "low. Narrow the prior of the share reported, or of the delay."
            )
        return " ".join(filter(None, texts)) or None

    def _remedy(self, slowest: list[str]) -> str:
        return LONGER if self.sweeps < LONG_RUN else likely_cause(slowest, self.data, self.model)

    @functools.cached_property
    def _ids(self) -> "pd.Index[str]":
        return pd.Index([self.data.name(person) for person in range(self.data.size)], name="id")

    @functools.cached_property
    def _monitored(self) -> dict[str, tuple[float, float]]:
        priors = self.model.parameter_priors(self.data.size)
        found = {
            name: diagnose(draws)
            for name, draws in self.parameters().items()
            if is_monitored(name, bool(self.model.communities))
            and (name in priors or name.partition("[")[0] in SUMMARIES)
        }
        for name, prior in priors.items():
            if name in found and not isinstance(prior, float) and np.isnan(found[name][1]):
                found[name] = (1.0, np.inf)  # A free parameter that never moved.
        return found

    def save(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, private: bool = True
    ) -> None:
        """Write a netCDF file that `Posterior.load` and ArviZ open, for its owner only.

        It holds the data too, without the columns that the model does not use if `private`.
        """
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        storage.write(fields, path, overwrite, private)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `save` or `netlab fit` wrote."""
        return cls(**storage.read(path))

    def __repr__(self) -> str:
        table = self._main_rows().to_string(float_format="{:.4g}".format)
        return "\n".join([self._headline(), *self._remarks(), table])

    def _repr_html_(self) -> str:
        lines = (f"<p>{html.escape(line)}</p>" for line in [self._headline(), *self._remarks()])
        return "".join(lines) + self._main_rows().to_html(float_format="{:.4g}".format)

    def _remarks(self) -> list[str]:
        """What was chosen, and what is withheld."""
        families = {name.partition("[")[0]: why for name, why in self.withheld.items()}
        withheld = [
            f"Withheld: {', '.join(name for name in families if families[name] == why)}. {why}"
            for why in dict.fromkeys(families.values())
        ]
        return [*self.choices.values(), *withheld]

    def _headline(self) -> str:
        return (
            f"Posterior for {len(self.data.cases)} cases among {self.data.size} people: "
            f"{self.draws.sizes['chain']} chains of {self.draws.sizes['draw']} draws, "
            + ("converged" if self.converged else "NOT converged")
        )

    def _main_rows(self) -> pd.DataFrame:
        summary = self.summary().drop(columns="withheld", errors="ignore")
        shown = [is_monitored(name) or name.startswith("gamma[") for name in summary.index]
        return summary.loc[(summary["sd"] > 0) & np.array(shown)]
