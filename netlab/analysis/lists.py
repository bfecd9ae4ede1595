"""What a fit takes the lists of contacts to be, and so what lists it expects."""

import dataclasses
from typing import TYPE_CHECKING, Self

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior
    from netlab.observation.data import ObservedData


def name_each_other(data: "ObservedData") -> bool:
    """Whether respondents' contacts are respondents far more often than in a random sample."""
    is_asked = np.isin(data.contacts, data.interviewed)
    share = (len(data.interviewed) - 1) / max(data.size - 1, 1)
    found, expected = 2 * is_asked.all(axis=1).sum(), is_asked.sum() * share
    return bool(found > max(1.5 * expected, expected + 6 * np.sqrt(max(expected, 1))))


@dataclasses.dataclass(frozen=True, eq=False)
class Lists:
    """The respondents, how many `names` each person gave or counted, and whether those were cut.

    Attributes:
        recall: Its draws, or the one value that it has.
        most: The cap on names, or more than any list can hold.
        sources: For everyone, how many lists of theirs were not cut: an interview and tracing.
        is_traced, may_trace: For everyone, whether they were traced, and whether they can be.
    """

    respondents: Ints
    names: Ints
    is_cut: Bools
    sources: Ints
    is_traced: Bools
    may_trace: Bools
    recall: Floats
    most: int

    @classmethod
    def of(cls, posterior: "Posterior") -> Self:
        """Under whole lists, a disputed contact counts for both."""
        data, model = posterior.data, posterior.model
        fixed = model.priors.recall if isinstance(model.priors.recall, float) else 1.0
        recall = np.ravel(posterior.parameters().get("recall", fixed))
        most = model.most_contacts or data.size
        names, is_counted = data.reported_degrees(), np.isin(np.arange(data.size), data.counted)
        is_cut = (names == most) & ~is_counted
        is_uncut = np.isin(np.arange(data.size), data.interviewed) & ~is_cut & ~is_counted
        if recall.min() == 1:
            names[is_uncut] = np.bincount(data.contacts.ravel(), minlength=data.size)[is_uncut]
        is_case = np.isin(np.arange(data.size), data.cases)
        is_traced = is_case & (data.traced is not None)
        is_traced[data.untraced] = False
        respondents = np.flatnonzero(is_uncut | is_cut | is_counted)
        sources = is_uncut.astype(np.int64) + is_traced
        may_trace = is_case | (not model.traced_among_cases)
        return cls(respondents, names, is_cut, sources, is_traced, may_trace, recall, most)

    @property
    def are_partial(self) -> bool:
        """Whether a list need not hold all of a respondent's contacts."""
        return bool(self.recall.min() < 1 or self.most < len(self.names))

    def chance_found(self, first: Ints, second: Ints) -> Floats:
        """The chance that the uncut lists of two people show a contact between them."""
        chances = sum(
            self.sources[one] - (self.is_traced[one] & ~self.may_trace[other])
            for one, other in ((first, second), (second, first))
        )
        return np.asarray(1 - (1 - self.recall.mean()) ** chances)
