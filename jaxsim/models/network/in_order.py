"""A first-come-first-served network: one step for each visit, and no queues.

Visits are taken in order of arrival. No later arrival can delay an earlier one, even with shared pools, so a visit's
start is known at once: it is when the first server that may take it is free. A calendar holds the customers who have a
further visit to make. Here are the rule for one visit and the accelerator's scan. `cpu_loop.py` has the CPU's loop.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...events.loop import run_steps
from ...events.unordered import lowest
from ...indexing import read, write
from .draws import Draws
from .flows import LEAVES
from .totals import Totals, Window, Wiring

IMPOSSIBLE = ("abandoned", "turned_away", "baulked", "blocked")


class Visit(NamedTuple):
    time: Array
    place: Array
    customer: Array
    is_new: Array
    waited: Array  # on earlier visits
    entered: Array
    start: Array
    duration: Array
    pooled: Array
    destination: Array

    @property
    def finish(self) -> Array:
        return self.start + self.duration

    @property
    def waited_in_all(self) -> Array:
        return self.waited + (self.start - self.time)

    @property
    def exits(self) -> Array:
        return (self.destination == LEAVES) | (self.finish == jnp.inf)


class Ending(NamedTuple):
    totals: Totals
    next_draw: Array
    unfinished: Array
    out_of_slots: Array
    deadlocked: Array


def plan_visit(
    draws: Draws, arrives: tuple[Array, ...], draw: Array, own_free: Array, pool_free: Array | None
) -> Visit:
    """`arrives` has the first five fields of a visit. The last two arguments are when the first servers are free."""
    time, _, customer = arrives[:3]
    start, duration, pooled = jnp.where(own_free > time, own_free, time), read(draws.duration, draw), jnp.bool_(False)
    if pool_free is not None:
        pool_start = jnp.maximum(time, pool_free)
        pooled = pool_start < start
        start = jnp.where(pooled, pool_start, start)
        if draws.pooled_duration is not None:
            duration = jnp.where(pooled, read(draws.pooled_duration, draw), duration)
    return Visit(*arrives, read(draws.arrival, customer), start, duration, pooled, read(draws.destination, draw))  # type: ignore[call-arg]


def comes_again(visit: Visit, wiring: Wiring, window: Window) -> Array:
    retires = _is_resident(visit, wiring) & (visit.finish >= window.horizon)
    return ~visit.exits & ~retires


def _is_resident(visit: Visit, wiring: Wiring) -> Array:
    return visit.customer < wiring.residents if wiring.residents else jnp.bool_(False)


def add_visit(totals: Totals, visit: Visit, wiring: Wiring, window: Window, when: Array | bool = True) -> Totals:
    busy = window.clip(visit.finish) - window.clip(visit.start)
    terms = {
        "arrivals": visit.is_new,
        "visits": True,
        "overflowed": visit.pooled,
        "exits": visit.exits,
        "on_time": visit.exits & (visit.waited_in_all <= window.within),
        "wait": visit.start - visit.time,
        "service": jnp.where(visit.start < jnp.inf, visit.duration, 0),
        "time_in_system": jnp.where(visit.exits, visit.finish - visit.entered, 0),
        "queued": window.clip(visit.start) - window.clip(visit.time),
        "busy": jnp.where(visit.pooled, 0, busy),
        "pool_busy": jnp.where(visit.pooled, busy, 0),
    }
    counted = jnp.where(_is_resident(visit, wiring), visit.time, visit.entered) >= window.warmup
    return totals.add(visit.place, terms, counted, when)


class _State(NamedTuple):
    # The calendar, in no order: each slot's time (infinite if it is unused), customer, and next place and wait so far.
    times: Array
    customers: Array
    onward: Array
    overflowed: Array
    free: Array  # (station, server): when it is next free
    next_draw: Array
    arrived: Array
    totals: Totals


def scan_visits(
    wiring: Wiring, seats: int, slots: int, steps: int, window: Window, servers: Array, draws: Draws
) -> Ending:
    """`seats` is the most servers at a station."""
    station_of, pool_of = jnp.array(wiring.station, jnp.int32), jnp.array(wiring.pool, jnp.int32)

    def next_time(state: _State) -> Array:
        return jnp.minimum(state.times.min(), read(draws.arrival, state.arrived))

    def step(state: _State) -> _State:
        first, unused = lowest(state.times, state.customers), lax.argmax(state.times, 0, jnp.int32)
        time, customer, (place, waited) = (read(column, first) for column in state[:3])
        arrival = read(draws.arrival, state.arrived)
        is_new, returns = arrival < time, (time <= arrival) & (time < jnp.inf)
        live = is_new | returns
        time = jnp.where(is_new, arrival, jnp.where(returns, time, 0))
        place = jnp.where(is_new, read(draws.entrance, state.arrived), place.astype(jnp.int32))
        customer = jnp.where(is_new, state.arrived, jnp.where(returns, customer, 0))
        arrives = time, place, customer, is_new, jnp.where(is_new, 0, waited)

        station, pool = read(station_of, place), read(pool_of, place)
        seat, pool_seat = (lax.argmin(read(state.free, one), 0, jnp.int32) for one in (station, pool))
        pool_free = read(state.free.ravel(), pool * seats + pool_seat) if wiring.has_pools else None
        own_free = read(state.free.ravel(), station * seats + seat)
        visit = plan_visit(draws, arrives, read(state.next_draw, place), own_free, pool_free)
        if wiring.has_pools:
            station, seat = jnp.where(visit.pooled, pool, station), jnp.where(visit.pooled, pool_seat, seat)
        busy_until = jnp.where(read(jnp.array(wiring.unlimited), station), 0, visit.finish)
        free = lax.dynamic_update_slice(
            state.free, busy_until[None, None], (station, seat), allow_negative_indices=False
        )

        slot, stays = jnp.where(is_new, unused, first), live & comes_again(visit, wiring, window)
        calendar = (
            write(state.times, slot, jnp.where(stays, visit.finish, jnp.inf)),
            write(state.customers, slot, customer),
            write(state.onward, slot, jnp.array([visit.destination, visit.waited_in_all], float)),
            state.overflowed | (is_new & (read(state.times, unused) < jnp.inf)),
        )
        next_draw = state.next_draw + (live & (jnp.arange(len(station_of)) == place))
        totals = add_visit(state.totals, visit, wiring, window, live)
        return _State(*calendar, free, next_draw, state.arrived + is_new, totals)

    free = jnp.where(jnp.arange(seats)[None] < servers[:, None], 0.0, jnp.inf).astype(float)
    calendar = (
        jnp.full(slots, jnp.inf, float),
        jnp.zeros(slots, jnp.int32),
        jnp.zeros((slots, 2), float),
        jnp.bool_(False),
    )
    state = _State(
        *calendar, free, jnp.array(wiring.first_draw, jnp.int32), jnp.int32(0), Totals.empty(wiring, IMPOSSIBLE)
    )
    state = run_steps(
        step,
        state,
        steps,
        lambda state: next_time(state) == jnp.inf,
        lambda state: state._replace(totals=state.totals.settled()),
    )
    return Ending(state.totals, state.next_draw, next_time(state) < jnp.inf, state.overflowed, jnp.bool_(False))
