"""Work on a long array whose consecutive stretches each have parameters of their own, for a CPU."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..algorithms.aliases import PyTree
from ..indexing import read, unsigned
from .fusion import VECTOR


def by_stretch(function: Callable[[Array, Array, Array], PyTree], ends: Array, values: Array) -> PyTree:
    """`function(stretch, places, values)` for every entry, a vector at a time, with one number for `stretch`.

    Stretch k runs up to `ends[k]`, and one more takes the rest. A vector may run past its stretch's end, since the
    next one writes over that part.
    """
    length = len(values)
    ends, padded = jnp.append(ends, length), jnp.pad(values, (0, VECTOR))

    def at(stretch: Array, start: Array) -> PyTree:
        vector = lax.dynamic_slice_in_dim(padded, unsigned(start), VECTOR, allow_negative_indices=False)
        return function(stretch, start + jnp.arange(VECTOR, dtype=jnp.int32), vector)

    def step(_: Array, state: tuple[Array, Array, PyTree]) -> tuple[Array, Array, PyTree]:
        stretch, start, results = state

        def store(result: Array, vector: Array) -> Array:
            return lax.dynamic_update_slice_in_dim(result, vector, unsigned(start), 0, allow_negative_indices=False)

        end = read(ends, stretch)
        return stretch + (start + VECTOR >= end), jnp.minimum(start + VECTOR, end), jax.tree.map(store, results, at(stretch, start))

    first = jnp.int32(0)
    blank = jax.tree.map(lambda vector: jnp.zeros(len(padded), vector.dtype), jax.eval_shape(at, first, first))
    results = lax.fori_loop(0, len(ends) + length // VECTOR, step, (first, first, blank))[2]
    return jax.tree.map(lambda result: result[:length], results)
