"""Whom a person would name, if asked for their contacts."""

import dataclasses

import numpy as np

from netlab._base.arrays import Ints
from netlab.designs.supervision import Stop
from netlab.observation.mask import Naming
from netlab.population.network import Network


@dataclasses.dataclass(frozen=True)
class Memory:
    """The `key` fixes each person's answer, so that asking twice gives the same.

    Whoever is remembered at one `recall` is also remembered at any higher one. Tracing is another
    source than an interview, and errs independently of it.
    """

    key: int = 0
    recall: float = 1.0
    false_names: float = 0.0
    brief: float = 0.0

    def worse(self, key: int, recall: float, false_names: float, brief: float) -> "Memory":
        """This memory with further lapses."""
        if not (0 < recall <= 1 and false_names >= 0 and brief >= 0):
            raise Stop("recall is above 0 and at most 1, and false_names and brief are 0 or more.")
        return Memory(key, self.recall * recall, self.false_names + false_names, self.brief + brief)

    def naming(
        self, *, most: int | None = None, traced: bool = False, unnamed: bool = False
    ) -> Naming:
        """How a list comes about under this memory."""
        return Naming(self.recall, most, traced, bool(self.false_names), bool(self.brief), unnamed)

    def names(self, network: Network, person: int, *, traced: bool = False) -> Ints:
        """The people whom `person` would name, in ascending order."""
        contacts = network.contacts(person)
        if not self.naming().errs:
            return contacts
        rng, chance = np.random.default_rng([self.key, traced, person]), np.array(self.recall)
        if self.brief:
            if network.durations is None:
                raise Stop(
                    "brief needs the durations of contacts. Read the network with durations = true."
                )
            lengths = network.durations[network.indptr[person] : network.indptr[person + 1]]
            chance = chance * lengths / (lengths + self.brief)
        named = contacts[rng.random(len(contacts)) < chance]
        if not self.false_names:
            return named
        known = np.sort(np.append(contacts, person))
        strangers = network.size - len(known)
        ranks = rng.choice(strangers, min(rng.poisson(self.false_names), strangers), replace=False)
        false = ranks + np.searchsorted(known - np.arange(len(known)), ranks, side="right")
        return np.union1d(named, false)
