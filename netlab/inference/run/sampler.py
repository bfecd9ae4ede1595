"""Running chains: warm-up, then sampling until the stopping rule is met."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.errors import InputError
from netlab.inference.moves.sweep import Record
from netlab.inference.run.chain import Chain
from netlab.inference.run.diagnostics import diagnose, is_monitored
from netlab.inference.run.length import Sampling
from netlab.inference.run.trace import Trace
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.problem import Problem
from netlab.inference.setup.skeleton import find_skeleton
from netlab.inference.setup.start import restarted, start_chain

WARM_UP = (15, 25, 50)
"""The sweeps in the first stages of warm-up. Longer stages follow where the chains need them."""
FIRST_RUN = 150
DRAWS_KEPT = 1_000
"""Chains are thinned to between this many draws and twice as many, unless the ESS needs more."""
TREES = 400
"""About how many transmission trees a run of draws gives, from which infectors are counted."""
BATCH_ENTRIES = 500_000
"""The most draws × people × classes in memory for a chain at one time."""
BATCH_WORK = 200_000
"""The most sweeps × people between chances to report progress or to be interrupted."""

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Sampler:
    """Several chains that advance in step, so that results do not depend on the threads."""

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        ranks: Sequence[int],
        rng: np.random.Generator,
        map_chains: Mapper,
        progress: Callable[[str], None],
    ) -> None:
        self.problem, self.sampling, self.ranks = problem, sampling, ranks
        self._rng, self._map, self._progress = rng, map_chains, progress
        self._status = "warming up"
        self.tuning, skeleton = Tuning.initial(problem), find_skeleton(problem)
        seeds = rng.integers(2**63, size=(sampling.chains, 2))

        streams = [np.random.default_rng(seed) for seed in seeds]

        def start(number: int) -> Chain | InputError:
            place = (number + 0.5) / sampling.chains
            return start_chain(problem, skeleton, self.tuning, streams[number], place)

        starts = list(map_chains(start, range(sampling.chains)))
        found = [chain for chain in starts if isinstance(chain, Chain)]
        if not found:
            raise starts[0]
        self.chains = [
            chain if isinstance(chain, Chain) else restarted(found[0], stream)
            for chain, stream in zip(starts, streams, strict=True)
        ]
        self.sweeps = 0

    def sample(self) -> Trace:
        """Warm up, and return the draws that follow."""
        for sweeps in WARM_UP:
            self._warm_up(sweeps)
        if self.sampling.draws is None:
            return self._sample_until_converged()
        while self.sweeps < min(self.sampling.draws / 2, 5_000):
            self._warm_up(self.sweeps)
        self._status = "sampling"
        trace = self._new_trace()
        self._extend(trace, self.sampling.draws, thin=1, planned=self.sampling.draws)
        return trace

    def _sample_until_converged(self) -> Trace:
        """Lengthen a run that is near its goal. One that is far from it becomes warm-up."""
        most = max(DRAWS_KEPT, int(self.sampling.ess / self.sampling.chains))
        trace, thin, sweeps = self._new_trace(), 1, FIRST_RUN
        while True:
            while len(trace) + sweeps // thin > 2 * most:
                thin *= 2
                if len(trace):
                    trace.halve()
            draws = max(sweeps // thin, 1)
            self._extend(trace, draws, thin, planned=len(trace) + draws)
            shortfall, length = self._shortfall(trace), len(trace) * thin
            left = self.sampling.max_sweeps - self.sweeps
            if shortfall <= 1:
                self._progress(f"Stopped at {self.sweeps:,} sweeps: {self._status}")
                return trace
            if left < 2 * thin:
                self._progress(f"Stopped by max_sweeps, short of the goal: {self._status}")
                return trace
            if shortfall > 5 and left > 4 * length:
                self._adapt(trace["coordinates"][:, len(trace) // 3 :])
                trace, thin, sweeps = self._new_trace(), 1, 2 * length
            else:
                sweeps = min(int(length * np.clip(1.1 * shortfall - 1, 0.25, 1.5)), left)

    def _new_trace(self) -> Trace:
        return Trace(self.problem, self.ranks, self.sampling.keep_people)

    def _shortfall(self, trace: Trace) -> float:
        """About how many times longer the run must be. R-hat² - 1 falls as 1 / length."""
        monitored = [draws for name, draws in trace.scalars().items() if is_monitored(name)]
        monitored += list(np.moveaxis(trace.theta_at_ranks(), 2, 0)) if self.ranks else []
        ess, r_hat = np.array([diagnose(draws) for draws in monitored]).T
        least, worst = np.nanmin(ess, initial=np.inf), np.nanmax(r_hat, initial=1)
        self._status = f"ESS {least:.0f} of {self.sampling.ess:.0f}, R-hat {worst:.3f}"
        return float(max(self.sampling.ess / least, (worst**2 - 1) / (self.sampling.r_hat**2 - 1)))

    def _warm_up(self, sweeps: int) -> None:
        batches = [
            np.stack([r.coordinates for r in records]) for records in self._batches(sweeps, 1, 0)
        ]
        self._adapt(np.concatenate(batches, axis=1)[:, sweeps // 3 :])

    def _adapt(self, coordinates: Floats) -> None:
        tried, accepted = np.sum([(chain.tried, chain.accepted) for chain in self.chains], axis=0)
        self.tuning = self.tuning.adapted(coordinates, tried, accepted, self._rng)
        for chain in self.chains:
            chain.tried[:] = chain.accepted[:] = 0

    def _extend(self, trace: Trace, draws: int, thin: int, planned: int) -> None:
        for records in self._batches(draws, thin, TREES / (planned * len(self.chains))):
            trace.add(records)

    def _batches(self, draws: int, thin: int, tree_share: float) -> Iterable[list[Record]]:
        people = len(self.problem.tracked) + 1
        most = min(
            BATCH_ENTRIES // (people * self.problem.model.classes), BATCH_WORK // (people * thin)
        )
        for batch in map(len, np.array_split(range(draws), math.ceil(draws / max(most, 1)))):
            trees = int(batch * tree_share + self._rng.random())
            if tree_share > 0 and batch == draws:
                trees = max(trees, 1)
            advance = operator.methodcaller("advance", self.tuning, batch, thin, trees)
            yield list(self._map(advance, self.chains))
            self.sweeps += batch * thin
            self._progress(f"{self.sweeps:,} sweeps: {self._status}")
