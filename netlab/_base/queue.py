"""Transmissions that are still to come, earliest first: a binary heap in arrays of fixed size."""

from typing import NamedTuple

import numpy as np

from netlab._base.arrays import Floats, Ints
from netlab._base.compiled import inlined


class Queue(NamedTuple):
    """When each transmission is due, and to whom."""

    moment: Floats
    person: Ints
    length: Ints  # One number. If it is more than there is room for, some were lost.


@inlined
def _precedes(queue: Queue, place: int, moment: float, person: int) -> bool:
    """Ties go by the people's numbers."""
    own = queue.moment[place]
    return bool((own < moment) | ((own == moment) & (queue.person[place] < person)))


@inlined
def push(queue: Queue, moment: float, person: int) -> None:
    place = queue.length[0]
    queue.length[0] += 1
    if place >= len(queue.person):
        return
    while place > 0 and not _precedes(queue, (place - 1) // 2, moment, person):
        parent = (place - 1) // 2
        queue.moment[place], queue.person[place], place = (
            queue.moment[parent],
            queue.person[parent],
            parent,
        )
    queue.moment[place], queue.person[place] = moment, person


@inlined
def pop(queue: Queue) -> tuple[float, int]:
    earliest = queue.moment[0], int(np.int64(queue.person[0]))
    last = queue.length[0] = queue.length[0] - 1
    place, child = 0, 1
    while child < last:
        # The last entry is still there, so a child's neighbour can always be read.
        child += _precedes(queue, child + 1, queue.moment[child], queue.person[child])
        if child == last or not _precedes(queue, child, queue.moment[last], queue.person[last]):
            break
        queue.moment[place], queue.person[place] = queue.moment[child], queue.person[child]
        place, child = child, 2 * child + 1
    queue.moment[place], queue.person[place] = queue.moment[last], queue.person[last]
    return earliest
