"""Dates in place of exact times."""

import numpy as np

from netlab.designs.built_in.parts import Wrapper
from netlab.designs.fieldwork import Fieldwork


class WholeDays(Wrapper):
    """Carry out a design that records only the day of each event.

    A day is one unit of time, and the outbreak begins at a random time of day 0.

    >>> from netlab.designs import Ego, WholeDays
    >>> WholeDays(design=Ego(n=50))
    WholeDays(design=Ego(n=50))
    """

    def collect(self, field: Fieldwork, rng: np.random.Generator) -> None:
        field.run(self.design, rng, whole_days=True)
