"""Whom to interview next, when to stop, and whom to test."""

import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.errors import InputError, some, suggest
from netlab._base.streams import stream
from netlab.analysis.asking.answers import Answers, States
from netlab.analysis.asking.gains import gains_for
from netlab.analysis.asking.people import Layout
from netlab.analysis.asking.superspreaders import gains_for_superspreaders
from netlab.inference.allowance import factors
from netlab.observation.data import CASE, ObservedData

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior

SUPERSPREADERS = "superspreaders"
FEWEST_STATES, MOST_AT_ONCE = 30, 150


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """Whom to interview next. Printed, it also says what that is worth.

    A *gain* is the expected share of the posterior variance that is removed.

    Attributes:
        parameter: The quantity to learn about.
        table: A row for each interview, best first: the person's `id`, the `gain` of this
            interview and those above it, the `narrowing` of the interval by them, and a `reason`.
            It is empty if no interview bears on the quantity.
        people: The same people, by number.
        gain_of_twice: The gain with as many interviews again.
        gain_of_everyone: That of interviewing everyone who is left.
        width: That of the 95% interval now, or NaN if there is none.
        price: That of one interview, if it was given.
    """

    parameter: str
    table: pd.DataFrame
    people: Ints
    gain_of_twice: float
    gain_of_everyone: float
    width: float
    price: float | None

    def verdict(self) -> str:
        """What the interviews would add, in a few sentences."""
        if self.table.empty:
            return f"No: further interviews would teach nothing about {self.parameter}."
        n, gain = len(self.table), float(self.table["gain"].iloc[-1])
        these = "This interview" if n == 1 else f"These {n} interviews"
        cost = "" if self.price is None else f", for {n * self.price:,.6g},"
        if self.parameter == SUPERSPREADERS:
            first = f"remove {gain:.0%} of the doubt about who the superspreaders are"
            more = f"remove {self.gain_of_twice:.0%} in all"
            last = f"leave {1 - self.gain_of_everyone:.0%}"
        else:
            first = f"narrow the 95% interval of {self.parameter} by {_narrowing(gain):.0%}"
            more = f"narrow it by {_narrowing(self.gain_of_twice):.0%} in all"
            last = f"leave {1 - _narrowing(self.gain_of_everyone):.0%} of its width"
            if self.width > 0:
                after = self.width * (1 - _narrowing(gain))
                first += f", from a width of {self.width:.3g} to {after:.3g}"
        further = f" As many again{cost} would {more}." * (self.gain_of_twice > gain)
        return f"{these}{cost} should {first}.{further} Interviewing everyone would {last}."

    def __repr__(self) -> str:
        rows = self.table.itertuples(index=False)
        width = max(map(len, self.table["id"]), default=2)
        lines = [f"{row.id:<{width}}  {row.gain:5.1%}  {row.reason}" for row in rows]
        header = [f"{'id':<{width}}   gain  reason", *lines, ""] if lines else []
        return "\n".join([*header, self.verdict()])


def whom_to_interview(
    posterior: "Posterior",
    parameter: str = "R0",
    n: int = 10,
    *,
    exclude: Iterable[str] = (),
    price: float | None = None,
    seed: int | np.random.Generator = 0,
) -> Advice:
    """Choose the `n` interviews that together teach most about a quantity.

    Args:
        posterior: A fit of the data so far.
        parameter: A row of its summary, "forecast" (14 days ahead) or "superspreaders".
        n: How many to choose.
        exclude: The ids of people who refused, or cannot be reached.
        price: That of one interview.
        seed: It decides among people whom the fit cannot tell apart.

    >>> import netlab
    >>> population = netlab.Population(
    ...     network={"kind": "classes", "sizes": [50, 5], "gamma": [-2, 0.5]},
    ...     beta=2, infectious={"shape": 4, "scale": 0.25}, min_cases=10)
    >>> data = netlab.observe(netlab.simulate(population), netlab.designs.Ego(n=5))
    >>> posterior = netlab.fit(data, netlab.Model(classes=2, compartments="SIR"))
    >>> netlab.whom_to_interview(posterior, "beta", n=3).table.columns.tolist()
    ['id', 'gain', 'narrowing', 'reason']
    """
    posterior.data.need_one_outbreak("Choosing whom to interview")
    data = posterior.data
    _check_request(data, n)
    if n > MOST_AT_ONCE:
        raise InputError(
            f"One fit cannot choose more than {MOST_AT_ONCE} interviews well. Lower n, and ask "
            "again once the answers are in."
        )
    if price is not None and not 0 <= price < math.inf:
        raise InputError(f"price is that of one interview, so it cannot be {price}. Correct it.")
    is_free = ~_excluded(data, exclude)
    is_free[np.append(data.interviewed, data.naming()[:, 0])] = False
    if not is_free.any():
        raise InputError("Everyone has been interviewed, or is left out. Nobody is left to ask.")
    parameter, draws = _quantity(posterior, parameter)
    states = _states(posterior)
    rng = seed if isinstance(seed, np.random.Generator) else stream(seed, "next")
    is_forecast = parameter.startswith("forecast[")
    layout = Layout.of(posterior, states, is_free, rng, all_rows=is_forecast or draws is None)
    ahead = float(parameter[9:-1]) if is_forecast else None
    answers = Answers.of(States(posterior, states, layout), ahead)
    if draws is None:
        found, width = gains_for_superspreaders(answers, 2 * n, rng), math.nan
    else:
        parts = [t.name for t in posterior.model.terms] + [e.name for e in posterior.model.effects]
        bears = is_forecast or parameter in ("beta", "R0", "mean_degree", *parts)
        own = draws / factors(posterior.model, parameter, draws.shape)
        kept = own[states["chain"].to_numpy(), states["draw"].to_numpy()]
        found = gains_for(answers, kept.reshape(len(draws), -1), 2 * n, is_forecast, bears=bears)
        share = min(own.var() / (draws.var() or 1), 1)  # No interview lessens an allowance.
        found = dataclasses.replace(
            found, gains=share * found.gains, everyone=share * found.everyone
        )
        summary = posterior.summary(parameter).iloc[0]
        width = float(summary["upper"] - summary["lower"])

    rows, gains, people = found.rows[:n], found.gains[:n], []
    for row in rows:
        alike = np.flatnonzero(is_free & (layout.kind == layout.kind[layout.rows[row]]))
        people.append(person := int(rng.choice(alike)))
        is_free[person] = False
    table = pd.DataFrame(
        {
            "id": [data.name(person) for person in people],
            "gain": gains,
            "narrowing": np.nan if draws is None else _narrowing(gains),
            "reason": [_reason(data, answers, *each) for each in zip(people, rows, strict=True)],
        }
    )
    twice, chosen = float(found.gains.max(initial=0)), np.array(people, dtype=np.int64)
    return Advice(parameter, table, chosen, twice, found.everyone, width, price)


def whom_to_test(
    posterior: "Posterior", n: int = 10, *, exclude: Iterable[str] = (), seed: int = 0
) -> pd.DataFrame:
    """The `n` people who are likeliest to have been infected, among those who are not listed cases.

    A row has the person's `id`, `p_infected`, and how many infections are `expected` among them
    and those above. Nobody is listed who cannot have been infected. Ties are broken at random.

    >>> import netlab
    >>> times = [[0.0, 1.0, 3.0], [2.0, 2.5, 4.0], [-float("inf")] * 3]
    >>> latest = [*times[:2], [float("inf")] * 3]
    >>> data = netlab.ObservedData([1, 1, -1], times, latest)
    >>> netlab.whom_to_test(netlab.fit(data, netlab.Model(classes=1)))["id"].tolist()
    ['2']
    """
    posterior.data.need_one_outbreak("Choosing whom to test")
    data = posterior.data
    _check_request(data, n)
    chance = posterior.people()["p_infected"].to_numpy()
    people = np.flatnonzero((data.status != CASE) & (chance > 0) & ~_excluded(data, exclude))
    people = stream(seed, "next").permutation(people)
    people = people[np.argsort(-chance[people], kind="stable")[:n]]
    ids = [data.name(person) for person in people.tolist()]
    return pd.DataFrame(
        {"id": ids, "p_infected": chance[people], "expected": chance[people].cumsum()}
    )


def _check_request(data: ObservedData, n: int) -> None:
    if not isinstance(n, int | np.integer) or n < 1:
        raise InputError(f"n is how many people to choose, from 1, so it cannot be {n!r}.")
    if data.anonymous:
        raise InputError(
            "These cases come from counts, so their ids stand for nobody. Fit a line list."
        )


def _excluded(data: ObservedData, exclude: Iterable[str]) -> Bools:
    ids = [str(each).strip() for each in ([exclude] if isinstance(exclude, str) else exclude)]
    is_excluded = np.zeros(data.size, dtype=np.bool_)
    if ids:
        everyone = pd.Index([data.name(person) for person in range(data.size)])
        places = everyone.get_indexer(pd.Index(ids))
        if unknown := [name for name, place in zip(ids, places, strict=True) if place < 0]:
            raise InputError(
                f"Nobody in this fit has the id {some(unknown)}, so they cannot be left out. "
                "Give ids as people.csv has them."
            )
        is_excluded[places] = True
    return is_excluded


def _quantity(posterior: "Posterior", name: str) -> tuple[str, Floats | None]:
    """Its full name, and its draws. Who the superspreaders are has none."""
    if name == SUPERSPREADERS:
        return name, None
    if name.startswith("forecast") and posterior.data.as_of is None:
        raise InputError("This outbreak was fitted as finished. Give as_of for a forecast.")
    name, draws = "forecast[14]" if name == "forecast" else name, posterior.parameters()
    if name not in draws:
        raise InputError(
            f"This fit has no parameter {name!r}. {suggest(name, [*draws, SUPERSPREADERS])}"
        )
    return name, draws[name]


def _states(posterior: "Posterior") -> xr.Dataset:
    if posterior.data.counts is not None:
        raise InputError(
            "Choosing interviews needs lists of names, and these data have counts of contacts. "
            "Fit them without the counts."
        )
    states = posterior._states
    if states is None:
        raise InputError(
            "This fit holds no draws of people's classes and times. An earlier release made it, or "
            "it was run with keep_states off. Fit again: run the same netlab fit command with "
            "--overwrite."
        )
    if states.sizes["state"] < FEWEST_STATES:
        is_short = posterior.draws.sizes["chain"] * posterior.draws.sizes["draw"] < FEWEST_STATES
        raise InputError(
            f"This fit holds only {states.sizes['state']} draws of people's classes and times. "
            + ("Fit again with more draws." if is_short else "It has too many cases for more.")
        )
    return states


def _narrowing(gain: float | Floats) -> Any:
    return 1 - np.sqrt(1 - np.minimum(gain, 1))


def _reason(data: ObservedData, answers: Answers, person: int, row: int) -> str:
    """What is on record about someone, and what their answer should hold."""
    states = answers.states
    namers = int((data.naming()[:, 1] == person).sum())
    who = "A case" if data.status[person] == CASE else "Not a listed case"
    if data.ids and person >= len(data.ids):
        who = "Anyone without a row, drawn at random"
    elif namers:
        who += f", named by {namers} respondent{'s' * (namers > 1)}"
    else:
        who += ", named by nobody yet"
    new = answers.named[0, row] * states.layout.others[row] * ~states.known[row]
    cases = new @ (data.status[states.layout.columns] == CASE)
    text = f"{who}. Should name about {new.sum():.1f} new contacts, {cases:.1f} of them cases."
    own = states.layout.columns == states.layout.rows[row]
    people, high = answers.people[:, own].sum(axis=1)
    return text + f" A superspreader with chance {high / people:.0%}." * bool(high > people / 10)
