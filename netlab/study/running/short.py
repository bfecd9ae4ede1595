"""Short fits, as a condition's pilot has taught them, and which of them are run in full as well.

Any short fits and any chances give the right means: all this only saves time. A chance follows from
the pilot and the replicate's own short fit, and so from no other replicate, worker or shard. It is
about in proportion to how far a full fit may move a measure, which is the best allocation.
"""

import collections
import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.errors import InputError
from netlab.analysis.checks.network import check_clustering, check_degrees
from netlab.analysis.checks.strength import check_strength
from netlab.analysis.checks.suite import check_fit
from netlab.analysis.checks.verdict import Check
from netlab.defaults.fit import choose
from netlab.inference.fit import posterior_of, variables_of
from netlab.inference.model import Model
from netlab.inference.posterior import Posterior, flat
from netlab.inference.run.length import Sampling
from netlab.inference.run.short import Lesson, ShortRun
from netlab.inference.run.trace import Trace
from netlab.inference.setup.problem import pose
from netlab.observation.data import ObservedData
from netlab.study.performance.correction import LEAST_CHANCE, chance_covered, noise
from netlab.study.running import scoring
from netlab.study.running.briefing import Trial
from netlab.study.specification.estimands import Estimand
from netlab.study.storage.records import Estimate

PILOT_FITS, PILOT_STAGES, PILOT_DRAWS, PILOT_ESS = 5, (20, 30), 48, 25
"""A pilot's chains share what they learn in each stage, and then draw to about that ESS."""
DRAWS, LONGEST = 25, 8
"""A chain makes so many draws times the root of its slowness, and may grow by that factor."""
SCORING = 40
"""Scoring a chain again takes about as long as so many sweeps."""
PER_SHIFT, FOR_COVERAGE = 0.18, 3.0
"""The chance of a full fit for each standard deviation by which it may move a replicate's squared
error, and the weight beside that of the standard deviation of whether its interval covers."""
SLACK = 2.0
"""A short fit's checks raise so many times the false alarms, as a full fit's differ by chance."""
MAIN = ("beta", "mean_degree", "R0")
_PERIODS = ("latent_", "infectious_", "serial_interval")
_LESSER = (*_PERIODS, "gamma[", "theta_q[", "dispersion", "top_fifth_share", "recall")
"""These are so many that nearly every fit would be full, if they counted as the rest do."""


class Usual(NamedTuple):
    """A parameter in the pilot: its posterior sd, its error, and the sweeps per effective draw."""

    sd: float
    bias: float
    slowness: float


@dataclasses.dataclass(frozen=True)
class Pilot:
    """What a few fits of other outbreaks show of a condition.

    Attributes:
        full: How a full fit runs.
        mended: The checks that most of them failed, in turn. Short fits have the model that the
            rule gives after these.
        dissent: The share of them for which the rule would have chosen another model.
    """

    full: Sampling
    lesson: Lesson
    mended: tuple[list[str], ...]
    dissent: float
    usual: dict[str, Usual]

    @classmethod
    def of(
        cls, trials: Sequence[Callable[[], Trial]], full: Sampling, rng: np.random.Generator
    ) -> Self | None:
        """There is none if most of its fits fail, or cannot be short."""
        mended, dissent = tuple[list[str], ...](), 0.0
        while True:
            fits = []
            for place, trial in enumerate(trials):
                with contextlib.suppress(InputError):  # Their full fits count any such failure.
                    fits.append(_Fit(trial(), mended, full, rng, None, (place + 0.5) / len(trials)))
            if 2 * len(fits) < len(trials):
                return None
            runs = [fit.run for fit in fits]
            for sweeps in PILOT_STAGES:
                lesson = Lesson.of(runs, [run.warm_up(sweeps) for run in runs])
                for run in runs:
                    run.learn(lesson)
            usual = _usual(fits)
            counts = collections.Counter(check for fit in fits for check in fit.mendable())
            dissent = max([dissent, *(min(n, len(fits) - n) / len(fits) for n in counts.values())])
            most = [check for check, count in counts.items() if 2 * count > len(fits)]
            if not most or most in mended:
                lesson = Lesson.of(runs, [fit.trace["coordinates"][0] for fit in fits])
                return cls(full, lesson, mended, dissent, usual)
            mended += (most,)

    def fit(
        self, trial: Trial, estimands: Sequence[Estimand], rng: np.random.Generator
    ) -> tuple[dict[str, Any], float]:
        """A short fit's fields of a record, and the chance of a full fit.

        The chain doubles in length for as long as that costs less than the full fits that it saves.
        """
        fit = _Fit(trial, self.mended, self.full, rng, self.lesson)
        first = round(DRAWS * (slowness := _slowness(self.usual)) ** 0.5)
        full_sweeps = 1200 + 2 * self.full.ess * slowness  # Roughly, with its setting up.
        fit.run.warm_up(first // 4)
        while True:
            fit.run.draw(fit.trace, len(fit.trace) or first)
            if fit.trace.lacks_room:  # Only a full fit makes more.
                return {}, 1.0
            draws = len(fit.trace)
            estimates = [self._shrunk(each, draws) for each in fit.score(estimands)]
            chance = self.chance_of_full(estimates)
            if draws >= LONGEST * first or chance * full_sweeps < 2 * (draws + SCORING):
                break
        if fit.may_get_another_model(rng):
            return {}, 1.0
        found = fit.trace.mean_by_person("p_superspreader"), *fit.trace.infectors()[:2]
        recovery = scoring.recovered(*found, trial.outbreak, trial.mask.ill(trial.outbreak))
        return {"estimates": estimates} | recovery, max(chance, PER_SHIFT * self.dissent**0.5)

    def chance_of_full(self, estimates: Sequence[Estimate]) -> float:
        """High where the error is large, the chain is slow, or the truth is near a limit."""
        estimates = [each for each in estimates if each.ess_bulk and _sd(each) > 0]
        if not estimates:
            return 1.0
        short = dict(zip(Estimate._fields, zip(*estimates, strict=True), strict=True))
        own = np.array([_sd(each) for each in estimates])
        is_lesser = np.array([name.startswith(_LESSER) for name in short["parameter"]])
        usual = [self.usual.get(e.parameter, Usual(_sd(e), 0, 1)) for e in estimates]
        usual_sd, bias, _ = np.transpose(usual)
        usual_sd = np.where(is_lesser, np.maximum(own, usual_sd), np.maximum(own / 10, usual_sd))
        blur = np.maximum(own, 0.7 * usual_sd) * noise(short)  # How far the mean may move.
        error = np.subtract(short["mean"], short["truth"])
        shift = 2**0.5 * np.hypot(error, blur) * blur / (usual_sd * np.hypot(usual_sd, bias))
        covered = chance_covered(short)
        doubt = FOR_COVERAGE * np.sqrt(covered * (1 - covered))
        worth = np.where(is_lesser, shift / 3, np.maximum(shift, doubt)).max()
        dearer = (max(self.full.ess, 100) / 100) ** 0.3
        return float(np.clip(PER_SHIFT * worth / dearer, LEAST_CHANCE, 1))

    def _shrunk(self, estimate: Estimate, draws: int) -> Estimate:
        """A chain's own ESS is rough, so it is moved halfway to what the pilot would expect."""
        if not estimate.ess_bulk or (usual := self.usual.get(estimate.parameter)) is None:
            return estimate
        return estimate._replace(ess_bulk=2 / (1 / estimate.ess_bulk + usual.slowness / draws))


class _Rough(NamedTuple):
    """As much of a posterior as scoring reads. A whole one takes as long to make as the draws."""

    data: ObservedData
    model: Model
    choices: Mapping[str, str]
    draws: dict[str, Floats]

    def parameters(self) -> dict[str, Floats]:
        return self.draws


class _Fit:
    """A short fit of one trial."""

    def __init__(
        self,
        trial: Trial,
        mended: Sequence[list[str]],
        full: Sampling,
        rng: np.random.Generator,
        lesson: Lesson | None,
        place: float = 0.5,
    ) -> None:
        choice = choose(trial.mask.apply(trial.outbreak), trial.briefing.model)
        for failed in mended:
            choice = choice.after(failed) or choice
        problem = pose(choice.data, choice.model)
        if problem.model.communities:  # A short chain can be sure of a value that is far off.
            raise InputError("Latent communities need a full fit.")
        self.trial, self.choice, self.run = trial, choice, ShortRun(problem, rng, lesson, place)
        self.trace = Trace(problem, trial.outbreak.ranks(), full.keep_people)

    def score(self, estimands: Sequence[Estimand]) -> list[Estimate]:
        choice, trace = self.choice, self.trace
        result: Posterior | _Rough
        if any(each.formula is None and each.estimate is not None for each in estimands):
            result = self._posterior()  # A user's function may read any part of it.
        else:
            draws = flat(variables_of(trace))
            result = _Rough(choice.data, trace.problem.model, choice.reasons, draws)
        return scoring.score(result, *self.trial, estimands, is_short=True)

    def mendable(self) -> list[str]:
        """The checks that it fails, and after which the rule would choose another model."""
        checks = sorted(self.choice.checks - {"unfinished"})
        if not (checks := [each for each in checks if self.choice.after([each])]):
            return []
        with warnings.catch_warnings(action="ignore"):
            failed = check_fit(self._posterior()).failed
        return [each for each in checks if each in failed]

    def may_get_another_model(self, rng: np.random.Generator) -> bool:
        """By the checks that are quick. Such fits are rare, but can make up much of an error."""
        quick: dict[str, Callable[[Posterior], Check]] = {
            "degrees": lambda fit: check_degrees(fit, SLACK),
            "clustering": lambda fit: check_clustering(fit, rng, SLACK),
            "strength": lambda fit: check_strength(fit, SLACK),
        }
        checks = [check for name, check in quick.items() if self.choice.after([name])]
        if not (checks and self.choice.data.interviewed.size + self.choice.data.contacts.size):
            return False
        posterior = self._posterior()
        return any(check(posterior).verdict == "fail" for check in checks)

    def _posterior(self) -> Posterior:
        found = posterior_of(self.trace, self.choice.data, len(self.trace))
        return dataclasses.replace(found, choices=self.choice.reasons)


def _usual(fits: Sequence[_Fit]) -> dict[str, Usual]:
    """Make a pilot's draws, and sum them up."""
    while True:
        rows = collections.defaultdict(list)
        for fit in fits:
            fit.run.draw(fit.trace, len(fit.trace) or PILOT_DRAWS)
            for each in fit.score(()):
                slowness = len(fit.trace) / (each.ess_bulk or 1)
                rows[each.parameter].append((_sd(each), each.mean - each.truth, slowness))
        usual = {
            name: Usual._make([*np.median(each, axis=0)[:2], np.mean(each, axis=0)[2]])
            for name, each in rows.items()
        }
        if len(fits[0].trace) >= min(PILOT_ESS * _slowness(usual), 4 * PILOT_DRAWS):
            return usual


def _slowness(usual: Mapping[str, Usual]) -> float:
    return max((usual[name].slowness for name in MAIN if name in usual), default=1)


def _sd(estimate: Estimate) -> float:
    return ((estimate.upper or 0) - (estimate.lower or 0)) / 4
