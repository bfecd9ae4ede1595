"""Undoing label switching, by Stephens' (2000) algorithm in its on-line form for classes."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from netlab._base.arrays import Floats, Ints

MOST_ITERATIONS = 20


class Relabeller:
    """Relabels batches of draws so that their class probabilities agree with the running mean.

    Each draw gets the permutation with the least Kullback–Leibler divergence from that mean, and
    the two are iterated within a batch. Only the mean is kept, so memory does not grow with the
    draws.
    """

    def __init__(self, multiplicity: Floats, classes: int) -> None:
        """`multiplicity` says how many people each row of the probabilities stands for."""
        self._multiplicity = multiplicity
        self._total = np.zeros((len(multiplicity), classes))
        self._draws = 0

    @property
    def mean(self) -> Floats:
        """Everyone's class probabilities, under the new labels."""
        return self._total / self._draws

    def add(self, probability: Floats, guess: Ints, *, keep_guess: bool = False) -> Ints:
        """Take probabilities [draw, person, class]. Returns the old labels in new order."""
        order = guess
        if self._draws and not keep_guess:
            order = self._best_order(probability, self.mean)
        batch = _permuted_sum(probability, order)
        for _ in range(0 if keep_guess else MOST_ITERATIONS):
            better = self._best_order(
                probability, (self._total + batch) / (self._draws + len(order))
            )
            changed = (better != order).any(axis=1)
            if not changed.any():
                break
            batch += _permuted_sum(probability[changed], better[changed])
            batch -= _permuted_sum(probability[changed], order[changed])
            order = better
        self._total += np.maximum(batch, 0)
        self._draws += len(order)
        return order

    def _best_order(self, probability: Floats, mean: Floats) -> Ints:
        gain = (
            np.log(np.maximum(mean, 1e-12)).T * self._multiplicity
        ) @ probability  # [draw, new, old]
        order = np.argsort(gain.argmax(axis=1), axis=1)
        # Where every old label prefers a new label of its own, that is already the best assignment.
        contested = (np.sort(gain.argmax(axis=1), axis=1) != np.arange(mean.shape[1])).any(axis=1)
        for draw in np.flatnonzero(contested):
            order[draw] = linear_sum_assignment(gain[draw], maximize=True)[1]
        return order


def _permuted_sum(probability: Floats, order: Ints) -> Floats:
    permutation = order[:, None, :] == np.arange(order.shape[1])[:, None]  # [draw, old, new]
    return np.asarray((probability @ permutation.astype(np.float64)).sum(axis=0))


def typical_split(community: Floats | Ints, most: int = 60) -> Ints:
    """Of some draws by [chain, draw, person], the one that differs from the rest in fewest pairs.

    Its communities are numbered from 1, largest first.
    """
    draws = community.reshape(-1, community.shape[2]).astype(np.int64)
    draws, count = draws[:: -(-len(draws) // most)], draws.max() + 1
    cells = (np.arange(len(draws))[:, None] * count + draws) * count
    own = np.array([np.square(np.bincount(each)).sum() for each in draws])
    shared = np.array([np.square(np.bincount((cells + each).ravel())).sum() for each in draws])
    typical = draws[np.argmin(own - 2 * shared / len(draws))]
    return np.asarray(1 + np.argsort(np.argsort(-np.bincount(typical), kind="stable"))[typical])
