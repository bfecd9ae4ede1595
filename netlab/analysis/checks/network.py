"""The checks on the interviews: `clustering` and `degrees`.

Both set what was reported beside its expectation given each person's own θ, and so hold whichever
way an ignorable design chose the people.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse, special

from netlab._base.arrays import Floats, Ints
from netlab._base.reproduction import contact_probability
from netlab.analysis.checks.verdict import Check

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior

TAIL, EXCESS = 0.005, 1.5
"""A check fails on an excess that is this unlikely, and by at least this factor."""
FEWEST_PAIRS, MOST_PAIRS, MOST_CONTACTS, FEWEST_INTERVIEWS = 20, 500_000, 300, 5


def check_clustering(posterior: "Posterior", rng: np.random.Generator) -> Check:
    """How often two contacts of a respondent are in contact, where one of them was asked."""
    data = posterior.data
    ends = np.concatenate([data.contacts, data.contacts[:, ::-1]]).T
    known = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(data.size,) * 2)
    first, second = _pairs_of_contacts(known, data.interviewed, rng)
    if len(first) < FEWEST_PAIRS:
        why = "Too few respondents name one another to show shared contacts."
        return Check("clustering", "not-checked", why if len(data.interviewed) else _NOBODY)
    closed, chance = known[first, second].sum(), _chance_of_contact(posterior, first, second)
    expected = chance.sum()
    found = (
        f"Two contacts of a respondent are in contact {closed / len(first):.1%} of the time, and "
        f"the model expects {expected / len(first):.1%}."
    )
    # A pair counts once for each respondent whom the two share, and a triangle at each corner.
    repeats = np.unique(first * data.size + second, return_inverse=True, return_counts=True)
    clump = max(3, (repeats[2][repeats[1]] * chance).sum() / expected)
    if closed < EXCESS * expected or special.gammainc(closed / clump, expected / clump) > TAIL:
        return Check("clustering", "pass", found)
    return Check(
        "clustering",
        "fail",
        f"{found} The mean number of contacts and R0 are then biased, most of all after tracing. "
        'Add the groups that people mix in, such as classes, as [[covariates]] with kind = "same".',
    )


def check_degrees(posterior: "Posterior") -> Check:
    """Whether respondents' numbers of contacts stray from what the fit expects of each."""
    data = posterior.data
    if (asked := len(data.interviewed)) < FEWEST_INTERVIEWS:
        why = f"It needs {FEWEST_INTERVIEWS} interviews, and there are {asked}."
        return Check("degrees", "not-checked", why if asked else _NOBODY)
    degree = np.bincount(data.contacts.ravel(), minlength=data.size)[data.interviewed]
    expected = posterior.people()["expected_degree"].to_numpy()[data.interviewed]
    # Someone who was traced has one contact for certain, so one more than expected is no surprise.
    # Roots of counts have a variance of about a quarter.
    above = np.sqrt(np.maximum(degree - 1, 0)) - np.sqrt(expected)
    below = np.sqrt(expected) - np.sqrt(degree + 3 / 8)
    spread = 4 * (np.maximum(np.maximum(above, below), 0) ** 2).sum()
    if spread < EXCESS * asked or special.chdtrc(asked, spread) > TAIL:
        return Check("degrees", "pass", "Numbers of contacts vary no more than the model allows.")
    return Check(
        "degrees",
        "fail",
        f"Respondents' numbers of contacts vary {spread / asked:.1f} times as much as the model "
        f"allows. Raise `classes` in the model file, which is {posterior.model.classes}.",
    )


_NOBODY = "Nobody was interviewed."


def _pairs_of_contacts(
    known: sparse.csr_array, interviewed: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    asked = np.isin(np.arange(known.shape[0]), interviewed)
    pairs: list[Ints] = [np.empty((2, 0), dtype=np.int64)]
    count = 0
    for person in rng.permutation(interviewed.tolist()):
        named = known.indices[known.indptr[person] : known.indptr[person + 1]]
        if len(named) > 1 and asked[named].any():
            kept = np.sort(rng.permutation(named)[:MOST_CONTACTS]).astype(np.int64)
            both = kept[np.array(np.triu_indices(len(named), 1))]
            pairs.append(both[:, asked[both].any(axis=0)])
            if (count := count + both.shape[1] + 20) > MOST_PAIRS:
                break
    first, second = np.concatenate(pairs, axis=1)
    return first, second


def _chance_of_contact(posterior: "Posterior", first: Ints, second: Ints) -> Floats:
    """At each person's mean odds, which doubt about their class puts above those of mean θ."""
    people, draws, data = posterior.people(), posterior.parameters(), posterior.data
    classes = range(1, posterior.model.classes + 1)
    member = people[[f"p_class_{k}" for k in classes]].to_numpy()
    gamma = np.array([draws[f"gamma[{k}]"].mean() for k in classes])
    theta = people["theta"].to_numpy() + np.log(member @ np.exp(gamma)) - member @ gamma
    log_odds = theta[first] + theta[second]
    for term in posterior.model.covariates:
        assert data.attributes is not None
        log_odds += draws[term.name].mean() * term.values(data.attributes, first, second)
    return contact_probability(log_odds)
