"""Designs that peek and are ignorable all the same: the checker must not accuse them."""

from dataclasses import dataclass

import netlab


@dataclass(frozen=True)
class InterviewTheSevere:
    """Choose by peeking at infectious periods, but then record every case's times. No chance."""

    n: int = 50
    peeks = True

    def collect(self, field, rng):
        cases = field.cases().tolist()
        times = {case: field.peek.times(case) for case in cases}
        for case in sorted(cases, key=lambda case: times[case][1] - times[case][2])[: self.n]:
            field.contacts(case)
        for case in cases:
            field.times(case)


@dataclass(frozen=True)
class WasteRandomNumbers:
    """A simple random sample, drawn after as many random numbers as a hidden count."""

    n: int = 50
    peeks = True

    def collect(self, field, rng):
        rng.random(len(field.peek.cases()) + len(field.peek.contacts(0)))
        field.run(netlab.designs.Ego(n=self.n, times="sampled", status="sampled"), rng)


@dataclass(frozen=True)
class PeekThenTrace:
    """Follow the contacts of cases by peeking, and only afterwards record what was looked at."""

    n: int = 50
    peeks = True

    def collect(self, field, rng):
        waiting, sample = rng.permutation(field.size).tolist(), []
        while len(sample) < self.n:
            person = waiting.pop()
            if person not in sample:
                sample.append(person)
                if field.peek.infected(person):
                    waiting += rng.permutation(field.peek.contacts(person)).tolist()[:2]
        for person in sample:
            field.contacts(person)
            field.times(person, "infectious")
            field.infector(person)


PEEKERS = [InterviewTheSevere(), WasteRandomNumbers(), PeekThenTrace()]
