"""The smallest n, or the cheapest design, that meets a target."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from netlab._base.errors import InputError, suggest
from netlab._base.streams import stream
from netlab.study.performance import measures
from netlab.study.performance.results import Results
from netlab.study.planning.answer import Plan, write_plan
from netlab.study.planning.curve import Curve, Target
from netlab.study.planning.search import FIRST_REPLICATES, Search
from netlab.study.running import mismatch
from netlab.study.running.fitting import Job
from netlab.study.running.runner import open_run
from netlab.study.running.scoring import OF_A_STOP, true_values
from netlab.study.specification.conditions import Condition
from netlab.study.specification.labels import condition_table
from netlab.study.specification.study import Study
from netlab.study.storage import redefined

RESAMPLES = 1000


def plan(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    parameter: str | None = None,
    rmse: float | None = None,
    width: float | None = None,
    recall: float | None = None,
    setting: str = "n",
    between: tuple[int, int] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    overwrite: bool = False,
) -> Plan:
    """Find, for each design in `study`, the smallest n that meets a target, and the cheapest.

    Values of n next to the answer get the study's `replicates`, and the others far fewer. Fits are
    stored in `out` as by `run_study`, so a plan resumes, and reuses the fits of a run or a plan.

    Args:
        parameter: What `rmse` or `width` is about, such as "beta".
        rmse: The highest root mean squared error of the posterior mean.
        width: The highest mean width of the 95% interval.
        recall: The lowest probability that a true superspreader is found.
        setting: The whole-number setting to search. A design without it is taken as it is.
        between: The lowest and highest value to consider. By default, 0 and the population's size.

    >>> import netlab
    >>> population = {"network": {"kind": "bernoulli", "size": 30, "mean_degree": 6}, "beta": 1,
    ...               "infectious": {"shape": 4, "scale": 0.25}}
    >>> def shrinking(data, model, rng):
    ...     return {"beta": {"mean": 1, "lower": 0, "upper": 40 - len(data.interviewed)}}
    >>> study = netlab.Study(population=population, design={"kind": "ego", "n": 10},
    ...                      model={"estimator": shrinking}, replicates=20)
    >>> netlab.plan(study, parameter="beta", width=28, jobs=1, progress=False).n
    12
    """
    study = Study.of(study)
    target = _target(study, parameter, {"rmse": rmse, "width": width, "recall": recall})
    searches = _searches(study, setting, between)
    with open_run(study, _wanted(searches), out, jobs, scheduler, progress, overwrite) as run:
        run.in_rounds = True
        if target.parameter in ("R0", *run.store.header().from_r0):
            run.since_format = redefined.SINCE_FORMAT
            if run.store.done() - run.store.done(since_format=run.since_format):
                run.console.print(
                    "Some stored fits have the first release's definition of R0. "
                    "Those that the plan needs are computed again."
                )
        run.compute(_wanted(searches))
        while True:
            wanted = _wanted(searches)
            fits = _losses(run.extend(wanted), list(wanted), target)
            run.console.print(f"{len(fits):,} fits so far, in {len(wanted)} conditions.")
            curves = [search.curve(fits) for search in searches]
            moved = [s.advance(c, target.loss) for s, c in zip(searches, curves, strict=True)]
            if not any(moved):
                break
        answer = _answer(run.finish(), list(wanted), searches, curves, target, setting)
        if run.store.folder is not None:
            write_plan(answer, run.store.folder)
    return answer


def _target(study: Study, parameter: str | None, values: dict[Any, float | None]) -> Target:
    given = [(name, value) for name, value in values.items() if value is not None]
    if len(given) != 1:
        raise InputError("Give exactly one target: rmse, width or recall.")
    [(measure, value)] = given
    if not 0 < value < math.inf or (measure == "recall" and value > 1):
        what = "a probability" if measure == "recall" else "a number"
        raise InputError(f"The target {measure} is {value}. Give {what} above 0.")
    if study.replicates < FIRST_REPLICATES // 2:
        raise InputError(f"A plan needs {FIRST_REPLICATES // 2} replicates or more. Raise them.")
    if measure == "recall":
        if parameter is not None:
            raise InputError("A recall is of superspreaders, not of a parameter. Leave that out.")
    else:
        outbreak = Job.of(study, study.conditions[0], 1).simulate()
        names = list(true_values(outbreak, study.quantities))
        if parameter in OF_A_STOP and parameter not in names:
            jobs = [Job.of(study, each, 1) for each in study.conditions]
            if all(job.collect(outbreak).blind_stop is None for job in jobs):
                raise InputError(
                    f"{parameter!r} has a true value only while an outbreak runs. Put the design "
                    'inside one of kind "stopped".'
                )
            names.append(parameter)
        for each in study.conditions:
            if parameter and not mismatch.compare(each, outbreak, None).scores(parameter):
                raise InputError(
                    f"{parameter!r} means something else in the model {each.analysis.name!r} than "
                    "in the population. Give the model the population's covariates, effects and "
                    "control, or aim at another parameter."
                )
        if parameter not in names:
            problem = f"{parameter!r} has no true value" if parameter else "Name a parameter"
            raise InputError(f"{problem} for the {measure}. {suggest(parameter or '', names)}")
    return Target(measure, float(value), parameter)


def _searches(study: Study, setting: str, between: tuple[int, int] | None) -> list[Search]:
    """One search for each design and model, whatever values of `setting` the study lists."""
    if len({each.scenario.key for each in study.conditions}) > 1:
        raise InputError("A plan is for one population. Take the lists out of [population].")
    if between is not None and not 0 <= between[0] <= between[1]:
        raise InputError(f"between is {between}. Give the lowest value, then the highest.")
    found: dict[str, Search] = {}
    for each in study.conditions:
        value = each.arm.columns.get(setting)
        if value is not None and type(value) is not int:
            raise InputError(f"{setting} is {value!r}. The planner searches whole numbers only.")
        searched = None if value is None else setting
        search = Search(each, searched, study.replicates, study.folder)
        found.setdefault(str(sorted(_without(each, setting).items())), search)
    if setting != "n" and not any(search.setting for search in found.values()):
        names = {name: None for each in study.conditions for name in each.arm.columns}
        raise InputError(f"No design gives the setting {setting!r}. {suggest(setting, names)}")
    for search in found.values():
        search.start(between)
    return list(found.values())


def _without(condition: Condition, setting: str) -> dict[str, Any]:
    return {name: value for name, value in condition.columns.items() if name != setting}


def _wanted(searches: Sequence[Search]) -> dict[Condition, int]:
    return {s.conditions[n]: s.replicates[n] for s in searches for n in sorted(s.conditions)}


def _losses(results: Results, conditions: Sequence[Condition], target: Target) -> pd.DataFrame:
    """A row for each fit, with its condition's key, its loss and its cost."""
    fits = results.fits
    if target.parameter is None:
        fits = fits.assign(loss=-fits["superspreader_recall"])
    else:
        results.require(target.parameter)
        terms = measures.terms(results.estimates).set_index(["condition", "replicate"])
        losses = terms[terms["parameter"] == target.parameter]
        column = "mse_mean" if target.measure == "rmse" else "width"
        fits = fits.join(losses[column].rename("loss"), on=["condition", "replicate"])
    if fits["loss"].isna().all():
        reason = "no outbreak has a superspreader, or " if target.parameter is None else ""
        raise InputError(
            f"No fit gives a {target.measure}: {reason}the estimator gives none. "
            "Choose another target."
        )
    keys = dict(zip(results.conditions["condition"], (c.key for c in conditions), strict=True))
    return fits.assign(key=fits["condition"].map(keys), failed=fits["status"] == "failed")


def _answer(
    results: Results,
    conditions: Sequence[Condition],
    searches: Sequence[Search],
    curves: Sequence[Curve],
    target: Target,
    setting: str,
) -> Plan:
    """The probabilities are from a Bayesian bootstrap of replicates, which keeps designs paired."""
    study = results.study
    weights = stream(study.seed, "plan").exponential(size=(RESAMPLES, study.replicates))
    sizes = np.array([[curve.crossing(target.loss, w) for w in weights] for curve in curves])
    costs = np.array(
        [list(map(curve.cost, row, weights)) for curve, row in zip(curves, sizes, strict=True)]
    )
    cheapest = (costs == costs.min(axis=0)) & np.isfinite(costs)
    p_cheapest = (cheapest / np.maximum(cheapest.sum(axis=0), 1)).mean(axis=1)
    names = condition_table([_without(each.template, setting) for each in searches])["condition"]
    described = _described(results, conditions, target)
    candidates, points = [], []
    for place, (search, curve) in enumerate(zip(searches, curves, strict=True)):
        name, unit = names[place], 1 if search.setting else math.nan
        rows = [
            {"candidate": name, "n": size * unit}
            | _point(curve, row, target)
            | described[search.conditions[size].key]
            for row, size in enumerate(curve.sizes.tolist())
        ]
        points += rows
        size = curve.crossing(target.loss)
        nearest = rows[int(np.argmin(np.abs(curve.sizes - min(size, curve.sizes[-1]))))]
        lower, upper = curve.interval(target.loss)
        candidates.append(
            {"candidate": name, "meets": math.isfinite(size), "n": size * unit}
            | {"n_lower": lower * unit, "n_upper": upper * unit, "cost": curve.cost(size)}
            | {"p_meets": np.isfinite(sizes[place]).mean(), "p_cheapest": p_cheapest[place]}
            | {"n_tried": nearest["n"]}
            | {key: value for key, value in nearest.items() if key not in ("n", "cost")}
        )
    table = pd.DataFrame(candidates).sort_values(["cost", "measure"], ignore_index=True)
    return Plan(target, setting, table, pd.DataFrame(points), results)


def _point(curve: Curve, row: int, target: Target) -> dict[str, Any]:
    value = error = math.nan
    if curve.scored[row] > 1:
        value, error = target.measured(float(np.nanmean(curve.losses[row])), curve.error(row))
    return {
        "measure": value,
        "measure_mcse": error,
        "scored": curve.scored[row],
        "failed": curve.failed[row],
    }


def _described(
    results: Results, conditions: Sequence[Condition], target: Target
) -> dict[str, dict[Any, Any]]:
    """By key, what a reader should know of a condition besides the target's measure."""
    performance = results.performance.set_index("condition")
    coverage = performance.loc[performance["parameter"] == target.parameter]
    table = (
        results.conditions.set_index("condition")[["verdict"]]
        .join(results.recovery.set_index("condition")[["unconverged", "sample_size", "cost"]])
        .join(coverage[["coverage", "coverage_mcse"]])
    )
    return dict(zip((each.key for each in conditions), table.to_dict("records"), strict=True))
