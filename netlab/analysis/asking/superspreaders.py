"""What interviews would tell of who the superspreaders are.

The doubt is the sum, over people, of the variance of whether each is one. An interview tells of the
respondent by its length, and of everyone else by whether it names them. Together these also tell
whether there is such a class at all, which is often most of the doubt. So the gains come from a
rehearsal: each stored state in turn gives the answers, and Bayes' rule weighs all states by them.
That is too slow to try for every candidate, so people are chosen by a simpler measure of evidence.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import NDArray
from scipy import special

from netlab._base.arrays import Floats, Ints
from netlab.analysis.asking.answers import TINY, Answers, Table
from netlab.analysis.asking.gains import LEAST_GAIN, NOTHING, Gains

_NODES, _WEIGHTS = hermite_e.hermegauss(12)
MOST_COUNTS, MOST_STATES = 24, 400
"""A rehearsal has at most so many possible counts for a person, and so many states."""
ROUNDS = 3
"""Each state gives the answers so many times."""


class Evidence(NamedTuple):
    """By [state, row, count]. All but the first two are given that count.

    Attributes:
        given: Its chance, from the very class that the person has in the state,
        chance: and from any class that they might have.
        is_high: The chance of being a superspreader.
        degree, variance: The mean and the variance of the degree of the person's class.
    """

    given: Table
    chance: Table
    is_high: Table
    degree: Table
    variance: Table


def gains_for_superspreaders(answers: Answers, n: int, rng: np.random.Generator) -> Gains:
    """The layout must have `all_rows`."""
    layout = answers.states.layout
    starts = np.flatnonzero(layout.of_class <= 0)  # The first column of each kind.
    own = np.argmax(layout.rows[:, None] == layout.columns[starts], axis=1)
    rehearsal = Rehearsal(answers, starts, own, rng)
    if rehearsal.doubt < LEAST_GAIN:
        return NOTHING
    rows, rough = _choose(answers, starts, own, min(n, layout.free.sum()))
    sizes = np.unique([-(-len(rows) // 2), len(rows)])  # The rough gains give the shape between.
    tried = [rehearsal.gain(np.bincount(rows[:size], minlength=len(own))) for size in sizes]
    gains = np.maximum.accumulate(np.interp(rough, [0, *rough[sizes - 1]], [0, *tried])).clip(0)
    everyone = max(rehearsal.gain(rehearsal.free), gains[-1])
    return Gains(rows, gains, everyone) if everyone > LEAST_GAIN else NOTHING


class Rehearsal:
    """Each person gives one binomial count: of their own new names, or of the lists that name them.

    Given a state, people's classes are taken to be independent but for two totals: the number of
    superspreaders, and the sum of degrees, which decides who counts as one. The counts of lists are
    relative to that sum, as the respondents' own counts have already told of it.
    """

    def __init__(self, answers: Answers, starts: Ints, own: Ints, rng: np.random.Generator) -> None:
        states, layout, self._rng = answers.states, answers.states.layout, rng
        some = slice(None, None, -(-states.count // MOST_STATES))
        self._people = people = layout.row_weight.round().astype(np.int64)
        self.free = (people * layout.is_asked[starts[own]]).round().astype(np.int64)
        self._chances, self._drawn = answers.chances[some], answers.drawn[some].astype(np.float32)
        self._is_high, means = _is_high(answers)[some], answers.means[some, :, :, 0]
        self._number = (self._drawn * self._is_high).sum(axis=2) @ people
        chance = (self._chances * self._is_high).sum(axis=2)
        chance = np.minimum(self._number / (chance @ people + TINY) @ chance / len(chance), 1)
        self.doubt = float(people @ (chance * (1 - chance)))

        self._degree = degree = np.average(means, axis=1, weights=people).astype(np.float32)
        self._total = ((people @ self._drawn) * degree).sum(axis=1)
        mean, square = (np.einsum("srk,sk->sr", self._chances, degree**power) for power in (1, 2))
        self._step = (square - mean**2).max(axis=1) / 3 + 1e-4 * self._total  # The sum is lumpy.
        self._before = self._log_total(mean @ people, (square - mean**2) @ people)

        names = np.maximum(means - (answers.named[0] * states.known).sum(axis=1)[:, None], 0)
        self._by_length = self._evidence(names, max(len(layout.kind) - 1, 1))
        relative = names / self._total[:, None, None]
        usual = (self._chances * relative).sum(axis=2).mean(axis=0)
        self._relative = relative / (usual[:, None] + TINY)
        named = np.add.reduceat(answers.named[0] * ~states.known, starts, axis=1)
        self._named = _share(named, np.add.reduceat(answers.people[0], starts))[:, own]

    def gain(self, asked: Ints) -> float:
        """The share of the doubt that goes, if so many of each row are interviewed."""
        by_naming = self._evidence(self._relative * (asked @ self._named)[:, None], asked.sum())
        groups = (self._by_length, asked), (by_naming, np.maximum(self._people - asked, 0))
        chance, is_high, degree, variance = (
            np.hstack([_flat(getattr(evidence, field), people) for evidence, people in groups])
            for field in Evidence._fields[1:]
        )
        log_chance, left = np.log(chance + TINY), 0.0
        for _ in range(ROUNDS):
            counts = np.hstack([self._answers(evidence, people) for evidence, people in groups])
            log_weight = counts @ log_chance.T - self._before  # [answers, state]
            log_weight += self._log_total(counts @ degree.T, counts @ variance.T)
            to_number = self._number / (counts @ is_high.T + TINY)
            after = np.minimum((special.softmax(log_weight, axis=1) * to_number) @ is_high, 1)
            left += (counts * after * (1 - after)).sum(axis=1).mean() / ROUNDS
        return float(1 - left / self.doubt)

    def _log_total(self, mean: Floats, variance: Floats) -> Floats:
        """The log density of each state's sum of degrees, if it were normal."""
        variance = np.maximum(variance, 0) + self._step
        return np.asarray(-((self._total - mean) ** 2 / variance + np.log(variance)) / 2)

    def _evidence(self, mean: Floats, trials: int) -> Evidence:
        """Where counts can be large, only some stand for all, evenly spaced in their roots."""
        root = min(np.sqrt(np.quantile(mean[self._chances > 1e-3], 0.999)) + 2, np.sqrt(trials))
        counts = np.unique(np.round(np.linspace(0, root, MOST_COUNTS) ** 2))
        ways = np.log(np.gradient(counts)) - special.betaln(counts + 1, trials - counts + 1)
        log_odds = special.logit(np.clip(mean / trials, 1e-9, 0.99)).astype(np.float32)
        by_class = log_odds[..., None] * counts.astype(np.float32) + ways.astype(np.float32)
        by_class = special.softmax(by_class, axis=3)
        values = np.broadcast_arrays(
            1, self._is_high, self._degree[:, None], self._degree[:, None] ** 2
        )
        weights = np.stack(
            [self._drawn, *(self._chances * each for each in values)], axis=2, dtype=np.float32
        )
        given, chance, *sums = np.moveaxis(weights @ by_class, 2, 0)
        is_high, degree, square = (each / (chance + TINY) for each in sums)
        return Evidence(given, chance, is_high, degree, square - degree**2)

    def _answers(self, evidence: Evidence, people: Ints) -> Floats:
        """How many of these people give each count, drawn once in each state."""
        given = evidence.given.astype(np.float64)
        counts = self._rng.multinomial(people, given / given.sum(axis=2, keepdims=True))
        return _flat(counts.astype(np.float64), people)


def _flat(table: NDArray[Any], people: Ints) -> NDArray[Any]:
    """By [state, row and count], for the rows that have people."""
    return table[:, people > 0].reshape(len(table), -1)


def _is_high(answers: Answers) -> Table:
    """[state, row, class]. In another class, a tracked person is taken to be like its members."""
    states, stored = answers.states, answers.states.stored
    is_member = stored["member"][..., None] == range(answers.drawn.shape[2])
    tracked = stored["superspreader"][..., None] * is_member
    usual = tracked.sum(axis=1) + (stored["superspreading"] * stored["anonymous"]).sum(axis=1)
    usual = _share(usual, is_member.sum(axis=1) + stored["anonymous"].sum(axis=1))
    tracked = np.where(is_member, tracked, usual[:, None].astype(np.float32))
    return np.concatenate([tracked, stored["superspreading"]], axis=1)[:, states.row]


def _choose(answers: Answers, starts: Ints, own: Ints, n: int) -> tuple[Ints, Floats]:
    """The rows, and a rough gain up to each. Evidence adds up as a Bhattacharyya distance."""
    layout, is_high = answers.states.layout, _is_high(answers)
    named, named_high = np.add.reduceat(answers.named, starts, axis=2)
    people, high = np.add.reduceat(answers.people, starts, axis=1)
    chance = np.clip(high / people, 0, 1)
    one, other = _share(named_high, high), _share(named - named_high, people - high)
    by_naming = -np.log(np.sqrt(one * other) + np.sqrt((1 - one) * (1 - other)) + 1e-12)
    by_naming = np.maximum(by_naming, 0) * layout.others[:, starts]
    by_length = _apart(
        answers.means[..., 0], answers.drawn * is_high, answers.drawn * (1 - is_high)
    )

    evidence, free, rows, gains = np.zeros(len(people)), layout.free.copy(), [], []
    for _ in range(n):
        now = _doubt(chance, evidence)
        slope = (now - _doubt(chance, evidence + by_naming.mean(axis=0))) / (
            by_naming.mean(axis=0) + 1e-12
        )
        told = now[own] - _doubt(chance[own], evidence[own] + by_length)
        gain = np.minimum(by_naming * slope, now) @ people + told
        rows.append(row := int(np.argmax(np.where(free > 0, gain, -np.inf))))
        evidence = evidence + by_naming[row]
        gains.append(max((now - _doubt(chance, evidence)) @ people + told[row], 1e-9))
        free[row] -= 1
        people[own[row]] -= told[row] / max(now[own[row]], 1e-12)
    return np.array(rows), np.cumsum(gains)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.clip(part / np.maximum(whole, 1e-9), 0, 1))


def _apart(names: Table, high: Floats, low: Floats) -> Floats:
    """By row, the distance between two mixtures of Poisson counts, whose roots are near normal."""
    roots = np.sqrt(np.maximum(names, 0))
    total = np.maximum([high.sum(axis=(0, 2)), low.sum(axis=(0, 2))], 1e-9)
    mean, square = (np.einsum("hsrk,srk->hr", [high, low], roots**k) / total for k in (1, 2))
    return np.asarray((mean[0] - mean[1]) ** 2 / 4 / (square - mean**2 + 1 / 4).sum(axis=0))


def _doubt(chance: Floats, distance: Floats | float) -> Floats:
    """The expected variance after evidence whose log likelihood ratio is normal."""
    apart = np.sqrt(8 * (distance + 0 * chance))[:, None]
    log_odds = special.logit(chance)[:, None] + apart**2 / 2 + apart * _NODES
    return np.asarray(chance * (special.expit(-log_odds) @ _WEIGHTS) / _WEIGHTS.sum())
