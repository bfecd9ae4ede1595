"""One Markov chain: its arrays, its valid start, and runs of the compiled sweep."""

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab.inference import state as s
from netlab.inference.exposure_grid import LATENT_BINS
from netlab.inference.moves.sweep import PERSON_FIELDS, Record, run
from netlab.inference.run.mixtures import MOST_COMPONENTS, MOST_PIVOTS
from netlab.inference.run.tuning import Tuning
from netlab.inference.series import MOST_TERMS
from netlab.inference.setup.problem import Problem


class Chain:
    """A chain at some state, with its own random stream."""

    def __init__(self, problem: Problem, state: s.State, rng: np.random.Generator) -> None:
        self.problem, self.state, self.rng = problem, state, rng
        self.cache, self.scratch = _allocate(problem.data, state)
        self.tried, self.accepted = np.zeros((2, len(s.MOVES)))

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
        self._run(self.problem.data._replace(leak=float(leak)), tuning, self._record(1, 0), sweeps)

    def _run(self, data: s.Data, tuning: Tuning, record: Record, thin: int) -> float:
        schedule = s.Schedule(
            tuning.repeats, tuning.scale, tuning.mixtures, self.tried, self.accepted
        )
        priors = self.problem.priors
        return run(
            data, self.state, self.cache, self.scratch, priors, schedule, record, thin, self.rng
        )

    def _record(self, draws: int, trees: int) -> Record:
        tracked, classes = len(self.state.member), len(self.state.gamma)
        return Record(
            value=np.empty((draws, len(self.state.value))),
            gamma=np.empty((draws, classes)),
            log_weight=np.empty((draws, classes)),
            class_size=np.empty((draws, classes)),
            totals=np.empty((draws, 3)),
            coordinates=np.empty((draws, len(self.scratch.step))),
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
        by_removal=in_order(state.removed),
        slot=np.zeros(people, dtype=np.int64),
        first=np.zeros(people, dtype=np.int64),
        last=np.zeros(people, dtype=np.int64),
        onset=np.zeros(slots),
        removal=np.zeros(slots),
        reach=np.zeros(slots),
        growth=np.zeros(slots),
        survival=np.zeros(slots),
        fall=np.zeros(people),
        middle=np.zeros(1),
        factorises=np.zeros(1, dtype=bool),
        activity=np.zeros(classes),
        log_activity=np.zeros(classes),
        open_activity=np.zeros(people),
        source_activity=np.zeros(slots),
        row_odds=np.zeros(people),
        row_decay=np.zeros(people),
        pooled_log=np.zeros((slots + 1, classes)),
        pooled_factor=np.ones((slots + 1, classes)),
        log_no_contact=np.zeros((classes, classes)),
        apart_from_tracked=np.zeros(classes),
        apart_from_interviewed=np.zeros(classes),
        tracked_count=np.zeros(classes),
        interviewed_count=np.zeros(classes),
        dyad_odds=np.ones(len(data.dyad_values)),
        computed_for=np.full(len(state.value), np.nan),
        hazard=np.ones(people),
        by_gamma=np.arange(classes),
        quantile=np.zeros(people),
        class_log=np.zeros(classes),
        class_factor=np.zeros(classes),
        class_hazard=np.ones(classes),
        moments=np.zeros((2, MOST_TERMS)),
        cursor=np.zeros(3, dtype=np.int64),
        running=np.zeros(3),
    )
    cells = 3 * slots + 400 if data.has_missing_exposures else 0
    grid = s.Grid(
        edge=np.zeros(cells),
        end=np.zeros(slots, dtype=np.int64),
        escape=np.zeros((classes, cells, 2)),
        pressure=np.zeros((classes, cells, 2)),
        mass=np.zeros((classes, cells)),
        latent=np.zeros(LATENT_BINS),
        order=np.argsort(
            np.append(data.report_source, 0)[data.report_start[:slots]], kind="stable"
        ),
        own_mass=np.zeros(cells),
        own_key=np.zeros(cells, dtype=np.int64),
        running=np.zeros(cells),
        quantile=np.zeros(slots),
    )
    scratch = s.Scratch(
        value=state.value.copy(),
        gamma=np.zeros(classes),
        log_weight=np.zeros(classes),
        member=state.member.copy(),
        exposed=np.zeros(people),
        step=np.zeros(len(state.value) + 1 + 2 * classes),
        room=np.zeros((4, len(state.value) + 2 * classes + MOST_COMPONENTS)),
        ranks=np.zeros(MOST_PIVOTS, dtype=np.int64),
        grid=grid,
        infector=np.zeros(slots, dtype=np.int64),
        term=np.zeros((2, people)),
        target=np.zeros(people + 2, dtype=np.int64),
        hazard=np.ones(people + 2),
        window=np.zeros((4, people + 1)),
        later=np.zeros((slots + 1, classes)),
        later_moments=np.zeros((slots + 1 if data.long_run >= 0 else 0, 2, MOST_TERMS)),
        children=np.zeros((2, slots), dtype=np.int64),
        probability=np.full((people + 1, classes), 1 / classes),
    )
    return cache, scratch
