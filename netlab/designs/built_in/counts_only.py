"""A survey that asks "how many people did you meet?", and takes no names."""

from typing import Self

import numpy as np
import pydantic

from netlab.designs.built_in.parts import Traced, Wrapper
from netlab.designs.fieldwork import Fieldwork


class CountsOnly(Wrapper):
    """Carry out a design in which respondents say how many contacts they have, and name none.

    >>> from netlab.designs import CountsOnly, Ego
    >>> CountsOnly(design=Ego(n=50))
    CountsOnly(design=Ego(n=50))
    """

    @pydantic.model_validator(mode="after")
    def _follows_no_names(self) -> Self:
        inner = self.design
        while isinstance(inner, Wrapper):
            inner = inner.design
        if isinstance(inner, Traced):
            raise ValueError(
                "with counts only there are no names to follow. Use respondent_driven with "
                'record = "counts"'
            )
        return self

    def collect(self, field: Fieldwork, rng: np.random.Generator) -> None:
        field.run(self.design, rng, counts_only=True)
