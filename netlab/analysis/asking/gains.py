"""The share of a quantity's posterior variance that interviews are expected to remove.

That is the share which their answers explain (Jackson and others, 2019), so nothing is refitted.
The quantity's normal scores are regressed on the answers' features. Each choice is the best one
given the answers of those before it, so people who would tell the same are not both chosen.
"""

import dataclasses
import math

import numpy as np
from numpy.polynomial import hermite_e
from scipy import linalg, special, stats

from netlab._base.arrays import Floats, Ints
from netlab.analysis.asking.answers import Answers
from netlab.inference.run.diagnostics import diagnose

RIDGE = 1e-4
"""A variance that every feature has at least, so that one which is certain says nothing."""
LEAST_GAIN, FALSE_ALARM, NEVER_DISMISSED = 0.01, 0.002, 0.1
"""No interview bears on a quantity unless all together explain this share of it, and more than
chance would but so rarely. However short the fit, the last share is enough."""


@dataclasses.dataclass(frozen=True)
class Gains:
    """The `rows` in the order of choice, the gain up to each, and that of interviewing everyone."""

    rows: Ints
    gains: Floats
    everyone: float


NOTHING = Gains(np.zeros(0, dtype=np.int64), np.zeros(0), 0.0)


def gains_for(
    answers: Answers, draws: Floats, n: int, is_forecast: bool = False, *, bears: bool = False
) -> Gains:
    """For a quantity with these `draws` in the stored states, by [chain, state].

    If it is known that an interview `bears` on the quantity, chance is never taken for the whole
    explanation.
    """
    if np.isnan(ess := diagnose(draws)[0]):  # It is a constant.
        return NOTHING
    ess, draws = min(ess, draws.size), draws.ravel()
    scores = special.ndtri(stats.rankdata(draws) / (len(draws) + 1))
    scores = (scores - scores.mean()) / scores.std()
    means = (answers.chances[..., None] * answers.means).sum(axis=2)
    direct = _through_class(answers, means, scores)
    slope = _per_infection(answers, scores) if is_forecast else 0.0
    everyone, is_clear = _of_everyone(answers, scores, ess, slope)
    if not (is_clear or bears):
        return NOTHING
    direct += slope * answers.noise[:, :, 1]
    rows, explained = _choose(answers, means, scores, direct, ess, n)
    gains = _of_variance(np.append(explained, max(everyone, explained[-1])), scores, draws)
    return Gains(rows, gains[:-1], float(gains[-1]))


def _choose(
    answers: Answers,
    means: Floats,
    scores: Floats,
    direct: Floats,
    ess: float,
    n: int,
) -> tuple[Ints, Floats]:
    """Choose by a Cholesky factorisation whose pivots are people.

    What a feature explains by chance is its variance between runs of states, each worth one draw of
    the target. Its whole variance would count most against those of whom least is known, whose
    class and community change at every sweep, and so would keep a team in one corner.
    """
    layout, count = answers.states.layout, len(scores)
    means = (means - means.mean(axis=0)).transpose(1, 2, 0).astype(np.float64) / math.sqrt(count)
    target, identity = scores / math.sqrt(count), np.eye(means.shape[1])
    variance = means @ means.transpose(0, 2, 1) + answers.noise + RIDGE * identity
    covariance = means @ target + direct
    left, free, factor = means.copy(), layout.free.copy(), np.zeros((*means.shape[:2], 0))
    column = np.argmax(layout.rows[:, None] == layout.columns, axis=1)
    runs = np.linspace(0, count, round(ess), endpoint=False, dtype=np.int64)
    rows, gains = [], []
    for _ in range(min(n, free.sum())):
        values, vectors = np.linalg.eigh(variance)
        whiten = vectors.transpose(0, 2, 1) / np.sqrt(np.maximum(values, RIDGE))[..., None]
        signal = (whiten @ covariance[..., None])[..., 0]
        by_run = whiten @ np.add.reduceat(left, runs, axis=2)
        by_chance = np.square(by_run).sum(axis=(1, 2)) * (target @ target) / count
        gain = np.square(signal).sum(axis=1) - by_chance
        row = int(np.argmax(np.where(free > 0, gain, -np.inf)))
        rows.append(row)
        gains.append(max(gain[row], 0))
        free[row] -= 1
        cross = means @ means[row].T - factor @ factor[row].T
        own, theirs = answers.weights[:, column[row]], answers.weights[row, column]
        shared = answers.shared[:, column[row]] + answers.shared[row, column]
        cross += shared[:, None, None] / 2 * own[:, :, None] * theirs[:, None]
        loading, told = cross @ whiten[row].T, whiten[row] @ left[row]
        factor = np.concatenate([factor, loading], axis=2)
        variance -= loading @ loading.transpose(0, 2, 1)
        covariance -= loading @ signal[row]
        left -= loading @ told
        target = target - signal[row] @ told
    return np.array(rows), np.minimum(np.cumsum(gains), 1)


def _through_class(answers: Answers, means: Floats, scores: Floats) -> Floats:
    """[row, feature]: the covariance that is due to the respondent's own class.

    R0 and the mean degree are those of the people as they are, so each one's class enters them:
    through their share in the sum of degrees, and in that of their squares.
    """
    stored = answers.states.stored
    gamma, counts, tracked = stored["gamma"], stored["anonymous"], answers.states.tracked
    sizes = (stored["member"][..., None] == range(gamma.shape[1])).sum(axis=1) + counts.sum(axis=1)
    chances = stored["probability"] / stored["probability"].sum(axis=2, keepdims=True)
    people = np.append(np.ones(tracked), counts[0].sum(axis=1))
    degree = special.expit(gamma[:, :, None] + gamma[:, None]) @ sizes[..., None]
    shares = degree ** [1, 2] / (sizes[:, None] @ degree ** [1, 2])
    shares -= shares.mean(axis=1, keepdims=True)
    surprise = ((sizes - people @ chances)[:, None] @ shares)[:, 0]
    effect = shares @ np.linalg.lstsq(surprise, scores)[0]
    effect = effect[:, None] - (answers.chances * effect[:, None]).sum(axis=2, keepdims=True)
    apart = answers.means - means[:, :, None]
    return np.asarray(np.einsum("srk,srkf,srk->rf", answers.chances, apart, effect) / len(scores))


def _per_infection(answers: Answers, scores: Floats) -> float:
    """How a forecast rises with the second feature: the infections that are next to come.

    It rests on the very contacts that would be named, and not only on the state. The slope is that
    between states which are alike in their parameters, and in how many are infected already.
    """
    states, stored = answers.states, answers.states.stored
    weight = states.layout.row_weight / 2
    ahead = np.einsum("srk,srk,r->s", answers.drawn, answers.means[..., 1], weight) / states.recall
    alike = [*stored["coordinates"].T, np.isfinite(stored["exposed"]).sum(axis=1)]
    held = np.column_stack([np.ones(states.count), *(each for each in alike if each.std() > 0)])
    both = np.column_stack([ahead, scores])
    ahead, scores = (both - held @ np.linalg.lstsq(held, both)[0]).T
    if ahead.std() < 1e-6:
        return 0.0
    line = stats.linregress(ahead, scores)
    return float(max(line.slope - line.stderr, 0) / states.recall.mean())


def _of_everyone(answers: Answers, scores: Floats, ess: float, slope: float) -> tuple[float, bool]:
    """What the features' totals explain, and whether that is clearly more than nothing."""
    layout, weights = answers.states.layout, answers.weights
    weight = layout.row_weight * (layout.free > 0)
    # A row that stands for other kinds has the variance of so many people, and not of one.
    scale = np.sqrt(weight * np.minimum(layout.free, weight))[:, None]
    counts = weight[:, None] * answers.chances + scale * (answers.drawn - answers.chances)
    totals = np.einsum("srk,srkf->sf", counts, answers.means)
    twice = answers.shared * layout.others * answers.people[0] * layout.is_asked
    within = answers.within + (weights * twice[..., None]).transpose(0, 2, 1) @ weights
    noise = np.tensordot(weight, within, 1)
    if (recall := answers.states.recall).std():  # The share of names that are returned tells it.
        names = totals[:, 0].mean() * weight.sum() / len(layout.kind)
        totals = np.column_stack([totals, names * recall])
        noise = linalg.block_diag(noise, names * np.mean(recall * (1 - recall) * (2 - recall)))
    totals -= totals.mean(axis=0)
    signal = totals.T @ totals / len(scores)
    covariance = totals.T @ scores / len(scores) + slope * noise[:, 1] / 2
    inverse = np.linalg.inv(signal + noise + RIDGE * np.eye(len(noise)))
    explained, freedom = covariance @ inverse @ covariance, np.trace(inverse @ signal)
    by_chance = stats.chi2.isf(FALSE_ALARM, max(freedom, 1)) / ess
    is_clear = bool(explained >= np.clip(by_chance, LEAST_GAIN, NEVER_DISMISSED))
    return float(np.clip(explained - freedom * (1 - explained) / ess, LEAST_GAIN, 1)), is_clear


def _of_variance(explained: Floats, scores: Floats, draws: Floats) -> Floats:
    """From shares of the scores' variance to those of the quantity's own, by Mehler's formula."""
    orders = np.arange(1, 4)
    parts = hermite_e.hermefit(scores, draws, min(3, len(np.unique(draws)) - 1))[1:]
    parts = parts**2 * special.factorial(orders[: len(parts)])
    return np.asarray(explained[:, None] ** orders[: len(parts)] @ parts / parts.sum())
