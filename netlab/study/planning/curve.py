"""Where a noisy curve of error against n crosses a target, and how surely."""

import dataclasses
import math
from typing import Literal

import numpy as np
from scipy.optimize import isotonic_regression

from netlab._base.arrays import Floats, Ints

BAND = 1.96
"""The half-width of a 95% band, in standard errors."""

MOST_FAILED = 0.5
"""An n at which more than this share of fits fail does not meet any target."""


@dataclasses.dataclass(frozen=True)
class Target:
    """A measure and the value that it must reach. A fit's loss is what is averaged and kept low."""

    measure: Literal["rmse", "width", "recall"]
    value: float
    parameter: str | None

    @property
    def loss(self) -> float:
        """The highest mean loss that meets the target."""
        return {"rmse": self.value**2, "width": self.value, "recall": -self.value}[self.measure]

    def measured(self, loss: float, error: float) -> tuple[float, float]:
        """A mean loss and its standard error, on the scale of the measure."""
        if self.measure == "rmse":
            return loss**0.5, error / (2 * loss**0.5) if loss else 0.0
        return abs(loss), error

    def __str__(self) -> str:
        if self.measure == "recall":
            return f"a recall of superspreaders of at least {self.value:g}"
        what = "an RMSE" if self.measure == "rmse" else "a mean interval width"
        return f"{what} of at most {self.value:g} for {self.parameter}"


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """The fits of one design at the values of n tried so far, ascending.

    Attributes:
        losses, costs: A row for each n and a column for each replicate, NaN where there is none.
        tried, failed: How many fits there are at each n, and how many of them failed.
    """

    sizes: Ints
    losses: Floats
    costs: Floats
    tried: Ints
    failed: Ints

    @property
    def scored(self) -> Ints:
        """How many losses there are at each n."""
        return np.asarray(np.isfinite(self.losses).sum(axis=1))

    @property
    def usable(self) -> Ints:
        """The rows with enough fits to say something."""
        return np.flatnonzero((self.scored > 1) & (self.failed <= MOST_FAILED * self.tried))

    def error(self, row: int) -> float:
        """The standard error of the mean loss in a usable row."""
        return float(np.nanstd(self.losses[row], ddof=1) / math.sqrt(self.scored[row]))

    def smooth(self, weights: Floats | None = None, shift: float = 0) -> Floats:
        """The mean loss at each n, made to fall with n. It is infinite where fits are unusable.

        `shift` moves each mean by that many standard errors. A positive mean moves on the log
        scale, since squared errors are skewed.
        """
        smooth, rows = np.full(len(self.sizes), np.inf), self.usable
        if len(rows):
            means = _mean(self.losses[rows], weights)
            if shift:
                step = shift * np.array([self.error(row) for row in rows])
                scale = np.where(means > 0, means, np.inf)
                means = np.where(means > 0, means * np.exp(step / scale), means + step)
            smooth[rows] = isotonic_regression(means, weights=self.scored[rows], increasing=False).x
        return smooth

    def crossing(self, loss: float, weights: Floats | None = None, shift: float = 0) -> float:
        """The smallest n whose mean loss is at most `loss`, by interpolation, or infinity."""
        smooth = self.smooth(weights, shift)
        if not (smooth <= loss).any():
            return math.inf
        row = int(np.argmax(smooth <= loss))
        if row == 0 or math.isinf(smooth[row - 1]):
            return float(self.sizes[row])
        share = (smooth[row - 1] - loss) / (smooth[row - 1] - smooth[row])
        return float(self.sizes[row - 1] + math.ceil(share * np.diff(self.sizes)[row - 1]))

    def interval(self, loss: float) -> tuple[float, float]:
        """Where the edges of the curve's 95% band cross. Bootstrapping `crossing` covers less."""
        return self.crossing(loss, shift=-BAND), self.crossing(loss, shift=BAND)

    def cost(self, size: float, weights: Floats | None = None) -> float:
        """The mean cost at n = `size`, by interpolation."""
        if math.isinf(size):
            return math.inf
        rows = self.usable
        return float(np.interp(size, self.sizes[rows], _mean(self.costs[rows], weights)))


def _mean(values: Floats, weights: Floats | None) -> Floats:
    """Each row's mean, with a weight for each replicate."""
    shares = np.isfinite(values) * (1.0 if weights is None else weights[: values.shape[1]])
    return np.asarray(np.nansum(values * shares, axis=1) / shares.sum(axis=1))
