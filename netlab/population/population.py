"""A population with its epidemic, and the simulator."""

import dataclasses
import functools
from typing import Self

import numpy as np
import pandas as pd
import pydantic

from netlab._base.covariates import PairTerms, Term
from netlab._base.errors import InputError, some
from netlab._base.reproduction import Mixing
from netlab._base.settings import Settings
from netlab._base.streams import stream
from netlab.population import groupings, kernels
from netlab.population.groupings import Grouping
from netlab.population.network import Covariates, Network
from netlab.population.network_models import Brief, Draws, Graph, NetworkModel, Table
from netlab.population.outbreak import Outbreak

_PERIODS = ("latent_shape", "latent_scale", "infectious_shape", "infectious_scale")


class Period(Settings):
    """A Gamma-distributed length of time, with mean `shape` × `scale`."""

    shape: pydantic.PositiveFloat
    scale: pydantic.PositiveFloat


class Effect(Term):
    """A dyadic term with its true coefficient, which a network of draws may supply instead."""

    coefficient: float | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class _People:
    """The table of people in the order of the network's own list, and their covariates."""

    table: pd.DataFrame | None
    mixing: Mixing | None


class Population(Brief):
    """A network model and an epidemic on it, with the keys of a study file's `[population]`.

    Attributes:
        network: A table with a `kind`, or a measured `Network` or networkx graph.
        beta: The rate of transmission along a contact.
        latent, infectious: Gamma periods, each a `shape` and a `scale`. No `latent` means SIR.
        index_cases: How many people, chosen at random, are exposed at time 0.
        min_cases: An outbreak with fewer cases is redrawn, with its network.
        max_attempts: How many outbreaks to draw before giving up on `min_cases`.
        covariates: Dyadic terms, each with a `coefficient`, that add to the log odds of a contact.
        attributes: A row for each person, for covariates and for designs that need a frame.
        background_rate: The rate at which each susceptible is infected from outside.
        background_until: When background infection stops. It starts at time 0.
        groups: Households, classes and the like, each with a `name`, a `size` and a chance of
            contact `p`. They need no `attributes`.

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
    covariates: tuple[Effect, ...] = ()
    attributes: Table | None = None
    background_rate: pydantic.NonNegativeFloat = 0.0
    background_until: pydantic.PositiveFloat | None = None
    groups: tuple[Grouping, ...] = ()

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
        if (names or self.groups) and isinstance(self.network, Graph):
            what = "covariates" if names else "groups"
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
        if known & {"latent_shape", "latent_scale"}:
            needs |= {"latent_shape": "latent", "latent_scale": "latent"}
        if missing := dict.fromkeys(key for name, key in needs.items() if name not in known):
            raise ValueError(f"{some(missing)} must be given. Add what is missing")
        if "background_rate" in known and self.background_until is None:
            raise ValueError("a background rate needs an end. Add background_until")
        if isinstance(self.network, Draws):
            values = self.network.table[self._drawn].apply(pd.to_numeric, errors="coerce")
            for name in self._drawn:
                usable = np.isfinite(values[name]) & ((values[name] > 0) | (name in names))
                if not usable.all():
                    raise ValueError(f"the draws of {name} hold impossible values. Remove them")
        self._people  # noqa: B018 (refuses an unusable table now, and not in mid-study)
        return self

    @functools.cached_property
    def _given(self) -> dict[str, float]:
        given = {"beta": self.beta, "background_rate": self.background_rate or None}
        for name, period in (("latent", self.latent), ("infectious", self.infectious)):
            given |= {f"{name}_{key}": value for key, value in period or ()}
        given |= {term.name: term.coefficient for term in self.covariates}
        return {name: value for name, value in given.items() if value is not None}

    @functools.cached_property
    def _drawn(self) -> list[str]:
        """The parameters that come from the table of draws."""
        if not isinstance(self.network, Draws):
            return []
        names = ["beta", *_PERIODS, *(term.name for term in self.covariates)]
        table = self.network.table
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
        if table is not None and isinstance(self.network, Graph) and self.network.graph.labels:
            row = {str(label): number for number, label in enumerate(table.index)}
            labels = [str(label) for label in self.network.graph.labels]
            if absent := [label for label in labels if label not in row]:
                raise ValueError(
                    f"attributes has no row for {some(absent)}. Index it by the network's labels"
                )
            table = table.take([row[label] for label in labels])
        if columns := groupings.assign(self.groups, self.size):
            if table is not None and (taken := [name for name in columns if name in table]):
                raise ValueError(f"{some(taken)} is in both attributes and groups. Keep one")
            table = pd.DataFrame(columns) if table is None else table.assign(**columns)
        terms = PairTerms.of(self._terms, table, self.size)
        return _People(table, Mixing.of(terms) if self._terms else None)

    @functools.cached_property
    def _terms(self) -> list[Term]:
        return [*self.covariates, *(each.term for each in self.groups if each.p is not None)]

    def _draw(self, rng: np.random.Generator) -> tuple[Network, dict[str, float]]:
        """A network, and the parameters of the epidemic on it."""
        parameters, people = dict(self._given), self._people
        if isinstance(self.network, Graph):
            network = self.network.generate(rng)
        else:
            if isinstance(self.network, Draws):
                degrees, row = self.network.draw(rng)
                parameters |= {name: float(row[name]) for name in self._drawn}
            else:
                degrees = self.network.degrees(rng)
            if self.groups:
                groupings.coefficients(self.groups, degrees.theta, parameters)
            effects = np.array([parameters[term.name] for term in self._terms])
            covariates = Covariates(people.mixing, effects) if people.mixing else None
            network = degrees.connect(rng, covariates)
        if people.table is not None:
            table = people.table if network.rows is None else people.table.take(network.rows)
            network = dataclasses.replace(network, attributes=table)
        return network, parameters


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
        times, infector, cases = kernels.spread(
            network.indptr,
            network.indices,
            population.index_cases,
            parameters["beta"],
            (parameters.get("latent_shape", 0.0), parameters.get("latent_scale", 0.0)),
            (parameters["infectious_shape"], parameters["infectious_scale"]),
            (parameters.get("background_rate", 0.0), population.background_until or 0.0),
            rng,
        )
        if cases >= population.min_cases:
            return Outbreak(network, times[0], times[1], times[2], infector, parameters, attempt)
        largest = max(largest, cases)
    raise InputError(
        f"None of {population.max_attempts:,} outbreaks reached min_cases = "
        f"{population.min_cases}: the largest had {largest}. "
        "Lower min_cases, or raise beta, index_cases or max_attempts."
    )
