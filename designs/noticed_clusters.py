"""A design that peeks: whether a case comes to light depends on things that nobody records."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

import netlab


@dataclass(frozen=True)
class NoticedClusters:
    """Record only the cases in clusters: a source and at least `smallest` people they infected."""

    smallest: int = 3
    peeks = True

    def collect(self, field: netlab.Fieldwork, rng: np.random.Generator) -> None:
        infector = {case: field.peek.infector(case) for case in field.cases()}
        onward = Counter(infector.values())
        for case, source in infector.items():
            if source is not None and onward[source] >= self.smallest:
                field.times(source)
                field.times(case)
                field.infector(case)
