"""One day's trips, with every stop that each might make, in the order in which they would happen."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from numpy.typing import ArrayLike

from ...algorithms.aliases import Numeric
from ...engine.forms import on_accelerator
from ...indexing import read, write

STOPS = 4  # the pick-up, and up to three attempts to return the bike
MOST_DOCKS = 10_000  # at one station: levels are held in 16 bits
MOST_STATIONS = 2**15 - 1


class Allocation(NamedTuple):
    """Each station's bikes at the start of the day, and its docks.

    Attributes:
        bikes: A whole number for each station, from 0 to its docks.
        docks: A whole number for each station.
    """

    bikes: Numeric
    docks: Numeric


class Day(NamedTuple):
    """Trips padded to a fixed number. Whether a stop is made depends on the allocation; where and when does not.

    Attributes:
        station: Shape (trips, 4): the station of each trip's pick-up, and of its three attempts to return the bike.
        minute: The same shape: when, from the start of the day. It is the day's length for a stop that comes too late.
        order: `4 * trip + stop` for every stop, by minute, then returns before pick-ups, then by trip.
        stops: How many entries of `order` fall within the day.
        overflowed: Whether more trips were drawn than the arrays hold.
    """

    station: Array
    minute: Array
    order: Array
    stops: Array
    overflowed: Array


def schedule(station: Array, minute: Array, minutes: int, overflowed: ArrayLike = False) -> Day:
    minute = jnp.minimum(minute, minutes).astype(jnp.int32)
    slot = (2 * minute + (jnp.arange(STOPS, dtype=jnp.int32) == 0)[None]).ravel()
    if on_accelerator():
        order, stops = jnp.argsort(slot).astype(jnp.int32), (slot < 2 * minutes).sum(dtype=jnp.int32)
    else:
        order, stops = _counting_sort(slot, 2 * minutes)
    return Day(station.astype(jnp.int16), minute.astype(jnp.int16), order, stops, jnp.asarray(overflowed))


def _counting_sort(slot: Array, slots: int) -> tuple[Array, Array]:
    """A stable argsort, and the number of entries below `slots`. XLA's own sort is far slower on a CPU."""
    counts = jnp.zeros(slots + 2, jnp.int32).at[slot].add(1, mode="promise_in_bounds", wrap_negative_indices=False)
    first = jnp.cumsum(counts, dtype=jnp.int32) - counts

    def place(entry: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        free, order = state
        here = read(slot, entry)
        free = write(free, here, read(free, here) + 1)
        return free, write(order, read(free, here), entry)

    _, order = lax.fori_loop(jnp.int32(0), jnp.int32(len(slot)), place, (first - 1, jnp.zeros_like(slot)))
    return order, first[slots]


def stop_at(day: Day, position: Array) -> tuple[Array, Array, Array]:
    """The trip, which of its stops, and the station of an entry of the day's order."""
    entry = read(day.order, position)
    return entry >> 2, entry & 3, read(day.station.ravel(), entry).astype(jnp.int32)
