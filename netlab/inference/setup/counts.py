"""Room for the names behind counts of contacts, and a first guess at them."""

import numpy as np

from netlab._base.arrays import Ints
from netlab._base.errors import InputError
from netlab.inference.likelihood.data import Counts, Data, Pairs
from netlab.inference.setup.respondents import BY_RECALL, Respondents

PATIENCE = 5000
"""The search for names gives up after so many turns beyond one for each person."""


def counts_of(said: Respondents, pairs: Pairs) -> Counts:
    """The stubs, and what limits them."""
    stubs, people = said.stubs, len(said.count)
    person = np.repeat(np.arange(people), np.diff(pairs.start))
    is_named = np.isin(person * people + pairs.other, said.named @ [people, 1])
    return Counts(
        start=np.append(0, stubs.cumsum()),
        owner=np.repeat(np.arange(people), stubs),
        is_mutual=not said.forgets,
        known_start=pairs.start,
        known_other=pairs.other,
        known_contact=pairs.in_contact,
        is_barred=is_named | ~pairs.in_contact,
        arrival=said.arrival,
        turn=said.turn,
        recruits=said.recruits,
        has_spare=said.has_spare,
        passed_over=said.passed_over,
    )


def with_stubs(data: Data) -> Data:
    """The data, with room in their pairs for any names. One that is forgotten can go to anyone."""
    pairs, room, kinds = data.pairs, (0, 2 * len(data.counts.owner)), len(data.kinds.values)
    pairs = pairs._replace(
        other=np.pad(pairs.other, room),
        in_contact=np.pad(pairs.in_contact, room),
        has_single=pairs.has_single | (not data.counts.is_mutual),
        irregular=pairs.irregular | (not data.counts.is_mutual),
        contact_kind=np.arange(kinds),
        contact_count=np.zeros(kinds),
    )
    return data._replace(pairs=pairs)


def first_names(said: Respondents, data: Data, rng: np.random.Generator) -> Ints:
    """Someone for each stub, with no regard to the outbreak.

    In turn, each takes people who counted nothing, and then those with most stubs left, as Havel
    and Hakimi would. Someone with none left gives up another name, whose owner gets a new turn.
    That is a random walk along alternating paths, so it can reach any network that fits the counts.
    """
    left = np.diff(data.counts.start)
    names: dict[int, set[int]] = {person: set() for person in np.flatnonzero(left).tolist()}
    is_mate = (left > 0) & data.counts.is_mutual
    for _ in range(len(names) + PATIENCE):
        if not left.any():
            return np.array([each for held in names.values() for each in sorted(held)], np.int64)
        person = int(rng.choice(np.flatnonzero(left)))
        others = np.setdiff1d(_candidates(said, data, person), list(names[person]))
        room = np.where(is_mate, left, len(left))[others] + rng.random(len(others))
        for other in others[np.argsort(-room)][: left[person]].tolist():
            if is_mate[other] and not left[other]:
                held = np.array(sorted(names[other]))
                dropped = int(held[np.argmin(is_mate[held] + rng.random(len(held)))])
                for one, name in [(other, dropped), (dropped, other)][: 1 + is_mate[dropped]]:
                    names[one].remove(name)
                    left[one] += 1
            for one, name in [(person, other), (other, person)][: 1 + is_mate[other]]:
                names[one].add(name)
                left[one] -= 1
    if said.has_spare.any():
        said.refuse(
            left > 0,
            "counted more contacts than were found possible, given who was left with a coupon. If "
            "coupons can go unused, take each person to have held as many as they recruited.",
        )
    raise InputError(
        "No network was found in which everyone has as many contacts as they counted. Check the "
        f"counts and the size of the population; or if people forget, {BY_RECALL}."
    )


def _candidates(said: Respondents, data: Data, person: int) -> Ints:
    counts = data.counts
    row = slice(counts.known_start[person], counts.known_start[person + 1])
    is_open = ~data.pairs.interviewed | (np.diff(counts.start) > 0)
    is_open[np.append(counts.known_other[row][counts.is_barred[row]], person)] = False
    others = np.flatnonzero(is_open)
    return others[said.may_meet(person, others) & said.may_name(person, others)]
