"""Whom to interview to learn who the superspreaders are.

The doubt is the sum, over people, of the variance of whether each is one. An interview tells of the
respondent by its length, and of everyone else by whether it names them. Such evidence adds up as a
Bhattacharyya distance between being one and not. That is quick enough to try every candidate, and
`rehearsal.py` then finds what the chosen ones are worth.
"""

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from netlab._base.arrays import Floats, Ints
from netlab.analysis.asking.answers import Answers, Table
from netlab.analysis.asking.gains import LEAST_GAIN, NOTHING, Gains
from netlab.analysis.asking.rehearsal import Rehearsal

_NODES, _WEIGHTS = hermite_e.hermegauss(12)


def gains_for_superspreaders(answers: Answers, n: int, rng: np.random.Generator) -> Gains:
    """The layout must have `all_rows`."""
    layout, is_high = answers.states.layout, _is_high(answers)
    starts = np.flatnonzero(layout.of_class <= 0)  # The first column of each kind.
    own = np.argmax(layout.rows[:, None] == layout.columns[starts], axis=1)
    named = np.add.reduceat(answers.named[0] * ~answers.states.known, starts, axis=1)
    named = _share(named, np.add.reduceat(answers.people[0], starts))[:, own]
    rehearsal = Rehearsal(answers, is_high, named, rng)
    if rehearsal.doubt < LEAST_GAIN:
        return NOTHING
    rows, rough = _choose(answers, is_high, starts, own, min(n, layout.free.sum()))
    sizes = np.unique([-(-len(rows) // 2), len(rows)])  # The rough gains give the shape between.
    tried = [rehearsal.gain(np.bincount(rows[:size], minlength=len(own))) for size in sizes]
    gains = np.maximum.accumulate(np.interp(rough, [0, *rough[sizes - 1]], [0, *tried])).clip(0)
    free = np.ceil(rehearsal.people * layout.is_asked[starts[own]] - 1e-6).astype(np.int64)
    everyone = max(rehearsal.gain(free), gains[-1])
    return Gains(rows, gains, everyone) if everyone > LEAST_GAIN else NOTHING


def _is_high(answers: Answers) -> Table:
    """[state, row, class]. In another class, a tracked person is taken to be like its members."""
    states, stored = answers.states, answers.states.stored
    is_member = stored["member"][..., None] == range(answers.drawn.shape[2])
    tracked = stored["superspreader"][..., None] * is_member
    usual = tracked.sum(axis=1) + (stored["superspreading"] * stored["anonymous"]).sum(axis=1)
    usual = _share(usual, is_member.sum(axis=1) + stored["anonymous"].sum(axis=1))
    tracked = np.where(is_member, tracked, usual[:, None].astype(np.float32))
    return np.concatenate([tracked, stored["superspreading"]], axis=1)[:, states.row]


def _choose(
    answers: Answers, is_high: Table, starts: Ints, own: Ints, n: int
) -> tuple[Ints, Floats]:
    """The rows, and a rough gain up to each."""
    layout = answers.states.layout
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
