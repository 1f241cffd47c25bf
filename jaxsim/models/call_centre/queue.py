"""The first-come, first-served queue with staffing that varies by period, exact call by call.

With s agents, the next call can start at the s-th latest finish time so far. So the state is the latest finish times in
ascending order, one column per replication. A step takes a block of calls, which can only meet the block's worth of
finish times from that rank up, and then merges the new finish times into the column in one pass. A block ends early at
a call that must start in a later period, or that arrived in one, so every block counts towards a single period.

Times count from the start of the day and are never negative.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...algorithms.aliases import PyTree
from ...engine.forms import on_accelerator
from ...errors import InputError
from ...indexing import write
from ...random.discrete import take
from ...random.fusion import apart

BLOCK = 8
_STARTS_ENDED, _ARRIVALS_ENDED = np.int32(1), np.int32(2)

Choice = Callable[[Array, Array], Array]
Order = tuple[Choice, Choice]  # the earlier and the later of two times


class Calls(NamedTuple):
    """Axes (replication, call), in order of arrival. The last call is padding, and padding arrives at infinity."""

    arrival: Array
    handle_time: Array
    patience: Array | None


class Totals(NamedTuple):
    """Sums over a period's blocks so far: those of the period of arrival, and for `work`, of the period of service."""

    answered: Array
    in_time: Array
    abandoned: Array
    waiting: Array
    work: Array  # the handle times of the calls that started


class Blocks(NamedTuple):
    """What happened in each block, with the axes (block, replication)."""

    arrival_period: Array
    start_period: Array
    totals: Totals
    crowded: Array  # the kept finish times may all have lain ahead, so agents beyond their number could matter
    taken: Array  # how many calls were answered or abandoned
    starts: Array  # with the axes (block, call, replication); infinite for a call that was not answered in this block
    work_left: Array  # in a period's last block, what remains of the calls in service at its end


class _Position(NamedTuple):
    call: Array
    arrival_period: Array
    start_period: Array


class _View(NamedTuple):
    """All that a step looks up."""

    free: Array
    calls: Calls
    opens: Array
    closes: Array
    arrivals_close: Array


def require_fine_clock(horizon: float, handle_time: float) -> None:
    """Refuse a horizon at whose end the clock would round by more than a thousandth of a mean call."""
    if horizon * float(jnp.finfo(jnp.result_type(float)).eps) / 2 > 1e-3 * handle_time:
        raise InputError(
            f"a horizon of {horizon:g} is too long to time calls of {handle_time:g} in float32: "
            "check the units, split the horizon, or turn on JAX's x64"
        )


def _on_bits(choose: Choice) -> Choice:
    """Floats from zero up are ordered as their bits are, and integers compare twice as fast."""

    def chosen(first: Array, second: Array) -> Array:
        bits = jnp.dtype(f"int{8 * first.dtype.itemsize}")
        return lax.bitcast_convert_type(choose(first.view(bits), second.view(bits)), first.dtype)

    return chosen


_FAST: Order = _on_bits(jnp.minimum), _on_bits(jnp.maximum)
_DIFFERENTIABLE: Order = (lambda a, b: jnp.where(a <= b, a, b)), (lambda a, b: jnp.where(a >= b, a, b))


def _replace_earliest(ascending: Array, value: Array, order: Order) -> Array:
    """Put a value in its place in an ascending column, and drop the earliest entry, which may be that value."""
    earlier, later = order
    return _topped(later(ascending[:-1], earlier(ascending[1:], value[None])), 1)


def _topped(column: Array, infinities: int) -> Array:
    return lax.pad(column, jnp.array(jnp.inf, column.dtype), ((0, infinities, 0), (0, 0, 0)))


def _merge(latest: Array, new: Array, order: Order) -> Array:
    """Keep the latest of two ascending columns. `latest` ends in a block of infinities, which stays."""
    earlier, later = order
    kept = len(latest) - BLOCK
    options = (later(latest[BLOCK - 1 - j : BLOCK - 1 - j + kept], new[j : j + 1]) for j in range(BLOCK))
    return _topped(reduce(earlier, options, latest[BLOCK:]), BLOCK)


def _serve(view: _View, within: Array, order: Order) -> tuple[Totals, Array, Array, Array]:
    """One block: its sums, its starts, its finishes in order, and which periods ended, as a sum of flags."""
    earlier, later = order

    def leaving(call: Calls, start: Array) -> Array:
        return start if call.patience is None else earlier(start, call.arrival + call.patience)

    def next_call(state: tuple[Array, ...], call: Calls) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        # The last call's finish is entered only now: once stored, XLA cannot work it out again for every row.
        free, new, finish, ended = state
        free, new = _replace_earliest(free, finish, order), _replace_earliest(new, finish, order)
        start = later(later(call.arrival, view.opens), free[0])
        leaves = leaving(call, start)
        ends = _STARTS_ENDED * (leaves >= view.closes) + _ARRIVALS_ENDED * (call.arrival >= view.arrivals_close)
        ended = jnp.where(ended == 0, ends, ended)
        finish = jnp.where((ended == 0) & (leaves == start), start + call.handle_time, 0)
        return (free, new, finish, ended), (start, ended)

    first: tuple[Array, ...] = (
        _topped(view.free, 1),
        _topped(jnp.zeros_like(view.free), 1),
        jnp.zeros_like(view.opens),
        jnp.zeros(view.opens.shape, jnp.int32),
    )
    # Unrolled on a CPU, the chain of calls would be repeated for each result.
    (_, new, finish, ended), (start, so_far) = lax.scan(next_call, first, view.calls, unroll=on_accelerator())
    taken, leaves = so_far == 0, leaving(view.calls, start)
    answered = taken & (leaves == start)
    wait = jnp.where(taken, leaves, 0) - jnp.where(taken, view.calls.arrival, 0)
    counts = (flag.astype(jnp.int32) for flag in (answered, answered & (wait <= within), taken & ~answered))
    sums = Totals._make(map(_sum_of_rows, (*counts, wait, jnp.where(answered, view.calls.handle_time, 0))))
    return sums, jnp.where(answered, start, jnp.inf), _replace_earliest(new, finish, order), ended


def _sum_of_rows(block: Array) -> Array:
    """XLA vectorises this, but not a reduction inside a loop."""
    while len(block) > 1:
        block = lax.add(*lax.split(block, [len(block) // 2] * 2))
    return block[0]


def _work_left(latest: Array, time: Array, wanted: Array, order: Order) -> Array:
    def add_block(index: Array, total: Array) -> Array:
        return total + jnp.maximum(lax.dynamic_slice_in_dim(latest, index * BLOCK, BLOCK) - time[None], 0)

    if order is _FAST:  # XLA vectorises this loop, but not a sum inside another loop
        total = lax.fori_loop(0, (len(latest) // BLOCK - 1) * wanted.any(), add_block, jnp.zeros_like(latest[:BLOCK]))
        return jnp.where(wanted, _sum_of_rows(total), 0)
    return jnp.where(wanted, jnp.maximum(latest[:-BLOCK] - time[None], 0).sum(0), 0)


def _blocks_from(table: Array, *index: Array) -> Array:
    """For each replication, the block of entries down the first axis from its index: the axes are (call, replication).

    A CPU takes slices far faster than it works out an index for every entry.
    """
    axes = tuple(range(table.ndim))
    layout = lax.GatherDimensionNumbers(offset_dims=(0,), collapsed_slice_dims=axes[1:], start_index_map=axes)
    sizes = (BLOCK, 1)[: table.ndim]
    return lax.gather(table, jnp.stack(index, 1), layout, sizes, mode="promise_in_bounds")


def _stepper(calls: Calls, edges: Array, agents: Array, within: Array, slots: int, order: Order) -> PyTree:
    """The first state, the step, and a number of steps that is always enough."""
    lanes, capacity = calls.arrival.shape
    periods = len(agents)
    lane = jnp.arange(lanes, dtype=jnp.int32)
    rank = slots - jnp.clip(agents, 0, slots).astype(jnp.int32)
    opens, closes = edges[:-1], edges[1:].at[-1].set(jnp.inf)  # the last period's agents clear the queue
    # A block may run on into the next replication's calls, but only after padding has ended it.
    flat = jax.tree.map(lambda column: jnp.pad(column.ravel(), (0, BLOCK)), calls)

    def look(latest: Array, at: _Position) -> _View:
        first_call = lane * capacity + jnp.minimum(at.call, capacity - 1)
        period = jnp.minimum(at.start_period, periods - 1)
        return _View(
            _blocks_from(latest, take(rank, period), lane),
            jax.tree.map(lambda column: _blocks_from(column, first_call), flat),
            take(opens, period),
            take(closes, period),
            take(closes, at.arrival_period),
        )

    def step(state: tuple[Array, _Position, _View, Totals]) -> tuple[PyTree, Blocks]:
        latest, at, view, totals = state
        # Kept apart, or XLA would fuse it into the merge and repeat it for every finish time.
        sums, starts, new, ended = apart(partial(_serve, order=order), view, within)
        starts_ended, arrivals_ended = ended & _STARTS_ENDED > 0, ended & _ARRIVALS_ENDED > 0
        crowded = latest[BLOCK - 1] > view.calls.arrival[0]
        latest = _merge(latest, new, order)
        totals = jax.tree.map(jnp.add, totals, sums)
        work_left = _work_left(latest, view.closes, starts_ended, order)
        start_period = jnp.minimum(at.start_period, periods - 1)
        taken = sums.answered + sums.abandoned
        blocks = Blocks(at.arrival_period, start_period, totals, crowded, taken, starts, work_left)
        at = _Position(
            at.call + taken,
            jnp.minimum(at.arrival_period + arrivals_ended, periods - 1),
            at.start_period + starts_ended,
        )
        carried = jax.tree.map(lambda total: jnp.where(arrivals_ended, 0, total), totals)
        carried = carried._replace(work=jnp.where(starts_ended, 0, totals.work))
        return (latest, at, look(latest, at), carried), blocks

    latest = jnp.zeros((slots + BLOCK, lanes), edges.dtype).at[slots:].set(jnp.inf)
    count, time = jnp.zeros(lanes, jnp.int32), jnp.zeros(lanes, edges.dtype)
    start = _Position(count, count, count)
    first = latest, start, look(latest, start), Totals(count, count, count, time, time)
    return first, step, capacity // BLOCK + 2 * periods + 1


def run_fixed(calls: Calls, edges: Array, agents: Array, within: Array, *, slots: int) -> Blocks:
    """A loop of fixed length without branches: JAX can reverse it, and an accelerator never waits for the host."""
    first, step, enough = _stepper(calls, edges, agents, within, slots, _DIFFERENTIABLE)
    return lax.scan(jax.checkpoint(lambda state, _: step(state), prevent_cse=False), first, length=enough)[1]


def run_until_done(calls: Calls, edges: Array, agents: Array, within: Array, *, slots: int) -> Blocks:
    """The same steps, stopping when every replication has passed the last period."""
    first, step, enough = _stepper(calls, edges, agents, within, slots, _FAST)
    step = jax.jit(step, inline=True)  # to be traced once

    def unfinished(loop: PyTree) -> Array:
        count, (_, at, *_), _ = loop
        return (count < enough) & (at.start_period.min() < len(agents))

    def advance(loop: PyTree) -> PyTree:
        count, state, log = loop
        state, blocks = step(state)
        return count + 1, state, jax.tree.map(lambda rows, row: write(rows, count, row), log, blocks)

    log = jax.tree.map(lambda row: jnp.zeros((enough, *row.shape), row.dtype), step.eval_shape(first)[1])
    closing = jnp.full_like(log.start_period, len(agents) - 1)  # steps not taken belong to the time after closing
    log = log._replace(arrival_period=closing, start_period=closing)
    return lax.while_loop(unfinished, advance, (jnp.int32(0), first, log))[2]


@partial(jax.custom_jvp, nondiff_argnums=(4,))
def run_queue(calls: Calls, edges: Array, agents: Array, within: Array, slots: int) -> Blocks:
    """Serve the calls, keeping `slots` finish times, in whole blocks. Agents beyond that number are not used."""
    run = run_fixed if on_accelerator() else run_until_done
    return run(calls, edges, agents, within, slots=slots)


@run_queue.defjvp
def _derivative(slots: int, primals: tuple, tangents: tuple) -> tuple[Blocks, Blocks]:
    return jax.jvp(partial(run_fixed, slots=slots), primals, tangents)


def at_period_ends(period: Array, values: PyTree, periods: int) -> PyTree:
    """Values with the axes (block, replication) in each period's last block, with the axes (replication, period).

    A period without a block gives zero. Only integers are scattered, so that an accelerator repeats itself exactly.
    """
    lanes = period.shape[-1]
    lane = jnp.arange(lanes, dtype=jnp.int32)[None]
    cell, place = period + periods * lane, jnp.arange(period.size, dtype=jnp.int32)
    last = jnp.full(lanes * periods, -1, jnp.int32)
    last = last.at[cell.ravel()].max(place, mode="promise_in_bounds", wrap_negative_indices=False)
    last = last.reshape(lanes, periods)
    return jax.tree.map(lambda log: jnp.where(last < 0, 0, take(log, jnp.maximum(last, 0))), values)
