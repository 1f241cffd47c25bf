"""SplitMix64 for the Numba peers. Inlined, it is several times as fast as NumPy's generators are inside Numba."""

import numba
import numpy as np


@numba.njit(inline="always")
def stream(seed: int, replication: int) -> np.uint64:
    return np.uint64(seed * 1_000_003 + replication) * np.uint64(0xD1342543DE82EF95)


@numba.njit(inline="always")
def uniform(state: np.uint64) -> tuple[np.uint64, np.float32]:
    """The next state, and a draw with float32's resolution, as the models have."""
    state += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, np.float32(np.int64(mixed >> np.uint64(41)) + 0.5) * np.float32(2.0**-23)


@numba.njit(inline="always")
def exponential(state: np.uint64) -> tuple[np.uint64, np.float32]:
    state, level = uniform(state)
    return state, -np.log(level)
