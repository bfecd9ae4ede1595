"""A smooth curve through noisy means: Gaussian processes of several roughnesses, averaged.

The curve is of a link of the mean against log(1 + n), in which an error is nearly a straight line.
Means enter by quasi-likelihood, since the logarithm of a mean of a few squared errors is biased.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import special

from netlab._base.arrays import Bools, Floats, Ints

ROUGHNESS = np.array([0.3, 1.0, 3.0, 10.0, 30.0])
"""How far the curve may bend away from a line, as the standard deviations of Matérn processes."""
REACH = 3.0
"""Their length scale, in log(1 + n)."""
STEPS = 5


class Belief(NamedTuple):
    """A normal law for the curve's values on a grid."""

    mean: Floats
    covariance: Floats


class Priors(NamedTuple):
    """Several such laws along a first axis, each with its prior `odds`."""

    mean: Floats
    covariance: Floats
    odds: Floats


@dataclasses.dataclass(frozen=True)
class Link:
    """The logarithm of a positive mean, or −log(−log) of a `share`. Both fall about as −log n."""

    share: bool

    def of(self, mean: Floats | float) -> Floats:
        """From the scale of the mean."""
        return np.asarray(-np.log(-np.log(mean)) if self.share else np.log(mean))

    def inverse(self, value: Floats) -> tuple[Floats, Floats]:
        """The mean, and its derivative."""
        if not self.share:
            return np.exp(value), np.exp(value)
        rate = np.exp(-np.clip(value, -6, 30))
        return np.exp(-rate), rate * np.exp(-rate)

    def variance(self, mean: Floats) -> Floats:
        """That of one value with this mean, up to a constant."""
        return mean * (1 - mean) if self.share else mean**2


@dataclasses.dataclass(frozen=True, eq=False)
class Means:
    """Independent values at some places of a grid: their `count`, `mean` and sum of `squares`."""

    places: Ints
    count: Floats
    mean: Floats
    squares: Floats

    @property
    def vanish(self) -> Bools:
        """Which means are 0, but for rounding."""
        return np.asarray(self.mean <= 1e-20 * self.mean.max())


def vague(x: Floats) -> Priors:
    """Curves that probably fall, at any level."""
    return _around(Belief(-0.5 * x, np.zeros((len(x), len(x)))), x, 1.0, ROUGHNESS)


def guided(x: Floats, shape: Belief) -> Priors:
    """The vague curves, and those that are `shape` times a ratio that changes slowly."""
    near = _around(shape, x, 0.2, ROUGHNESS[:2] / 2)
    return Priors(*map(np.concatenate, zip(near, vague(x), strict=True)))


def smooth(means: Means, link: Link, priors: Priors, goal: float | None) -> tuple[Belief, Floats]:
    """The curve, and the standard error that each mean has alone, on the link's scale.

    Means far from the `goal` count for less, so that a kink out there does not bend the answer.
    """
    count, places = means.count, means.places
    if link.share:  # Half a miss and half a success in all keep a curve of no misses finite.
        half = 0.5 / len(count)
        seen = (count * means.mean + half) / (count + 2 * half)
        alone = link.of((count * means.mean + 0.5) / (count + 1))
    else:  # A census may have no error, and so no logarithm. It is put well under all the rest.
        least = means.mean[~means.vanish].min(initial=goal or np.inf)
        seen = np.where(means.vanish, least / 8, means.mean)
        alone = link.of(seen)
    slack = np.zeros(len(count)) if goal is None else _slack(alone - link.of(goal))
    covariance = priors.covariance[:, places][:, :, places]
    at_places = Priors(priors.mean[:, places], covariance, priors.odds)
    value = alone
    for _ in range(STEPS):
        value = np.clip(value, alone - 1, alone + 1)
        mean, slope = link.inverse(value)
        noise = _dispersion(means, link, mean) * link.variance(mean) / count / slope**2
        working = value + (seen - mean) / slope
        value = _update(at_places, np.arange(len(places)), working, noise + slack).mean
    return _update(priors, places, working, noise + slack), np.sqrt(noise)


def _around(centre: Belief, x: Floats, slope: float, roughness: Floats) -> Priors:
    apart, along = np.abs(x[:, None] - x) / REACH, x - x.mean()
    line = 400 + slope**2 * np.outer(along, along)
    bends = (1 + 3**0.5 * apart) * np.exp(-(3**0.5) * apart) + 1e-3 * np.exp(-apart)
    covariance = centre.covariance + line + roughness[:, None, None] ** 2 * bends
    return Priors(np.tile(centre.mean, (len(roughness), 1)), covariance, 1 / roughness)


def _slack(gaps: Floats) -> Floats:
    """A variance to add to each mean, which is 0 for the nearest on each side of the goal."""
    above, beyond = gaps > 1e-9, np.abs(gaps)
    for side in (above, ~above):
        beyond[side] -= beyond[side].min(initial=np.inf)
    return np.asarray((0.1 * beyond**2) ** 2)


def _dispersion(means: Means, link: Link, mean: Floats) -> float:
    """Pearson's estimate, from the scatter within each place."""
    squares, freedom = (means.squares / link.variance(mean)).sum(), (means.count - 1).sum()
    if not link.share:
        return float(squares / freedom)
    misses = means.count * means.mean
    if np.allclose(means.squares, misses * (1 - means.mean)):  # Each value is 0 or 1.
        return 1.0
    return float(min((squares + 4) / (freedom + 4), 1.0))


def _update(priors: Priors, places: Ints, seen: Floats, noise: Floats) -> Belief:
    """The mean and covariance of the mixture of posteriors, each weighted by its evidence."""
    cross = priors.covariance[:, places]
    total = cross[:, :, places] + np.diag(noise)
    residual = seen - priors.mean[:, places]
    level = np.average(residual, axis=1, weights=1 / (noise + 0.01))[:, None]  # So no unit matters.
    solved = np.linalg.solve(total, np.concatenate([(residual - level)[:, :, None], cross], axis=2))
    fit = ((residual - level) * solved[:, :, 0]).sum(axis=1)
    weights = special.softmax(np.log(priors.odds) - (fit + np.linalg.slogdet(total)[1]) / 2)
    each = priors.mean + level + np.einsum("kp,kpg->kg", solved[:, :, 0], cross)
    within = priors.covariance - cross.transpose(0, 2, 1) @ solved[:, :, 1:]
    apart = each - weights @ each
    return Belief(weights @ each, np.tensordot(weights, within, 1) + (apart.T * weights) @ apart)
