"""A fixed-choice survey."""

from typing import ClassVar

import numpy as np
import pydantic

from netlab.designs.built_in.parts import Seeded
from netlab.designs.fieldwork import Fieldwork


class Capped(Seeded):
    """Ask a sample of people to name at most k contacts.

    A list shorter than `k` is known to be whole. Anyone else names `k` of their contacts at random,
    and their other pairs stay unknown. The design cannot be ignored, as the chance that a given
    contact is named depends on how many went unnamed. A model with `most_contacts` allows for that.
    With `count`, they also say how many contacts they have, and no model of the cap is needed.

    >>> import netlab
    >>> netlab.designs.Capped(n=50, k=5)
    Capped(n=50, k=5)
    """

    peeks: ClassVar[bool] = True

    k: pydantic.PositiveInt
    count: bool = False

    def collect(self, field: Fieldwork, rng: np.random.Generator) -> None:
        sample = self._seeds(field, rng)
        field.declare(sample)
        for person in sample.people.tolist():
            field.capped_contacts(person, self.k, rng)
            if self.count:
                field.count(person)
        self._note_sample(field, sample.people.tolist())
