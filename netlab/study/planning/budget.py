"""The most precise design for the money. Costs settle each n, and fits then rank the designs."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from netlab._base.arrays import Floats
from netlab._base.errors import InputError
from netlab._base.streams import stream
from netlab.study.planning import tables
from netlab.study.planning.answer import SAFE, Plan
from netlab.study.planning.candidates import PRICED, Candidate, Costs, furthest
from netlab.study.planning.curve import MOST_FAILED
from netlab.study.planning.targets import Target
from netlab.study.running.runner import Run, Wanted

PEOPLE_PRICED = 200_000
"""Large outbreaks are priced up to this many people in all, but no fewer than the replicates."""
ROUGH = 20
"""So many tell where the search should start."""


@dataclasses.dataclass(frozen=True)
class Purchase:
    """What the budget buys of one design.

    Attributes:
        size, safe: The most that it affords, and the most with little risk. None if nothing is.
        costs: In each outbreak, at `size` or else at the smallest n.
    """

    candidate: Candidate
    size: int | None
    safe: int | None
    costs: Floats


def purchases(
    candidates: Sequence[Candidate], target: Target, between: tuple[int, int] | None
) -> list[Purchase]:
    """What the budget buys of each design. Raises if that is nothing at all."""
    study = candidates[0].study
    few = min(PRICED, PEOPLE_PRICED // study.conditions[0].scenario.population.size)
    costs = Costs(study, max(study.replicates, few))
    rough = Costs(study, min(ROUGH, few))
    found = []
    for each in candidates:
        span = each.span(between)
        guess = _purchase(each, *span, rough, target)
        found.append(_purchase(each, *span, costs, target, guess))
    if all(each.size is None for each in found):
        least = min(found, key=lambda each: each.costs.mean())
        remedy = "Raise it" if target.risk is None else "Raise it or the risk"
        raise InputError(
            f"A budget of {target.amount} buys none of these designs. The cheapest, "
            f"{least.candidate.name!r}, costs at least {least.costs.mean():,.2f} on average. "
            f"{remedy}, or record less."
        )
    return found


def _purchase(
    candidate: Candidate,
    low: int,
    high: int,
    costs: Costs,
    target: Target,
    guess: Purchase | None = None,
) -> Purchase:
    def spent(size: int) -> Floats:
        [each] = costs.of([candidate.at(size)])
        return np.array([np.inf]) if np.isnan(each).all() else each[~np.isnan(each)]

    def most(risk: float | None, near: int | None) -> int | None:
        def affords(size: int) -> bool:
            if risk is None:
                return not _exceeds(spent(size).mean(), target)
            return bool(_exceeds(spent(size), target).mean() <= risk)

        size = furthest(affords, low - 1, high + 1, near)
        if size == high > low and spent(low).mean() < (full := spent(high).mean()):
            # It may run out of people to ask, and then a smaller n collects just the same.
            size = furthest(lambda smaller: spent(smaller).mean() >= full, high, low)
        return size if size >= low else None

    size = most(target.risk, guess.size if guess else None)
    safe = most(min(SAFE, target.risk or SAFE), guess.safe if guess else None)
    safe = None if size is None or safe is None else min(safe, size)
    return Purchase(candidate, size, safe, spent(low if size is None else size))


def _exceeds(cost: Floats, target: Target) -> Floats:
    return np.asarray(cost > target.value * (1 + 1e-12), dtype=float)


def wanted(bought: Sequence[Purchase]) -> Wanted:
    """Each design that can be afforded, on the same outbreaks."""
    numbers = range(1, bought[0].candidate.study.replicates + 1)
    return {each.candidate.at(each.size): numbers for each in bought if each.size is not None}


def most_precise(run: Run, bought: Sequence[Purchase], target: Target, setting: str) -> Plan:
    """The probabilities are from a Bayesian bootstrap of outbreaks, which keeps designs paired."""
    run.compute(wanted(bought))
    results, study = run.finish(), run.study
    tried = [(each.candidate, each.size) for each in bought if each.size is not None]
    fits = tables.fits_of(target, results, tried)
    weights = stream(study.seed, "plan").exponential(size=(tables.RESAMPLES, study.replicates))
    rows, points, draws = [], [], np.full((len(bought), tables.RESAMPLES), np.inf)
    for place, each in enumerate(bought):
        candidate, unit = each.candidate, 1 if each.candidate.setting else math.nan
        row = {
            "candidate": candidate.name,
            "meets": False,
            "n": unit * (math.inf if each.size is None else each.size),
            "cost": each.costs.mean(),
            **tables.share("p_overspend", _exceeds(each.costs, target).sum(), len(each.costs)),
            "n_safe": unit * (math.nan if each.safe is None else each.safe),
            "p_best": 0.0,
        }
        if len(mine := fits[fits["candidate"] == candidate.name]):
            [point] = tables.points(target, results, candidate, mine)
            point |= {"cost": row["cost"], "expected": point["measure"]}
            point["expected_mcse"] = point["measure_mcse"]
            points.append(point)
            row |= point | tables.near([mine]) | {"fits": len(mine)}
            if point["scored"] > 1 and point["failed"] <= MOST_FAILED * len(mine):
                row["meets"] = True
                draws[place] = tables.resampled(mine["loss"].to_numpy(float), weights)
        rows.append(row)
    table = pd.DataFrame(rows).assign(p_best=tables.chance_of_lowest(draws))
    table = table.sort_values(
        ["meets", "measure", "cost"], ascending=[False, True, True], ignore_index=True
    )
    return Plan((target,), setting, table, pd.DataFrame(points), results)
