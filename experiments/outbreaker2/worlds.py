"""Outbreaks with known infectors, from netlab's model and from outbreaker2's."""

import functools
import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import netlab
from netlab._base.arrays import Floats, Ints

GENERATION = np.array([0.04, 0.21, 0.43, 0.32])
"""The chances of 1 to 4 days in outbreaker2's tutorial, which takes them for incubation too."""
PERIODS = {"latent": {"mean": 5, "sd": 2}, "infectious": {"mean": 4, "sd": 2}}
VILLAGE = netlab.Population(
    network={"kind": "bernoulli", "size": 45, "mean_degree": 5}, beta=0.13, min_cases=20, **PERIODS
)


class Puzzle(NamedTuple):
    """An outbreak. The cases are numbered from 1, and anyone else after them.

    Attributes:
        days, infectors: Each case's day of onset, and its true infector or 0.
        traced: The pairs that tracing found.
        generation, incubation: The chances of 1, 2, … days, which outbreaker2 is told.
        priors: What netlab is told of the periods.
        population: How many were at risk. A thousand stand for the endless supply of a
            branching process.
        only_cases: Whether tracing kept only the pairs of two cases.
        window: Where symptoms do not mark the start of transmission, the longest and the shortest
            time from exposure to them that netlab is told.
    """

    days: Ints
    infectors: Ints
    traced: Ints
    generation: Floats
    incubation: Floats
    priors: dict[str, float]
    population: int | None
    only_cases: bool = False
    window: tuple[float, float] | None = None

    def among_cases(self) -> "Puzzle":
        """What outbreaker2 can use, which is nothing about those who escaped."""
        kept = self.traced.max(axis=1) <= len(self.days)
        return self._replace(traced=self.traced[kept], population=None, only_cases=False)


def on_a_network(seed: int) -> Puzzle:
    """netlab's model. Tracing finds each contact of each case half the time."""
    outbreak = netlab.simulate(VILLAGE, seed=seed)
    data = netlab.observe(outbreak, netlab.designs.ContactTracing(recall=0.5), seed=seed)
    order = outbreak.infectious.argsort()
    cases, number = order[: len(outbreak.cases)], np.append(order.argsort() + 1, 0)
    days = np.floor(outbreak.infectious[cases] + np.random.default_rng(seed).random()).astype(int)
    priors = {f"{name}_{key}": value for name, law in PERIODS.items() for key, value in law.items()}
    infectors, traced = number[outbreak.infector[cases]], number[data.traced]
    return Puzzle(days, infectors, traced, *_delays(), priors, outbreak.size)


@functools.cache
def _delays() -> tuple[Floats, Floats]:
    """The generation time and the incubation in 500 other outbreaks, smoothed by Gamma laws."""
    rng, generation, incubation = np.random.default_rng(0), [], []
    for _ in range(500):
        outbreak = netlab.simulate(VILLAGE, seed=rng)
        cases = np.flatnonzero(outbreak.infector >= 0)
        generation.extend(outbreak.exposed[cases] - outbreak.exposed[outbreak.infector[cases]])
        incubation.extend(outbreak.infectious[cases] - outbreak.exposed[cases])
    laws = [stats.gamma(*stats.gamma.fit(each, floc=0)) for each in (generation, incubation)]
    first, second = (law.pdf(np.arange(1, 31)) for law in laws)
    return first / first.sum(), second / second.sum()


def by_branching(seed: int, cases: int = 30) -> Puzzle:
    """outbreaker2's model: the first cases of a branching process with R = 2.

    Incubation is independent of transmission, which comes before the onset as often as after it.
    As in the example of its `sim_ctd`, 80% of transmissions are traced, and 8% of other pairs.
    """
    rng, found = np.random.default_rng(seed), list[tuple[int, int]]()
    delays = functools.partial(rng.choice, np.arange(1, 5), p=GENERATION)
    while len(found) < cases:
        found, waiting = [], [(0, 0.0, 0)]
        while waiting and len(found) < cases:
            day, _, infector = heapq.heappop(waiting)
            found.append((day, infector))
            for delay in delays(size=rng.poisson(2)):
                heapq.heappush(waiting, (day + delay, rng.random(), len(found)))
    infected, infectors = np.array(found).T
    pairs = np.array(list(itertools.combinations(range(1, cases + 1), 2)))
    chance = np.where(infectors[pairs[:, 1] - 1] == pairs[:, 0], 0.8, 0.08)
    traced, days = pairs[rng.random(len(pairs)) < chance], infected + delays(size=cases)
    return _with_delays(days, infectors, traced, GENERATION, GENERATION)


def tutorial(cases: pd.DataFrame, traced: pd.DataFrame, generation: pd.DataFrame) -> Puzzle:
    """outbreaker2's `fake_outbreak`. Its onsets are a generation apart, so incubation is fixed."""
    days, infectors = cases.fillna(0).to_numpy(dtype=int).T
    chances = generation["chance"].to_numpy()
    return _with_delays(days, infectors, traced.to_numpy(), chances, np.ones(1))


def _with_delays(
    days: Ints, infectors: Ints, traced: Ints, generation: Floats, incubation: Floats
) -> Puzzle:
    """Tell netlab periods with the generation time's mean and variance.

    A case is infectious for about a day, so transmission waits half a day, with a variance of a
    twelfth. Where incubation varies, an onset gives a window of exposure with its mean and
    variance. Where it does not, knowing onsets only to the day adds a sixth.
    """
    between, before = (
        stats.rv_discrete(values=(np.arange(len(each)) + 1, each / each.sum()))
        for each in (generation, incubation)
    )
    half = math.sqrt(3) * before.std()
    window = (before.mean() + half, before.mean() - half) if half else None
    variance = between.var() - (1 / 12 if half else 1 / 4)
    priors = {"latent_mean": between.mean() - 0.5, "latent_sd": math.sqrt(variance)}
    priors |= {"infectious_mean": 1, "infectious_sd": 0.25}
    return Puzzle(days, infectors, traced, generation, incubation, priors, 1000, True, window)
