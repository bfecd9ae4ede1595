"""k-wave link-tracing (the paper's section 5.2)."""

import numpy as np
import pydantic

from netlab.designs.built_in.parts import Probability, Traced, choose
from netlab.designs.fieldwork import Fieldwork


class LinkTracing(Traced):
    """Interview a sample, then the people they name, for a number of waves.

    Each named contact is followed with probability `follow`. A wave that would pass the `budget` of
    interviews is cut short at random. Zero waves is ego-centric sampling.

    >>> import netlab
    >>> netlab.designs.LinkTracing(n=10, waves=2, budget=50)
    LinkTracing(n=10, budget=50, waves=2)
    """

    waves: pydantic.NonNegativeInt = 1
    follow: Probability = 1.0

    def collect(self, field: Fieldwork, rng: np.random.Generator) -> None:
        budget = field.size if self.budget is None else self.budget
        wave = self._seeds(field, rng)[:budget]
        sample = list(wave)
        for waves_left in range(self.waves, -1, -1):
            lists = [field.contacts(person) for person in wave]
            if not lists or not waves_left:
                break
            named = np.concatenate(lists)
            followed = named[rng.random(len(named)) < self.follow]
            wave = choose(np.setdiff1d(followed, sample), budget - len(sample), rng)
            sample += wave
        self._note_sample(field, sample)
