"""Ego-centric sampling (the paper's sections 5.2 and 7.2)."""

import numpy as np

from netlab.designs.built_in.parts import Seeded
from netlab.designs.fieldwork import Fieldwork


class Ego(Seeded):
    """Interview a probability sample of people about all their contacts.

    >>> import netlab
    >>> netlab.designs.Ego(n=50, times="sampled")
    Ego(n=50, times='sampled')
    """

    def collect(self, field: Fieldwork, rng: np.random.Generator) -> None:
        sample = self._seeds(field, rng)
        field.declare(sample)
        for person in sample.people.tolist():
            field.contacts(person)
        self._note_sample(field, sample.people.tolist())
