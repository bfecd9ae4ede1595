"""Which moves there are, and how often and how boldly a sweep makes each."""

from typing import NamedTuple

from netlab._base.arrays import Floats, Ints
from netlab.inference.moves.proposals import Mixtures

MOVES = (
    "exposures",
    "timelines",
    "unseen_cases",
    "index_swap",
    "branches",
    "waits",
    "periods",
    "rates",
    "class_gamma",
    "latent",
    "joint",
    "reshape",
    "weights",
    "hyperparameters",
    "classes",
    "lists",
    "communities",
    "counts",
    "drift",
    "records",
    "presymptomatic",
    "unlisted",
    "unlisted_classes",
)
EXPOSURES, TIMELINES, UNSEEN_CASES, INDEX_SWAP, BRANCHES, WAITS, PERIODS, RATES = range(8)
CLASS_GAMMA, LATENT, JOINT, RESHAPE, WEIGHTS, HYPERPARAMETERS, CLASSES, LISTS = range(8, 16)
COMMUNITIES, COUNTS, DRIFT, RECORDS, PRESYMPTOMATIC, UNLISTED, UNLISTED_CLASSES = range(16, 23)


class Schedule(NamedTuple):
    """How a sweep is made. It changes only during warm-up."""

    repeats: Ints  # [move]
    scale: Floats  # [move]
    mixtures: Mixtures
    tried: Floats  # [move]
    accepted: Floats  # [move]
