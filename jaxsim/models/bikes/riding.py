"""The event loop: one pass over a day's stops, with any number of allocations side by side.

All allocations meet the same stops in the same order, and differ only in which of them are made. So each step is a few
vector operations without a branch, and 128 allocations cost about twice as much as one. An accelerator takes the
form in `waves.py` instead.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from ...algorithms.aliases import PyTree
from ...engine.forms import on_accelerator
from ...indexing import read, write
from ...random.fusion import VECTOR
from .day import Day, stop_at
from .waves import replay_in_waves, ride_in_waves

# A trip's fate is 2 k while it heads for its stop k, and 2 k + 1 once it has ended there.
NO_BIKE, REROUTED, ABANDONED = 1, 4, 8

LANES = VECTOR  # fewer are not vectorised, so 16 lanes take longer than these
_FEW_LANES = 4


def ride(day: Day, minutes: int, bikes: Array, docks: Array) -> tuple[Array, Array]:
    """Each trip's fate and each station's closing level. Allocations are on the last axis, in and out.

    That axis of the results may be longer than it was: the rest is padding.
    """
    if on_accelerator():
        return ride_in_waves(day, minutes, bikes, docks)
    if bikes.shape[1] > _FEW_LANES:
        bikes, docks = (jnp.pad(part, ((0, 0), (0, max(LANES - part.shape[1], 0)))) for part in (bikes, docks))
    return _in_fewest_bits(partial(_ride, day), bikes, docks)


def replay(day: Day, minutes: int, fates: Array, bikes: Array, docks: Array) -> Array:
    """Each station's unhappy riders, had it alone started otherwise and met the same attempts (Jian 2017, 4.4.3).

    `fates` are those of one run. The other starts are on the last axis of `bikes`, `docks` and the result.
    """
    if on_accelerator():
        return replay_in_waves(day, minutes, fates, bikes, docks)
    attempts, count = _attempts(day, fates)
    return _in_fewest_bits(partial(_replay, day._replace(order=attempts, stops=count)), bikes, docks)


def count_trips(fates: Array, test: Callable[[Array], Array]) -> Array:
    """How many trips pass the test, by allocation. On a CPU, a loop is ten times as fast as XLA's sum over rows."""
    if on_accelerator():
        return test(fates).sum(0, dtype=jnp.int32)

    def add_span(first: Array, last: Array, _: None, total: Array) -> tuple[None, Array]:
        return None, lax.fori_loop(first, last, lambda trip, total: total + test(read(fates, trip)), total)

    return _count_in_spans(add_span, len(fates), None, jnp.zeros(fates.shape[1], jnp.uint8))


def is_unhappy(fate: Array) -> Array:
    return (fate == NO_BIKE) | (fate >= REROUTED)


def is_riding(fate: Array) -> Array:
    return (fate > 0) & (fate < ABANDONED) & (fate & 1 == 0)


def _in_fewest_bits(loop: Callable[[Array, Array], PyTree], bikes: Array, docks: Array) -> PyTree:
    """`loop` on levels of 8 bits where they fit, which is twice as fast over many lanes, and otherwise of 16."""

    def held_in(dtype: DTypeLike) -> Callable[[], PyTree]:
        return lambda: loop(bikes.astype(dtype), docks.astype(dtype))

    if bikes.shape[1] <= _FEW_LANES:
        return held_in(jnp.int16)()
    fits = jnp.maximum(bikes, docks).max() <= jnp.iinfo(jnp.int8).max
    return lax.cond(fits, held_in(jnp.int8), held_in(jnp.int16))


def _ride(day: Day, bikes: Array, docks: Array) -> tuple[Array, Array]:
    def outcome(position: Array, fates: Array, levels: Array) -> PyTree:
        trip, stop, station = stop_at(day, position)
        fate, level = read(fates, trip), read(levels, station)
        made, served = fate == (2 * stop).astype(jnp.int8), _is_served(stop, level, read(docks, station))
        fate += made.astype(jnp.int8) * (1 + (served == (stop == 0)).astype(jnp.int8))
        return trip, station, fate, _new_level(stop, level, made & served)

    def step(position: Array, state: PyTree) -> PyTree:
        fates, levels, (trip, station, fate, level) = state
        fates, levels = write(fates, trip, fate), write(levels, station, level)
        return fates, levels, outcome(position + 1, fates, levels)  # read after writing, so that XLA updates in place

    fates, first = jnp.zeros((len(day.station), bikes.shape[1]), jnp.int8), jnp.int32(0)
    fates, levels, _ = lax.fori_loop(first, day.stops, step, (fates, bikes, outcome(first, fates, bikes)))
    return fates, levels.astype(jnp.int16)


def _replay(attempts: Day, bikes: Array, docks: Array) -> Array:
    def outcome(position: Array, levels: Array, failures: Array) -> PyTree:
        _, stop, station = stop_at(attempts, position)
        level = read(levels, station)
        served = _is_served(stop, level, read(docks, station))
        unhappy = ~served & (stop < 2)  # a rider who was turned away before has been counted
        return station, _new_level(stop, level, served), read(failures, station) + unhappy

    def step(position: Array, state: PyTree) -> PyTree:
        levels, failures, (station, level, failed) = state
        levels, failures = write(levels, station, level), write(failures, station, failed)
        return levels, failures, outcome(position + 1, levels, failures)

    def add_span(first: Array, last: Array, levels: Array, failures: Array) -> tuple[Array, Array]:
        return lax.fori_loop(first, last, step, (levels, failures, outcome(first, levels, failures)))[:2]

    return _count_in_spans(add_span, attempts.stops, bikes, jnp.zeros(bikes.shape, jnp.int16))


def _count_in_spans(add_span: Callable[..., PyTree], steps: Array | int, state: PyTree, zeros: Array) -> Array:
    """Totals over all the steps, counted in the narrow type of `zeros`, for as many steps at a time as that can hold.

    `add_span(first, last, state, zeros)` gives the new state and the counts of those steps.
    """
    length = int(jnp.iinfo(zeros.dtype).max)

    def add(span: Array, carried: tuple[PyTree, Array]) -> tuple[PyTree, Array]:
        state, counts = add_span(span * length, jnp.minimum((span + 1) * length, steps), carried[0], zeros)
        return state, carried[1] + counts

    spans = jnp.int32((steps + length - 1) // length)
    return lax.fori_loop(jnp.int32(0), spans, add, (state, zeros.astype(jnp.int32)))[1]


def _is_served(stop: Array, level: Array, docks: Array) -> Array:
    return jnp.where(stop == 0, level > 0, level < docks)


def _new_level(stop: Array, level: Array, served: Array) -> Array:
    return level + served.astype(level.dtype) * (2 * jnp.minimum(stop, 1) - 1).astype(level.dtype)


def _attempts(day: Day, fates: Array) -> tuple[Array, Array]:
    """The day's order without the stops that were not made, and its length."""

    def keep(position: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        attempts, count = state
        trip, stop, _ = stop_at(day, position)
        return write(attempts, count, read(day.order, position)), count + (read(fates, trip) >= 2 * stop)

    return lax.fori_loop(jnp.int32(0), day.stops, keep, (jnp.zeros_like(day.order), jnp.int32(0)))
