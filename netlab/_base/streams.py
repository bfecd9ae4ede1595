"""Addressed randomness: a stream depends on its seed and its keys, and on nothing else."""

import hashlib
import json

import numpy as np


def stream(seed: int, *keys: object) -> np.random.Generator:
    """The generator at the address (seed, *keys). Keys are anything that JSON can hold."""
    address = json.dumps([int(seed), *keys], sort_keys=True).encode()
    return np.random.default_rng(int.from_bytes(hashlib.sha256(address).digest()))
