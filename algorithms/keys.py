"""The one meaning of a `key` argument: a typed JAX key, a raw one, or an integer for `jax.random.key` of it."""

from typing import Any

import jax
import numpy as np
from jax import Array


def as_key(key: Any) -> Array:
    if isinstance(key, int | np.integer):
        return jax.random.key(key)
    return key if jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key) else jax.random.wrap_key_data(key)


def as_words(key: Any) -> list[int]:
    """The key's 32-bit words. An integer gives them without starting JAX."""
    if isinstance(key, int | np.integer):
        return list(divmod(int(key) % 2**64, 2**32))
    return jax.device_get(jax.random.key_data(key)).tolist()


def generator(key: Any, *stream: int) -> np.random.Generator:
    """A float64 generator on the host."""
    return np.random.default_rng(np.random.SeedSequence(as_words(key), spawn_key=stream))
