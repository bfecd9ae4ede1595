"""The simplest kind of design: it only asks, so it is ignorable by construction."""

from dataclasses import dataclass

import numpy as np

import netlab


@dataclass(frozen=True)
class TraceCases:
    """Interview n cases, then everyone they name."""

    n: int

    def collect(self, field: netlab.Fieldwork, rng: np.random.Generator) -> None:
        cases = field.cases()
        for case in cases:
            field.times(case)
        for case in rng.permutation(cases)[: self.n]:
            for contact in field.contacts(case):
                field.contacts(contact)
