"""Work on a long array whose consecutive stretches each have parameters of their own, for a CPU."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..algorithms.aliases import PyTree
from ..indexing import read, read_stretch, write_stretch
from .fusion import VECTOR


def by_stretch(function: Callable[[Array, Array, Array], PyTree], ends: Array, values: Array) -> PyTree:
    """`function(stretch, places, values)` for every entry, a vector at a time, with one number for `stretch`.

    Stretch k runs up to `ends[k]`, and one more takes the rest. A vector may run past its stretch's end, since the
    next one writes over that part.
    """
    length = len(values)
    ends, padded = jnp.append(ends, length), jnp.pad(values, (0, VECTOR))

    def at(stretch: Array, start: Array) -> PyTree:
        return function(stretch, start + jnp.arange(VECTOR, dtype=jnp.int32), read_stretch(padded, start, VECTOR))

    def step(_: Array, state: tuple[Array, Array, PyTree]) -> tuple[Array, Array, PyTree]:
        stretch, start, results = state
        results = jax.tree.map(lambda result, vector: write_stretch(result, start, vector), results, at(stretch, start))
        end = read(ends, stretch)
        return stretch + (start + VECTOR >= end), jnp.minimum(start + VECTOR, end), results

    first = jnp.int32(0)
    blank = jax.tree.map(lambda vector: jnp.zeros(len(padded), vector.dtype), jax.eval_shape(at, first, first))
    results = lax.fori_loop(0, len(ends) + length // VECTOR, step, (first, first, blank))[2]
    return jax.tree.map(lambda result: result[:length], results)
