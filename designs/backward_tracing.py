"""An adaptive design with a budget. Whom it asks next depends only on answers already recorded."""

from dataclasses import dataclass

import numpy as np

import netlab


@dataclass(frozen=True)
class BackwardTracing:
    """From random cases, interview each infector in turn, until the budget is spent."""

    budget: int

    def check_size(self, size: int) -> None:
        if not 0 <= self.budget <= size:
            raise ValueError(f"the budget must be from 0 to {size} interviews")

    def collect(self, field: netlab.Fieldwork, rng: np.random.Generator) -> None:
        cases = field.cases()
        for case in cases:
            field.times(case, ["infectious", "removed"])
        interviewed: set[int] = set()
        for case in rng.permutation(cases).tolist():
            while case is not None and case not in interviewed and len(interviewed) < self.budget:
                interviewed.add(case)
                field.contacts(case)
                case = field.infector(case)
