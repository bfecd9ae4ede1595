"""Transmissions that are still to come, earliest first: a binary heap in arrays of fixed size."""

from typing import NamedTuple

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import kernel


class Queue(NamedTuple):
    """When each transmission is due, and to which seat."""

    moment: Floats
    seat: Ints
    length: Ints  # One number. If it is more than there is room for, some were lost.


@kernel
def push(queue: Queue, moment: float, seat: int) -> None:
    place = queue.length[0]
    queue.length[0] += 1
    if place >= len(queue.seat):
        return
    while place > 0 and queue.moment[(place - 1) // 2] > moment:
        parent = (place - 1) // 2
        queue.moment[place], queue.seat[place], place = (
            queue.moment[parent],
            queue.seat[parent],
            parent,
        )
    queue.moment[place], queue.seat[place] = moment, seat


@kernel
def pop(queue: Queue) -> tuple[float, int]:
    earliest = queue.moment[0], queue.seat[0]
    last = queue.length[0] = queue.length[0] - 1
    place, child = 0, 1
    while child < last:
        child += child + 1 < last and queue.moment[child + 1] < queue.moment[child]
        if queue.moment[last] <= queue.moment[child]:
            break
        queue.moment[place], queue.seat[place] = queue.moment[child], queue.seat[child]
        place, child = child, 2 * child + 1
    queue.moment[place], queue.seat[place] = queue.moment[last], queue.seat[last]
    return earliest
