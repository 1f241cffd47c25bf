"""Who answers each call, and when.

A freed agent takes the oldest call within their skills, so no call is ever delayed by a later one. Calls can therefore
be settled in order of arrival from one vector, the time at which each agent is next free: there is no queue and no
event list.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ...algorithms.aliases import Numeric, PyTree
from ...indexing import read, unsigned, write

LANES = 16  # rosters are padded to a multiple of this
MOST_GROUPS = 255
NOBODY = -1

_MOST_UNROLLED = 12  # choices of group
_BENCH = 4  # seats that are compared at a time. A small group needs no loop, whose end a CPU would mispredict

Log = TypeVar("Log")
Pair = tuple[Numeric, Numeric]


class Calls(NamedTuple):
    """One day's calls in order of arrival, padded to a fixed length. Times are seconds from opening."""

    time: Array
    period: Array
    call_type: Array
    work: Array  # the handle time as a multiple of its mean
    patience: Array
    total: Array
    overflowed: Array


class Agents(NamedTuple):
    """Agents are numbered group by group, and the padding comes last."""

    group: Array  # NOBODY in the padding
    start: Array
    leaves_at: Array  # (agent, absence): when each break is due, and last the end of the shift
    leaves_for: Array  # (agent, absence): infinite for the end of the shift


class Skills(NamedTuple):
    choices: Array  # (type, choice): the groups that can serve it, in order, then the number of groups as padding
    preference: Array  # (type, choice): 0 for the type's first choice of group, 1 for its second, ...
    handle_time: Array  # (group, type)


class Answer(NamedTuple):
    """What became of one call, or of each. It means nothing unless `settled`."""

    settled: Array
    call: Array
    call_type: Array
    answered: Array  # False if the caller hung up first, or nobody was left to answer
    agent: Array
    start: Array
    wait: Array
    handle_time: Array


class _Pick(NamedTuple):
    """A call and the seat picked for it. Carrying these numbers keeps XLA from working them out again for each use."""

    call: Array
    group: Array
    seat: Array
    was_free: Array
    absence: Array  # the agent's next, as an index into the flat timetable


def route(calls: Calls, agents: Agents, skills: Skills, record: Callable[[Log, Answer], Log], log: Log) -> Log:
    """Give each call to the longest idle agent of its best idle group, or else to the first skilled one to be free.

    Either way that agent is the first of their group to be free, so a call looks at one agent of each group that can
    serve it. Breaks are applied lazily, when an agent is picked for a call that would start after one was due. Each
    answer is folded into `log` by `record`, which costs far less inside the loop than after it.

    Agents sit in benches of a few seats, as `_seating` lays them out. An empty seat is never free.
    """
    absences, (groups, types) = agents.leaves_at.shape[1], skills.handle_time.shape
    leaves_at, leaves_for, handle_times = (x.ravel() for x in (agents.leaves_at, agents.leaves_for, skills.handle_time))
    bits = jnp.dtype(f"int{8 * agents.start.dtype.itemsize}")
    # An option's lowest byte is its group. It is below zero, so before any time, and in order of preference.
    options = ((skills.preference - groups) * (MOST_GROUPS + 1) + skills.choices).ravel().astype(bits)
    width = skills.choices.shape[1]
    bounds, seated, is_taken = _seating(agents.group, groups)

    def key(time: Array) -> Array:
        """Floats from zero up are ordered as their bits are, and integers compare far sooner."""
        return lax.bitcast_convert_type(time, bits)

    def first_free(free: Array, group: Array) -> Array:
        begin, end = read(bounds, group), read(bounds, group + 1)

        def best_on(bench: Array, *rivals: Array) -> Array:
            first = _BENCH * jnp.minimum(bench, len(free) // _BENCH - 1)
            seats = [*rivals, *(first + offset for offset in range(_BENCH))]
            return _least_of([(key(read(free, seat)), seat) for seat in seats])[1]

        def look(state: tuple[Array, Array]) -> tuple[Array, Array]:
            return state[0] + 1, best_on(*state)

        return lax.while_loop(lambda state: state[0] < end, look, (begin + 1, best_on(begin)))[1]

    def pick(call: Array, heads: Array, leaders: Array, absence: Array) -> _Pick:
        arrival = key(read(calls.time, call))
        row = jnp.minimum(unsigned(read(calls.call_type, call)), types - 1) * width

        def ranked(choice: Numeric) -> Pair:
            option = read(options, row + unsigned(choice))
            head = key(read(heads, option & MOST_GROUPS))
            return jnp.where(head <= arrival, option, head), option

        if width <= _MOST_UNROLLED:
            best = _least_of([ranked(choice) for choice in range(width)])[1]
        else:
            best = lax.fori_loop(1, width, lambda choice, best: _least(best, ranked(choice)), ranked(0))[1]
        group = (best & MOST_GROUPS).astype(jnp.int32)
        seat = read(leaders, group)
        return _Pick(call, group, seat, read(heads, group), read(absence, seat))

    def settle(state: PyTree) -> PyTree:
        (call, group, seat, was_free, next_absence), free, absence, heads, leaders, log = state
        arrival, call_type = read(calls.time, call), read(calls.call_type, call)
        start, due = jnp.where(was_free > arrival, was_free, arrival), read(leaves_at, next_absence)
        away = (start >= due) & (start < jnp.inf)
        answered = (start - arrival <= read(calls.patience, call)) & (start < due)
        handle_time = read(calls.work, call) * read(handle_times, group * types + call_type)
        back = jnp.where(was_free > due, was_free, due) + read(leaves_for, next_absence)
        agent = read(seated, seat)
        log = record(log, Answer(~away, call, call_type, answered, agent, start, start - arrival, handle_time))
        # Each array is written before it is read, so that XLA need not copy it.
        free = write(free, seat, jnp.where(away, back, jnp.where(answered, start + handle_time, was_free)))
        absence = write(absence, seat, next_absence + away)
        leader = first_free(free, group)
        heads, leaders = write(heads, group, read(free, leader)), write(leaders, group, leader)
        return pick(call + ~away, heads, leaders, absence), free, absence, heads, leaders, log

    free, absence = jnp.where(is_taken, agents.start[seated], jnp.inf), seated * absences
    bench = jnp.arange(len(free), dtype=jnp.uint32)[None] // _BENCH
    starts = jnp.where((bounds[:-1, None] <= bench) & (bench < bounds[1:, None]), free[None], jnp.inf)
    leaders = jnp.maximum(lax.argmin(starts, 1, jnp.uint32), _BENCH * bounds[:-1])
    heads, leaders = (jnp.pad(column, (0, MOST_GROUPS - groups)) for column in (starts.min(1), leaders))
    state = pick(jnp.int32(0), heads, leaders, absence), free, absence, heads, leaders, log
    return lax.while_loop(lambda state: state[0].call < calls.total, settle, state)[-1]


def _seating(group: Array, groups: int) -> tuple[Array, Array, Array]:
    """Each group on benches of its own, at least one, and last an extra group that is empty.

    Returns the first bench of each group and the end of the last, each seat's agent, and whether it has one.
    """
    sizes = (group[None] == jnp.arange(groups + 1)[:, None]).sum(1, jnp.int32)
    benches = jnp.maximum((sizes + _BENCH - 1) // _BENCH, 1)
    bounds, firsts = (jnp.cumsum(jnp.pad(counts, (1, 0)), dtype=jnp.int32) for counts in (benches, sizes))
    seats = jnp.arange(_BENCH * (len(group) // _BENCH + groups + 1), dtype=jnp.int32)
    owner = (bounds[None, 1:-1] <= seats[:, None] // _BENCH).sum(1, jnp.int32)
    place = seats - _BENCH * bounds[owner]
    is_taken = place < sizes[owner]
    return unsigned(bounds), jnp.where(is_taken, firsts[owner] + place, 0), is_taken


def _least(best: Pair, other: Pair) -> Pair:
    """Of two (key, index) pairs, that with the lesser key, or the first if they tie."""
    is_less = other[0] < best[0]
    return jnp.where(is_less, other[0], best[0]), jnp.where(is_less, other[1], best[1])


def _least_of(pairs: list[Pair]) -> Pair:
    """By halves, so that the comparisons need not wait for one another."""
    half = len(pairs) // 2
    return _least(_least_of(pairs[:half]), _least_of(pairs[half:])) if half else pairs[0]
