"""How much of the doubt about who the superspreaders are some interviews would remove.

Each stored state in turn gives the answers, and Bayes' rule weighs all states by them. So this also
counts what is learnt of whether there is such a class at all, which is often most of the doubt.

An answer is cut down to one binomial count for each person: of their own new names, or of the lists
that name them. Given a state, people's classes are taken to be independent but for two totals: the
number of superspreaders, and the sum of degrees, which decides who counts as one.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from netlab._base.arrays import Bools, Floats, Ints
from netlab.analysis.asking.answers import TINY, Answers, Table

MOST_COUNTS, MOST_STATES = 24, 400
"""There are at most so many possible counts for a person, and so many states."""
ROUNDS, AT_ONCE = 4, 200
"""Answers are drawn in so many rounds, of about so many states each."""


class Evidence(NamedTuple):
    """What a person's count tells. All but the first are by [state, row, count].

    Attributes:
        by_class: [state, row, class, count]: its chance in each class,
        chance: and in any that they might have.
        is_high: The chance of being a superspreader, given that count.
        degree, variance: The mean and the variance of the degree of their class, given that count.
    """

    by_class: Table
    chance: Table
    is_high: Table
    degree: Table
    variance: Table


class Rehearsal:
    """Interviews of the rows of a layout that has `all_rows`.

    Attributes:
        people: [row]: how many it stands for.
        doubt: The sum, over people, of the variance of whether each is a superspreader.
    """

    def __init__(
        self, answers: Answers, is_high: Table, named: Floats, rng: np.random.Generator
    ) -> None:
        """`is_high` is by [state, row, class]. `named` is the chance that a row names another."""
        states, layout, self._rng, self._named = answers.states, answers.states.layout, rng, named
        some = slice(None, None, -(-states.count // MOST_STATES))
        self.people = people = layout.row_weight.round().astype(np.int64)
        self._chances, self._is_high = answers.chances[some], is_high[some]
        up_to = answers.drawn[some].cumsum(axis=2)
        up_to = np.rint(people[:, None] * up_to / (up_to[..., -1:] + TINY)).astype(np.int64)
        self._sizes = np.diff(up_to, prepend=0)  # [state, row, class]
        self._number = (self._sizes * self._is_high).sum(axis=(1, 2))
        chance = (self._chances * self._is_high).sum(axis=2)
        chance = np.minimum(self._number / (chance @ people + TINY) @ chance / len(chance), 1)
        self.doubt = float(people @ (chance * (1 - chance)))

        means = answers.means[some, :, :, 0]
        self._degree = degree = np.average(means, axis=1, weights=people).astype(np.float32)
        self._total = (self._sizes.sum(axis=1) * degree).sum(axis=1)
        mean, square = (np.einsum("srk,sk->sr", self._chances, degree**power) for power in (1, 2))
        self._step = (square - mean**2).max(axis=1) / 3 + 1e-4 * self._total  # The sum is lumpy.
        self._before = self._log_total(mean @ people, (square - mean**2) @ people)

        names = np.maximum(means - (answers.named[0] * states.known).sum(axis=1)[:, None], 0)
        self._by_length = self._evidence(names, len(layout.kind) - 1)
        # Being named says no more of the sum than the respondents' own counts do.
        relative = names / self._total[:, None, None]
        usual = (self._chances * relative).sum(axis=2).mean(axis=0)
        self._relative = relative / (usual[:, None] + TINY)

    def gain(self, asked: Ints) -> float:
        """The share of the doubt that goes, if so many of each row are interviewed.

        The mean of p (1 − p) is that of 1 − p among superspreaders, so only their states are tried.
        """
        asked, count = np.minimum(asked, self.people), len(self._number)
        by_naming = self._evidence(self._relative * (asked @ self._named)[:, None], asked.sum())
        groups = (self._by_length, asked > 0), (by_naming, asked < self.people)
        chance, is_high, degree, variance = (
            np.hstack([getattr(each, field)[:, rows].reshape(count, -1) for each, rows in groups])
            for field in Evidence._fields[1:]
        )
        log_chance, has_any, left = np.log(chance + TINY), np.flatnonzero(self._number), 0.0
        repeats = -(-ROUNDS * AT_ONCE // len(has_any))
        for truths in np.array_split(has_any.repeat(repeats), ROUNDS):
            sizes = self._among_respondents(asked, truths)
            parts = zip(groups, (sizes, self._sizes[truths] - sizes), strict=True)
            counts, of_high = np.dstack([self._answers(*each, n, truths) for each, n in parts])
            log_weight = counts @ log_chance.T - self._before  # [truth, state]
            log_weight += self._log_total(counts @ degree.T, counts @ variance.T)
            weight = special.softmax(log_weight, axis=1) * self._number
            after = np.minimum(weight / (counts @ is_high.T + TINY) @ is_high, 1)
            left += (of_high * (1 - after)).sum() / repeats
        return float(1 - left / count / self.doubt)

    def _log_total(self, mean: Floats, variance: Floats) -> Floats:
        """The log density of each state's sum of degrees, if it were normal."""
        variance = np.maximum(variance, 0) + self._step
        return np.asarray(-((self._total - mean) ** 2 / variance + np.log(variance)) / 2)

    def _evidence(self, mean: Floats, trials: int) -> Evidence:
        """Where counts can be large, only some stand for all, evenly spaced in their roots."""
        root = min(np.sqrt(np.quantile(mean[self._chances > 1e-3], 0.999)) + 2, np.sqrt(trials))
        counts = np.unique(np.round(np.linspace(0, root, MOST_COUNTS, dtype=np.float32) ** 2))
        ways = np.log(np.gradient(counts)) - special.betaln(counts + 1, trials - counts + 1)
        log_odds = special.logit(np.clip(mean / trials, 1e-9, 0.99)).astype(np.float32)
        by_class = special.softmax(log_odds[..., None] * counts + ways.astype(np.float32), axis=3)
        values = 1, self._is_high, self._degree[:, None], self._degree[:, None] ** 2
        weights = np.stack([self._chances * each for each in values], axis=2, dtype=np.float32)
        chance, *sums = np.moveaxis(weights @ by_class, 2, 0)
        is_high, degree, square = (each / (chance + TINY) for each in sums)
        return Evidence(by_class, chance, is_high, degree, square - degree**2)

    def _among_respondents(self, asked: Ints, truths: Ints) -> Ints:
        """[truth, row, class]: how many of each row's respondents are in it."""
        sizes, rest = self._sizes[truths], self.people
        for of_class in np.moveaxis(sizes, 2, 0):
            rest = rest - of_class
            of_class[:] = self._rng.hypergeometric(of_class, rest, asked)
            asked = asked - of_class
        return np.asarray(sizes)

    def _answers(self, evidence: Evidence, rows: Bools, sizes: Ints, truths: Ints) -> Floats:
        """[everyone or superspreaders, truth, row and count]: how many give it."""
        cells = truths[:, None], np.flatnonzero(rows)
        chances = evidence.by_class[cells].astype(np.float64)
        counts = self._rng.multinomial(sizes[:, rows], chances / chances.sum(axis=3, keepdims=True))
        of_high = np.einsum("trkc,trk->trc", counts, self._is_high[cells])
        return np.array([counts.sum(axis=2), of_high], dtype=np.float64).reshape(2, len(truths), -1)
