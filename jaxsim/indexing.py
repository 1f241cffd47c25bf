"""Reading and writing rows of an array inside an event loop.

XLA runs these in place, where `array[index]` would gather and first wrap a negative index. An index out of range, on
either side, is moved to the last row without a word.
"""

import jax.numpy as jnp
from jax import Array, lax
from numpy.typing import ArrayLike


def read(array: Array, index: ArrayLike) -> Array:
    return lax.dynamic_index_in_dim(array, unsigned(index), keepdims=False, allow_negative_indices=False)


def write(array: Array, index: ArrayLike, row: ArrayLike) -> Array:
    return lax.dynamic_update_index_in_dim(array, row, unsigned(index), 0, allow_negative_indices=False)


def read_stretch(array: Array, start: ArrayLike, length: int) -> Array:
    return lax.dynamic_slice_in_dim(array, unsigned(start), length, allow_negative_indices=False)


def write_stretch(array: Array, start: ArrayLike, rows: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(array, rows, unsigned(start), 0, allow_negative_indices=False)


def unsigned(index: ArrayLike) -> Array:
    """XLA keeps every index in range. That takes half the instructions for one without a sign."""
    return jnp.asarray(index).astype(jnp.uint32)
