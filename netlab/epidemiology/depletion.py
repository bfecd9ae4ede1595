"""How small groups run out of susceptibles, even early in an outbreak.

If one case in a group leads to μ₁, μ₂, … cases in the following generations, and G = Σ μ_g / R0^g,
then its pairs count as giving each case R0 × G / (1 + G) new ones. For households this is the R0 of
Pellis, Ball and Trapman (2012).

Where classes differ, the chain runs among the sociable, who are used up sooner: see `crowding`.

Smaller groups inside it, as rooms in a dormitory, feed its chain and are used up by it. They join
that chain at the rate which their own depletion leaves. This part is an approximation.
"""

import dataclasses
import functools
import itertools

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints

SMALL_GROUP = 100
"""A larger group counts as wholly susceptible, as the population itself does."""
GENERATIONS, CHANCES = 30, 129
"""How many generations are followed within a group, and at how many chances of infection."""
TIES = 3 * np.linspace(0, 1, 9) ** 2
"""And at which values of −log(1 − ρ), where ρ is the correlation of two infections by one case."""


@dataclasses.dataclass(frozen=True, eq=False)
class SmallGroups:
    """The settings whose groups are small. Arrays are by [draw, setting, stratum], or broadcast.

    Attributes:
        within: How many a case would infect there, were all susceptible.
        variation: The coefficient of variation of that between cases.
        crowding: See `crowding`.
        inside: [draw, inner, outer]: the share of a setting's pairs that share a group of another.
        members: [draw, setting, 1]: how many people it has.
        by_rank: For each grouping, from large groups to small, which settings are its.
    """

    size: Ints
    is_small: Bools
    within: Floats
    variation: Floats
    crowding: Floats
    inside: Floats
    members: Floats
    by_rank: Floats

    def kept(self, r0: Floats) -> Floats:
        """The share of `within` that depletion leaves, if generations grow by `r0`."""
        kept = self._alone(self.within, self._left, r0)
        for rank in self.by_rank[-2::-1]:
            outer = rank[..., None, :] * self.is_small.swapaxes(1, 2)
            inside = (self.inside * outer)[..., None]  # [draw, inner, outer, 1]
            if not inside.any():
                continue
            # The outer chain counts the inner one's cases as used up, so they are put back.
            others = np.maximum(self.size - 1, 1)[:, None]
            part = np.minimum((self.size[:, :, None] - 1) / others, 1)
            used = (1 - kept)[:, :, None]
            restored = inside / np.maximum(1 - used * part, 1e-9)
            fed = (restored * (self.members * self.within * kept)[:, :, None]).sum(axis=1)
            within = self.within + fed / self.members
            whole = self._alone(within, self._left_at(within), r0)
            # Had the outer chain taken a case's mates before, they might have taken the case too.
            lost = (inside - restored * whole[:, None]) * (1 - used * (1 - part))
            kept = kept * (1 - lost.sum(axis=2))
            kept = np.where(inside.any(axis=1), whole, kept)
        return kept

    @functools.cached_property
    def _left(self) -> Floats:
        return self._left_at(self.within)

    def _left_at(self, within: Floats) -> Floats:
        return _left(self.size, within, self.variation, self.crowding)

    def _alone(self, within: Floats, left: Floats, r0: Floats) -> Floats:
        ratio = np.clip(within / r0[:, None, None], 1e-9, 1e9)
        total = np.polynomial.polynomial.polyval(ratio, left, tensor=False)
        return np.where(self.is_small, total / (1 + total * ratio), 1)


def crowding(infected: Floats, shares: Floats, beyond: Floats) -> Floats:
    """How many times likelier than among equals a case's second generation is also in its reach.

    To first order, whatever a chain loses to mates who were already infected grows by this factor.
    Both ends of a path count by their contacts `beyond` the group, through which it comes and goes.

    Args:
        infected: [..., class, class]: whom a case would infect in the group.
        shares: [..., class]: of its members.
        beyond: [..., class]
    """
    ends = (shares * beyond)[..., None] * beyond[..., None, :]
    paths, reach = ends * (infected @ infected), infected / (shares[..., None, :] + 1e-300)
    one, two, closed = (each.sum(axis=(-2, -1)) for each in (ends * infected, paths, paths * reach))
    return np.asarray(closed / (two + 1e-300) * one / (two + 1e-300))


def _left(size: Ints, within: Floats, variation: Floats, crowding: Floats) -> Floats:
    """[g - 1, draw, setting, stratum]: μ_g / within^g, if a case can infect `within` mates.

    `variation` is the coefficient of variation between cases of that expected number.
    """
    if not within.size:
        return np.ones((GENERATIONS, *within.shape))
    chance = np.clip(within / (size - 1), 0, 1 - 1e-9)
    correlation = np.minimum(chance * variation**2 / (1 - chance), 1 - 1e-9)
    tie = np.interp(-np.log1p(-correlation), TIES, np.arange(len(TIES)))
    place, found = np.sqrt(chance) * (CHANCES - 1), np.zeros((*within.shape, GENERATIONS))
    largest = min(2 ** int(size.max() - 1).bit_length(), SMALL_GROUP)  # So that few are computed.
    for row, column in itertools.product((0, 1), repeat=2):  # The grid's corners around each.
        row_at, column_at = np.minimum(tie // 1, len(TIES) - 2) + row, place // 1 + column
        corner = (row_at * CHANCES + column_at).astype(np.int64)
        used = np.flatnonzero(np.bincount(corner.ravel()))
        table = np.stack([_generations(largest, *divmod(k, CHANCES)) for k in used.tolist()])
        weight = (1 - np.abs(tie - row_at)) * (1 - np.abs(place - column_at))
        found += weight[..., None] * table[used.searchsorted(corner), size - 1]
    unhindered = _generations(largest, 0, 0)[size - 1]  # Where nobody is reached twice.
    found = unhindered + crowding[..., None] * (found - unhindered)
    return np.exp(np.moveaxis(found, -1, 0), order="C")


@functools.cache
def _generations(largest: int, tie: int, place: int) -> Floats:
    """[mates, g - 1]: log `_left` at one point of the grid of TIES and square roots of chances.

    The chance of escaping a generation varies with its cases' infectious periods. It is given the
    Beta law with its mean and variance, so each step is beta-binomial. Without ties this is the
    Reed–Frost chain.
    """
    counts, chance = np.arange(largest + 1), np.clip((place / (CHANCES - 1)) ** 2, 1e-6, 1 - 1e-6)
    correlation = max(-np.expm1(-TIES[tie]), 1e-12)
    log_escape = np.maximum(counts[1:, None] * np.log1p(-chance), -300)
    escape, caught = np.exp(log_escape), -np.expm1(log_escape)
    excess = np.minimum(counts[1:, None] * np.log1p(correlation * chance / (1 - chance)), 600)
    shared = np.minimum(escape * np.expm1(excess) / caught, 1 - 1e-9)
    # [infectious, n]: the logs of the rising factorials of the Beta law's a, b and a + b, over n!.
    terms = np.array([caught, escape, 0 * escape + 1]) + counts[:-1] * shared / (1 - shared)
    rises = np.zeros((3, largest, largest + 1))
    np.log(terms / counts[1:]).cumsum(axis=2, out=rises[..., 1:])
    rise_a, rise_b, rise_all = rises
    cases = np.zeros((largest, largest + 1, GENERATIONS + 1))  # [susceptible, infectious, g]
    cases[:, :, 0] = counts
    for left in range(1, largest):
        new, rows = counts[1 : left + 1], slice(largest - left)
        log_chance = rise_a[rows, 1 : left + 1] + rise_b[rows, left - 1 :: -1]
        step = np.exp(log_chance - rise_all[rows, left, None])
        cases[left, 1 : largest - left + 1, 1:] = step @ cases[left - new, new, :-1]
    unchecked = np.outer(np.log(counts[1:-1] * chance), np.arange(1, GENERATIONS + 1))
    with np.errstate(divide="ignore"):
        table = np.maximum(np.log(cases[1:, 1, 1:]) - unchecked, -1e4)
    return np.vstack([np.zeros(GENERATIONS), table])
