"""R0, defined once so that a truth and its estimate mean the same thing.

R0 is the factor by which generations of cases grow early in an outbreak: the leading eigenvalue of
the next-generation matrix. A small group runs out of susceptibles even then. If one case in it
leads to μ₁, μ₂, … cases in the following generations, and G = Σ μ_g / R0^g, then its pairs count as
giving each case R0 × G / (1 + G) new ones. For households this is the R0 of Pellis, Ball and
Trapman (2012). Classes are taken to be spread over groups at random, as the fitted model has them.
"""

import dataclasses
import functools
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from netlab._base.arrays import Floats, Ints
from netlab._base.covariates import PairTerms
from netlab._base.groups import mates, signed

SMALL_GROUP = 100
"""A larger group counts as wholly susceptible, as the population itself does."""
GENERATIONS, CHANCES = 30, 129
"""How many generations are followed within a group, and at how many chances of infection."""
BINS = 32
"""Where every pair has its own odds, people are put in this many bins by expected degree."""
MOST_ENTRIES, MOST_STEPS, TOLERANCE = 2_000_000, 2_000, 1e-8


def transmissibility(beta: ArrayLike, shape: ArrayLike, scale: ArrayLike) -> Floats:
    """The chance that a case with a Gamma infectious period infects a given contact."""
    return np.asarray(-np.expm1(-np.asarray(shape) * np.log1p(np.multiply(beta, scale))))


def contact_probability(log_odds: ArrayLike) -> Floats:
    """The inverse of the logit, without overflow."""
    return np.asarray(1 / (1 + np.exp(np.minimum(np.negative(log_odds), 700))))


@dataclasses.dataclass(frozen=True, eq=False)
class Mixing:
    """Contacts by *setting*: the population at large, and each grouping's groups of about one size.

    Attributes:
        setting: [grouping, person]: theirs, or -1.
        finest_last: The groupings, from large groups to small. A pair that shares several adds in
            each what its chance of contact gains there.
        size: [setting]: how many people a group has.
        people: [setting, setting]: how many people are in both.
    """

    terms: PairTerms
    setting: Ints
    finest_last: list[int]
    size: Ints
    people: Floats

    @classmethod
    def of(cls, terms: PairTerms) -> Self:
        """The settings of a population with these covariates."""
        everyone, groupings = terms.groups.labels.shape
        setting, sizes, typical = np.full((groupings, everyone), -1), [everyone], []
        for grouping, labels in enumerate(terms.groups.labels.T):
            size = mates(labels)[labels >= 0] + 1
            # Sizes up to a dozen get a setting each, and larger ones one for each step of 8%.
            band = np.unique(np.ceil(12 * np.log(size / SMALL_GROUP)), return_inverse=True)[1]
            setting[grouping, labels >= 0] = len(sizes) + band
            sizes += np.rint(np.bincount(band, size) / np.bincount(band)).tolist()
            typical.append(size.mean() if len(size) else 0)
        people, rows = np.zeros((len(sizes),) * 2), [np.zeros(everyone, dtype=np.int64), *setting]
        for one in rows:
            for other in rows:
                both = (one * len(sizes) + other)[(one >= 0) & (other >= 0)]
                people += np.bincount(both, minlength=people.size).reshape(people.shape)
        order = np.argsort(np.negative(typical), kind="stable").tolist()
        return cls(terms, setting, order, np.array(sizes, dtype=np.int64), people)

    def r0_of_classes(
        self, chance: Floats, gamma: Floats, sizes: Floats, coefficients: Floats
    ) -> Floats:
        """R0 by draw under `same` terms, from the `transmissibility` and the classes."""
        offsets, classes = coefficients @ self.terms.groups.kinds.T, gamma.shape[1]
        step, found = max(MOST_ENTRIES // (sum(self._mates.shape) * classes**2), 1), []
        for draws in (slice(start, start + step) for start in range(0, len(chance), step)):
            plain = gamma[draws, None, :, None] + gamma[draws, None, None, :]
            others = np.maximum(sizes[draws, None, :] - np.eye(classes), 0) / (self.size[0] - 1)
            by_kind = contact_probability(plain + offsets[draws, :, None, None])
            contacts = np.einsum("sk,dkij->dsij", self._mates, by_kind) * others[:, None]
            found.append(self._growth(chance[draws, None, None, None] * contacts, sizes[draws]))
        return np.concatenate(found)

    def r0_of_people(self, chance: float, theta: Floats, coefficients: Floats) -> float:
        """R0 under dense terms, from the `transmissibility` and everyone's θ."""
        values, same, size = self.terms.dense, self.terms.same, len(theta)
        assert values is not None
        first, second = self._pairs
        apart = np.where(np.isin(np.arange(len(coefficients)), same), 0, coefficients)
        log_odds = theta[first] + theta[second] + values @ apart
        parts = [(np.zeros(size, dtype=np.int64), first, second, contact_probability(log_odds))]
        for grouping in self.finest_last:
            pairs = np.flatnonzero(values[:, same[grouping]])
            before = contact_probability(log_odds[pairs])
            log_odds[pairs] += coefficients[same[grouping]]
            gain = contact_probability(log_odds[pairs]) - before
            parts.append((self.setting[grouping], first[pairs], second[pairs], gain))
        degree = sum(np.bincount(end, p, size) for _, *ends, p in parts for end in ends)
        place = (BINS * (1 - 1e-9) * degree / (np.max(degree) + 1e-300)).astype(np.int64)  # type: ignore[union-attr]
        contacts, sizes = np.zeros((len(self.size), BINS, BINS)), np.bincount(place, minlength=BINS)
        for setting, one, other, p in parts:
            entry = ((setting * BINS + place) * BINS)[one] + place[other]
            contacts += np.bincount(entry, p, contacts.size).reshape(contacts.shape)
        people = self.people.diagonal()[:, None, None] * np.maximum(sizes, 1)[:, None] / size
        infected = chance * (contacts + contacts.transpose(0, 2, 1)) / people
        return float(self._growth(infected[None], sizes[None].astype(np.float64))[0])

    @functools.cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        return np.triu_indices(self.size[0], 1)

    @functools.cached_property
    def _mates(self) -> Floats:
        """[setting, kind]: the weights of the kinds' chances of contact in a member's contacts."""
        groups = self.terms.groups
        weights = np.zeros((len(self.size), len(groups.kinds)))
        weights[0, 0] = self.size[0] - 1
        for kind, group in list(groups.sharing.items())[1:]:
            finest = [grouping for grouping in self.finest_last if kind >> grouping & 1][-1]
            total = np.bincount(self.setting[finest] + 1, mates(group), len(self.size) + 1)[1:]
            for subset, sign in signed(kind):
                weights[:, subset] += sign * total / self.people.diagonal()
        return weights

    def _growth(self, infected: Floats, sizes: Floats) -> Floats:
        """Follow generations until their ratio settles.

        `infected` is [draw, setting, class, class]: how many of the second class a case of the
        first would infect in that setting, were all susceptible.
        """
        overlap = self.people / self.people.diagonal()[:, None]
        small = 1 + np.flatnonzero(self.size[1:] <= SMALL_GROUP)
        within = _leading(infected[:, small], sizes)
        log_left = _log_left(self.size[small], within)
        damping = 0.5 * (infected < 0).any()  # Groups that avoid each other take turns.
        worth, kept = np.ones(infected.shape[:3]), np.ones(infected.shape[:2])
        worth, growth = worth / self.size[0], np.zeros(len(sizes))
        for _ in range(MOST_STEPS):
            grown = overlap @ (np.einsum("dsij,dsj->dsi", infected, worth) * kept[..., None])
            previous, growth = growth, np.maximum((grown[:, 0] * sizes).sum(axis=1), 1e-300)
            if (np.abs(growth - previous) <= TOLERANCE * growth).all():
                break
            worth = damping * worth + (1 - damping) * grown / growth[:, None, None]
            if len(small):
                log_ratio = np.log(np.clip(within / growth[:, None], 1e-9, 1e9))
                later = np.exp(log_left + log_ratio[..., None] * np.arange(GENERATIONS)).sum(axis=2)
                kept[:, small] = later / (1 + later * np.exp(log_ratio))
        return growth


def _leading(infected: Floats, sizes: Floats) -> Floats:
    """[draw, setting]: the leading eigenvalue of each setting alone, which a few steps give."""
    worth = np.ones(infected.shape[:3]) / sizes.sum(axis=1)[:, None, None]
    for _ in range(4):
        worth = np.maximum(np.einsum("dsij,dsj->dsi", infected, worth), 0)
        growth = np.maximum(np.einsum("dsi,di->ds", worth, sizes), 1e-300)
        worth /= growth[..., None]
    return np.asarray(growth)


def _log_left(size: Ints, within: Floats) -> Floats:
    """[draw, setting, g - 1]: log(μ_g / within^g), where a case can infect `within` mates."""
    table = _generations(int(size.max(initial=2)))
    place = np.sqrt(np.clip(within / (size - 1), 0, 1)) * (CHANCES - 1)
    below = np.minimum(place.astype(np.int64), CHANCES - 2)
    share = (place - below)[..., None]
    return np.asarray((1 - share) * table[size - 1, below] + share * table[size - 1, below + 1])


@functools.cache
def _generations(largest: int) -> Floats:
    """[mates, √chance, g - 1]: `_log_left` in the Reed–Frost chain binomial, on a grid."""
    table, counts = np.zeros((largest, CHANCES, GENERATIONS)), np.arange(largest + 1)
    log_factorial = np.append(0, np.log(counts[1:]).cumsum())
    for place, chance in enumerate(np.clip(np.linspace(0, 1, CHANCES) ** 2, 1e-6, 1 - 1e-6)):
        cases = np.zeros((largest, largest + 1, GENERATIONS + 1))  # [susceptible, infectious, g]
        cases[:, :, 0] = counts
        for left in range(1, largest):
            new, log_escape = (
                counts[1 : left + 1],
                counts[1 : largest - left + 1] * np.log1p(-chance),
            )
            log_chance = log_factorial[left] - log_factorial[new] - log_factorial[left - new]
            log_chance = log_chance + np.outer(np.log(-np.expm1(log_escape)), new)
            step = np.exp(log_chance + np.outer(log_escape, left - new))
            cases[left, 1 : largest - left + 1, 1:] = step @ cases[left - new, new, :-1]
        unchecked = np.outer(np.log(counts[1:-1] * chance), np.arange(1, GENERATIONS + 1))
        with np.errstate(divide="ignore"):
            table[1:, place] = np.maximum(np.log(cases[1:, 1, 1:]) - unchecked, -1e4)
    return table
