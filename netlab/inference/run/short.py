"""A study's short fits: one chain, with a start and proposals that other outbreaks have taught.

Nothing here claims to have converged. The study corrects for whatever these fits get wrong.
"""

import collections
import dataclasses
from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np

from netlab._base.arrays import Floats
from netlab.inference.moves.proposals import Mixtures
from netlab.inference.moves.schedule import BRANCHES, LATENT
from netlab.inference.run.chain import Chain
from netlab.inference.run.ensemble import largest_batch
from netlab.inference.run.trace import Trace
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.problem import Problem
from netlab.inference.setup.skeleton import find_skeleton
from netlab.inference.setup.start import start_chain
from netlab.inference.state import State

WARM_UP = (12, 18)
"""The sweeps in each stage in which a chain without a lesson finds its own proposals."""
TREES = 20
"""So many transmission trees come from each run of draws."""
POINTS = 150
"""A lesson's mixtures are fitted to so many draws, which keeps them from following one outbreak."""
WIDER = 1.1
"""A chain knows its centre only roughly, so proposals about it are this much wider."""
MOST_REPEATS = {LATENT: 1, BRANCHES: 2}
"""These moves are dear, and repeated only for a rare second mode, which the full fits find."""


@dataclasses.dataclass(frozen=True)
class Lesson:
    """What some chains teach those for other data of the same `form`.

    Attributes:
        starts: Where they ended.
        mixtures: Fitted to all their draws, and so wide enough to find any outbreak's posterior.
        centred: Fitted to how each strays from its own mean, for a chain that has found that.
    """

    form: Hashable
    starts: list[State]
    scale: Floats
    mixtures: Mixtures
    centred: Mixtures

    @classmethod
    def of(cls, runs: Sequence["ShortRun"], points: Sequence[Floats]) -> Self:
        """From the runs of the commonest form, and each one's latest coordinates by draw."""
        form = collections.Counter(run.form for run in runs).most_common(1)[0][0]
        kept = [(run, own) for run, own in zip(runs, points, strict=True) if run.form == form]
        chains, count = [run.chain for run, _ in kept], POINTS // len(kept)
        spread = np.array([own[np.linspace(0, len(own) - 1, count, dtype=int)] for _, own in kept])
        scale = np.median([run.tuning.scale for run, _ in kept], axis=0)
        tuning = dataclasses.replace(kept[0][0].tuning, scale=scale)
        tried, accepted = np.sum([(chain.tried, chain.accepted) for chain in chains], axis=0)
        apart = WIDER * (spread - spread.mean(axis=1, keepdims=True))
        wide, centred = (tuning.adapted(x, tried, accepted, chains[0].rng) for x in (spread, apart))
        starts = [chain.state for chain in chains]
        return cls(form, starts, wide.scale, wide.mixtures, centred.mixtures)


class ShortRun:
    """A chain that has started, and has proposals.

    Without a `lesson` that suits the problem, it starts at a `place`, as a full fit's chains do.
    """

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        lesson: Lesson | None = None,
        place: float = 0.5,
    ) -> None:
        tuning = Tuning.initial(problem)
        for move, most in MOST_REPEATS.items():
            tuning.repeats[move] = min(tuning.repeats[move], most)
        self.tuning = dataclasses.replace(tuning, candidates=tuning.candidates[:0])  # People vary.
        columns = (each.tobytes() for each in tuning.columns)
        self.form = (*problem.declared, problem.model.classes, *columns)
        """What must agree for the coordinates of two runs to mean the same."""
        starts = lesson.starts if lesson and lesson.form == self.form else None
        like = starts[rng.integers(len(starts))] if starts else None
        self._centre: Floats | None = None
        self.learn(lesson)
        chain = start_chain(problem, find_skeleton(problem), self.tuning, rng, place, like)
        if not isinstance(chain, Chain):
            raise chain
        self.chain = chain
        for sweeps in () if starts else WARM_UP:
            points = self.warm_up(sweeps)[None]
            self.tuning = self.tuning.adapted(points, chain.tried, chain.accepted, rng)

    def learn(self, lesson: Lesson | None) -> None:
        """Go on with its proposals, if it suits. They are placed where the chain has been."""
        self._lesson = lesson
        if lesson is None or lesson.form != self.form:
            return
        mixtures = lesson.mixtures
        if self._centre is not None:
            shift = self._centre[lesson.centred.columns][:, None]
            mixtures = lesson.centred._replace(mean=lesson.centred.mean + shift)
        self.tuning = dataclasses.replace(self.tuning, scale=lesson.scale, mixtures=mixtures)

    def warm_up(self, sweeps: int) -> Floats:
        """Returns the coordinates of the last two thirds, and counts the moves afresh."""
        self.chain.tried[:] = self.chain.accepted[:] = 0
        runs = [self.chain.advance(self.tuning, each).coordinates for each in self._batches(sweeps)]
        self._settle_on(points := np.concatenate(runs)[sweeps // 3 :])
        return points

    def draw(self, trace: Trace, draws: int) -> None:
        """Add so many."""
        for batch in self._batches(draws):
            trees = -(-TREES * batch // draws)
            trace.add([self.chain.advance(self.tuning, batch, trees=trees, ahead=True)])
        self._settle_on(trace["coordinates"][0])

    def _settle_on(self, points: Floats) -> None:
        self._centre = points.mean(axis=0)
        self.learn(self._lesson)

    def _batches(self, sweeps: int) -> list[int]:
        most = max(largest_batch(self.chain.problem, 1), 1)
        return [min(left, most) for left in range(sweeps, 0, -most)]
