"""The CPU's loop for a first-come-first-served network. It stops at the last visit and needs no slots.

A CPU loses most of its time on branches that it cannot predict, and a heap is full of them. So the servers' free times
and the calendar are sorted arrays, which a few vector instructions update without a branch. Only the customers who do
not fit in the calendar go on a heap. Each loop writes first and then reads, so that XLA updates its arrays in place.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...algorithms.aliases import PyTree
from ...events.loop import only_if
from ...indexing import read, read_stretch, write, write_stretch
from ...random.fusion import VECTOR, apart
from .draws import Draws
from .heap import Heap, precedes
from .in_order import IMPOSSIBLE, Ending, Visit, add_visit, comes_again, plan_visit, scan_visits
from .totals import Totals, Window, Wiring

_VISITS_PER_SUM = 2048  # longer running sums would lose digits in float32
_BOOKED = 32  # the shortest calendar whose update XLA vectorises
_FEW_SEATS = 10


class _State(NamedTuple):
    calendar: tuple[Array, Array]  # times and customers, ascending, between minus and plus infinity
    spill: Heap
    places: Array  # of each customer's next visit
    waited: Array  # by each customer so far
    free: Array  # a stretch for each station: when its servers are next free, ascending
    next_draw: Array
    arrived: Array
    # All that is read about the next visit, so that the next turn of the loop only has to write.
    visit: Visit
    in_calendar: Array
    is_full: Array


@partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2, 3))
def loop_visits(
    wiring: Wiring, seats: int, slots: int, steps: int, window: Window, servers: Array, draws: Draws
) -> Ending:
    """The same as `scan_visits`."""
    width = min(seats, _FEW_SEATS) + VECTOR * math.ceil((seats - _FEW_SEATS) / VECTOR) + 1
    station_of, pool_of = jnp.array(wiring.station, jnp.int32), jnp.array(wiring.pool, jnp.int32)

    def look_ahead(*carried: PyTree) -> _State:
        calendar, spill, places, waited, free, next_draw, arrived = carried
        first, arrival = tuple(column[1] for column in calendar), read(draws.arrival, arrived)
        has_spilled = precedes(spill.first, first)
        time, customer = (jnp.where(has_spilled, *pair) for pair in zip(spill.first, first, strict=True))
        is_new = arrival < time
        customer = jnp.where(is_new, arrived, customer)
        place = read(places, customer)
        arrives = jnp.where(is_new, arrival, time), place, customer, is_new, read(waited, customer)
        pool_free = read(free, read(pool_of, place) * width) if wiring.has_pools else None
        visit = plan_visit(
            draws, arrives, read(next_draw, place), read(free, read(station_of, place) * width), pool_free
        )
        in_calendar = ~is_new & ~has_spilled
        return _State(*carried, visit, in_calendar, ~in_calendar & (calendar[0][_BOOKED] < jnp.inf))  # type: ignore[call-arg]

    def serve(turn: tuple[_State, Totals, Array]) -> tuple[_State, Totals, Array]:
        (calendar, spill, places, waited, free, next_draw, arrived, visit, in_calendar, is_full), totals, count = turn
        totals = add_visit(totals, visit, wiring, window)
        next_draw = write(next_draw, visit.place, read(next_draw, visit.place) + 1)
        places = write(places, visit.customer, visit.destination)
        waited = write(waited, visit.customer, visit.waited_in_all)

        station = jnp.where(visit.pooled, read(pool_of, visit.place), read(station_of, visit.place))
        busy_until = visit.finish
        if any(wiring.unlimited):
            busy_until = jnp.where(read(jnp.array(wiring.unlimited), station), 0, busy_until)
        free = _replace_first(free, station * width, busy_until, seats)

        stays, in_spill = comes_again(visit, wiring, window), ~visit.is_new & ~in_calendar
        calendar = _rebook(calendar, in_calendar, (jnp.where(stays & ~is_full, visit.finish, jnp.inf), visit.customer))
        spills, onward = stays & is_full, (visit.finish, visit.customer)
        spill = only_if(in_spill | spills, lambda spill, _: spill.changed(in_spill, spills, onward), spill)
        state = look_ahead(calendar, spill, places, waited, free, next_draw, arrived + visit.is_new)
        return state, totals, count + 1

    def serve_many(turn: tuple[_State, Totals]) -> tuple[_State, Totals]:
        def goes_on(turn: tuple[_State, Totals, Array]) -> Array:
            return (turn[0].visit.time < jnp.inf) & (turn[2] < _VISITS_PER_SUM)

        state, totals, _ = lax.while_loop(goes_on, serve, (*turn, jnp.int32(0)))
        return state, totals.settled()

    def unfinished(turn: tuple[_State, Totals]) -> Array:
        return (turn[0].visit.time < jnp.inf) & (turn[0].next_draw.max() <= len(draws.duration))

    free = jnp.where(jnp.arange(width)[None] < servers[:, None], 0.0, jnp.inf).astype(float).ravel()
    calendar = _with_ends(jnp.full(_BOOKED, jnp.inf, float), jnp.zeros(_BOOKED, jnp.int32))
    customers = Heap.empty(len(draws.arrival)), draws.entrance, jnp.zeros(len(draws.arrival), float)
    state = look_ahead(calendar, *customers, free, jnp.array(wiring.first_draw, jnp.int32), jnp.int32(0))
    state, totals = lax.while_loop(unfinished, serve_many, (state, Totals.empty(wiring, IMPOSSIBLE)))
    return Ending(totals, state.next_draw, state.visit.time < jnp.inf, jnp.bool_(False), jnp.bool_(False))


@loop_visits.defjvp
def _derivative(wiring: Wiring, seats: int, slots: int, steps: int, primals: tuple, tangents: tuple) -> PyTree:
    """Reverse mode cannot pass through a loop of unknown length, so derivatives take the scan."""
    return jax.jvp(partial(scan_visits, wiring, seats, slots, steps), primals, tangents)


def _replace_first(free: Array, start: Array, time: Array, seats: int) -> Array:
    """Take the first time out of the ascending ones from `start` on, and put a later one in its place in the order.

    Most stations are small, so the first few seats are moved one by one, and the rest only if the time gets that far.
    """

    def shift(stride: int, turn: tuple[Array, Array]) -> tuple[Array, Array]:
        free, start = turn
        own, behind = read_stretch(free, start, stride), read_stretch(free, start + 1, stride)
        least = jnp.where(behind < time, behind, time)  # `jnp.minimum` would spend most of its time on NaN
        merged = jnp.where(own < least, least, own)
        return write_stretch(free, start, merged), start + stride

    turn = shift(min(seats, _FEW_SEATS), (free, start))
    if seats > _FEW_SEATS:
        turn = lax.while_loop(lambda turn: read(*turn) < time, partial(shift, VECTOR), turn)
    return turn[0]


def _rebook(calendar: tuple[Array, Array], pops: Array, entry: tuple[Array, Array]) -> tuple[Array, Array]:
    """Put in an entry, which is none if its time is infinite. If `pops`, take the first one out, which is no later."""

    def merged(calendar: tuple[Array, Array], start: Array, entry: tuple[Array, Array]) -> list[Array]:
        ahead, own = ([read_stretch(column, start + step, _BOOKED) for column in calendar] for step in (0, 1))
        passes_ahead, passes_own = precedes(entry, ahead), precedes(entry, own)
        return [
            jnp.where(passes_own, jnp.where(passes_ahead, one, new), other)
            for new, one, other in zip(entry, ahead, own, strict=True)
        ]

    return _with_ends(*apart(merged, calendar, pops.astype(jnp.int32), entry))  # fused with its ends, it is scalar


def _with_ends(times: Array, customers: Array) -> tuple[Array, Array]:
    never, nobody = jnp.full(1, jnp.inf, float), jnp.zeros(1, jnp.int32)
    return jnp.concatenate([-never, times, never]), jnp.concatenate([nobody, customers, nobody])
