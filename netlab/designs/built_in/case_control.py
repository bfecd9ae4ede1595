"""All cases and a sample of the rest: the paper's example of an ignorable design (section 6.1)."""

import numpy as np
import pydantic

from netlab.designs.built_in.parts import CaseNotes, check_sample, choose
from netlab.designs.fieldwork import Fieldwork


class CaseControl(CaseNotes):
    """Record and interview every case, and interview a random sample of n people who escaped.

    Where fewer than `n` escaped, all of them are interviewed.

    >>> import netlab
    >>> netlab.designs.CaseControl(n=20, infectors=False)
    CaseControl(n=20, infectors=False)
    """

    n: pydantic.NonNegativeInt
    infectors: bool = True

    def check_size(self, size: int) -> None:
        """Refuse a population that is smaller than the sample."""
        check_sample(self.n, size)

    def collect(self, field: Fieldwork, rng: np.random.Generator) -> None:
        cases = field.cases().tolist()
        self._note(field, cases)
        for person in cases + choose(np.delete(np.arange(field.size), cases), self.n, rng):
            field.contacts(person)
