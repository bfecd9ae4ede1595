"""R0, defined once so that a truth and its estimate mean the same thing.

R0 is the factor by which generations of cases grow early in an outbreak: the leading eigenvalue of
the next-generation matrix. A small group runs out of susceptibles even then: see
`depletion.py`. Classes are taken to be spread over groups at random, as the fitted model has them.

A person's *type* is their stratum and their class, numbered stratum × classes + class.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from netlab._base.arrays import Floats, Ints
from netlab.epidemiology.communities import Latent, half_offset
from netlab.epidemiology.covariates import PairTerms
from netlab.epidemiology.depletion import SMALL_GROUP, SmallGroups, crowding
from netlab.epidemiology.effects import Strata
from netlab.epidemiology.groups import Groups, mates, signed

BINS = 32
"""Where every pair has its own odds, people are put in this many bins by expected degree."""
LEAST_NESTED = 0.02
"""Groups count as crossing if under this share of the smaller's pairs is in one of the larger."""
MOST_STEPS, TOLERANCE, ROUGH = 2_000, 1e-8, 1e-4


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
            The last axis is repeated for each of `Mixing.rates`.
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

    Latent communities are each a setting. Where they differ by draw, `terms` has a copy of everyone
    for each draw, one after the other. Otherwise an axis of draws has length 1.

    Attributes:
        setting: [grouping, person]: theirs, or -1.
        finest_last: The groupings, from large groups to small. A pair that shares several adds in
            each what its chance of contact gains there.
        size: [draw, setting]: how many people a group has.
        latent: The communities, if the last grouping is of those.
        rated: The groupings within which the rate of transmission differs.
    """

    terms: PairTerms
    strata: Strata
    setting: Ints
    finest_last: list[int]
    size: Ints
    latent: Latent | None = None
    rated: tuple[int, ...] = ()

    @classmethod
    def of(cls, terms: PairTerms, strata: Strata | None = None, rated: Iterable[int] = ()) -> Self:
        """The settings of a population with these covariates, some of them `rated`, and effects."""
        everyone, groupings = terms.groups.labels.shape
        strata = strata or Strata.by((), None, everyone)
        setting, sizes = np.full((groupings, everyone), -1), [everyone]
        for grouping, labels in enumerate(terms.groups.labels.T):
            size = mates(labels)[labels >= 0] + 1
            # Sizes up to a dozen get a setting each, and larger ones one for each step of 8%.
            band = np.unique(np.ceil(12 * np.log(size / SMALL_GROUP)), return_inverse=True)[1]
            setting[grouping, labels >= 0] = len(sizes) + band
            sizes += np.rint(np.bincount(band, size) / np.bincount(band)).tolist()
        order = _large_first(terms.groups.labels.T)
        own = tuple(map(terms.same.index, rated))
        return cls(terms, strata, setting, order, np.array([sizes], dtype=np.int64), None, own)

    def rates(self, ratios: Floats) -> Floats | None:
        """[draw, kind]: what multiplies β, from each covariate's ratio by draw.

        Bit r of a kind of contact says whether the two share a group of `rated[r]`.
        """
        own = ratios[:, [self.terms.same[each] for each in self.rated]]
        bits = np.arange(2 ** len(self.rated))[:, None] >> np.arange(len(self.rated)) & 1
        return np.prod(own[:, None] ** bits, axis=2) if self.rated else None

    def _rate_kind(self, shares: Floats) -> Ints:
        """That kind, from [pair, grouping] with 1 where the two share a group."""
        return np.asarray(shares[:, self.rated] @ 2 ** np.arange(len(self.rated)), dtype=np.int64)

    def with_communities(self, latent: Latent) -> "Mixing":
        """The same people, with latent communities in their last grouping.

        That grouping must have had no group. The draws must agree on `place_of`.
        """
        labels = latent.labels
        (draws, everyone), count = labels.shape, labels.max() + 1
        first = np.arange(draws)[:, None]
        size = np.bincount((first * count + labels).ravel(), minlength=draws * count)
        labels = np.where(size[first * count + labels] > 1, labels, -1)
        each = np.tile(self.terms.groups.labels, (draws, 1, 1))
        each[..., -1] = labels
        groups = np.where(each >= 0, each + everyone * first[..., None], -1)
        terms = PairTerms(Groups(groups.reshape(draws * everyone, -1)), self.terms.same)
        setting = np.tile(self.setting, draws)
        setting[-1] = np.where(labels >= 0, self.size.shape[1] + labels, -1).ravel()
        sizes = np.hstack([np.tile(self.size, (draws, 1)), size.reshape(draws, -1).clip(2)])
        order = _large_first(each[0].T)
        return Mixing(terms, self.strata, setting, order, sizes, latent, self.rated)

    def place_of(self, labels: Ints) -> Ints:
        """For each draw of latent communities, how many known groupings have larger groups."""
        known = [_usual_size(each) for each in self.terms.groups.labels.T[:-1]]
        sizes = np.array([_usual_size(row) if known else 0 for row in labels])
        return np.asarray((np.array(known) >= sizes[:, None]).sum(axis=1))

    def of_classes(
        self, gamma: Floats, sizes: Floats, coefficients: Floats, odds: Floats
    ) -> Contacts:
        """Contacts by draw under `same` terms. `odds` is each stratum's factor on them."""
        kinds, (draws, strata, classes) = self.terms.groups.kinds, sizes.shape
        # Arrays are [draw, setting or 1, kind, type].
        theta = (np.log(odds)[:, :, None] + gamma[:, None]).reshape(draws, 1, 1, -1)
        known = len(kinds.T) - (self.latent is not None)
        theta = theta + (coefficients[:, :known] @ kinds.T[:known])[:, None, :, None] / 2
        if self.latent is not None:
            parts = np.tile(gamma, strata)[:, None, None], self._closeness[..., None, None]
            by_draw = (
                each.reshape(-1, 1, 1, 1) for each in (self.latent.bridging, coefficients[:, -1])
            )
            theta = theta + half_offset(kinds[:, -1:], *parts, *by_draw)
        by_kind = contact_probability(theta[..., None] + theta[..., None, :])
        stratum = np.repeat(np.arange(strata), classes)
        others = np.maximum(sizes.reshape(draws, 1, -1) - np.eye(strata * classes), 0)
        share = others / np.maximum(self._everyone - np.eye(strata), 1)[stratum][:, stratum]
        mates = self._mates[..., stratum, :][..., stratum]
        rate_kind = self._rate_kind(kinds)
        expected = [
            np.einsum("...kij,...kij->...ij", mates[:, :, some], by_kind[:, :, some])
            * share[:, None]
            for some in (rate_kind == each for each in range(2 ** len(self.rated)))
        ]
        return Contacts(np.concatenate(expected, axis=3), sizes)

    def of_people(self, theta: Floats, coefficients: Floats, odds: Floats) -> Contacts:
        """The contacts of one draw under dense terms, from everyone's θ before any effect."""
        values, same, size = self.terms.dense, self.terms.same, len(theta)
        assert values is not None
        (first, second), theta = self._pairs, theta + np.log(odds)[self.strata.of]
        apart = np.where(np.isin(np.arange(len(coefficients)), same), 0, coefficients)
        log_odds = theta[first] + theta[second] + values @ apart
        kind, at_large = np.zeros(len(first), dtype=np.int64), np.zeros(size, dtype=np.int64)
        parts, shared = [(at_large, kind.copy(), first, second, contact_probability(log_odds))], []
        for grouping in self.finest_last:
            pairs = np.flatnonzero(values[:, same[grouping]])
            ends, setting = (first[pairs], second[pairs]), self.setting[grouping]
            shared.append((setting[ends[0]], np.stack(ends)))
            parts.append((setting, kind[pairs], *ends, -contact_probability(log_odds[pairs])))
            log_odds[pairs] += coefficients[same[grouping]]
            kind[pairs] += self._rate_kind(np.eye(len(same)))[grouping]
            parts.append((setting, kind[pairs], *ends, contact_probability(log_odds[pairs])))
        # Groups are left out of the bins, which must be spread over them at random.
        degree = np.bincount(first, parts[0][-1], size) + np.bincount(second, parts[0][-1], size)
        bins = max(min(BINS, 4 * BINS // len(odds)), 4)
        place = (bins * (1 - 1e-9) * degree / (degree.max() + 1e-300)).astype(np.int64)
        place, types = self.strata.of * bins + place, len(odds) * bins
        contacts = np.zeros((self.size.shape[1], types, 2 ** len(self.rated), types))
        for setting, kind, one, other, p in parts:
            entry = ((setting * types + place)[one] * contacts.shape[2] + kind) * types
            contacts += np.bincount(entry + place[other], p, contacts.size).reshape(contacts.shape)
        sizes = np.bincount(place, minlength=types).reshape(-1, bins).astype(np.float64)
        people = (self._members[0] / self._members[0, 0])[..., None] * np.maximum(sizes, 1)
        contacts = contacts + contacts.swapaxes(1, 3)
        met = np.zeros(contacts.shape[:2])
        for setting, both in shared:
            np.add.at(met, (setting, place[both]), 1)
        small = 1 + np.flatnonzero(self.size[0, 1:] <= SMALL_GROUP)
        contacts[small] = _at_random(contacts[small], met[small], sizes)
        expected = contacts.reshape(len(contacts), types, -1) / people.reshape(-1, types, 1)
        return Contacts(expected[None], sizes[None])

    def growth(self, contacts: Contacts, chance: Floats, sd: Floats) -> Growth:
        """Follow generations until their ratio settles.

        `chance` is the `transmissibility` by [draw, source's stratum, target] as in `Along`, and
        `sd` is how it varies between cases, with the length of their infectious periods.
        """
        sizes, classes = contacts.sizes, contacts.sizes.shape[2]
        infected = contacts.expected * chance.repeat(classes, 1).repeat(classes, 2)[:, None]
        infected = infected.reshape(*infected.shape[:3], -1, infected.shape[2]).sum(axis=3)
        is_small = self.size <= SMALL_GROUP
        if self.latent is not None:  # A community of most people stands for everyone at large.
            is_small &= (self.by_grouping[-1] == 0) | (2 * self.size <= len(self.strata.of))
        small = 1 + np.flatnonzero(is_small[:, 1:].any(axis=0))
        within = _leading(infected[:, small], sizes)
        met = contacts.expected[:, small].reshape(*within.shape, classes, chance.shape[2], classes)
        met = np.einsum("dsakbl,dak->dsab", met, sizes)
        mean, varying = (np.abs((met * each[:, None]).sum(axis=3)) for each in (chance, sd))
        groups = SmallGroups(
            size=self.size[:, small, None].clip(max=SMALL_GROUP),
            is_small=is_small[:, small, None],
            within=within,
            variation=varying / (mean + 1e-300),
            crowding=self._crowding(infected, sizes, small),
            inside=self._inside[:, small][:, :, small],
            members=np.maximum(self._people[:, small].sum(axis=2, keepdims=True), 1),
            by_rank=self.by_grouping[self.finest_last, None][..., small],
        )
        damping = 0.5 * (infected < 0).any()  # Groups that avoid each other take turns.
        worth = np.full((*infected.shape[:2], *sizes.shape[1:]), 1 / len(self.strata.of))
        kept, later, r0 = np.ones(worth.shape[:3]), np.zeros(worth.shape[:3]), np.zeros(len(sizes))
        for _ in range(MOST_STEPS):
            grown = (_onward(infected, worth) * kept[..., None]).swapaxes(1, 2)
            grown = (self.overlap @ grown).swapaxes(1, 2)
            previous, r0 = r0, np.maximum((grown[:, 0] * sizes).sum(axis=(1, 2)), 1e-300)
            if (np.abs(r0 - previous) <= (ROUGH if self.is_rough else TOLERANCE) * r0).all():
                break
            worth = damping * worth + (1 - damping) * grown / r0[:, None, None, None]
            if len(small):
                kept[:, small] = groups.kept(r0)
                share = np.maximum(kept[:, small] * within / r0[:, None, None], 1e-9)
                later[:, small] = groups.is_small * share / np.maximum(1 - share, 1e-12)
        return Growth(r0, infected, kept, later)

    def _crowding(self, infected: Floats, sizes: Floats, small: Ints) -> Floats:
        """[draw, small setting, stratum]"""
        if not len(small):
            return np.zeros((len(sizes), 0, sizes.shape[1]))
        by_class = np.abs(infected).reshape(*infected.shape[:2], *sizes.shape[1:] * 2).sum(axis=4)
        each = by_class.sum(axis=4)
        beyond = (self.overlap @ each.swapaxes(1, 2)).swapaxes(1, 2) - each
        shares = sizes.sum(axis=1)[:, None, None] / len(self.strata.of)
        return crowding(by_class[:, small], shares, beyond[:, small].clip(1e-9))

    @property
    def is_rough(self) -> bool:
        """Whether there are many draws of communities, a few of which settle very slowly."""
        return len(self.size) > 1

    @functools.cached_property
    def overlap(self) -> Floats:
        """[draw, stratum, setting, setting]: the share of the first's members in the second."""
        (draws, count), strata = self.size.shape, len(self.strata.has)
        people = np.zeros((draws, strata, count, count))
        for one, other in itertools.product(self._rows, repeat=2):
            entry = ((self._draw * strata + self._stratum) * count + one) * count + other
            both = entry[(one >= 0) & (other >= 0)]
            people += np.bincount(both, minlength=people.size).reshape(people.shape)
        return np.asarray(people / np.maximum(people.diagonal(0, -2, -1), 1)[..., None])

    @functools.cached_property
    def by_grouping(self) -> Floats:
        """[grouping, setting]: 1 for its settings, of which a person is in at most one."""
        count = self.size.shape[1]
        found = [np.bincount(each + 1, minlength=count + 1)[1:] > 0 for each in self.setting]
        return np.array(found, dtype=np.float64).reshape(-1, count)

    @functools.cached_property
    def _rows(self) -> list[Ints]:
        """Everyone's setting at large, and in each grouping."""
        return [np.zeros(self.setting.shape[1], dtype=np.int64), *self.setting]

    @functools.cached_property
    def _draw(self) -> Ints:
        return np.repeat(np.arange(len(self.size)), len(self.strata.of))

    @functools.cached_property
    def _stratum(self) -> Ints:
        return np.tile(self.strata.of, len(self.size))

    def _sum(self, setting: Ints, values: Floats | Ints | None = None) -> Floats:
        """[draw, setting, stratum]: how many people there are, or the sum of their values."""
        shape = *self.size.shape, len(self.strata.has)
        entry = (self._draw * shape[1] + setting) * shape[2] + self._stratum
        total = np.bincount((entry + 1) * (setting >= 0), values, math.prod(shape) + 1)
        return total[1:].reshape(shape).astype(np.float64)

    @functools.cached_property
    def _inside(self) -> Floats:
        """[draw, inner, outer]: the share of a setting's pairs that also share a larger group."""
        groups, (draws, count) = self.terms.groups, self.size.shape
        inside = np.zeros((draws, count, count))
        for outer, inner in itertools.combinations(self.finest_last, 2):
            if (both := groups.sharing.get(1 << outer | 1 << inner)) is not None:
                entry = (self._draw * count + self.setting[inner]) * count + self.setting[outer]
                shared = np.bincount(entry[both >= 0], mates(both)[both >= 0], inside.size)
                pairs = self._sum(self.setting[inner], mates(groups.labels[:, inner])).sum(axis=2)
                shares = shared.reshape(inside.shape) / np.maximum(pairs[..., None], 1)
                inside += shares * (shares.sum(axis=2, keepdims=True) >= LEAST_NESTED)
        return inside

    @functools.cached_property
    def _people(self) -> Floats:
        """[draw, setting, stratum]"""
        return np.asarray(np.sum([self._sum(row) for row in self._rows], axis=0))

    @functools.cached_property
    def _members(self) -> Floats:
        """The same, but at least one, to divide by."""
        return np.maximum(self._people, 1)

    @functools.cached_property
    def _closeness(self) -> Floats:
        """[draw, setting]: the mean over its members' pairs that share a community."""
        assert self.latent is not None
        groups, (total, pairs) = self.terms.groups, np.zeros((2, *self.size.shape))
        for grouping, setting in enumerate(self.setting):
            both = groups.sharing.get(1 << grouping | 1 << len(self.setting) - 1)
            if both is not None:
                total += self._sum(setting, mates(both) * self.latent.closeness.ravel()).sum(axis=2)
                pairs += self._sum(setting, mates(both)).sum(axis=2)
        return np.asarray(total / np.maximum(pairs, 1))

    @functools.cached_property
    def _everyone(self) -> Ints:
        return np.bincount(self.strata.of, minlength=len(self.strata.has))

    @functools.cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        return np.triu_indices(len(self.strata.of), 1)

    @functools.cached_property
    def _mates(self) -> Floats:
        """[draw, setting, kind, stratum, stratum]: each kind's weight in a member's contacts."""
        groups, strata = self.terms.groups, len(self.strata.has)
        weights = np.zeros((*self.size.shape, len(groups.kinds), strata, strata))
        weights[:, 0, 0] = self._members[0, 0] - np.eye(strata)
        for kind, group in list(groups.sharing.items())[1:]:
            finest = [grouping for grouping in self.finest_last if kind >> grouping & 1][-1]
            setting = np.where(group >= 0, self.setting[finest], -1)
            for other in range(strata):
                theirs = self._stratum == other
                total = self._sum(setting, np.bincount(group + 1, theirs)[group + 1] - theirs)
                for subset, sign in signed(kind):
                    weights[:, :, subset, :, other] += sign * total / self._members
        return weights


def _at_random(contacts: Floats, pairs: Floats, sizes: Floats) -> Floats:
    """[setting, type, kind, type]: the same contacts, had the bins been spread evenly over groups.

    Few people share small groups, and which bins they happen to join would pass for a core.
    `pairs` is how many each type is in, by setting.
    """
    by_bin = contacts.reshape(len(contacts), *sizes.shape, contacts.shape[2], *sizes.shape)
    met, pairs = np.abs(by_bin.sum(axis=(3, 4, 5))), pairs.reshape(len(pairs), *sizes.shape)
    usual = met.sum(axis=2, keepdims=True) / np.maximum(pairs.sum(axis=2, keepdims=True), 1)
    share = sizes * np.where(pairs > 0, met / np.maximum(pairs, 1), usual)
    share /= share.sum(axis=2, keepdims=True) + 1e-300
    spread = np.einsum("sarb,sak,sbl->sakrbl", by_bin.sum(axis=(2, 5)), share, share)
    return np.asarray(spread.reshape(contacts.shape))


def _usual_size(labels: Ints) -> float:
    """The mean size of a person's group, among those who share one."""
    size = np.bincount(labels + 1)[1:]
    return float((size**2)[size > 1].sum() / max(size[size > 1].sum(), 1))


def _large_first(groupings: Ints) -> list[int]:
    return sorted(range(len(groupings)), key=lambda each: -_usual_size(groupings[each]))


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
