"""The checks on the interviews: `clustering`, `degrees` and `naming`.

The first two set what was reported beside its expectation given each person's own θ, and so hold
whichever way an ignorable design chose the people.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse, special

from netlab._base.arrays import Ints
from netlab.analysis.checks.verdict import Check
from netlab.analysis.fitted import chance_of_contact
from netlab.analysis.lists import Lists

if TYPE_CHECKING:
    from netlab.inference.posterior import Posterior

TAIL, EXCESS = 0.005, 1.5
"""A check fails on an excess that is this unlikely, and by at least this factor. A `slack`
multiplies the first."""
FEWEST_PAIRS, MOST_PAIRS, MOST_CONTACTS, FEWEST_INTERVIEWS = 20, 500_000, 300, 5


def check_clustering(posterior: "Posterior", rng: np.random.Generator, slack: float = 1) -> Check:
    """How often two contacts of a respondent are in contact, where one of them was asked.

    A contact is expected only as often as it would be remembered. Pairs with a list that was cut
    are left out, since how much that hides is not known.
    """
    data, lists = posterior.data, Lists.of(posterior)
    ends = np.concatenate([data.contacts, data.contacts[:, ::-1]]).T
    known = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(data.size,) * 2)
    asked = np.flatnonzero((lists.sources > 0) | lists.is_cut)
    first, second = _pairs_of_contacts(known, asked, rng)
    shows = ~(lists.is_cut[first] | lists.is_cut[second]) & (lists.chance_found(first, second) > 0)
    first, second = first[shows], second[shows]
    if len(first) < FEWEST_PAIRS:
        why = "Too few respondents name one another to show shared contacts."
        why += " Lists that were cut short cannot be used." * bool(lists.is_cut.any())
        return Check(
            "clustering", "not-checked", why if len(asked) + len(data.counted) else _NOBODY
        )
    closed, chance = known[first, second].sum(), chance_of_contact(posterior, first, second)
    chance = chance * lists.chance_found(first, second)
    expected, seen = chance.sum(), "known to be " * lists.are_partial
    found = (
        f"Two contacts of a respondent are {seen}in contact {closed / len(first):.1%} of the "
        f"time, and the model expects {expected / len(first):.1%}."
    )
    # A pair counts once for each respondent whom the two share, and a triangle at each corner.
    repeats = np.unique(first * data.size + second, return_inverse=True, return_counts=True)
    clump = max(3, (repeats[2][repeats[1]] * chance).sum() / expected)
    chance_of_more = special.gammainc(closed / clump, expected / clump)
    if closed < EXCESS * expected or chance_of_more > TAIL * slack:
        return Check("clustering", "pass", found)
    advice = (
        'Add the groups that people mix in, such as classes, as [[covariates]] with kind = "same".'
    )
    if not posterior.model.communities:
        advice += " If those are not known, or not enough, set communities = true."
    return Check(
        "clustering",
        "fail",
        f"{found} The mean number of contacts and R0 are then biased, most of all after tracing. "
        + advice,
    )


def check_degrees(posterior: "Posterior", slack: float = 1) -> Check:
    """Whether respondents' numbers of contacts stray from what the fit expects of each."""
    lists = Lists.of(posterior)
    if (asked := len(lists.respondents)) < FEWEST_INTERVIEWS:
        why = f"It needs {FEWEST_INTERVIEWS} interviews, and there are {asked}."
        return Check("degrees", "not-checked", why if asked else _NOBODY)
    degree, is_cut = lists.names[lists.respondents], lists.is_cut[lists.respondents]
    expected = posterior.people()["expected_degree"].to_numpy()[lists.respondents]
    expected = expected * lists.recall.mean()
    # Someone who was traced has one contact for certain, so one more than expected is no surprise.
    # Roots of counts have a variance of about a quarter.
    above = np.sqrt(np.maximum(degree - 1, 0)) - np.sqrt(expected)
    below = np.where(is_cut, 0, np.sqrt(expected) - np.sqrt(degree + 3 / 8))
    spread = 4 * (np.maximum(np.maximum(above, below), 0) ** 2).sum()
    if spread < EXCESS * asked or special.chdtrc(asked, spread) > TAIL * slack:
        if is_cut.mean() > 0.5:
            why = "Most lists were cut short, which hides how much numbers of contacts vary."
            return Check("degrees", "not-checked", why)
        return Check("degrees", "pass", "Numbers of contacts vary no more than the model allows.")
    return Check(
        "degrees",
        "fail",
        f"Respondents' numbers of contacts vary {spread / asked:.1f} times as much as the model "
        f"allows. Raise `classes` in the model file, which is {posterior.model.classes}.",
    )


def check_naming(posterior: "Posterior") -> Check:
    """Whether respondents name each other as often as the model's recall ρ implies.

    Of the pairs that either names, ρ / (2 − ρ) are mutual in a random sample, and up to ρ where
    people were interviewed because they were named. Anything between the two passes.
    """
    data, lists = posterior.data, Lists.of(posterior)
    short = np.append(np.flatnonzero(lists.is_cut), data.counted)
    either, both = data.mutual_naming(np.setdiff1d(data.interviewed, short))
    if not either:
        why = "No respondent names another" + ", but for cut lists" * bool(lists.is_cut.any())
        return Check("naming", "not-checked", f"{why}." if len(lists.respondents) else _NOBODY)
    found = f"Of {either:,} contacts between respondents, {both:,} were named by both"
    if (recall := lists.recall).min() == 1:
        if both == either:
            return Check("naming", "pass", f"{found}.")
        return Check(
            "naming",
            "fail",
            f"{found}, and the model takes lists to be whole. It then finds too few contacts, and "
            'too high a beta. Under [priors], set recall = { dist = "uniform", lower = 0.2, '
            "upper = 1 }. If the lists were cut at some number of names, set `most_contacts`.",
        )
    too_few = special.bdtr(both, either, recall / (2 - recall)).mean()
    too_many = special.bdtrc(both - 1, either, recall).mean()
    found += f", and a recall of {recall.mean():.2g}"
    if min(too_few, too_many) > TAIL:
        return Check("naming", "pass", f"{found} allows that.")
    return Check(
        "naming",
        "fail",
        f"{found} would give {'more' if too_few < too_many else 'fewer'}. Give `recall` a wider "
        "prior, and check that each list holds the person's own answers, neither completed from "
        "others' lists nor cleared of repeats. If so, recall differs between contacts.",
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
