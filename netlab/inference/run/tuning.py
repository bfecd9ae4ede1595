"""Which moves a sweep makes, and what warm-up teaches them."""

import dataclasses
import inspect

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab.epidemiology.covariates import COMMUNITY
from netlab.inference.moves import schedule
from netlab.inference.moves.coordinates import spreaders
from netlab.inference.moves.proposals import Mixtures
from netlab.inference.moves.propose import LATEST_KNOTS
from netlab.inference.moves.record import Record
from netlab.inference.moves.ridge import latent_holds_r0
from netlab.inference.parameters import (
    BETA,
    BRIDGING,
    FIRST_COEFFICIENT,
    FIXED,
    R0,
    REPORTED,
    THRESHOLD,
)
from netlab.inference.run.checkpoint import Saved
from netlab.inference.run.mixtures import Mixture, choose_pivots, fit_mixture, pack
from netlab.inference.setup.problem import Problem, tightened
from netlab.inference.state import EXPOSED, INFECTIOUS

ACCEPTANCE = 0.3
"""The rate of acceptance toward which local steps are scaled."""
MOST_JOINT_CLASSES = 8
"""With more classes than this, most are empty, and their γ and π move one at a time."""
MOST_POINTS, MOST_UNLISTED = 2_000, 14
WHERE_SLOWEST = 10, 10
"""How many UNLISTED and UNLISTED_CLASSES steps a large finished outbreak without interviews has."""
SCOUTED_SHARE, SCOUTED_COMPONENTS = 0.3, 4
"""This share of the LATENT move's jumps aim at what scouting found."""
MOST_CANDIDATES = 300
"""How many cases' classes warm-up follows, to choose pivots among them."""


@dataclasses.dataclass(frozen=True)
class Tuning:
    """How often each move is made and how it steps. All chains share one."""

    repeats: Ints
    scale: Floats
    columns: tuple[Ints, ...]  # For each move, the coordinates that its mixture steps in.
    leading: tuple[int, ...]  # How many of them lead.
    candidates: Ints
    classes: int
    mixtures: Mixtures
    scouted: Floats | None = None  # Features from when each chain kept to its own range of β.

    @classmethod
    def initial(cls, problem: Problem) -> "Tuning":
        """The moves that this problem needs, with steps that know nothing of its posterior yet."""
        (columns, leading), classes, data = _columns(problem), problem.model.classes, problem.data
        repeats, scale = _repeats(problem, columns), np.full(len(schedule.MOVES), 0.2)
        reported = np.bincount(data.sources.named, minlength=data.known_cases)
        pivoting = repeats[schedule.LATENT] > 0 and 1 < classes <= MOST_JOINT_CLASSES
        candidates = np.argsort(-reported, kind="stable")[: MOST_CANDIDATES * pivoting]
        mixtures = pack(
            columns, leading, [Mixture.standard(len(c)) for c in columns], candidates[:0]
        )
        return cls(
            repeats, scale, columns, leading, candidates, classes, mixtures._replace(walk_share=1.0)
        )

    def features(self, record: Record) -> Floats:
        """What `adapted` learns from: each draw's coordinates, and then the candidates' ranks."""
        rank = record.gamma.argsort(axis=1).argsort(axis=1)
        ranks = np.take_along_axis(rank, record.member[:, self.candidates], axis=1)
        return np.hstack([record.coordinates, ranks])

    def adapted(
        self, features: Floats, tried: Floats, accepted: Floats, rng: np.random.Generator
    ) -> "Tuning":
        """Mixtures fitted to recent draws [chain, draw, feature], and steps rescaled.

        The LATENT move alone can jump between the modes of β. So it also keeps components for what
        scouting found, which may be a minor mode that the chains have since left.
        """
        points = _spread_over(features, MOST_POINTS)
        fitted, pivots = [], self.candidates[:0]
        for move, columns in enumerate(self.columns):
            if move == schedule.LATENT and self.repeats[move]:
                mixture, pivots = self._with_pivots(points, rng)
            elif self.repeats[move] and len(columns):
                mixture = fit_mixture(points[:, columns], points[:, :0], self.classes, rng)
            else:
                mixture = Mixture.standard(len(columns))
            fitted.append(mixture)
        rate = (accepted + ACCEPTANCE) / (tried + 1)
        scale = np.clip(self.scale * np.clip(rate / ACCEPTANCE, 0.25, 3), 0.01, 3)
        if self.mixtures.walk_share == 1:  # So far, steps were in absolute units.
            scale[:] = 0.7
        return dataclasses.replace(
            self, scale=scale, mixtures=pack(self.columns, self.leading, fitted, pivots)
        )

    def _with_pivots(self, points: Floats, rng: np.random.Generator) -> tuple[Mixture, Ints]:
        """The LATENT move's mixture, and the people whose classes it proposes."""
        columns, first = self.columns[schedule.LATENT], points.shape[1] - len(self.candidates)
        sets = [points] if self.scouted is None else [points, self.scouted]
        both = np.vstack([_spread_over(each[None], 400) for each in sets])
        chosen = choose_pivots(both[:, columns], both[:, first:])
        recent, *scouted = (
            fit_mixture(each[:, columns], each[:, first + chosen], self.classes, rng, fewest)
            for each, fewest in zip(sets, (1, SCOUTED_COMPONENTS), strict=False)
        )
        return recent.joined(scouted[0], SCOUTED_SHARE) if scouted else recent, self.candidates[
            chosen
        ]

    @property
    def scouts(self) -> bool:
        """Whether warm-up should look for other modes of β."""
        return BETA in self.columns[schedule.LATENT] and self.repeats[schedule.LATENT] > 0

    def remembering(self, features: Floats) -> "Tuning":
        """The same, with what scouting found."""
        return dataclasses.replace(self, scouted=_spread_over(features, MOST_POINTS))

    def saved(self) -> Saved:
        """What warm-up has taught."""
        return {"scale": self.scale, "scouted": self.scouted, "mixtures": self.mixtures._asdict()}

    def restored(self, saved: Saved) -> "Tuning":
        """The same moves, with that."""
        learnt: Saved = saved | {"mixtures": Mixtures(**saved["mixtures"])}
        return dataclasses.replace(self, **learnt)

    def only(self, *moves: int) -> "Tuning":
        """The same, with all other moves left out."""
        kept = np.isin(np.arange(len(schedule.MOVES)), moves)
        return dataclasses.replace(self, repeats=self.repeats * kept)


def _spread_over(features: Floats, most: int) -> Floats:
    """At most so many evenly spaced draws, from all chains."""
    points = features.reshape(-1, features.shape[2])
    return points[:: -(-len(points) // most)]


def _columns(problem: Problem) -> tuple[tuple[Ints, ...], tuple[int, ...]]:
    """Each block move's coordinates, as `moves.coordinates` has them, and how many lead."""
    data, priors, classes = problem.data, problem.priors, problem.model.classes
    values = len(priors.family)
    rates, latent = problem.free_in("rates"), problem.free_in("latent")
    if problem.model.communities:  # The split and the classes pin these, so they step apart.
        rates = [each for each in rates if each not in (problem.position[COMMUNITY.name], BRIDGING)]
    level = [values] * priors.free_gamma
    gamma = [values + 1 + rank for rank in range(classes * priors.free_gamma)]
    if problem.holds_r0:
        level, gamma = [R0], [R0, *gamma[:-1]]
    weights = [values + 1 + classes + rank for rank in range(1, classes * priors.free_weights)]
    columns: dict[int, list[int]] = {schedule.RATES: rates + level}
    few = classes <= MOST_JOINT_CLASSES
    if few and classes > 1:
        columns[schedule.JOINT] = rates + gamma + weights
    leading = {move: len(each) for move, each in columns.items()}
    if data.times.has_missing_exposures and not data.kinds.is_dense:  # The grid knows only pools.
        periods = [values + 1 + 2 * classes + place for place in range(len(spreaders(data)))]
        if problem.holds_r0 and not inspect.unwrap(latent_holds_r0)(data, classes):
            level, gamma = [values], [values, *gamma[1:]]
        columns[schedule.LATENT] = rates + latent + periods + (gamma if few else level)
        leading[schedule.LATENT] = len(rates + latent + periods)
    if data.records.hides:
        free = [each for each in data.records.free if each < FIRST_COEFFICIENT]
        free = [each for each in free if each != THRESHOLD]
        free += [R0] * (priors.free_gamma or BETA in rates)
        if problem.observed.as_of is not None:
            free += priors.drift.place[: priors.drift.past][-LATEST_KNOTS:].tolist()
        columns[schedule.UNLISTED], leading[schedule.UNLISTED] = free, len(free)
    moves = range(len(schedule.MOVES))
    return (
        tuple(np.array(columns.get(move, []), dtype=np.int64) for move in moves),
        tuple(leading.get(move, 0) for move in moves),
    )


def _repeats(problem: Problem, columns: tuple[Ints, ...]) -> Ints:
    data, priors, classes = problem.data, problem.priors, problem.model.classes
    effort = data.times.effort[: data.possible_cases]
    low, high = tightened(
        data.times.earliest[: data.may_be_ill], data.times.latest[: data.may_be_ill]
    )
    may_be_first = low[:, EXPOSED] < high[:, EXPOSED].min()
    if "background_rate" not in problem.position:
        may_be_first &= low[:, INFECTIOUS] < high[:, INFECTIOUS].min()
    # With onsets missing too, the exposures are not what holds the parameters back.
    onsets = low[: data.known_cases if data.records.hides else None, INFECTIOUS]
    onsets_known = np.isfinite(onsets).mean() > 0.8
    repeats = np.zeros(len(schedule.MOVES), dtype=np.int64)
    repeats[schedule.EXPOSURES] = 2 * effort[:, EXPOSED].any()
    repeats[schedule.TIMELINES] = effort.any()
    repeats[schedule.UNSEEN_CASES] = (data.possible_cases > data.known_cases) * (
        2 - data.records.hides
    )
    repeats[schedule.INDEX_SWAP] = data.sources.has_index and may_be_first.sum() > 1
    # Each costs a whole pass, and in a large outbreak shifts only a small part of it.
    repeats[schedule.BRANCHES] = (2 if data.circles.room else 8) * (
        effort[: data.may_be_ill, INFECTIOUS].any()
        and np.isinf(data.times.latest - data.times.earliest)[: data.may_be_ill, EXPOSED].any()
    )
    needs_waits = (
        data.kinds.is_dense and data.times.has_missing_exposures
    )  # It stands in for LATENT.
    repeats[schedule.WAITS] = 6 * (needs_waits and priors.family[BETA] != FIXED)
    repeats[schedule.BRANCHES] *= (
        3 if needs_waits else 1
    )  # Onsets within their days must keep up with β.
    repeats[schedule.PERIODS] = 1
    repeats[schedule.RATES] = len(columns[schedule.RATES])
    repeats[schedule.CLASS_GAMMA] = min(classes - 1, 10) * priors.free_gamma
    repeats[schedule.LATENT] = 3 * (len(columns[schedule.LATENT]) > 0 and onsets_known)
    repeats[schedule.JOINT] = (3 if data.times.has_missing_exposures else 4) * (
        len(columns[schedule.JOINT]) > 0
    )
    repeats[schedule.RESHAPE] = classes > 1 and (priors.free_gamma or priors.free_weights)
    repeats[schedule.WEIGHTS] = priors.free_weights
    repeats[schedule.HYPERPARAMETERS] = 1
    repeats[schedule.CLASSES] = classes > 1
    repeats[schedule.LISTS] = len(data.lists.cut_off) + len(data.lists.drawn) > 0
    repeats[schedule.COUNTS] = len(data.counts.owner) > 0
    repeats[schedule.DRIFT] = priors.drift.past > 0
    repeats[schedule.RECORDS] = len(data.records.free) > 0
    repeats[schedule.PRESYMPTOMATIC] = len(data.records.onset) > 0
    if len(columns[schedule.UNLISTED]):
        _add_unlisted(problem, repeats)
    repeats[schedule.CLASS_GAMMA] += 5 * (priors.family[BRIDGING] != FIXED)
    repeats[schedule.COMMUNITIES] = problem.model.communities
    if problem.model.communities and data.pairs.any_observed:
        # Inside small communities a class bears too hard on others to follow its quantile far.
        repeats[schedule.RATES] += repeats[schedule.RATES] > 0
        repeats[schedule.JOINT] = 0
    return repeats


def _add_unlisted(problem: Problem, repeats: Ints) -> None:
    """A few unlisted cases move well enough one by one, so more of them get more steps."""
    steps = min(max(problem.data.possible_cases // 20, 1), MOST_UNLISTED)
    of_classes = problem.model.classes > 1 and problem.priors.family[REPORTED] != FIXED
    both = [schedule.UNLISTED, schedule.UNLISTED_CLASSES]
    repeats[both] = (-(-steps // 2),) * 2 if of_classes else (steps, 0)
    if steps == MOST_UNLISTED and problem.holds_r0:
        # The number of cases pins the classes in other moves, and is far slower than the times.
        repeats[schedule.JOINT] = repeats[schedule.CLASS_GAMMA] = 0
        repeats[schedule.EXPOSURES] //= 2
        repeats[schedule.LATENT] //= 1 if problem.free_in("latent") else 3
        if of_classes and problem.observed.as_of is None:
            repeats[both] = WHERE_SLOWEST
            repeats[schedule.RATES] *= 3
