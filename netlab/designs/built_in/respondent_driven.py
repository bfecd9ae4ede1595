"""Respondent-driven sampling."""

from typing import Literal

import numpy as np
import pydantic

from netlab.designs.built_in.parts import Traced, choose
from netlab.designs.fieldwork import Fieldwork
from netlab.observation.sample import Sample


class RespondentDriven(Traced):
    """Give each respondent coupons, with which they recruit contacts who have not yet taken part.

    Respondents recruit at random, in their order of arrival, until the `budget` is spent or the
    chains die out. `record` is "contacts" for each respondent's whole list, or "recruitment" for
    only who recruited whom. That cannot be ignored: the recruits come from lists that stay hidden.

    >>> import netlab
    >>> netlab.designs.RespondentDriven(n=5, budget=50, record="recruitment").peeks
    True
    """

    coupons: pydantic.NonNegativeInt = 3
    record: Literal["contacts", "recruitment"] = "contacts"

    @property
    def peeks(self) -> bool:
        """Whether recruits come from lists that are not recorded."""
        return self.record == "recruitment"

    def collect(self, field: Fieldwork, rng: np.random.Generator) -> None:
        budget = field.size if self.budget is None else self.budget
        sample = self._seeds(field, rng).people[:budget].tolist()
        recruiters = [-1] * len(sample)
        sampled = np.zeros(field.size, dtype=np.bool_)
        sampled[sample] = True
        for person in sample:  # The list grows as people are recruited.
            if not field.enrol(person):
                continue
            contacts = (field.peek if self.peeks else field).contacts(person)
            coupons = min(self.coupons, budget - len(sample))
            for recruit in choose(contacts[~sampled[contacts]], coupons, rng) if coupons else ():
                field.pair(person, recruit)
                sampled[recruit] = True
                sample.append(recruit)
                recruiters.append(person)
        field.declare(Sample(np.array(sample), recruiters=np.array(recruiters)))
        self._note_sample(field, sample)
