"""The queue on a clock that counts the work one agent could have done. On it, speeds change no call's length.

The day is cut into cells, within which staffing and speed are constant and the arrival rate is linear. A place in the
day is the number of a cell plus the fraction of it gone by. Every finish time is some calls' work added to the time of
one arrival or one cell's start, its anchor, and depends on the speeds through that anchor alone. So the loop tracks
anchors, and JAX has no need to differentiate it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...algorithms.aliases import PyTree
from ...forms import on_accelerator
from ...indexing import read
from ...random.discrete import take


class Events(NamedTuple):
    """Arrivals and starts of cells in time order, padded with the end of the day."""

    cell: Array
    fraction: Array
    work: Array  # the handle time at speed 1
    is_call: Array


class Opening(NamedTuple):
    """When an agent can take the next call, if that call arrives in the cell of the event before it."""

    time: Array  # on the work clock; infinite if no agent ever can
    cell: Array
    anchor: Array


def merge_events(cell: Array, fraction: Array, work: Array, cells: int) -> Events:
    """Put the start of each cell among the arrivals, whose padding has the cell number `cells`."""
    length = len(cell) + cells
    rows = jnp.where(cell < cells, jnp.arange(len(cell), dtype=jnp.int32) + cell + 1, length)

    def spread(values: Array) -> Array:
        return jnp.zeros(length, values.dtype).at[rows].set(values, mode="drop", indices_are_sorted=True)

    is_call = spread(jnp.ones(len(cell), bool))
    begun = jnp.cumsum(~is_call, dtype=jnp.int32)
    return Events(jnp.minimum(begun, cells) - 1, jnp.where(begun > cells, 1, spread(fraction)), spread(work), is_call)


def interpolate(clock: Array, cell: Array, fraction: Array) -> Array:
    """The reading within a cell of a clock that is given at the cells' edges."""
    start = take(clock, cell)
    return start + fraction * (take(clock, cell + 1) - start)


def openings(events: Events, clock: Array, agents: Array, slots: int) -> Opening:
    """The opening after each event, given the work `clock` at the cells' edges and at most `slots` agents in each.

    With s agents a call can start from the s-th latest finish so far. The last cell's agents clear the queue.
    """
    last = len(agents) - 1
    rank = slots - jnp.clip(agents, 0, slots).astype(jnp.int32)
    entry = jnp.arange(slots + 1, dtype=jnp.int32)

    def first_with_room(finishes: Array, start: Array) -> Array:
        """The first cell from `start` on in which an agent comes free."""
        if on_accelerator():  # which would wait for the host at every turn of a loop
            cells = jnp.arange(last + 1, dtype=jnp.int32)
            return jnp.where((cells >= start) & (take(finishes, rank) < clock[1:]), cells, last).min()

        def is_full(cell: Array) -> Array:
            return (cell < last) & (read(finishes, read(rank, cell)) >= read(clock, cell + 1))

        return lax.while_loop(is_full, lambda cell: cell + 1, start)

    def step(state: PyTree, event: PyTree) -> tuple[PyTree, Opening]:
        (finishes, anchors, opening), (cell, now, place, work) = state, event
        finish = jnp.where(work >= 0, jnp.maximum(opening.time, now) + work, -1)
        anchor = jnp.where(opening.time > now, opening.anchor, place)
        # The earliest finish drops out and the new one slides into order. The last entry stays infinite.
        later, later_anchors = jnp.roll(finishes, -1), jnp.roll(anchors, -1)
        stays, shifts = (finishes >= finish) | (entry == slots), later < finish
        anchors = jnp.where(stays, anchors, jnp.where(shifts, later_anchors, anchor))
        finishes = jnp.where(stays, finishes, jnp.where(shifts, later, finish))

        cell = first_with_room(finishes, jnp.maximum(cell, opening.cell))
        free, opens = read(finishes, read(rank, cell)), read(clock, cell)
        anchor = jnp.where(free > opens, read(anchors, read(rank, cell)), cell.astype(free.dtype))
        opening = Opening(jnp.maximum(free, opens), cell, anchor)
        return (finishes, anchors, opening), opening

    zero = jnp.zeros((), clock.dtype)
    idle = jnp.zeros(slots + 1, clock.dtype)
    first = idle.at[slots].set(jnp.inf), idle, Opening(zero, jnp.int32(0), zero)
    now = interpolate(clock, events.cell, events.fraction)
    rows = events.cell, now, events.cell + events.fraction, jnp.where(events.is_call, events.work, -1)
    return lax.scan(step, first, rows)[1]
