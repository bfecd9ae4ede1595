"""A proof that a design which uses no chance cannot be ignored: two outbreaks, two masks."""

import numpy as np

from netlab._base.errors import some
from netlab.designs.checker.twins import Trial
from netlab.designs.fieldwork import collect
from netlab.observation.data import EVENTS
from netlab.observation.mask import Mask
from netlab.population.outbreak import Outbreak

REPEATS = 20


def find_witness(trial: Trial) -> str | None:
    """Two outbreaks, one move apart, that agree on all a mask reveals, yet only one gives it.

    A design that draws random numbers gives no witness. It may only have used them differently.
    """
    if not _is_certain(trial, trial.outbreak, trial.mask, repeats=1):
        return None
    same, other = 0, trial.moves
    if trial.mask_of(trial.twin(other)) == trial.mask:
        return None
    while other - same > 1:
        middle = (same + other) // 2
        if trial.mask_of(trial.twin(middle)) == trial.mask:
            same = middle
        else:
            other = middle
    first, second = trial.twin(same), trial.twin(other)
    changed = trial.mask_of(second)
    if not (_is_certain(trial, first, trial.mask) and _is_certain(trial, second, changed)):
        return None
    return (
        f"The mask depends on {_hidden_difference(first, second)}. The two outbreaks agree on "
        "everything that the first one's mask reveals, and the design uses no chance. Yet in the "
        f"second it {_mask_difference(trial.mask, changed)}. So that mask has probability 1 in one "
        "and 0 in the other."
    )


def _is_certain(trial: Trial, outbreak: Outbreak, mask: Mask, repeats: int = REPEATS) -> bool:
    """Whether the design gives `mask` without drawing from `rng`, or from any other source."""
    for repeat in range(repeats):
        rng = trial.stream(f"repeat {repeat}")
        state = rng.bit_generator.state
        same = collect(outbreak, trial.design, seed=rng) == mask
        spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
        if not same or spawned or rng.bit_generator.state != state:
            return False
    return True


def _hidden_difference(first: Outbreak, second: Outbreak) -> str:
    """What one move changed."""
    times = [np.column_stack([one.exposed, one.infectious, one.removed]) for one in (first, second)]
    for person in np.flatnonzero((times[0] != times[1]).any(axis=1)):
        courses = [one[person] for one in times]
        if np.isinf(courses).any():
            fates = ["escaped" if np.isinf(course[0]) else "was infected" for course in courses]
            return (
                f"an unobserved infection status. Person {person} {fates[0]} in one outbreak and "
                f"{fates[1]} in another"
            )
        told = [
            f"exposure at {exposed:.3f}, onset at {onset:.3f} and removal at {removed:.3f} "
            f"(an infectious period of {removed - onset:.3f})"
            for exposed, onset, removed in courses
        ]
        return (
            f"unobserved times. Case {person} has {told[0]} in one outbreak, and {told[1]} "
            "in another"
        )
    for case in np.flatnonzero(first.infector != second.infector):
        return (
            f"an unobserved infector. Case {case} was infected by {first.infector[case]} in one "
            f"outbreak and by {second.infector[case]} in another"
        )
    edges = [set(map(tuple, one.network.edges().tolist())) for one in (first, second)]
    person = np.bincount(np.ravel(list(edges[0] ^ edges[1]))).argmax()
    lists = [one.network.contacts(int(person)) for one in (first, second)]
    return (
        f"unobserved contacts. Person {person} has {len(lists[0])} contacts in one outbreak and "
        f"{len(lists[1])} in another, differing in {some(np.setxor1d(lists[0], lists[1]))}"
    )


def _mask_difference(first: Mask, second: Mask) -> str:
    """The first thing that one mask records and the other does not."""
    what = {"interviewed": "contacts", "infector": "infector", "status": "infection status"}
    for name, noun in (dict.fromkeys(EVENTS, "times") | what).items():
        was, now = (getattr(mask, name) for mask in (first, second))
        if was.dtype == np.bool_:
            was, now = np.flatnonzero(was), np.flatnonzero(now)
        for verb, people in ("records", np.setdiff1d(now, was)), ("omits", np.setdiff1d(was, now)):
            if len(people):
                who = "person" if len(people) == 1 else "people"
                return f"{verb} the {noun} of {who} {some(people)}"
    return "records other pairs" if first.dated is None else "records other pairs or dates"
