"""One Markov chain: its arrays, its valid start, and runs of the compiled sweep."""

import dataclasses

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab.inference import state as s
from netlab.inference.problem import Problem, tightened
from netlab.inference.start import Skeleton, initial_state, no_infector
from netlab.inference.sweep import PERSON_FIELDS, Record, run

REPAIR_ROUNDS, REPAIR_SWEEPS = 200, 20


@dataclasses.dataclass
class Tuning:
    """How often each move is made and how far it steps. All chains share one."""

    repeats: Ints
    scale: Floats
    archive: Floats

    @classmethod
    def initial(cls, problem: Problem, rng: np.random.Generator) -> "Tuning":
        """The moves that this problem needs, with steps that know nothing of its posterior yet."""
        columns = len(problem.priors.family) + 1 + 2 * problem.model.classes
        return cls(
            _repeats(problem), np.full(len(s.MOVES), 0.5), rng.normal(0, 0.2, (200, columns))
        )

    def only(self, *moves: int) -> "Tuning":
        """The same, with all other moves left out."""
        kept = np.isin(np.arange(len(s.MOVES)), moves)
        return dataclasses.replace(self, repeats=self.repeats * kept)


def _repeats(problem: Problem) -> Ints:
    data, priors, classes = problem.data, problem.priors, problem.model.classes
    free = priors.family != s.FIXED
    effort = data.effort[: data.possible_cases]
    low, high = tightened(data.earliest[: data.possible_cases], data.latest[: data.possible_cases])
    may_be_first = low[:, s.EXPOSED] < high[:, s.EXPOSED].min()
    if "background_rate" not in problem.parameters:
        may_be_first &= low[:, s.INFECTIOUS] < high[:, s.INFECTIOUS].min()
    open_exposures = (
        data.has_latent and np.isinf(data.latest - data.earliest)[: data.possible_cases, 0].any()
    )
    rates = (
        int(free[s.BETA]) + free[s.BACKGROUND] + free[s.COEFFICIENTS :].sum() + priors.free_gamma
    )
    mixture = classes > 1 and (priors.free_gamma or priors.free_weights)
    repeats = np.zeros(len(s.MOVES), dtype=np.int64)
    repeats[s.EXPOSURES] = 2 * effort[:, s.EXPOSED].any()
    repeats[s.TIMELINES] = effort.any()
    repeats[s.UNSEEN_CASES] = 2 * (data.possible_cases > data.known_cases)
    repeats[s.INDEX_SWAP] = data.has_index and may_be_first.sum() > 1
    repeats[s.PERIODS] = 1
    repeats[s.RATES] = rates * (2 if classes == 1 else 1)
    repeats[s.LATENT_STRETCH] = 2 * (
        open_exposures and free[s.LATENT_SHAPE : s.LATENT_SCALE + 1].any()
    )
    repeats[s.CLASS_GAMMA] = min(classes, 10) * (classes > 1 and priors.free_gamma)
    repeats[s.JOINT] = 3 * mixture
    repeats[s.RESHAPE] = 2 * mixture
    repeats[s.WEIGHTS] = priors.free_weights
    repeats[s.HYPERPARAMETERS] = 1
    repeats[s.CLASSES] = classes > 1
    return repeats


class Chain:
    """A chain at some state, with its own random stream."""

    def __init__(self, problem: Problem, state: s.State, rng: np.random.Generator) -> None:
        self.problem, self.state, self.rng = problem, state, rng
        self.cache, self.scratch = _allocate(problem.data, state)
        self.tried, self.accepted = np.zeros((2, len(s.MOVES)))

    @classmethod
    def start(
        cls, problem: Problem, skeleton: Skeleton, tuning: Tuning, rng: np.random.Generator
    ) -> "Chain":
        """A chain at a state of positive probability."""
        chain = cls(problem, initial_state(problem, skeleton, rng), rng)
        times_only = tuning.only(s.EXPOSURES, s.TIMELINES, s.UNSEEN_CASES, s.INDEX_SWAP, s.CLASSES)
        if times_only.repeats[s.TIMELINES]:
            chain._adopt_orphans(times_only)
        if orphans := chain._orphans(tuning):
            raise no_infector(problem, np.array(orphans))
        if times_only.repeats[
            s.TIMELINES
        ]:  # Let the times settle before the parameters follow them.
            chain.advance(times_only, draws=1, thin=REPAIR_SWEEPS)
        return chain

    def advance(self, tuning: Tuning, draws: int, thin: int = 1, trees: int = 0) -> Record:
        """Make draws × thin sweeps, with a transmission tree for each of the first `trees` draws."""
        record = self._record(tuning, draws, trees)
        self._run(self.problem.data, tuning, record, thin)
        return record

    def log_likelihood(self, tuning: Tuning) -> float:
        """The compiled likelihood at the present state."""
        return self._run(self.problem.data, tuning, self._record(tuning, 0, 0), 0)

    def _orphans(self, tuning: Tuning) -> list[int]:
        """The cases whose factor in the likelihood is zero."""
        self.log_likelihood(tuning)
        data, factor = self.problem.data, self.cache.hazard.copy()
        if (index := self.state.first_case[0]) >= 0:
            factor[index] = data.other_weight[index]
        return [int(case) for case in np.flatnonzero(~(factor > 0) & ~data.imported)]

    def _adopt_orphans(self, tuning: Tuning) -> None:
        """Find infectors by sampling with a small hazard from nowhere, which is lowered steadily.

        The skeleton leaves orphans only where it takes unseen cases, or short periods, to avoid them.
        """
        value = self.state.value
        typical = 1 / (
            value[s.INFECTIOUS_SHAPE] * value[s.INFECTIOUS_SCALE] * self.problem.observed.size
        )
        for attempt in range(REPAIR_ROUNDS):
            if not self._orphans(tuning):
                return
            leaky = self.problem.data._replace(leak=float(typical * 0.5 ** min(attempt, 16)))
            self._run(leaky, tuning, self._record(tuning, 1, 0), REPAIR_SWEEPS)

    def _run(self, data: s.Data, tuning: Tuning, record: Record, thin: int) -> float:
        schedule = s.Schedule(
            tuning.repeats, tuning.scale, tuning.archive, self.tried, self.accepted
        )
        priors = self.problem.priors
        return run(
            data, self.state, self.cache, self.scratch, priors, schedule, record, thin, self.rng
        )

    def _record(self, tuning: Tuning, draws: int, trees: int) -> Record:
        tracked, classes = len(self.state.member), len(self.state.gamma)
        return Record(
            value=np.empty((draws, len(self.state.value))),
            gamma=np.empty((draws, classes)),
            log_weight=np.empty((draws, classes)),
            class_size=np.empty((draws, classes)),
            totals=np.empty((draws, 3)),
            coordinates=np.empty((draws, tuning.archive.shape[1])),
            probability=np.empty((draws, tracked + 1, classes)),
            member=np.empty((draws, tracked), dtype=np.int64),
            person=np.zeros((tracked + 1, len(PERSON_FIELDS))),
            infector=np.empty(
                (min(trees, draws), self.problem.data.possible_cases), dtype=np.int64
            ),
            degree=np.empty(tracked),
        )


def _allocate(data: s.Data, state: s.State) -> tuple[s.Cache, s.Scratch]:
    people, slots, classes = len(state.member), data.possible_cases, len(state.gamma)

    def in_order(times: Floats) -> Ints:
        return np.concatenate([np.argsort(times[:slots], kind="stable"), np.arange(slots, people)])

    cache = s.Cache(
        cases=np.zeros(1, dtype=np.int64),
        by_exposure=in_order(state.exposed),
        by_onset=in_order(state.infectious),
        slot=np.zeros(people, dtype=np.int64),
        first=np.zeros(people, dtype=np.int64),
        last=np.zeros(people, dtype=np.int64),
        onset=np.zeros(slots),
        removal=np.zeros(slots),
        reach=np.zeros(slots),
        step=np.zeros(slots),
        survival=np.zeros(slots),
        source_class=np.zeros(slots, dtype=np.uint16),
        removed_escape=np.zeros((slots + 1, classes)),
        contact=np.zeros((classes, classes + 1)),
        no_contact=np.ones((classes, classes + 1)),
        log_no_contact=np.zeros((classes, classes)),
        dyad_odds=np.ones(len(data.dyad_values)),
        computed_for=np.full(len(state.value), np.nan),
        tracked_count=np.zeros(classes),
        interviewed_count=np.zeros(classes),
        hazard=np.ones(people),
        by_gamma=np.arange(classes),
        quantile=np.zeros(people),
        class_log=np.zeros(classes),
        class_factor=np.zeros(classes),
    )
    scratch = s.Scratch(
        value=state.value.copy(),
        gamma=np.zeros(classes),
        log_weight=np.zeros(classes),
        member=state.member.copy(),
        exposed=np.zeros(people),
        hazard=np.ones(people),
        class_hazard=np.ones(classes),
        later=np.zeros((slots + 1, classes)),
        gap=np.zeros(slots),
        survival=np.zeros(slots),
        target=np.zeros(people, dtype=np.int64),
        window=np.zeros((people, 3)),
        probability=np.full((people + 1, classes), 1 / classes),
    )
    return cache, scratch
