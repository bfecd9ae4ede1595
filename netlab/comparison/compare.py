"""Fitting each model to the data as of each cut-off, and scoring its forecast."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from netlab._base.errors import ConvergenceWarning, DataWarning, InputError, some
from netlab._base.silence import Silence
from netlab._base.streams import stream
from netlab.comparison.held_out import score_contacts
from netlab.comparison.hindsight import model_until, read_until, without_later_contacts
from netlab.comparison.result import Comparison, of_contacts
from netlab.comparison.scores import Scored
from netlab.comparison.windows import LONGEST, Windows
from netlab.defaults.fit import fit
from netlab.defaults.rule import Choice
from netlab.inference.fit import check_arguments, compile_sampler
from netlab.inference.model import Model
from netlab.inference.posterior import Posterior
from netlab.inference.run.length import Sampling
from netlab.inference.setup.problem import Problem, pose
from netlab.io.parsing.problems import option
from netlab.io.parsing.sources import Source
from netlab.io.readers.allowance import strictest
from netlab.io.readers.outbreak import read_outbreak
from netlab.io.writers.results import as_days
from netlab.observation.data import UNKNOWN, ObservedData

_Path: TypeAlias = str | os.PathLike[str]
Models: TypeAlias = Mapping[str, Model | _Path] | Iterable[_Path]

SAMPLING = Sampling(ess=100, r_hat=1.03)
"""A score is a mean over draws, and needs fewer of them than the ends of an interval do."""


def compare(
    cases: Source,
    models: Models,
    *,
    score: Literal["onsets", "contacts"] = "onsets",
    start: str | date | float | None = None,
    horizon: int | None = None,
    keep_contacts: bool = False,
    seed: int = 0,
    sampling: Sampling | None = None,
    jobs: int | None = None,
    progress: Callable[[str], None] | None = None,
    disease: str | None = None,
    **reading: Any,
) -> Comparison:
    """Compare models by how well each would have forecast the onsets, from several cut-offs.

    Each model is fitted to the files as of each cut-off, and its forecast of the new onsets up to
    the next one gets a ranked probability score. Lower is better. What a model leaves open is
    chosen for each fit, as `netlab.fit` does.

    Args:
        cases: The line list. It and the options in `reading` are those of `netlab.read_outbreak`.
        models: Two or more model files; or models or their files, by name.
        score: With "contacts", each quarter of the respondents is held out in turn, and models are
            scored on whom those named. That judges communities and covariates, and has no cut-offs.
        start: The first cut-off, written like `as_of`. By default, the tenth onset.
        horizon: The days, or units of time, between cut-offs. The default gives about eight.
        keep_contacts: The contact data were collected without regard to who fell ill, so all fits
            may have all of them. Otherwise a fit has only those of the cases so far.
        seed: The same seed gives the same result, for any number of jobs and order of models.
        sampling: How long each fit runs. The default is until ESS ≥ 100 and R-hat ≤ 1.03.
        jobs: How many chains run at once. The default is one per core.
        progress: Called with a line before each fit, and now and then during a long one.
        disease: In place of each model's own: a name that brings published periods.

    >>> import netlab, pandas as pd
    >>> cases = pd.DataFrame({"onset": range(12), "count": [1, 1, 2, 3, 4, 6, 8, 7, 5, 3, 2, 1]})
    >>> known = {"infectious_mean": 2, "infectious_sd": 1, "gamma": -2.5}
    >>> plain = netlab.Model(classes=1, compartments="SIR", priors=known, drift=False)
    >>> models = {"plain": plain, "control": plain.replace(control=[{"from": 6.5}])}
    >>> short = netlab.Sampling(chains=1, draws=100)
    >>> comparison = netlab.compare(cases, models, population=2000, horizon=2, sampling=short)
    >>> comparison.forecasts.groupby("cutoff")["observed"].first().to_dict()
    {5.0: 14, 7.0: 12, 9.0: 5}
    """
    named, sampling = named_models(models), sampling or SAMPLING
    if disease is not None:
        named = {name: model.replace(disease=disease) for name, model in named.items()}
    if score not in ("onsets", "contacts"):
        raise InputError(f"{option('score')} is 'onsets' or 'contacts', not {score!r}.")
    if score == "contacts" and (start is not None or horizon is not None or keep_contacts):
        raise InputError(
            f"Scoring contacts has no cut-offs. Leave out {option('start')}, {option('horizon')} "
            f"and {option('keep_contacts')}."
        )
    if horizon is not None and not (isinstance(horizon, Integral) and 1 <= horizon <= LONGEST):
        raise InputError(f"{option('horizon')} takes a whole number from 1 to {LONGEST:,}.")
    if isinstance(cases, ObservedData):
        raise InputError(
            "compare reads the data anew for each cut-off, so it takes files or DataFrames and not "
            "ObservedData. Give those, or write them with netlab.write_outbreak(data, folder)."
        )
    reading |= {"model": strictest(named.values())}
    whole = read_outbreak(cases, **reading)
    whole.need_one_outbreak("Comparing forecasts")
    check_arguments(whole, reading["model"], sampling, jobs, progress=progress)

    def fit_one(
        stage: str, name: str, data: ObservedData, model: Model, rng: np.random.Generator
    ) -> Posterior:
        compile_sampler(progress, _first_problem(data, model))
        if progress:
            progress(f"{stage}: fitting {name!r}")
        silence = Silence()

        def now_and_then(line: str) -> None:
            if progress and silence.ends():
                progress(f"  {line}")

        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return fit(data, model, seed=rng, sampling=sampling, jobs=jobs, progress=now_and_then)

    if score == "contacts":
        for model in named.values():  # Errors come before any fit.
            _first_problem(whole, model)
        return _with_warning(of_contacts(score_contacts(whole, named, seed, fit_one)))
    _refuse_unscorable(whole, named)
    try:
        first = None if start is None else read_until(cases, reading, whole, start).as_of
    except InputError as error:
        raise InputError(str(error).replace(option("as_of"), option("start"))) from None
    windows = Windows.of(whole, first, horizon)
    if len(windows.vague):
        warnings.warn(
            f"The onsets of {some(map(whole.name, windows.vague))} are missing, or may be on either"
            " side of a cut-off. They count as not ill until they surely were, so recent cases look"
            " fewer than they were. That can favour a model with control.",
            DataWarning,
            stacklevel=2,
        )

    if not keep_contacts and any(m.sampled_by not in (None, "random") for m in named.values()):
        raise InputError(
            "sampled_by describes the whole sample, and a cut-off keeps only the lists of those "
            f"who were ill by then. If the survey came first, use {option('keep_contacts')}."
        )
    times, planned = as_days(windows.cutoffs, whole.origin, ending=True), []
    for cutoff, time in zip(windows.cutoffs, times, strict=True):  # Errors come before any fit.
        known = read_until(cases, reading, whole, cutoff)
        known = known if keep_contacts else without_later_contacts(known)
        then = _models_for(known, named, windows.horizon, time)
        planned.append((time, known, then, windows.onsets_after(known, cutoff)))

    rows = []
    for number, (time, known, then, observed) in enumerate(planned, start=1):
        scored: dict[str, dict[str, Any]] = {}
        for name, model in then.items():
            if (key := model.model_dump_json()) not in scored:
                stage = f"Cut-off {number} of {len(planned)}"
                rng = stream(seed, "compare", known.as_of, key)
                posterior = fit_one(stage, name, known, model, rng)
                scored[key] = _score(posterior, windows.horizon, observed)
            rows.append({"cutoff": time, "model": name} | scored[key])
    return _with_warning(Comparison.of(pd.DataFrame(rows), windows.horizon))


def _first_problem(data: ObservedData, model: Model) -> Problem:
    choice = Choice.of(data, model)
    return pose(choice.data, choice.model)


def _with_warning(comparison: Comparison) -> Comparison:
    if comparison.warning:
        warnings.warn(comparison.warning, ConvergenceWarning, stacklevel=3)
    return comparison


def named_models(models: Models) -> dict[str, Model]:
    """Models by name. A file is named by its stem, or by its path if stems are shared."""
    if isinstance(models, str | os.PathLike | Model):
        models = {"": models}
    elif not isinstance(models, Mapping):
        paths = list(models)
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError("Give each model a name, as in {'plain': one, 'control': other}.")
        by_stem = {Path(path).stem: path for path in paths}
        models = by_stem if len(by_stem) == len(paths) else {str(path): path for path in paths}
    if len(models) < 2:
        raise InputError("A comparison takes two or more models. Give --model once for each.")
    if not all(isinstance(model, str | os.PathLike | Model) for model in models.values()):
        raise InputError("Each model must be a netlab.Model, or the path of a model file.")
    return {
        str(name): Model.read(model) if isinstance(model, str | os.PathLike) else model
        for name, model in models.items()
    }


def _refuse_unscorable(whole: ObservedData, models: Mapping[str, Model]) -> None:
    if selecting := [repr(name) for name, model in models.items() if model.selection]:
        raise InputError(
            f"A model with selection gives no forecast, so {some(selecting)} cannot be scored. "
            "Leave out the selection, or the model."
        )
    if UNKNOWN in whole.status and any(model.unseen_cases for model in models.values()):
        raise InputError(
            f"The status of {(whole.status == UNKNOWN).sum():,} people is unknown, and so is the "
            "number of onsets that a forecast should have given. If they escaped, set "
            "unseen_cases = false in every model."
        )


def _models_for(
    known: ObservedData, models: Mapping[str, Model], horizon: int, time: object
) -> dict[str, Model]:
    then = {}
    for name, model in models.items():
        try:
            then[name] = model_until(model, known, horizon)
            _first_problem(known, then[name])
        except InputError as error:
            raise InputError(f"The model {name!r}, at the cut-off {time}: {error}") from None
    return then


def _score(posterior: Posterior, horizon: int, observed: int) -> dict[str, Any]:
    cases = len(posterior.data.cases)
    new = posterior.draws["forecast"].sel(day=horizon).to_numpy() - cases
    median, lower, upper = map(int, np.quantile(new, [0.5, 0.025, 0.975], method="inverted_cdf"))
    scored = Scored.of(new, observed)
    row = {"cases": cases, "observed": observed, "median": median, "lower": lower, "upper": upper}
    score = {"score": scored.score, "score_mcse": scored.mcse, "scored": scored}
    return row | score | {"converged": posterior.converged}
