"""Starting from an earlier fit of the same outbreak, which had fewer data.

Only the start and the proposals come from it, so the posterior is that of a fresh fit.
"""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.errors import InputError, some
from netlab.inference.model import Model
from netlab.inference.run.chain import Chain
from netlab.inference.run.states import EVENTS
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.problem import Problem
from netlab.inference.state import State
from netlab.observation.data import CASE, ObservedData

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior

CORRECTED = 0.1
"""Records get corrected. Data in which more than this share have changed are another outbreak."""
_SHARED = ("gamma", "log_weight", "stick_order", "closeness", "evenness")


@dataclasses.dataclass(frozen=True, eq=False)
class Earlier:
    """An earlier fit, each person's `number` in it, and the `shift` from its clock to the new."""

    posterior: "Posterior"
    number: Ints
    shift: float

    @classmethod
    def of(cls, posterior: "Posterior", data: ObservedData) -> Self:
        """Refuse data that are not the same outbreak."""
        for each in (posterior.data, data):
            each.need_one_outbreak("Starting from an earlier fit")
        old = posterior.data

        def refuse(why: str) -> InputError:
            return InputError(
                f"These data are not the outbreak of the earlier fit: {why}. Give the fit that "
                "they add to, or fit them afresh without --from (earlier=None)."
            )

        if old.size != data.size:
            raise refuse(f"it had {old.size:,} people, and they have {data.size:,}")
        if (old.origin is None) != (data.origin is None):
            raise refuse("one has dates, and the other numbers for times")
        shift = (
            (old.origin - data.origin).total_seconds() / 86400 if old.origin and data.origin else 0
        )
        number = _numbers(old, data)
        now, cases = np.argsort(number), old.cases
        is_known = np.isin(cases, _numbers(old, data, pad=False))
        earliest = np.maximum(old.earliest[cases] + shift, data.earliest[now[cases]])
        latest = np.minimum(old.latest[cases] + shift, data.latest[now[cases]])
        is_day = (old.latest > old.earliest)[cases] & (data.latest > data.earliest)[now[cases]]
        is_apart = (earliest > latest + np.where(is_day, -1e-6, 1e-6)).any(axis=1)
        changed = cases[~is_known | (data.status[now[cases]] != CASE) | is_apart]
        if len(changed) > CORRECTED * len(cases):
            raise refuse(
                f"its cases {some(map(old.name, changed))} are missing, or have other times"
            )
        key = [data.size, 1]
        lost = ~np.isin(np.sort(now[old.contacts]) @ key, data.contacts @ key)
        if lost.sum() > CORRECTED * len(lost):
            raise refuse(f"{lost.sum():,} of its {len(lost):,} contacts are missing")
        return cls(posterior, number, shift)

    def serves(self, problem: Problem) -> bool:
        """Whether it converged, kept its states, and is of the same model."""
        old = self.posterior
        return (
            old._states is not None and old.converged and _form(old.model) == _form(problem.model)
        )

    def move(self, chains: Sequence[Chain], tuning: Tuning, rng: np.random.Generator) -> Floats:
        """Move chains to stored states, as far as the new data allow.

        Returns what the stored draws can teach the `tuning`, by [chain, draw, feature]. There are
        no draws if its coordinates are no longer the same.
        """
        states, problem = self.posterior._states, chains[0].problem
        assert states is not None
        count, unit = (
            states.sizes["state"],
            states["unit_of"].to_numpy()[self.number[problem.tracked]],
        )
        chance = states["probability"].to_numpy()[:, unit].cumsum(axis=2)
        member = (chance < rng.random((*chance.shape[:2], 1)) * chance[..., -1:]).sum(axis=2)
        was_tracked = unit < states.sizes["person"]
        member[:, was_tracked] = states["member"].to_numpy()[:, unit[was_tracked]]
        for place, chain in enumerate(chains, start=1):
            state = max(place * count // len(chains) - 1, 0)
            self._move(chain, states.isel(state=state), member[state], unit, tuning)

        record, stored = chains[0].advance(tuning, draws=0), states["coordinates"].to_numpy()
        names, classes = states["parameter"].to_numpy(), problem.model.classes
        values = pd.DataFrame(stored[:, : len(names)], columns=names)
        values = values.reindex(columns=list(problem.declared), fill_value=0.0)
        coordinates = np.hstack([values, stored[:, len(names) :]])
        features = tuning.features(
            record._replace(
                gamma=states["gamma"].to_numpy(), member=member, coordinates=coordinates
            )
        )
        # Without contact data, each γ was counted from the highest.
        held_r0 = problem.priors.free_gamma and not stored[:, len(names) + classes].any()
        is_alike = features.shape[1] == record.coordinates.shape[1] and held_r0 == problem.holds_r0
        each = count // len(chains) * is_alike
        return features[: each * len(chains)].reshape(len(chains), each, features.shape[1])

    def _move(
        self, chain: Chain, old: xr.Dataset, member: Ints, unit: Ints, tuning: Tuning
    ) -> None:
        """Take the parameters and the classes, and as many people's times as are possible."""
        problem, own = chain.problem, chain.state
        value = own.value.copy()
        for name, place in problem.position.items():
            if name != "presymptomatic":  # The bounds on the chain's times go with its own.
                value[place] = old["value"].sel(parameter=name)
        shared = {name: old[name].to_numpy() for name in _SHARED if name in old}
        if "community" in old:
            shared["community"] = old["community"].to_numpy()[unit]
        shared = {name: each.astype(getattr(own, name).dtype) for name, each in shared.items()}
        state = own._replace(value=value, member=member, **shared)

        bounds, data = problem.data.times, problem.data
        people = np.flatnonzero(unit[: data.possible_cases] < old.sizes["case"])
        times = np.column_stack([old[name].to_numpy()[unit[people]] for name in EVENTS])
        times = times.astype(np.float64) + float(old["time_zero"]) + self.shift
        is_ill, is_known = np.isfinite(times[:, 0]), people < data.known_cases
        times[is_ill] = np.clip(times, bounds.earliest[people], bounds.latest[people])[is_ill]
        exposed, onset, removed = times.T
        has_order = (onset < removed) & (exposed < onset if bounds.has_latent else exposed == onset)

        def with_times(taken: Bools) -> State:
            all_times = np.column_stack([getattr(own, name) for name in EVENTS])
            all_times[people[taken]] = times[taken]
            return state._replace(**dict(zip(EVENTS, all_times.T, strict=True)))

        choices = has_order | ~(is_ill | is_known), has_order & is_known
        for tried in (*map(with_times, choices), state, own):
            chain.state = State._make(array.copy() for array in tried)
            chain.clear_cache()
            if np.isfinite(chain.log_likelihood(tuning)):
                return


def _numbers(old: ObservedData, data: ObservedData, *, pad: bool = True) -> Ints:
    """Each person's number in `old`, or -1. To `pad` is to give those the numbers that are left."""
    if not (old.ids or data.ids):
        return np.arange(data.size)
    before, after = (
        pd.Index(
            (each.names if old.names and data.names else each.ids) or map(str, range(each.size))
        )
        for each in (old, data)
    )
    place = pd.Series(range(len(before)), before)[~before.duplicated()]
    number = np.full(data.size, -1)
    number[: len(after)] = np.where(after.duplicated(), -1, place.reindex(after, fill_value=-1))
    if pad:
        number[number < 0] = np.setdiff1d(np.arange(old.size), number)
    return number


def _form(model: Model) -> object:
    """A model, but for the prior on the background rate, which the rule sets by the data."""
    priors = model.priors.model_dump()
    rate = priors["background_rate"]
    priors["background_rate"] = (
        rate["dist"] if isinstance(rate, dict) and "log_sd" in rate else rate
    )
    return model.model_dump() | {"priors": priors}
