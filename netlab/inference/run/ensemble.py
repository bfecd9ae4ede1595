"""The chains of a network model, with the tuning that they share and their scouting for modes."""

import dataclasses
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from netlab._base.arrays import Floats
from netlab._base.errors import InputError
from netlab.inference.likelihood.builds import for_smallest_build
from netlab.inference.moves.record import Record
from netlab.inference.parameters import BETA
from netlab.inference.run import scouting, states
from netlab.inference.run.causes import likely_cause
from netlab.inference.run.chain import Chain
from netlab.inference.run.checkpoint import Saved, generator_state
from netlab.inference.run.length import Sampling
from netlab.inference.run.trace import Trace
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.carried import Earlier
from netlab.inference.setup.problem import Problem
from netlab.inference.setup.skeleton import find_skeleton
from netlab.inference.setup.start import restarted, start_chain

WARM_UP = (15, 25, 50)
"""The sweeps in the first stages of warm-up. Longer stages follow where the chains need them."""
CARRIED_WARM_UP = 30
"""The sweeps in which chains that start from an earlier fit take in the new data."""
TREES = 400
"""About how many transmission trees a run of draws gives, from which infectors are counted."""
BATCH_ENTRIES = 500_000
"""The most draws × people × classes in memory for a chain at one time."""
BATCH_WORK = 200_000
"""The most sweeps × people between chances to report progress or to be interrupted."""
EXACT_IS_QUICKER = 3
"""Batches are so many times longer with exact times and whole lists, whose sweeps are quickest."""
FEWEST_PEOPLE = 100
"""A sweep over fewer people than this is hardly any quicker."""

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def largest_batch(problem: Problem, thin: int) -> int:
    """The most draws that a chain should make in one call."""
    people = len(problem.tracked) + 1
    work = max(people, FEWEST_PEOPLE) * thin
    work //= 1 if for_smallest_build(problem.data).uncertain else EXACT_IS_QUICKER
    return min(BATCH_ENTRIES // (people * problem.model.classes), BATCH_WORK // work)


class Ensemble:
    """The `sampler.Chains` of a network model, which documents the methods.

    The chains advance in step, so that results do not depend on the threads.
    """

    def __init__(
        self,
        problem: Problem,
        sampling: Sampling,
        rng: np.random.Generator,
        ranks: Sequence[int] = (),
        map_chains: Mapper = map,
        earlier: Earlier | None = None,
    ) -> None:
        self.problem, self.sampling, self.ranks = problem, sampling, ranks
        self._rng, self._map, self._earlier = rng, map_chains, earlier
        self.tuning = Tuning.initial(problem)
        self.chains: list[Chain] = []
        self._scouting = list(scouting.STAGES if self.tuning.scouts else ())  # Stages to come,
        self._warm_up = list(WARM_UP)  # and those after them.
        self._scouted: scouting.Findings | None = None
        self._features: list[Floats] = []  # Of each batch in this stage of warm-up.
        self.kept = states.KeptStates()

    def start(self) -> None:
        problem, count = self.problem, self.sampling.chains
        skeleton = find_skeleton(problem)
        streams = [
            np.random.default_rng(seed) for seed in self._rng.integers(2**63, size=(count, 2))
        ]

        def start(number: int) -> Chain | InputError:
            place = (number + 0.5) / count
            return start_chain(problem, skeleton, self.tuning, streams[number], place)

        starts = list(self._map(start, range(count)))
        found = [chain for chain in starts if isinstance(chain, Chain)]
        if not found:
            raise starts[0]
        self.chains = [
            chain if isinstance(chain, Chain) else restarted(found[0], stream)
            for chain, stream in zip(starts, streams, strict=True)
        ]
        if self._earlier is not None:
            self._carry_on(self._earlier.move(self.chains, self.tuning, self._rng))
        for chain in self.chains if self._scouting else ():
            chain.priors = scouting.confined(problem.priors, chain.state.value[BETA])

    def next_warm_up(self) -> int:
        stages = self._scouting or self._warm_up
        return stages[0] if stages else 0

    def largest_batch(self, thin: int) -> int:
        return largest_batch(self.problem, thin)

    def warm_up(self, sweeps: int, *, ends_stage: bool) -> None:
        records = self._advance(sweeps, 1, self._trees(0), ahead=False)[0]
        self._features.append(np.stack([record.coordinates for record in records]))
        if not ends_stage:
            return
        features, self._features = np.concatenate(self._features, axis=1), []
        features = features[:, features.shape[1] // 3 :]
        self._adapt(features)
        if len(self._scouting) == 1:
            self._end_scouting(features, np.stack([each.value[:, BETA] for each in records]))
        else:
            del (self._scouting or self._warm_up)[:1]

    def new_trace(self) -> Trace:
        return Trace(self.problem, self.ranks, self.sampling.keep_people)

    def draw(self, trace: Trace, draws: int, thin: int, planned: int) -> None:
        trees = max(self._trees(draws / planned), int(not len(trace)))
        self.kept, done, pauses = (
            self.kept if len(trace) else states.KeptStates(),
            len(trace),
            range(0),
        )
        if self.sampling.keep_states:
            due = self.kept.due(self.problem, len(self.chains), done, planned, thin)
            pauses = range(due.start, draws, due.step)
        records, seen = self._advance(draws, thin, trees, ahead=True, pauses=pauses)
        trace.add(records)
        self.kept.add(seen, [done + draw for draw in pauses])

    def learn_from(self, trace: Trace) -> None:
        self._adapt(trace["coordinates"][:, len(trace) // 3 :])

    def fewest_sweeps(self, trace: Trace) -> int:
        """The shortest run that can be trusted not to have missed a mode that scouting found."""
        if self._scouted is None or not self._scouted.leave_doubt(trace["value"][..., BETA]):
            return 0
        return int(scouting.SWEEPS_PER_ESS * self.sampling.ess / len(self.chains))

    def likely_cause(self, slowest: list[str]) -> str:
        return likely_cause(slowest, self.problem.observed, self.problem.model)

    def saved(self) -> Saved:
        return {
            "rng": generator_state(self._rng),
            "tuning": self.tuning.saved(),
            "chains": [chain.saved() for chain in self.chains],
            "scouting": self._scouting,
            "warm_up": self._warm_up,
            "scouted": self._scouted and dataclasses.asdict(self._scouted),
            "features": self._features,
            "kept": vars(self.kept),
        }

    def restore(self, saved: Saved) -> None:
        self._rng.bit_generator.state = json.loads(saved["rng"])
        self.tuning = self.tuning.restored(saved["tuning"])
        self.chains = [Chain.restored(self.problem, each) for each in saved["chains"]]
        self._scouting, self._warm_up = saved["scouting"], saved["warm_up"]
        self._scouted = saved["scouted"] and scouting.Findings(**saved["scouted"])
        self._features = saved["features"]
        vars(self.kept).update(saved["kept"])

    def _carry_on(self, features: Floats) -> None:
        """Enough draws of an earlier fit stand in for scouting, and for most of warm-up."""
        if features.shape[1] >= CARRIED_WARM_UP:
            self.tuning = self.tuning.remembering(features) if self._scouting else self.tuning
            self._adapt(features)
            self._scouting, self._warm_up, self._features = [], [CARRIED_WARM_UP], [features]

    def _trees(self, share: float) -> int:
        return int(share * TREES / len(self.chains) + self._rng.random())

    def _advance(
        self, draws: int, thin: int, trees: int, *, ahead: bool, pauses: range = range(0)
    ) -> tuple[list[Record], list[list[states.Arrays]]]:
        """Each chain's draws, and its states at the `pauses`."""
        zero = states.time_zero(self.problem) if pauses else 0.0
        seen: dict[Chain, list[states.Arrays]] = {chain: [] for chain in self.chains}

        def advance(chain: Chain) -> Record:
            def look(record: Record, draw: int) -> None:
                seen[chain].append(states.observe(chain, record, draw, zero))

            chain.clear_cache()
            return chain.advance(self.tuning, draws, thin, trees, ahead, pauses, look)

        return list(self._map(advance, self.chains)), list(seen.values())

    def _adapt(self, features: Floats) -> None:
        tried, accepted = np.sum([(chain.tried, chain.accepted) for chain in self.chains], axis=0)
        self.tuning = self.tuning.adapted(features, tried, accepted, self._rng)
        for chain in self.chains:
            chain.tried[:] = chain.accepted[:] = 0

    def _end_scouting(self, features: Floats, beta: Floats) -> None:
        is_first, sampling = self._scouted is None, self.sampling
        self._scouted = scouting.Findings.of([chain.priors for chain in self.chains], beta)
        if is_first and sampling.draws is None and self._scouted.disagree:
            self._scouting = list(
                scouting.longer_stages(min(sampling.ess, sampling.max_sweeps / 8))
            )
            return
        self._scouting, self.tuning = [], Tuning.initial(self.problem).remembering(features)
        for chain in self.chains:
            chain.priors = self.problem.priors
