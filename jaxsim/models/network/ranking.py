"""The slots of a table, ranked by two keys, in the form that suits the device.

A CPU keeps them sorted. An accelerator would move every column at every step to do that, so it leaves the keys in their
slots and searches them.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...algorithms.aliases import Numeric
from ...engine.forms import on_accelerator
from ...events.ordered import Keys, Ordered
from ...events.unordered import highest, lowest
from ...indexing import read


class Sorted(NamedTuple):
    rows: Ordered

    def add(self, slot: Array, keys: Keys, when: Array) -> "Sorted":
        return Sorted(self.rows.insert(keys, slot, when))

    def drop(self, slot: Array, when: Array) -> "Sorted":
        return Sorted(self.rows.remove(slot, when)[0])

    def drop_first(self, slot: Array, when: Array) -> "Sorted":
        return Sorted(self.rows.remove_first(when))

    def first(self) -> tuple[Array, Array]:
        """The lowest first key, which is infinite if there is none, and its slot."""
        return self.rows.first_time, self.rows.row()[1]

    def first_from(self, bound: Numeric, below: Array) -> tuple[Keys, Array]:
        """The first keys that reach `bound`, and their slot. `below` is how many do not."""
        return self.rows.row(below)

    def last_before(self, bound: Numeric, below: Array) -> tuple[Keys, Array]:
        return self.rows.row(jnp.maximum(below - 1, 0))


class Searched(NamedTuple):
    major: Array  # the highest number of its type where the slot is not ranked
    minor: Array

    def add(self, slot: Array, keys: Keys, when: Array) -> "Searched":
        hit = self._is_at(slot, when)
        return Searched(jnp.where(hit, keys[0], self.major), jnp.where(hit, keys[1], self.minor))

    def drop(self, slot: Array, when: Array) -> "Searched":
        return Searched(jnp.where(self._is_at(slot, when), highest(self.major), self.major), self.minor)

    def drop_first(self, slot: Array, when: Array) -> "Searched":
        return self.drop(slot, when)

    def first(self) -> tuple[Array, Array]:
        slot = lowest(self.major, self.minor)
        return read(self.major, slot), slot

    def first_from(self, bound: Numeric, below: Array) -> tuple[Keys, Array]:
        return self._row(lowest(jnp.where(self.major >= bound, self.major, highest(self.major)), self.minor))

    def last_before(self, bound: Numeric, below: Array) -> tuple[Keys, Array]:
        return self._row(lowest(jnp.where(self.major < bound, -self.major, highest(self.major)), -self.minor))

    def _row(self, slot: Array) -> tuple[Keys, Array]:
        return (read(self.major, slot), read(self.minor, slot)), slot

    def _is_at(self, slot: Array, when: Array) -> Array:
        return lax.iota(jnp.int32, len(self.major)) == jnp.where(when, slot, -1)


Ranking = Sorted | Searched


def empty_ranking(slots: int, major: type) -> Ranking:
    """The second key is a whole number."""
    if not on_accelerator():
        return Sorted(Ordered.empty(slots, (major, jnp.int32), jnp.int32(0)))
    return Searched(jnp.full(slots, highest(jnp.zeros((), major))), jnp.zeros(slots, jnp.int32))
