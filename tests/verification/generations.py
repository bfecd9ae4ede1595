"""R0 against what it stands for: the growth of early generations in large outbreaks."""

import dataclasses

import numpy as np
from scipy import stats

import netlab
from netlab._base.streams import stream

HOMES = {"name": "home", "size": 4, "p": 0.9}
MIXED_HOMES = {"name": "home", "sizes": [1, 2, 4, 7], "weights": [0.3, 0.3, 0.3, 0.1], "p": 0.8}
SCHOOL = {"name": "school", "size": 20, "p": 0.04}
DORMS = [{"name": "dorm", "size": 24, "p": 0.06}, HOMES | {"p": 0.6, "within": "dorm"}]
SETTINGS = {
    "classes": ((1, 5), []),
    "households": ((0.7, 0.7), [HOMES]),
    "homes_and_schools": ((0.2, 0.8), [MIXED_HOMES, SCHOOL]),
    "rooms_in_dorms": ((0.5, 0.5), DORMS),
    "homes_in_towns": (
        (0.2, 0.2),
        [{"name": "town", "size": 100_000, "p": 6e-6}, HOMES | {"within": "town"}],
    ),
}
"""The contacts outside groups of nine tenths of people and of the rest, and the groups."""
GENERATIONS = range(5, 9)


@dataclasses.dataclass(frozen=True)
class Growth:
    r0: float
    ratio: float  # Of the sizes of GENERATIONS to those of the generations before them.
    error: float
    p_value: float


def measure(setting, size, outbreaks, seed=0):
    """One person in 10,000 starts, so that by the last generation about 1% have been infected."""
    degrees, groups = SETTINGS[setting]
    gamma = np.log(np.array(degrees) / np.sqrt(np.dot(degrees, [0.9, 0.1]) * size))
    population = netlab.Population(
        network={"kind": "classes", "sizes": [size * 9 // 10, size // 10], "gamma": gamma.tolist()},
        groups=groups,
        beta=0.8,
        latent={"shape": 8, "scale": 0.25},
        infectious={"shape": 4, "scale": 0.25},
        index_cases=size // 10_000,
    )
    rng, counts = stream(seed, "generations", setting), []
    for _ in range(outbreaks):
        outbreak = netlab.simulate(population, seed=rng)
        # The families of different index cases are independent, which gives the standard error.
        family = np.where(outbreak.exposed == 0, np.cumsum(outbreak.exposed == 0), 0)
        sizes = []
        for _ in range(GENERATIONS.stop):
            sizes.append(np.bincount(family, minlength=population.index_cases + 1)[1:])
            family = np.where(outbreak.infector >= 0, family[outbreak.infector], 0)
        counts.append([sum(sizes[GENERATIONS.start - 1 : -1]), sum(sizes[GENERATIONS.start :])])
    parents, children = np.hstack(counts)
    ratio, r0 = children.sum() / parents.sum(), outbreak.truth()["R0"]
    error = np.linalg.norm(children - ratio * parents) / parents.sum()
    return Growth(r0, ratio, error, 2 * stats.norm.sf(abs(ratio - r0) / error))
