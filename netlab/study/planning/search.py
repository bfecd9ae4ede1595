"""The planner's search for one design: which n to try next, and with how many replicates."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pandas as pd

from netlab._base.errors import InputError
from netlab.designs.supervision import validate
from netlab.study.planning.curve import BAND, Curve
from netlab.study.specification.conditions import Condition

FIRST_REPLICATES = 20
CLEAR = 3
"""A difference of this many standard errors needs no more replicates to be believed."""


@dataclasses.dataclass
class Search:
    """A bisection that spends replicates beside the crossing.

    It halves the interval around the crossing while its ends clearly differ, and otherwise doubles
    their replicates, up to `most`. Last, it tries the interpolated answer itself. A design without
    the setting has the one "size" 0.
    """

    template: Condition
    setting: str | None
    most: int
    folder: Path | None
    replicates: dict[int, int] = dataclasses.field(default_factory=dict)
    conditions: dict[int, Condition] = dataclasses.field(default_factory=dict)
    confirmed: bool = False

    def start(self, between: tuple[int, int] | None) -> None:
        """Try both ends and the middle of `between`, or of all the values that the design takes."""
        low, high = (0, 0) if self.setting is None else between or self._widest()
        for size in (low, (low + high) // 2, high):
            self._ask(size, FIRST_REPLICATES)

    def advance(self, curve: Curve, loss: float) -> bool:
        """Ask for more fits, or return False if the answer is as good as `most` allows."""
        smooth, sizes = curve.smooth(), curve.sizes.tolist()
        if not (smooth <= loss).any():
            if not len(curve.usable):
                return curve.failed[-1] <= curve.scored[-1] and self._double(sizes[-1])
            last = int(curve.usable[-1])
            settled = curve.tried[last] >= 4 * FIRST_REPLICATES
            hopeless = settled and smooth[last] - loss > CLEAR * curve.error(last)
            return not hopeless and self._double(sizes[last])
        row = int(np.argmax(smooth <= loss))
        if row == 0:
            return self._double(sizes[0])
        below, above = sizes[row - 1 : row + 1]
        if above - below > 1 and smooth[row - 1] - smooth[row] > CLEAR * curve.error(row):
            self._ask((below + above) // 2, min(self.replicates[below], self.replicates[above]))
            return True
        if math.isinf(smooth[row - 1]):
            return self._double(above)
        if (fewest := min(self.replicates[below], self.replicates[above])) < self.most:
            for size in (below, above):
                self._ask(size, max(self.replicates[size], 2 * fewest))
            return True
        low, high = curve.smooth(shift=-BAND), curve.smooth(shift=BAND)
        doubtful = curve.sizes[(low <= loss) & (loss < high)].tolist()
        if sum(self._double(size) for size in doubtful):  # These set the ends of the interval.
            return True
        if self.confirmed or (answer := int(curve.crossing(loss))) in self.replicates:
            return False
        self.confirmed = True
        self._ask(answer, self.most)
        return True

    def curve(self, fits: pd.DataFrame) -> Curve:
        """The curve so far, from `fits`: key, replicate, loss, cost and failed."""
        sizes = sorted(self.conditions)
        keys = [self.conditions[size].key for size in sizes]
        mine = fits[fits["key"].isin(keys)]
        losses, costs, failed = (
            mine.pivot(index="key", columns="replicate", values=name).loc[keys].to_numpy(float)
            for name in ("loss", "cost", "failed")
        )
        tried = np.array([self.replicates[size] for size in sizes])
        return Curve(np.array(sizes), losses, costs, tried, (failed == 1).sum(axis=1))

    def _ask(self, size: int, replicates: int) -> None:
        if size not in self.conditions:
            self.conditions[size] = self._at(size)
        self.replicates[size] = min(replicates, self.most)

    def _double(self, size: int) -> bool:
        before = self.replicates[size]
        self._ask(size, 2 * before)
        return self.replicates[size] > before

    def _at(self, size: int) -> Condition:
        if self.setting is None:
            return self.template
        arm = self.template.arm.varied(self.setting, size, self.folder)
        validate(arm.design, self.template.scenario.population.size)
        return dataclasses.replace(self.template, arm=arm)

    def _widest(self) -> tuple[int, int]:
        """The values from 0 to N that the design accepts, found by bisection from the study's."""
        ends = []
        for bound, step in ((0, -1), (self.template.scenario.population.size, 1)):
            good, bad = self.template.columns[str(self.setting)], bound + step
            while (bad - good) * step > 1:
                middle = (good + bad) // 2
                try:
                    self._at(middle)
                    good = middle
                except (InputError, ValueError):
                    bad = middle
            ends.append(good)
        return ends[0], ends[1]
