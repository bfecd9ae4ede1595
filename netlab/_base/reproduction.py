"""R0, defined once so that a truth and its estimate mean the same thing.

R0 is the factor by which generations of cases grow early in an outbreak: the leading eigenvalue of
the next-generation matrix. A small group runs out of susceptibles even then: see
`depletion.py`. Classes are taken to be spread over groups at random, as the fitted model has them.

A person's *type* is their stratum and their class, numbered stratum × classes + class.
"""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from netlab._base.arrays import Floats, Ints
from netlab._base.covariates import PairTerms
from netlab._base.depletion import SMALL_GROUP, SmallGroups
from netlab._base.effects import Strata
from netlab._base.groups import Groups, mates, numbered, signed

BINS = 32
"""Where every pair has its own odds, people are put in this many bins by expected degree."""
LEAST_NESTED = 0.02
"""Groups count as crossing if under this share of the smaller's pairs is in one of the larger."""
MOST_STEPS, TOLERANCE = 2_000, 1e-8


def transmissibility(beta: ArrayLike, shape: ArrayLike, scale: ArrayLike) -> Floats:
    """The chance that a case with a Gamma infectious period infects a given contact."""
    return np.asarray(-np.expm1(-np.asarray(shape) * np.log1p(np.multiply(beta, scale))))


def contact_probability(log_odds: ArrayLike) -> Floats:
    """The inverse of the logit, without overflow."""
    return np.asarray(1 / (1 + np.exp(np.minimum(np.negative(log_odds), 700))))


class Contacts(NamedTuple):
    """Who meets whom, by draw.

    Attributes:
        expected: [draw, setting, type, type]: the contacts there of a member of the first type.
        sizes: [draw, stratum, class]
    """

    expected: Floats
    sizes: Floats


class Growth(NamedTuple):
    """How generations of cases grow, by draw.

    Attributes:
        infected: [draw, setting, type, type]: whom a case would infect, were all susceptible.
        kept: [draw, setting, stratum]: the share of those that a group's depletion leaves.
        later: [draw, setting, stratum]: the odds that a member was infected there, if it is small.
    """

    r0: Floats
    infected: Floats
    kept: Floats
    later: Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Mixing:
    """Contacts by *setting*: the population at large, and each grouping's groups of about one size.

    Attributes:
        setting: [grouping, person]: theirs, or -1.
        finest_last: The groupings, from large groups to small. A pair that shares several adds in
            each what its chance of contact gains there.
        size: [setting]: how many people a group has.
        people: [stratum, setting, setting]: how many people are in both.
    """

    terms: PairTerms
    strata: Strata
    setting: Ints
    finest_last: list[int]
    size: Ints
    people: Floats

    @classmethod
    def of(cls, terms: PairTerms, strata: Strata | None = None) -> Self:
        """The settings of a population with these covariates and effects."""
        everyone, groupings = terms.groups.labels.shape
        strata = strata or Strata.by((), None, everyone)
        setting, sizes, typical = np.full((groupings, everyone), -1), [everyone], []
        for grouping, labels in enumerate(terms.groups.labels.T):
            size = mates(labels)[labels >= 0] + 1
            # Sizes up to a dozen get a setting each, and larger ones one for each step of 8%.
            band = np.unique(np.ceil(12 * np.log(size / SMALL_GROUP)), return_inverse=True)[1]
            setting[grouping, labels >= 0] = len(sizes) + band
            sizes += np.rint(np.bincount(band, size) / np.bincount(band)).tolist()
            typical.append(size.mean() if len(size) else 0)
        people = np.zeros((len(strata.has), len(sizes), len(sizes)))
        rows = [np.zeros(everyone, dtype=np.int64), *setting]
        for one in rows:
            for other in rows:
                entry = (strata.of * len(sizes) + one) * len(sizes) + other
                both = entry[(one >= 0) & (other >= 0)]
                people += np.bincount(both, minlength=people.size).reshape(people.shape)
        order = np.argsort(np.negative(typical), kind="stable").tolist()
        return cls(terms, strata, setting, order, np.array(sizes, dtype=np.int64), people)

    def regrouped(self, labels: Ints) -> "Mixing":
        """The same people, with these groups in their last grouping."""
        labels = np.column_stack([self.terms.groups.labels[:, :-1], numbered(labels)])
        return Mixing.of(dataclasses.replace(self.terms, groups=Groups(labels)), self.strata)

    def of_classes(
        self, gamma: Floats, sizes: Floats, coefficients: Floats, odds: Floats
    ) -> Contacts:
        """Contacts by draw under `same` terms. `odds` is each stratum's factor on them."""
        offsets, (draws, strata, classes) = coefficients @ self.terms.groups.kinds.T, sizes.shape
        theta = (np.log(odds)[:, :, None] + gamma[:, None]).reshape(draws, 1, -1)
        by_kind = contact_probability(theta[..., None] + (theta + offsets[..., None])[:, :, None])
        stratum = np.repeat(np.arange(strata), classes)
        others = np.maximum(sizes.reshape(draws, 1, -1) - np.eye(strata * classes), 0)
        share = others / np.maximum(self._everyone - np.eye(strata), 1)[stratum][:, stratum]
        mates = self._mates[..., stratum, :][..., stratum]
        return Contacts(np.einsum("...skij,...kij->...sij", mates, by_kind) * share[:, None], sizes)

    def of_people(self, theta: Floats, coefficients: Floats, odds: Floats) -> Contacts:
        """The contacts of one draw under dense terms, from everyone's θ before any effect."""
        values, same, size = self.terms.dense, self.terms.same, len(theta)
        assert values is not None
        (first, second), theta = self._pairs, theta + np.log(odds)[self.strata.of]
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
        bins = max(min(BINS, 4 * BINS // len(odds)), 4)
        place = (bins * (1 - 1e-9) * degree / (np.max(degree) + 1e-300)).astype(np.int64)  # type: ignore[union-attr]
        place, types = self.strata.of * bins + place, len(odds) * bins
        contacts = np.zeros((len(self.size), types, types))
        for setting, one, other, p in parts:
            entry = ((setting * types + place) * types)[one] + place[other]
            contacts += np.bincount(entry, p, contacts.size).reshape(contacts.shape)
        sizes = np.bincount(place, minlength=types).reshape(-1, bins).astype(np.float64)
        people = (self._members / self._members[0])[..., None] * np.maximum(sizes, 1)
        expected = (contacts + contacts.transpose(0, 2, 1)) / people.reshape(-1, types, 1)
        return Contacts(expected[None], sizes[None])

    def growth(self, contacts: Contacts, chance: Floats, sd: Floats) -> Growth:
        """Follow generations until their ratio settles.

        `chance` is the `transmissibility` by [draw, source's stratum, target's stratum], and `sd`
        is how it varies between cases, with the length of their infectious periods.
        """
        sizes, classes = contacts.sizes, contacts.sizes.shape[2]
        infected = contacts.expected * chance.repeat(classes, 1).repeat(classes, 2)[:, None]
        is_small = np.atleast_2d(self.size <= SMALL_GROUP)
        small = 1 + np.flatnonzero(is_small[:, 1:].any(axis=0))
        within = _leading(infected[:, small], sizes)
        met = contacts.expected[:, small].reshape(*within.shape, classes, *sizes.shape[1:])
        met = np.einsum("dsakbl,dak->dsab", met, sizes)
        mean, varying = (np.abs((met * each[:, None]).sum(axis=3)) for each in (chance, sd))
        groups = SmallGroups(
            size=np.atleast_2d(self.size)[:, small, None].clip(max=SMALL_GROUP),
            is_small=is_small[:, small, None],
            within=within,
            variation=varying / (mean + 1e-300),
            inside=self._inside[:, small][:, :, small],
            members=np.maximum(self._headcount[:, small, None], 1),
            by_rank=self._by_rank[..., small],
        )
        damping = 0.5 * (infected < 0).any()  # Groups that avoid each other take turns.
        worth = np.full((*infected.shape[:2], *sizes.shape[1:]), 1 / len(self.strata.of))
        kept, later, r0 = np.ones(worth.shape[:3]), np.zeros(worth.shape[:3]), np.zeros(len(sizes))
        for _ in range(MOST_STEPS):
            grown = (_onward(infected, worth) * kept[..., None]).swapaxes(1, 2)
            grown = (self.overlap @ grown).swapaxes(1, 2)
            previous, r0 = r0, np.maximum((grown[:, 0] * sizes).sum(axis=(1, 2)), 1e-300)
            if (np.abs(r0 - previous) <= TOLERANCE * r0).all():
                break
            worth = damping * worth + (1 - damping) * grown / r0[:, None, None, None]
            if len(small):
                kept[:, small] = groups.kept(r0)
                share = np.maximum(kept[:, small] * within / r0[:, None, None], 1e-9)
                later[:, small] = groups.is_small * share / np.maximum(1 - share, 1e-12)
        return Growth(r0, infected, kept, later)

    @functools.cached_property
    def overlap(self) -> Floats:
        """[stratum, setting, setting]: the share of the first's members who are in the second."""
        return np.asarray(self.people / np.maximum(self.people.diagonal(0, -2, -1), 1)[..., None])

    @functools.cached_property
    def by_grouping(self) -> Floats:
        """[grouping, setting]: 1 for its settings, of which a person is in at most one."""
        count = len(self.size)
        found = [np.bincount(each + 1, minlength=count + 1)[1:] > 0 for each in self.setting]
        return np.array(found, dtype=np.float64).reshape(-1, count)

    @functools.cached_property
    def _by_rank(self) -> Floats:
        """[grouping, 1, setting]: `by_grouping`, from large groups to small."""
        return self.by_grouping[self.finest_last, None]

    @functools.cached_property
    def _inside(self) -> Floats:
        """[1, inner, outer]: the share of a setting's pairs that also share a larger group."""
        groups, count = self.terms.groups, len(self.size)
        inside = np.zeros((count, count))
        for outer, inner in itertools.combinations(self.finest_last, 2):
            if (both := groups.sharing.get(1 << outer | 1 << inner)) is not None:
                entry = (self.setting[inner] * count + self.setting[outer])[both >= 0]
                shared = np.bincount(entry, mates(both)[both >= 0], count**2).reshape(count, count)
                pairs = np.bincount(
                    self.setting[inner] + 1, mates(groups.labels[:, inner]), count + 1
                )
                shares = shared / np.maximum(pairs[1:, None], 1)
                inside += shares * (shares.sum(axis=1, keepdims=True) >= LEAST_NESTED)
        return inside[None]

    @functools.cached_property
    def _headcount(self) -> Floats:
        """[draw or 1, setting]"""
        return np.atleast_2d(self.people.diagonal(0, -2, -1).sum(axis=-2))

    @functools.cached_property
    def _members(self) -> Floats:
        """[setting, stratum]: how many people there are, but at least one, to divide by."""
        return np.maximum(self.people.diagonal(axis1=1, axis2=2).T, 1)

    @functools.cached_property
    def _everyone(self) -> Ints:
        return np.bincount(self.strata.of, minlength=len(self.strata.has))

    @functools.cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        return np.triu_indices(self.size[0], 1)

    @functools.cached_property
    def _mates(self) -> Floats:
        """[setting, kind, stratum, stratum]: each kind's weight in a member's contacts."""
        groups, stratum, (settings, strata) = self.terms.groups, self.strata.of, self._members.shape
        weights = np.zeros((settings, len(groups.kinds), strata, strata))
        weights[0, 0] = self._members[0] - np.eye(strata)
        for kind, group in list(groups.sharing.items())[1:]:
            finest = [grouping for grouping in self.finest_last if kind >> grouping & 1][-1]
            member = np.flatnonzero(group >= 0)
            entry = (self.setting[finest] * strata + stratum)[member]
            for other in range(strata):
                theirs = stratum[member] == other
                count = np.bincount(group[member], theirs)[group[member]] - theirs
                total = np.bincount(entry, count, settings * strata).reshape(settings, strata)
                for subset, sign in signed(kind):
                    weights[:, subset, :, other] += sign * total / self._members
        return weights


@dataclasses.dataclass(frozen=True, eq=False)
class MixingByDraw(Mixing):
    """For groups that differ by draw. Arrays lead with the draw, and empty settings pad them."""

    each: list[Mixing]

    @classmethod
    def among(cls, mixing: Mixing, labels: Ints) -> Self:
        """`labels` has the last grouping's groups, by [draw, person]."""
        each = [mixing.regrouped(row) for row in labels]
        size, people = _stacked([one.size for one in each]), _stacked([one.people for one in each])
        parts = mixing.terms, mixing.strata, mixing.setting, mixing.finest_last
        return cls(*parts, np.maximum(size, 2).astype(np.int64), people, each)

    @functools.cached_property
    def by_grouping(self) -> Floats:
        """[grouping, draw, 1, setting]"""
        return _stacked([one.by_grouping for one in self.each]).swapaxes(0, 1)[:, :, None]

    @functools.cached_property
    def _by_rank(self) -> Floats:
        return _stacked([one._by_rank[:, 0] for one in self.each]).swapaxes(0, 1)

    @functools.cached_property
    def _inside(self) -> Floats:
        return _stacked([one._inside[0] for one in self.each])

    @functools.cached_property
    def _mates(self) -> Floats:
        return _stacked([one._mates for one in self.each])


def _stacked(arrays: Sequence[Floats | Ints]) -> Floats:
    found = np.zeros((len(arrays), *np.max([each.shape for each in arrays], axis=0)))
    for row, each in zip(found, arrays, strict=True):
        row[tuple(map(slice, each.shape))] = each
    return found


def _onward(infected: Floats, worth: Floats) -> Floats:
    """[draw, setting, stratum, class]: the worth of those whom a case infects there."""
    flat = worth.reshape(infected.shape[:3])
    return np.asarray(np.einsum("dsij,dsj->dsi", infected, flat).reshape(worth.shape))


def _leading(infected: Floats, sizes: Floats) -> Floats:
    """[draw, setting, stratum]: each setting's own rate of growth, which a few steps give."""
    worth = np.ones((*infected.shape[:2], *sizes.shape[1:]))
    for _ in range(4):
        worth /= worth.max(axis=(2, 3), keepdims=True) + 1e-300
        before = np.einsum("dsak,dak->dsa", worth, sizes)
        worth = np.maximum(_onward(infected, worth), 0)
    return np.asarray(np.einsum("dsak,dak->dsa", worth, sizes) / (before + 1e-300))
