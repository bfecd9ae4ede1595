"""A population with its epidemic, and the simulator."""

import dataclasses
import functools
from typing import Self

import numpy as np
import pandas as pd
import pydantic

from netlab._base.arrays import Floats
from netlab._base.covariates import PairTerms, Term
from netlab._base.effects import Strata
from netlab._base.errors import InputError, some
from netlab._base.reproduction import Mixing
from netlab._base.streams import stream
from netlab.population import groupings, kernels, roster
from netlab.population.contacts import Degrees
from netlab.population.epidemic import Control, Effect, Period, check_order
from netlab.population.groupings import Grouping
from netlab.population.network import Covariates, Network, Traits
from netlab.population.network_models import Brief, Classes, Draws, Graph, NetworkModel, Table
from netlab.population.outbreak import Outbreak

_PERIODS = ("latent_shape", "latent_scale", "infectious_shape", "infectious_scale")


class Covariate(Term):
    """A dyadic term with its true coefficient, which a network of draws may supply instead."""

    coefficient: float | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class _People:
    """The table of people in the order of the network's own list, and what follows from it."""

    table: pd.DataFrame | None
    mixing: Mixing | None
    strata: Strata | None
    degrees: Degrees | None


class Population(Brief):
    """A network model and an epidemic on it, with the keys of a study file's `[population]`.

    Attributes:
        network: A table with a `kind`, or a measured `Network` or networkx graph.
        beta: The rate of transmission along a contact.
        latent, infectious: Gamma periods, each by `mean` and `sd` or by `shape` and `scale`. No
            `latent` means SIR.
        index_cases: How many people, chosen at random, are exposed at time 0.
        min_cases: An outbreak with fewer cases is redrawn, with its network.
        max_attempts: How many outbreaks to draw before giving up on `min_cases`.
        covariates: Dyadic terms, each with a `coefficient`, that add to the log odds of a contact.
        attributes: A row for each person, for covariates and for designs that need a frame.
        background_rate: The rate at which each susceptible is infected from outside.
        background_until: When background infection stops. It starts at time 0.
        groups: Households, classes and the like, each with a `name`, a `size` and a chance of
            contact `p`. They need no `attributes`.
        shares: Attributes to deal at random: by name, the share of people who have a trait, or a
            table with the share of each value.
        effects: Traits, each with the `ratio` by which it multiplies a person's susceptibility,
            infectivity or odds of contact.
        control: Steps, each with a `factor` that multiplies transmission along contacts `from` a
            time on, or from a `delay` after the onset of case number `after_case`.

    With a network of kind "draws", whatever is left out here comes from the row drawn.

    >>> import netlab
    >>> netlab.Population(
    ...     network={"kind": "classes", "sizes": [127, 50, 10], "gamma": [-3.5, -1.5, 0.5]},
    ...     beta=2, latent={"shape": 8, "scale": 0.25}, infectious={"shape": 4, "scale": 0.25}).size
    187
    """

    network: NetworkModel
    beta: pydantic.PositiveFloat | None = None
    latent: Period | None = None
    infectious: Period | None = None
    index_cases: pydantic.PositiveInt = 1
    min_cases: pydantic.PositiveInt = 1
    max_attempts: pydantic.PositiveInt = 1000
    covariates: tuple[Covariate, ...] = ()
    attributes: Table | None = None
    background_rate: pydantic.NonNegativeFloat = 0.0
    background_until: pydantic.PositiveFloat | None = None
    groups: tuple[Grouping, ...] = ()
    shares: dict[str, roster.Share] | None = None
    effects: tuple[Effect, ...] = ()
    control: tuple[Control, ...] = ()

    @property
    def size(self) -> int:
        """The number of people, N."""
        return self.network.size

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("index_cases", "min_cases"):
            if getattr(self, name) > self.size:
                raise ValueError(f"{name} is more than the {self.size} people. Lower it")
        names = [term.name for term in self.covariates]
        if len(set(names)) < len(names):
            raise ValueError("a covariate is listed twice. Remove one")
        if len({effect.name for effect in self.effects}) < len(self.effects):
            raise ValueError("an effect is listed twice. Remove one")
        check_order(self.control, self.size)
        if isinstance(self.network, Graph):
            shaping = {"covariates": names, "groups": self.groups}
            for what, given in (shaping | {"effects on contacts": self._shifts_theta}).items():
                if given:
                    raise ValueError(f"{what} cannot change a measured network. Remove them")
        for each in self.groups:
            if (each.p is None) != (each.term.name in names):
                raise ValueError(
                    f"give the chance of contact in a {each.name} once: as its p, or as the "
                    f"coefficient of a covariate {each.term.name}"
                )
        known = {*self._given, *self._drawn}
        needs = {"beta": "beta", "infectious_shape": "infectious", "infectious_scale": "infectious"}
        needs |= {name: f"the coefficient of {name}" for name in names}
        needs |= {effect.name: f"the ratio of {effect.name}" for effect in self.effects}
        needs |= {name: f"the factor of {name}" for name in self._steps}
        if known & {"latent_shape", "latent_scale"}:
            needs |= {"latent_shape": "latent", "latent_scale": "latent"}
        if missing := dict.fromkeys(key for name, key in needs.items() if name not in known):
            raise ValueError(f"{some(missing)} must be given. Add what is missing")
        if "background_rate" in known and self.background_until is None:
            raise ValueError("a background rate needs an end. Add background_until")
        if isinstance(self.network, Draws):
            values = self.network.parameters[self._drawn].apply(pd.to_numeric, errors="coerce")
            for name in self._drawn:
                usable = np.isfinite(values[name]) & ((values[name] > 0) | (name in names))
                if not usable.all():
                    raise ValueError(f"the draws of {name} hold impossible values. Remove them")
        self._people  # noqa: B018 (refuses an unusable table now, and not in mid-study)
        if isinstance(self.network, Classes) and self.attributes is not None:
            roster.warn_if_parted(self.network, self.attributes)
        return self

    @functools.cached_property
    def _given(self) -> dict[str, float]:
        given = {"beta": self.beta, "background_rate": self.background_rate or None}
        for name, period in (("latent", self.latent), ("infectious", self.infectious)):
            given |= {f"{name}_{key}": getattr(period, key, None) for key in ("shape", "scale")}
        given |= {term.name: term.coefficient for term in self.covariates}
        given |= {effect.name: effect.ratio for effect in self.effects}
        given |= {name: step.factor for name, step in self._steps.items()}
        return {name: value for name, value in given.items() if value is not None}

    @functools.cached_property
    def _drawn(self) -> list[str]:
        """The parameters that come from the table of draws."""
        if not isinstance(self.network, Draws):
            return []
        names = ["beta", *_PERIODS, *(each.name for each in self.covariates + self.effects)]
        names += self._steps
        table = self.network.parameters
        if "background_rate" not in self.model_fields_set and np.any(table.get("background_rate")):
            names.append("background_rate")
        return [name for name in names if name in table and name not in self._given]

    @functools.cached_property
    def _people(self) -> _People:
        table = self.attributes
        if table is not None and len(table) != self.size:
            raise ValueError(
                f"attributes has {len(table)} rows for {self.size} people. Give a row for everyone"
            )
        if isinstance(self.network, Graph):
            if table is not None:
                table = roster.in_order_of(self.network.graph, table)
            elif self.shares or self.effects:
                table = self.network.graph.attributes
        source = "attributes"
        for key, columns in (
            ("groups", groupings.assign(self.groups, self.size)),
            ("shares", roster.share_out(self.shares or {}, self.size)),
        ):
            if table is not None and (taken := [name for name in columns if name in table]):
                raise ValueError(f"{some(taken)} is in both {source} and {key}. Keep one")
            if columns:
                source = key if table is None else f"{source} or {key},"
                table = pd.DataFrame(columns) if table is None else table.assign(**columns)
        terms, degrees = PairTerms.of(self._terms, table, self.size), None
        if isinstance(self.network, Classes):
            classes = roster.classes_of(self.network, table)
            degrees = None if classes is None else self.network.of_rows(classes)
        strata = roster.strata_of(self.effects, table, self.size) if self.effects else None
        return _People(table, Mixing.of(terms, strata) if self._terms else None, strata, degrees)

    @property
    def _steps(self) -> dict[str, Control]:
        return {f"control[{k}]": step for k, step in enumerate(self.control, start=1)}

    @property
    def _shifts_theta(self) -> bool:
        return any(effect.on == "contacts" for effect in self.effects)

    @functools.cached_property
    def _terms(self) -> list[Term]:
        return [*self.covariates, *(each.term for each in self.groups if each.p is not None)]

    def _draw(self, rng: np.random.Generator) -> tuple[Network, dict[str, float]]:
        """A network, and the parameters of the epidemic on it."""
        parameters, people = dict(self._given), self._people
        if isinstance(self.network, Graph):
            network, traits = self.network.generate(rng), self._traits(parameters)
        else:
            if isinstance(self.network, Draws):
                degrees, row = self.network.draw(rng)
                parameters |= {name: float(row[name]) for name in self._drawn}
            else:
                degrees = people.degrees or self.network.degrees(rng)
            if traits := self._traits(parameters):
                degrees = degrees.dealt(rng)
                traits = traits._replace(theta=degrees.listed)
                if self._shifts_theta:
                    degrees = degrees.shifted(np.log(traits.factors()[2]))
            if self.groups:
                groupings.coefficients(self.groups, degrees.theta, parameters)
            coefficients = np.array([parameters[term.name] for term in self._terms])
            covariates = Covariates(people.mixing, coefficients) if people.mixing else None
            network = degrees.connect(rng, covariates)
        if people.table is not None:
            table = people.table if network.rows is None else people.table.take(network.rows)
            network = dataclasses.replace(network, attributes=table, _traits=traits)
        return network, parameters

    def _traits(self, parameters: dict[str, float]) -> Traits | None:
        ratios = np.array([parameters[effect.name] for effect in self.effects])
        return None if self._people.strata is None else Traits(self._people.strata, ratios)

    def _control(self, parameters: dict[str, float]) -> Floats:
        """The steps as `kernels.spread` takes them."""
        steps = [(*step.wait, parameters[name]) for name, step in self._steps.items()]
        return np.array(steps, dtype=np.float64).reshape(-1, 3).T.copy()


def simulate(population: Population, *, seed: int | np.random.Generator = 0) -> Outbreak:
    """Draw a network and run an epidemic on it, event by event, until nobody is infectious.

    The cost is O(people + contacts), plus the logarithm of the number of cases for each case.

    >>> import netlab, networkx
    >>> population = netlab.Population(
    ...     network=networkx.path_graph(5), beta=1000, infectious={"shape": 4, "scale": 0.25})
    >>> len(netlab.simulate(population, seed=1).cases)
    5
    """
    if not isinstance(population, Population):
        raise InputError(f"simulate takes a netlab.Population, not {type(population).__name__}.")
    rng = seed if isinstance(seed, np.random.Generator) else stream(seed, "simulate")
    largest = 0
    for attempt in range(population.max_attempts):
        network, parameters = population._draw(rng)
        traits = network._traits
        relative = traits.factors()[:2, network.rows] if traits else np.zeros((2, 0))
        times, infector, cases, starts = kernels.spread(
            network.indptr,
            network.indices,
            population.index_cases,
            parameters["beta"],
            (parameters.get("latent_shape", 0.0), parameters.get("latent_scale", 0.0)),
            (parameters["infectious_shape"], parameters["infectious_scale"]),
            (parameters.get("background_rate", 0.0), population.background_until or 0.0),
            np.ascontiguousarray(relative),
            population._control(parameters),
            rng,
        )
        if cases >= population.min_cases:
            exposed, onset, removed = times
            return Outbreak(network, exposed, onset, removed, infector, parameters, attempt, starts)
        largest = max(largest, cases)
    raise InputError(
        f"None of {population.max_attempts:,} outbreaks reached min_cases = "
        f"{population.min_cases}: the largest had {largest}. "
        "Lower min_cases, or raise beta, index_cases or max_attempts."
    )
