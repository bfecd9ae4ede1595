"""The compiled loops that draw a network and spread an epidemic on it."""

import heapq
import math

import numpy as np

from netlab._base.arrays import Bools, Floats, Ints
from netlab._base.compiled import entry_point
from netlab._base.queue import Queue, pop, push


@entry_point
def draw_edges(theta: Floats, starts: Ints, room: int, rng: np.random.Generator) -> Ints:
    """The edges of a β-model within groups, or none beyond `room` of them.

    Each group is a run of people from one of `starts` to the next, with `theta` descending in it.
    Along a row the probability of a contact only falls. So the last one computed bounds all later
    ones: skip ahead geometrically at that bound, and thin. This is Miller and Hagberg's (2011) idea
    for the Chung–Lu model, and it costs O(people + contacts).
    """
    edges = np.empty((room, 2), dtype=np.int32)
    count, group = 0, 0
    for person in range(len(theta) - 1):
        group += person == starts[group + 1]
        end = starts[group + 1]
        other, level, bound, hazard = person, np.inf, 1.0, np.inf
        while True:
            skip = rng.standard_exponential() / hazard
            if not skip < end - 1 - other:
                break
            other += 1 + int(skip)
            if theta[other] != level:
                level, previous = theta[other], bound
                odds = math.exp(theta[person] + level)
                bound, hazard = 1 / (1 + 1 / odds), math.log1p(odds)
                if rng.random() * previous >= bound:
                    continue
            if count == room:
                return edges
            edges[count, 0], edges[count, 1] = person, other
            count += 1
    return edges[:count]


@entry_point
def expected_within(theta: Floats, people: Ints, starts: Ints, most: int) -> Floats:
    """Expected degrees within groups, for runs of so many people with one θ.

    Each group is a range of runs. One with more than `most` is left at zero.
    """
    degree, activity = np.zeros(len(theta)), np.exp(np.minimum(theta, 300.0))
    for group in range(len(starts) - 1):
        first, last = starts[group], starts[group + 1]
        for one in range(first, last if last - first <= most else first):
            for other in range(first, last):
                odds = activity[one] * activity[other]
                degree[one] += (people[other] - (other == one)) * odds / (1 + odds)
    return degree


@entry_point
def adjacency(size: int, edges: Ints) -> tuple[Ints, Ints]:
    """Both directions of each edge as compressed rows, in no particular order within a row."""
    indptr = np.zeros(size + 2, dtype=np.int64)
    for edge in range(len(edges)):
        indptr[edges[edge, 0] + 2] += 1
        indptr[edges[edge, 1] + 2] += 1
    for person in range(size):
        indptr[person + 2] += indptr[person + 1]
    indices = np.empty(2 * len(edges), dtype=np.int32)
    for edge in range(len(edges)):
        for end in range(2):
            cursor = edges[edge, end] + 1
            indices[indptr[cursor]] = edges[edge, 1 - end]
            indptr[cursor] += 1
    return indptr[:-1], indices


@entry_point
def renumber(indptr: Ints, indices: Ints, former: Ints) -> tuple[Ints, Ints]:
    """The same network, with sorted rows, in which person i is the former person `former[i]`."""
    size = len(former)
    new_indptr = np.zeros(size + 1, dtype=np.int64)
    cursor = np.empty(size, dtype=np.int64)
    for person in range(size):
        old = former[person]
        cursor[old] = new_indptr[person]
        new_indptr[person + 1] = new_indptr[person] + indptr[old + 1] - indptr[old]
    new_indices = np.empty(len(indices), dtype=np.int32)
    for person in range(size):
        for entry in range(indptr[former[person]], indptr[former[person] + 1]):
            new_indices[cursor[indices[entry]]] = person
            cursor[indices[entry]] += 1
    return new_indptr, new_indices


@entry_point
def spread(
    indptr: Ints,
    indices: Ints,
    index_cases: int,
    beta: float,
    latent: tuple[float, float],
    infectious: tuple[float, float],
    background: tuple[float, float],
    relative: Floats,
    strength: Floats,
    control: Floats,
    symptoms: tuple[Bools, float],
    rng: np.random.Generator,
) -> tuple[Floats, Ints, int, Floats]:
    """One epidemic: the rows (E, I, R), the infectors, the number of cases, and control's times.

    Exposures are taken in order of time. Each draws its periods and one exponential delay to each
    contact, and the earliest delay that ends before its source is removed infects. Such delays have
    no memory, so when a step of control starts, all that are running are drawn again at its rate.

    A period is (shape, scale), with shape 0 for none, and `background` is (rate, until). `relative`
    has the rows (susceptibility, infectivity), with a column for everyone or for nobody. `strength`
    multiplies the rate along each of `indices`, or is empty. `control` has the rows (onsets to wait
    for, time to wait then, factor). `symptoms` has whether each person would have none (or is
    empty), and how long after I the others have their onset.
    """
    size = len(indptr) - 1
    silent, presymptomatic = symptoms
    times = np.full((3, size), np.inf)
    exposed = times[0]
    infector = np.full(size, -1, dtype=np.int64)
    room = len(indices) // 2 + 2 * size  # A contact is queued once at most. Few pages get used.
    waiting = np.zeros(1, dtype=np.int64)
    queue = Queue(np.empty(room), np.empty(room, dtype=np.int32), waiting)
    while waiting[0] < index_cases:
        person = int(rng.random() * size)
        if exposed[person] > 0:
            exposed[person] = 0.0
            push(queue, 0.0, person)
    if background[0] > 0:
        for person in range(size):
            time = rng.standard_exponential() / background[0]
            if time < min(background[1], exposed[person]):
                exposed[person] = time
                push(queue, time, person)
    from_outside = queue.moment[: waiting[0]].copy(), queue.person[: waiting[0]].copy()
    steps = control.shape[1]
    starts, due = np.full(steps, np.inf), [(np.inf, 0)]
    onsets, onsets_past, awaited = [(np.inf, 0)], 0, 0
    for step in range(steps):
        awaited = max(awaited, int(control[0, step]))
        if control[0, step] == 0:
            starts[step] = control[1, step]
            heapq.heappush(due, (starts[step], step))
    cases = 0
    while waiting[0] + len(onsets) + len(due) > 2:  # The last two end in infinity.
        now, is_onset, is_due = 0.0, False, False
        if steps:
            now = min(onsets[0][0], due[0][0], queue.moment[0] if waiting[0] else np.inf)
            is_onset, is_due = now == onsets[0][0], now == due[0][0]
        if is_onset:
            heapq.heappop(onsets)
            onsets_past += 1
            for step in range(steps):
                if control[0, step] == onsets_past:
                    starts[step] = now + control[1, step]
                    heapq.heappush(due, (starts[step], step))
            continue
        if is_due:
            beta *= control[2, heapq.heappop(due)[1]]
            for person in queue.person[: waiting[0]]:
                if times[1, person] == np.inf:
                    exposed[person], infector[person] = np.inf, -1
            waiting[0] = 0
            for place in range(len(from_outside[0])):
                time, person = from_outside[0][place], from_outside[1][place]
                if times[1, person] == np.inf:
                    exposed[person] = time
                    push(queue, time, person)
            sources = range(size)
        else:
            now, person = pop(queue)
            if times[1, person] < np.inf:  # An earlier exposure overtook this one.
                continue
            cases += 1
            times[1, person] = now + rng.standard_gamma(latent[0]) * latent[1]
            times[2, person] = times[1, person] + rng.standard_gamma(infectious[0]) * infectious[1]
            if onsets_past < awaited and not (len(silent) and silent[person]):
                heapq.heappush(onsets, (times[1, person] + presymptomatic, 0))
            sources = range(person, person + 1)
        for source in sources:
            begin, removal = max(times[1, source], now), times[2, source]
            if begin == np.inf or removal < now or beta == 0:
                continue
            for entry in range(indptr[source], indptr[source + 1]):
                contact = np.int64(indices[entry])
                if exposed[contact] > begin:
                    ratio = relative[0, contact] * relative[1, source] if relative.size else 1.0
                    ratio *= strength[entry] if len(strength) else 1.0
                    time = begin + rng.standard_exponential() / (beta * ratio) if ratio else np.inf
                    if time < min(removal, exposed[contact]):
                        exposed[contact], infector[contact] = time, source
                        push(queue, time, int(contact))
    return times, infector, cases, starts
