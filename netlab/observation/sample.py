"""How a design chose its respondents: what an estimator that weights them needs to know."""

import dataclasses
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from netlab._base.arrays import Floats, Ints
from netlab._base.errors import InputError

_FOR_EACH = ("people", "probabilities", "strata", "clusters", "recruiters", "coupons")


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """The people whom a design chose to interview, and how. Each list has a value for each of them.

    Attributes:
        people: Their numbers, including any who then refused.
        probabilities: Each one's chance of being chosen, or one number for all. Give them only if
            they are known, and if everyone in the population had some chance.
        independent: Whether each was chosen by a draw of their own, so that their number varies.
        strata: Labels of the parts of the population that were sampled apart.
        clusters: Labels of the groups that were chosen first, each with `cluster_probability`.
        recruiters: If people were reached by way of their contacts, who led to each, or -1.
        coupons: If recruiters chose at random among those of their contacts who had not yet taken
            part, and those lists are not recorded, the most that each could recruit.
        seeds: If these are a simple random sample and all of its contacts, the size of that sample.

    >>> import netlab
    >>> netlab.Sample(people=[4, 7], probabilities=2 / 10).probabilities
    array([0.2, 0.2])
    """

    people: Ints
    probabilities: Floats | None = None
    _: dataclasses.KW_ONLY
    independent: bool = False
    strata: NDArray[Any] | None = None
    clusters: NDArray[Any] | None = None
    cluster_probability: float | None = None
    recruiters: Ints | None = None
    coupons: Ints | None = None
    seeds: int | None = None

    def __post_init__(self) -> None:
        people = np.array(self.people)
        whole = not people.size or (people.dtype.kind in "iu" and people.min() >= 0)
        if people.ndim != 1 or not whole or len(np.unique(people)) < len(people):
            raise InputError("A sample's people must be a list of people's numbers, each once.")
        vars(self)["people"] = people.astype(np.int64)
        if self.probabilities is not None and not np.ndim(self.probabilities):
            vars(self)["probabilities"] = np.full(len(people), self.probabilities)
        for name in _FOR_EACH[1:]:
            if (given := getattr(self, name)) is not None:
                vars(self)[name] = np.array(given)
                if np.shape(given) != people.shape:
                    raise InputError(
                        f"A sample of {len(people)} needs as many {name}. Give one each."
                    )
        if (self.clusters is None) != (self.cluster_probability is None):
            raise InputError("A sample's clusters and cluster_probability go together. Give both.")
        if self.coupons is not None and self.recruiters is None:
            raise InputError("A sample's coupons need its recruiters. Give both.")
        most = 1 if self.cluster_probability is None else min(self.cluster_probability, 1)
        chance = self.probabilities
        if chance is not None and not ((chance > 0) & (chance <= most)).all():
            raise InputError(f"A sample's probabilities must be above 0 and at most {most:g}.")
        if self.independent and not (self.strata is None and self.clusters is None):
            raise InputError("An independent sample has no strata or clusters. Remove them.")

    def among(self, people: Ints) -> Self:
        """Those of the sample who are among `people`, with their probabilities as they were."""
        kept = np.isin(self.people, people)
        lists: dict[str, Any] = {name: getattr(self, name) for name in _FOR_EACH}
        lists = {name: each[kept] for name, each in lists.items() if each is not None}
        return dataclasses.replace(self, **lists)


def chance_of_missing(size: int, seeds: int, most: int) -> Floats:
    """[a]: the chance that a simple random sample has none of a given people, for a to `most`."""
    left = size - np.arange(most)
    return np.append(1.0, np.cumprod(np.maximum(left - seeds, 0) / np.maximum(left, 1)))
