"""Everyone in the population as an individual, at a cost that grows only with those reached.

People are numbered by unit: the tracked, and then each cohort's. *Seats* are numbered alike, and a
cohort's seats are in order of class. A seat has a type, and a person has groups. Which of a
cohort's people has which of its seats is drawn when it is first asked.
"""

from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.compiled import inlined, kernel
from netlab.inference.likelihood.cache import whole
from netlab.inference.likelihood.data import Data
from netlab.inference.likelihood.strata import type_of
from netlab.inference.numerics import pick
from netlab.inference.state import State

SEAT, PERSON = range(2)


class Roll(NamedTuple):
    """Who is in which unit and which groups. It never changes."""

    first: Ints  # [unit]: its first person, and seat.
    group: Ints  # [person, term]: their group, numbered across terms; or -1.
    start: Ints  # The groups' members, as compressed sparse rows.
    member: Ints


class Seating(NamedTuple):
    """One draw's seats."""

    open: Floats  # [type, unit]: how many of the units before it have open pairs and this type.
    infected: Bools  # [seat]
    partner: Ints  # [SEAT or PERSON, its number]: one more than that of its partner, or 0.
    touched: Ints  # The first holds how many seats follow, which were matched or infected.


def call_roll(unit: Ints, units: int, labels: Ints) -> Roll:
    """The roll, from each person's unit and their groups by [person, term]."""
    order = np.argsort(unit, kind="stable")
    counts = labels.max(axis=0, initial=-1) + 1
    group = np.where(labels >= 0, labels + counts.cumsum() - counts, -1)[order].astype(np.int64)
    person, term = np.nonzero(group >= 0)
    by_group = np.argsort(group[person, term], kind="stable")
    return Roll(
        first=np.searchsorted(unit[order], np.arange(units + 1)),
        group=np.ascontiguousarray(group),
        start=np.searchsorted(group[person, term][by_group], np.arange(counts.sum() + 1)),
        member=person[by_group],
    )


def allocate(roll: Roll, types: int) -> Seating:
    size = roll.first[-1]
    return Seating(
        open=np.zeros((types, len(roll.first))),
        infected=np.zeros(size, dtype=bool),
        partner=whole(2, size if len(roll.member) else 0),
        touched=whole(2 * size + 1),
    )


@kernel
def seat_everyone(data: Data, state: State, seating: Seating) -> None:
    """Begin a draw: nobody is matched or infected."""
    for entry in range(1, seating.touched[0] + 1):
        seat = seating.touched[entry]
        seating.infected[seat] = False
        if seating.partner.shape[1] and seating.partner[SEAT, seat]:
            seating.partner[PERSON, seating.partner[SEAT, seat] - 1] = 0
            seating.partner[SEAT, seat] = 0
    seating.touched[0], tracked = 0, len(state.member)
    for unit in range(len(data.pools.of)):
        for each in range(len(seating.open)):
            seating.open[each, unit + 1] = seating.open[each, unit]
        if unit >= tracked:
            for k in range(len(state.gamma)):
                seating.open[type_of(data, unit, k), unit + 1] += state.anonymous[unit - tracked, k]
        elif not data.pairs.interviewed[unit]:
            seating.open[type_of(data, unit, state.member[unit]), unit + 1] += 1


@inlined
def _touch(seating: Seating, seat: int) -> None:
    seating.touched[0] += 1
    seating.touched[seating.touched[0]] = seat


@inlined
def mark_infected(seating: Seating, seat: int) -> None:
    seating.infected[seat] = True
    _touch(seating, seat)


@kernel
def _last_up_to(rising: Floats | Ints, value: int) -> int:
    low, high = 0, len(rising) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rising[middle] <= value else (low, middle)
    return low


@inlined
def first_seat(state: State, roll: Roll, unit: int, k: int) -> int:
    """The first of a unit's seats of class k."""
    seat = roll.first[unit]
    for lower in range(k if unit >= len(state.member) else 0):
        seat += int(state.anonymous[unit - len(state.member), lower])
    return int(seat)


@kernel
def open_seat(state: State, roll: Roll, seating: Seating, own: int, number: int) -> int:
    """One of the seats with open pairs of a type, by its number among them."""
    unit = _last_up_to(seating.open[own], number)
    seat = first_seat(state, roll, unit, own % len(state.gamma))
    return seat + number - int(seating.open[own, unit])


@kernel
def type_at(data: Data, state: State, roll: Roll, seat: int) -> int:
    """A seat's type."""
    if seat < len(state.member):
        return type_of(data, seat, state.member[seat])
    unit, k = _last_up_to(roll.first, seat), 0
    while k + 1 < len(state.gamma) and first_seat(state, roll, unit, k + 1) <= seat:
        k += 1
    return type_of(data, unit, k)


@kernel
def partner_of(
    roll: Roll, seating: Seating, side: int, number: int, rng: np.random.Generator
) -> int:
    """The person in a SEAT, or the seat of a PERSON. Without groups, all orders are alike."""
    partner = seating.partner
    if partner.shape[1] == 0:
        return number
    if partner[side, number] == 0:
        unit = _last_up_to(roll.first, number)
        first, size = roll.first[unit], roll.first[unit + 1] - roll.first[unit]
        other = first + pick(rng, size)
        while partner[1 - side, other]:
            other = first + pick(rng, size)
        partner[side, number], partner[1 - side, other] = other + 1, number + 1
        _touch(seating, number if side == SEAT else other)
    return int(partner[side, number] - 1)
