"""A binary heap of times and customers, for a loop on a CPU."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...algorithms.aliases import PyTree
from ...indexing import read, write

Entry = Sequence[Array] | Array  # a time and a customer


class Heap(NamedTuple):
    """The root is row 1. Row 0 precedes all others, and the unused rows are infinite."""

    rows: Array
    size: Array
    first: tuple[Array, Array]
    last: Array

    @classmethod
    def empty(cls, capacity: int) -> "Heap":
        return cls._of(jnp.full((capacity + 3, 2), jnp.inf, float).at[0].set(-jnp.inf), jnp.int32(0))

    @classmethod
    def _of(cls, rows: Array, size: Array) -> "Heap":
        time, customer = rows[1]
        return cls(rows, size, (time, jnp.where(size > 0, customer, 0).astype(jnp.int32)), read(rows, size))

    def changed(self, pops: Array, pushes: Array, entry: Entry) -> "Heap":
        """The heap without its first entry, with one more, or both.

        All three share one path: a walk that has nothing to do is given an entry at which it stops at once.
        """
        grows, shrinks = pushes & ~pops, pops & ~pushes
        spare = len(self.rows) - 1  # always infinite, so it takes the writes that should change nothing
        rows = write(self.rows, jnp.where(shrinks, self.size, spare), jnp.full(2, jnp.inf, float))
        row = jnp.where(pushes, jnp.array(entry, float), jnp.where(self.size > 1, self.last, jnp.inf))
        rows, low = _sink(rows, jnp.where(pops, row, -jnp.inf))
        rows, high = _rise(rows, self.size + 1, jnp.where(grows, row, jnp.inf))
        return Heap._of(write(rows, jnp.where(pops, low, high), row), self.size + grows - shrinks.astype(jnp.int32))


def precedes(entry: Entry, other: Entry) -> Array:
    return (entry[0] < other[0]) | ((entry[0] == other[0]) & (entry[1] < other[1]))


def _sink(heap: Array, entry: Array) -> tuple[Array, Array]:
    """Move a hole down from the root, past the rows that precede `entry`. The caller fills it."""

    def earlier_child(heap: Array, hole: Array) -> tuple[Array, Array]:
        left, right = read(heap, 2 * hole), read(heap, 2 * hole + 1)
        return 2 * hole + precedes(right, left), precedes(left, entry) | precedes(right, entry)

    def promote(state: PyTree) -> PyTree:
        heap, hole, child, _ = state
        heap = write(heap, hole, read(heap, child))
        return heap, child, *earlier_child(heap, child)

    root = jnp.int32(1)
    return lax.while_loop(lambda state: state[3], promote, (heap, root, *earlier_child(heap, root)))[:2]


def _rise(heap: Array, hole: Array, entry: Array) -> tuple[Array, Array]:
    """Move `hole` up past the rows that `entry` precedes, in a heap whose row 0 precedes all."""

    def demote(state: PyTree) -> PyTree:
        heap, hole, _ = state
        heap = write(heap, hole, read(heap, hole >> 1))
        return heap, hole >> 1, precedes(entry, read(heap, hole >> 2))

    return lax.while_loop(lambda state: state[2], demote, (heap, hole, precedes(entry, read(heap, hole >> 1))))[:2]
