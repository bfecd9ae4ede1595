"""Which moves a sweep makes, and what warm-up teaches them."""

import dataclasses

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab.inference import state as s
from netlab.inference.moves.sweep import Record
from netlab.inference.run.mixtures import Mixture, choose_pivots, fit_mixture, pack
from netlab.inference.setup.problem import Problem, tightened

ACCEPTANCE = 0.3
"""The rate of acceptance toward which local steps are scaled."""
MOST_JOINT_CLASSES = 8
"""With more classes than this, most are empty, and their γ and π move one at a time."""
MOST_POINTS = 2_000
LONG_STAGE, EARLIER_POINTS = 100, 150
"""From each stage of warm-up with this many draws in a chain, this many are remembered."""
MOST_CANDIDATES = 300
"""How many cases' classes warm-up follows, to choose pivots among them."""


@dataclasses.dataclass(frozen=True)
class Tuning:
    """How often each move is made and how it steps. All chains share one."""

    repeats: Ints
    scale: Floats
    columns: tuple[Ints, ...]  # For each move, the coordinates that its mixture steps in.
    candidates: Ints
    classes: int
    mixtures: s.Mixtures
    earlier: Floats | None = None  # A few draws from each long stage of warm-up so far.

    @classmethod
    def initial(cls, problem: Problem) -> "Tuning":
        """The moves that this problem needs, with steps that know nothing of its posterior yet."""
        columns, classes, data = _columns(problem), problem.model.classes, problem.data
        repeats, scale = _repeats(problem, columns), np.full(len(s.MOVES), 0.2)
        reported = np.bincount(data.report_source, minlength=data.known_cases)
        pivoting = repeats[s.LATENT] > 0 and 1 < classes <= MOST_JOINT_CLASSES
        candidates = np.argsort(-reported, kind="stable")[: MOST_CANDIDATES * pivoting]
        mixtures = pack(columns, [Mixture.standard(len(c)) for c in columns], candidates[:0])
        return cls(repeats, scale, columns, candidates, classes, mixtures._replace(walk_share=1.0))

    def features(self, record: Record) -> Floats:
        """What `adapted` learns from: each draw's coordinates, and then the candidates' ranks."""
        rank = record.gamma.argsort(axis=1).argsort(axis=1)
        ranks = np.take_along_axis(rank, record.member[:, self.candidates], axis=1)
        return np.hstack([record.coordinates, ranks])

    def adapted(
        self, features: Floats, tried: Floats, accepted: Floats, rng: np.random.Generator
    ) -> "Tuning":
        """Mixtures fitted to recent draws [chain, draw, feature], and steps rescaled.

        The LATENT move also learns from earlier stages. It alone can jump between the modes of β,
        and must not forget a minor one that the chains have since left.
        """
        points = _spread_over(features, MOST_POINTS)
        wider = points if self.earlier is None else np.vstack([points, self.earlier])
        ranks = wider[:, wider.shape[1] - len(self.candidates) :]
        chosen = choose_pivots(wider[:, self.columns[s.LATENT]], ranks)
        fitted = [
            fit_mixture(wider[:, columns], ranks[:, chosen], self.classes, rng)
            if move == s.LATENT
            else fit_mixture(points[:, columns], points[:, :0], self.classes, rng)
            for move, columns in enumerate(self.columns)
        ]
        earlier = self.earlier
        if self.repeats[s.LATENT] and features.shape[1] >= LONG_STAGE:
            earlier = np.vstack([wider[len(points) :], _spread_over(features, EARLIER_POINTS)])
        rate = (accepted + ACCEPTANCE) / (tried + 1)
        scale = np.clip(self.scale * np.clip(rate / ACCEPTANCE, 0.25, 3), 0.01, 3)
        if self.mixtures.walk_share == 1:  # So far, steps were in absolute units.
            scale[:] = 0.7
        mixtures = pack(self.columns, fitted, self.candidates[chosen])
        return dataclasses.replace(self, scale=scale, mixtures=mixtures, earlier=earlier)

    def only(self, *moves: int) -> "Tuning":
        """The same, with all other moves left out."""
        kept = np.isin(np.arange(len(s.MOVES)), moves)
        return dataclasses.replace(self, repeats=self.repeats * kept)


def _spread_over(features: Floats, most: int) -> Floats:
    """At most so many evenly spaced draws, from all chains."""
    points = features.reshape(-1, features.shape[2])
    return points[:: -(-len(points) // most)]


def _columns(problem: Problem) -> tuple[Ints, ...]:
    """The coordinates of each block move, as `moves_parameters.coordinates` lays them out."""
    data, priors, classes = problem.data, problem.priors, problem.model.classes
    values = len(priors.family)
    free: list[int] = np.flatnonzero(priors.family != s.FIXED).tolist()
    rates = [p for p in free if p <= s.BACKGROUND or p >= s.COEFFICIENTS]
    level = [values] * priors.free_gamma
    gamma = [values + 1 + rank for rank in range(classes * priors.free_gamma)]
    weights = [values + 1 + classes + rank for rank in range(1, classes * priors.free_weights)]
    columns: dict[int, list[int]] = {s.RATES: rates + level}
    few = classes <= MOST_JOINT_CLASSES
    if few and classes > 1:
        columns[s.JOINT] = rates + gamma + weights
    if data.has_missing_exposures and not data.has_covariates:  # The grid knows only classes.
        latent = [p for p in free if p in (s.LATENT_SHAPE, s.LATENT_SCALE)]
        columns[s.LATENT] = rates + latent + (gamma if few else level)
    return tuple(np.array(columns.get(move, []), dtype=np.int64) for move in range(len(s.MOVES)))


def _repeats(problem: Problem, columns: tuple[Ints, ...]) -> Ints:
    data, priors, classes = problem.data, problem.priors, problem.model.classes
    effort = data.effort[: data.possible_cases]
    low, high = tightened(data.earliest[: data.possible_cases], data.latest[: data.possible_cases])
    may_be_first = low[:, s.EXPOSED] < high[:, s.EXPOSED].min()
    if "background_rate" not in problem.parameters:
        may_be_first &= low[:, s.INFECTIOUS] < high[:, s.INFECTIOUS].min()
    # With onsets missing too, the exposures are not what holds the parameters back.
    onsets_known = np.isfinite(low[:, s.INFECTIOUS]).mean() > 0.8
    repeats = np.zeros(len(s.MOVES), dtype=np.int64)
    repeats[s.EXPOSURES] = 2 * effort[:, s.EXPOSED].any()
    repeats[s.TIMELINES] = effort.any()
    repeats[s.UNSEEN_CASES] = 2 * (data.possible_cases > data.known_cases)
    repeats[s.INDEX_SWAP] = data.has_index and may_be_first.sum() > 1
    repeats[s.BRANCHES] = 8 * (
        effort[:, s.INFECTIOUS].any()
        and np.isinf(data.latest - data.earliest)[: data.possible_cases, s.EXPOSED].any()
    )
    needs_waits = data.has_covariates and data.has_missing_exposures  # It stands in for LATENT.
    repeats[s.WAITS] = 6 * (needs_waits and priors.family[s.BETA] != s.FIXED)
    repeats[s.BRANCHES] *= 3 if needs_waits else 1  # Onsets within their days must keep up with β.
    repeats[s.PERIODS] = 1
    repeats[s.RATES] = len(columns[s.RATES])
    repeats[s.CLASS_GAMMA] = min(classes - 1, 10) * priors.free_gamma
    repeats[s.LATENT] = 3 * (len(columns[s.LATENT]) > 0 and onsets_known)
    repeats[s.JOINT] = (1 if data.has_missing_exposures else 4) * (len(columns[s.JOINT]) > 0)
    repeats[s.RESHAPE] = classes > 1 and (priors.free_gamma or priors.free_weights)
    repeats[s.WEIGHTS] = priors.free_weights
    repeats[s.HYPERPARAMETERS] = 1
    repeats[s.CLASSES] = classes > 1
    return repeats
