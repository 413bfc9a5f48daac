"""Random streams that depend on the seed, the cell's values and the replication, and no more."""

import hashlib

import numpy as np

from mcsim.study.grid import Cell, canonical


def stream_key(seed: int, cell: Cell, estimator: str | None = None) -> np.ndarray:
    """128 bits that name the streams of one cell's data, or of one estimator in that cell.

    Stores rely on this recipe: with another, an extended study would differ from a fresh one.
    """
    digest = hashlib.blake2b(canonical([seed, cell, estimator]).encode(), digest_size=16).digest()
    return np.frombuffer(digest, dtype="<u4").astype(np.uint32)


def stream(key: np.ndarray, replication: int) -> np.random.Generator:
    """The generator of one replication, at the same cost whatever its number."""
    seeds = np.random.SeedSequence(key, spawn_key=(replication,))
    return np.random.Generator(np.random.PCG64(seeds))
