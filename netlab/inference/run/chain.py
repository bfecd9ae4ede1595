"""One Markov chain: its arrays, and runs of the compiled sweep."""

import numpy as np

from netlab.inference.likelihood import cache
from netlab.inference.likelihood.data import Data
from netlab.inference.moves import sweep
from netlab.inference.moves.record import Record, empty_record
from netlab.inference.moves.schedule import MOVES, Schedule
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.problem import Problem
from netlab.inference.state import State


class Chain:
    """A chain at some state, with its own random stream. `audit` turns `sweep.Audit` on."""

    def __init__(
        self, problem: Problem, state: State, rng: np.random.Generator, audit: bool = False
    ) -> None:
        self.problem, self.state, self.rng = problem, state, rng
        self.cache = cache.allocate(problem.data, state)
        self.scratch = sweep.allocate(problem.data, state, audit)
        self.tried, self.accepted = np.zeros((2, len(MOVES)))

    def advance(self, tuning: Tuning, draws: int, thin: int = 1, trees: int = 0) -> Record:
        """Make draws × thin sweeps, with a transmission tree for the first `trees` draws."""
        record = self._record(draws, trees)
        self._run(self.problem.data, tuning, record, thin)
        return record._replace(coordinates=tuning.features(record))

    def log_likelihood(self, tuning: Tuning) -> float:
        """The compiled likelihood at the present state."""
        return self._run(self.problem.data, tuning, self._record(0, 0), 0)

    def advance_with_leak(self, tuning: Tuning, leak: float, sweeps: int) -> None:
        """Sample as if every case had this further hazard, so that none needs an infector."""
        data = self.problem.data
        leaky = data._replace(sources=data.sources._replace(leak=float(leak)))
        self._run(leaky, tuning, self._record(1, 0), sweeps)

    def _run(self, data: Data, tuning: Tuning, record: Record, thin: int) -> float:
        schedule = Schedule(
            tuning.repeats, tuning.scale, tuning.mixtures, self.tried, self.accepted
        )
        priors = self.problem.priors
        return sweep.run(
            data, self.state, self.cache, self.scratch, priors, schedule, record, thin, self.rng
        )

    def _record(self, draws: int, trees: int) -> Record:
        columns = len(self.scratch.steps.step)
        return empty_record(self.problem.data, self.state, columns, draws, trees)
