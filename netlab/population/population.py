"""A population with its epidemic, and the simulator."""

import dataclasses
import functools
import statistics
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pydantic

from netlab._base.arrays import Floats
from netlab._base.covariates import COMMUNITY, PairTerms, Term
from netlab._base.effects import Strata
from netlab._base.errors import InputError, some
from netlab._base.reproduction import Mixing
from netlab._base.streams import stream
from netlab._base.transmission import NO_OVERDISPERSION
from netlab.population import groupings, kernels, roster, solving
from netlab.population.contacts import Degrees
from netlab.population.degrees import SPREADS, DegreeSolver
from netlab.population.epidemic import Control, Effect, Period, check_order
from netlab.population.groupings import Grouping
from netlab.population.implied import Structure
from netlab.population.network import Covariates, Network, Traits, theta_levels
from netlab.population.network_models import (
    Brief,
    ByDegree,
    Classes,
    Dirichlet,
    Draws,
    Graph,
    NetworkModel,
    Spatial,
    Table,
)
from netlab.population.outbreak import Outbreak
from netlab.population.solving import Solved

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
    hidden: pd.DataFrame | None


class _Model(NamedTuple):
    """All that one outbreak is drawn from."""

    degrees: Degrees
    covariates: Covariates | None
    traits: Traits | None
    parameters: dict[str, float]
    hidden: pd.DataFrame | None

    @property
    def structure(self) -> Structure:
        return Structure.of(self.degrees.listed, self.covariates, self.traits)


class Population(Brief):
    """A network model and an epidemic on it, with the keys of a study file's `[population]`.

    Attributes:
        network: A table with a `kind`, or a measured `Network` or networkx graph.
        beta: The rate of transmission along a contact.
        R0: In place of `beta`, which is then solved for in each outbreak's network.
        dispersion: The k of the number whom a case infects. It settles whichever is left out: the
            `degree_sd` of the network, or the `sd` of the infectious period.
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
    R0: pydantic.PositiveFloat | None = None
    dispersion: float | None = pydantic.Field(default=None, gt=0, lt=NO_OVERDISPERSION)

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
        if isinstance(self.network, Draws):
            names += [term.name for term, _ in self._hidden_terms]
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
        self._check_what_is_solved()
        known = {*self._given, *self._drawn, *["beta"] * (self.R0 is not None)}
        needs = {
            "beta": "R0 or beta",
            "infectious_shape": "infectious",
            "infectious_scale": "infectious",
        }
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
                is_signed = name in (*names, "bridging")
                usable = np.isfinite(values[name]) & ((values[name] > 0) | is_signed)
                if not usable.all():
                    raise ValueError(f"the draws of {name} hold impossible values. Remove them")
        self._people  # noqa: B018 (refuses an unusable table now, and not in mid-study)
        if isinstance(self.network, Classes) and self.attributes is not None:
            roster.warn_if_parted(self.network, self.attributes)
        self._solved  # noqa: B018 (likewise where no population fits)
        if self.R0 is not None:
            self._model(stream(0, "trial"), self._solved)
        return self

    def _check_what_is_solved(self) -> None:
        network = self.network
        if self.beta is not None and self.R0 is not None:
            raise ValueError("beta and R0 settle each other. Remove one")
        if isinstance(network, Graph) and self.R0 is not None:
            raise ValueError("a measured network has no R0 to solve for. Give beta")
        if isinstance(network, Spatial) and len(self.groups) > 1:
            raise ValueError(
                "in a spatial network a group lives at one spot, so there can be only one kind of "
                "group. Remove the others"
            )
        if self.latent and not self.latent.shape:
            raise ValueError("latent: give either mean and sd, or shape and scale")
        left_out = self._open_period + (isinstance(network, ByDegree) and not network.degree_sd)
        if self.dispersion is None:
            if self._open_period:
                raise ValueError(
                    "infectious: give either mean and sd, or shape and scale. A mean alone needs "
                    "the population's dispersion"
                )
        elif isinstance(network, Graph | Draws | Dirichlet):
            raise ValueError(
                f"dispersion cannot be solved for on a network of kind {network.kind!r}. "
                'Remove it, or use kind = "degrees"'
            )
        elif left_out != 1:
            raise ValueError(
                "dispersion settles one thing: the degree_sd of a network that is stated by its "
                "degrees, or the sd of the infectious period. "
                + ("Give one of the two" if left_out else "Leave one out, or remove dispersion")
            )

    @property
    def _open_period(self) -> bool:
        return self.infectious is not None and not self.infectious.shape

    @functools.cached_property
    def _given(self) -> dict[str, float]:
        given = {"beta": self.beta, "R0": self.R0, "background_rate": self.background_rate or None}
        for name, period in (("latent", self.latent), ("infectious", self.infectious)):
            given |= {f"{name}_{key}": getattr(period, key, None) for key in ("shape", "scale")}
        given |= {term.name: term.coefficient for term in self.covariates}
        given |= {term.name: coefficient for term, coefficient in self._hidden_terms}
        given |= {effect.name: effect.ratio for effect in self.effects}
        given |= {name: step.factor for name, step in self._steps.items()}
        return {name: value for name, value in given.items() if value is not None}

    @functools.cached_property
    def _drawn(self) -> list[str]:
        """The parameters that come from the table of draws."""
        if not isinstance(self.network, Draws):
            return []
        names = ["beta", *_PERIODS, *(each.name for each in self.covariates + self.effects)]
        names += [*self._steps, *(term.name for term, _ in self._hidden_terms)]
        names += ["bridging"] * bool(self._hidden_terms)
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
        hidden, with_hidden = None, table
        if isinstance(self.network, ByDegree | Draws) and self._hidden_terms:
            home = (
                table[self.groups[0].name].to_numpy() if table is not None and self.groups else None
            )
            columns = self.network.hidden(home)
            if table is not None and (taken := [name for name in columns if name in table]):
                raise ValueError(f"the network has its own {some(taken)}. Rename yours")
            hidden = pd.DataFrame(columns)
            with_hidden = hidden if table is None else table.assign(**columns)
        terms, degrees = PairTerms.of(self._terms, with_hidden, self.size), None
        if isinstance(self.network, Draws) and hidden is not None and terms.dense is not None:
            raise ValueError("latent communities go with no difference or distance. Remove that")
        if isinstance(self.network, Classes):
            classes = roster.classes_of(self.network, table)
            degrees = None if classes is None else self.network.of_rows(classes)
        strata = roster.strata_of(self.effects, table, self.size) if self.effects else None
        return _People(
            table, Mixing.of(terms, strata) if self._terms else None, strata, degrees, hidden
        )

    @property
    def _steps(self) -> dict[str, Control]:
        return {f"control[{k}]": step for k, step in enumerate(self.control, start=1)}

    @property
    def _shifts_theta(self) -> bool:
        return any(effect.on == "contacts" for effect in self.effects)

    @property
    def _hidden_terms(self) -> list[tuple[Term, float | None]]:
        return self.network.terms if isinstance(self.network, ByDegree | Draws) else []

    @functools.cached_property
    def _terms(self) -> list[Term]:
        of_groups = [each.term for each in self.groups if each.p is not None]
        return [*self.covariates, *of_groups, *(term for term, _ in self._hidden_terms)]

    @functools.cached_property
    def _solved(self) -> Solved:
        solved, solver = Solved(self._people.degrees, {}), None
        if isinstance(self.network, ByDegree):
            traits = self._traits(self._given)
            solver = DegreeSolver(
                self.network,
                self._people.mixing or Mixing.of(PairTerms.of((), None, self.size)),
                self.groups,
                [term.name for term in self._terms],
                self._given,
                np.log(traits.factors()[2]) if traits else np.zeros(self.size),
            )
            solved = solver.solve()
        if self.dispersion is None:
            return solved

        def at(spread: float) -> Solved:
            if solver is not None and not self._open_period:
                return solver.solve(spread)
            law = spread**-2, getattr(self.infectious, "mean", 0.0) * spread**2
            return solved._replace(
                parameters={**solved.parameters, **dict(zip(_PERIODS[2:], law, strict=True))}
            )

        # Where it matters who gets which θ, k is right on average over some dealings.
        dealt = self.effects or self.covariates or isinstance(self.network, Spatial)
        dealings = min(1 + 4000 // self.size, 8) if dealt else 1

        def dispersion(spread: float) -> float:
            trial, rng = at(spread), stream(0, "trial")
            models = [self._model(rng, trial, or_nearest=True) for _ in range(dealings)]
            found = [each.structure.implied(each.parameters)["dispersion"] for each in models]
            return statistics.harmonic_mean(found)

        tried, what = (
            (solving.PERIOD_SPREADS, "infectious periods vary")
            if self._open_period
            else (SPREADS, "people's contacts vary")
        )
        return at(solving.spread_for(self.dispersion, dispersion, tried, what))

    def _model(
        self, rng: np.random.Generator, solved: Solved, *, or_nearest: bool = False
    ) -> _Model:
        """Everyone's θ and every parameter. `or_nearest` puts up with an R0 that is too high."""
        assert not isinstance(self.network, Graph)
        parameters, mixing = {**self._given, **solved.parameters}, self._people.mixing
        hidden = self._people.hidden
        if isinstance(self.network, Draws):
            degrees, row = self.network.draw(rng)
            parameters |= {name: float(row[name]) for name in self._drawn}
            if mixing and hidden is not None:
                hidden = hidden.assign(community=row["latent"].labels[0])
                mixing, degrees = mixing.with_communities(row["latent"]), degrees.dealt(rng)
        elif solved.degrees is not None:
            degrees = solved.degrees
        else:
            assert not isinstance(self.network, ByDegree)
            degrees = self.network.degrees(rng)
        if (traits := self._traits(parameters)) or (mixing and (self.R0 or self.dispersion)):
            degrees = degrees.dealt(rng)
        own = degrees.listed if mixing and mixing.latent else None
        if traits:
            traits = traits._replace(theta=degrees.listed)
            if self._shifts_theta:
                degrees = degrees.shifted(np.log(traits.factors()[2]))
        if self.groups:
            levels, (counts,) = theta_levels(degrees.theta)
            if mixing and mixing.latent:  # Most of a group's pairs share no community.
                levels = mixing.latent.bridging * levels - parameters[COMMUNITY.name] / 2
            groupings.coefficients(self.groups, levels, counts, parameters)
        coefficients = np.array([parameters[term.name] for term in self._terms])
        covariates = Covariates(mixing, coefficients, own) if mixing else None
        model = _Model(degrees, covariates, traits, parameters, hidden)
        if self.R0 is not None:
            parameters["beta"] = solving.beta_for(
                self.R0, model.structure, parameters, or_nearest=or_nearest
            )
        return model

    def _draw(self, rng: np.random.Generator) -> tuple[Network, dict[str, float]]:
        """A network, and the parameters of the epidemic on it."""
        if isinstance(self.network, Graph):
            parameters, hidden = dict(self._given), None
            network, traits = self.network.generate(rng), self._traits(parameters)
        else:
            degrees, covariates, traits, parameters, hidden = self._model(rng, self._solved)
            network = degrees.connect(rng, covariates)
            network = dataclasses.replace(network, _by_degree=isinstance(self.network, ByDegree))
        for name, table in (("attributes", self._people.table), ("hidden", hidden)):
            if table is not None:
                moved: dict[str, Any] = {
                    name: table if network.rows is None else table.take(network.rows)
                }
                network = dataclasses.replace(network, **moved, _traits=traits)
        return network, parameters

    def _traits(self, parameters: dict[str, float]) -> Traits | None:
        ratios = np.array([parameters[effect.name] for effect in self.effects])
        return None if self._people.strata is None else Traits(self._people.strata, ratios)

    def _control(self, parameters: dict[str, float]) -> Floats:
        """The steps as `kernels.spread` takes them."""
        if not self.control:
            return np.empty((3, 0))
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
