"""The multi-skill call centre of Jian (2017), section 4.5."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ...algorithms.aliases import Numeric, PyTree
from ...algorithms.pytree import assign, is_traced, pytree, static
from ...engine import Overflow, Ratio
from ...engine.forms import on_accelerator
from ...errors import InputError
from ...indexing import read, write
from ...random import Exponential, PoissonArrivals
from ...random.arrivals import capacity_for
from ...random.bits import unit_uniform
from ...random.checks import as_floats, require_positive
from ...random.discrete import count_below, take
from ...random.fusion import apart
from ...random.unit_process import running_total
from ..daily_factor import draw_factor, largest_factor
from .dense import route_densely
from .routing import LANES, MOST_GROUPS, NOBODY, Agents, Answer, Calls, Skills, route


class Roster(NamedTuple):
    """A plan as a list of agents, in the order of their groups. It saves unpacking a large matrix each day."""

    group: Any  # NOBODY in the padding
    shift: Numeric


@pytree
class MultiSkillCentre:
    """One day of a centre with several call types and agent groups. Times are in seconds.

    The decision is the number of agents in each group on each shift, as a (group, shift) matrix. An arriving call goes
    to the idle group of lowest rank, then lowest number, and within it to the agent idle for longest. A freed agent
    takes the oldest call within their skills. A call is never cut off: a break that falls due starts after it, and
    lasts its full length. Agents on duty at closing clear the queue.

    The outputs count `calls`, those `answered_in_time` and those `abandoned` or never answered, by (type, period). They
    also sum the `total_wait` of answered calls, and each group's `busy_time` and `agent_time`. See `performance`.

    Attributes:
        calls: The expected number, by (type, period).
        period: The length of a period.
        rank: By (group, type). A call prefers a lower one, and it is infinite where the group lacks the skill.
        handle_time: The mean: one number, one for each type, or by (group, type).
        on_phone: Whether each shift works each period, by (shift, period). By default one shift covers the day.
        within: The longest wait that counts as in time: one number, or one for each type.
        patience: The mean of an exponential time to hang up: one number, or one for each type.
        balking: The share of callers who will not wait at all.
        work: The distribution of handle times, which is scaled to their mean.
        daily_sd: The standard deviation of a gamma factor, of mean 1, on the whole day's rates.
        max_agents: Room for agents. It is sized from the load, and grows if a plan needs more.
        max_calls: Room for one day's calls, likewise.
    """

    calls: Numeric
    period: Numeric
    rank: Numeric
    handle_time: Any
    on_phone: Numeric = None
    within: Numeric = 20.0
    patience: Any = math.inf
    balking: Numeric = 0.0
    work: Any = Exponential()
    daily_sd: Numeric = None
    max_agents: int = static(default=0)
    max_calls: int = static(default=0)
    _absences: Numeric = dataclasses.field(init=False, repr=False)
    _most_choices: int = static(init=False, repr=False)  # groups that can serve any one type

    cpu_chunk = 1
    memory_per_draw_byte = 3

    def __post_init__(self) -> None:
        numbers = ("calls", "period", "rank", "handle_time", "within", "patience", "balking")
        assign(self, **{name: as_floats(getattr(self, name)) for name in numbers})
        if np.ndim(self.calls) != 2 or np.ndim(self.rank) != 2 or self.rank.shape[1] != len(self.calls):
            raise InputError("give calls as a (type, period) matrix and rank as a (group, type) matrix")
        (groups, types), periods = self.rank.shape, self.calls.shape[1]
        if groups > MOST_GROUPS:
            raise InputError(f"there are {groups} groups, and a centre can have {MOST_GROUPS}: merge similar ones")
        on_phone = np.ones((1, periods), bool) if self.on_phone is None else np.asarray(self.on_phone, bool)
        if on_phone.ndim != 2 or on_phone.shape[1] != periods or not on_phone.any(1).all():
            raise InputError(f"on_phone needs a row for each shift, with {periods} periods and at least one worked")
        assign(self, on_phone=on_phone, _absences=_absences(on_phone))
        assign(self, _most_choices=groups if is_traced(self.rank) else max(int(np.isfinite(self.rank).sum(0).max()), 1))
        for name, shape in (("handle_time", (groups, types)), ("within", (types,)), ("patience", (types,))):
            value = getattr(self, name)
            if np.shape(value) not in ((), (types,), shape):
                raise InputError(f"{name} has shape {np.shape(value)}: give one number, or the shape {shape}")
            assign(self, **{name: (jnp if is_traced(value) else np).broadcast_to(value, shape)})
        if not is_traced([getattr(self, name) for name in (*numbers, "daily_sd")]):
            self._check_and_size()
        elif not (self.max_agents and self.max_calls):
            raise InputError("a centre cannot size its buffers from traced numbers: pass max_agents and max_calls")

    def _check_and_size(self) -> None:
        skilled = np.isfinite(self.rank)
        positive = np.concatenate([self.handle_time[skilled], np.ravel(self.period)])
        if not (np.isfinite(positive).all() and (positive > 0).all() and (self.patience > 0).all()):
            raise InputError("period, patience and the handle_time of every skill must be above zero")
        if not (np.isfinite(self.calls).all() and (self.calls >= 0).all() and (self.within >= 0).all()):
            raise InputError("calls and within must be numbers, zero or more")
        if not 0 <= self.balking <= 1:
            raise InputError(f"balking is {self.balking}: give a share from 0 to 1")
        if self.daily_sd is not None:
            require_positive(self, daily_sd=self.daily_sd)
        unserved = np.flatnonzero(~skilled.any(0) & (self.calls.sum(1) > 0))
        if len(unserved):
            raise InputError(f"no group can serve call type {unserved[0]}: give it a finite rank in some group")
        peak = (np.where(skilled, self.handle_time, 0).max(0) @ self.calls).max() / self.period
        assign(
            self,
            max_agents=_padded(self.max_agents or 1.5 * peak + 8),
            max_calls=self.max_calls or capacity_for(float(self.calls.sum()) * largest_factor(self.daily_sd)),
        )

    @property
    def plan_shape(self) -> tuple[int, int]:
        return len(self.rank), len(self.on_phone)

    @property
    def handle_time_by_type(self) -> np.ndarray:
        """The plain mean over the groups that have the skill."""
        skilled = np.isfinite(self.rank)
        return np.where(skilled, self.handle_time, 0).sum(0) / np.maximum(skilled.sum(0), 1)

    def enlarged(self, setting: str) -> "MultiSkillCentre":
        return dataclasses.replace(self, **{setting: 2 * getattr(self, setting)})

    def sample(self, key: Array) -> Calls:
        arrival_key, type_key, work_key, patience_key, factor_key = jax.random.split(key, 5)
        factor = draw_factor(self.daily_sd, factor_key)
        expected = jnp.asarray(self.calls).T
        periods = len(expected)
        edges = jnp.arange(periods + 1, dtype=float) * self.period
        arrivals = PoissonArrivals(edges, expected.sum(1) / self.period, self.max_calls).sample(arrival_key, factor)
        period = jnp.minimum(arrivals.interval, periods - 1)

        def draw_levels(type_key: Array, patience_key: Array) -> tuple[Array, Array]:
            # The top of one uniform's range balks, and the rest is stretched to give the exponential.
            staying = unit_uniform(patience_key, self.max_calls) / (1 - self.balking)
            return unit_uniform(type_key, self.max_calls), -jnp.log(staying)

        level, endurance = apart(draw_levels, type_key, patience_key)
        call_type = apart(_type_at, _running_shares(expected.T), period, level)
        patience = jnp.where(endurance > 0, endurance * take(jnp.asarray(self.patience), call_type), 0.0)
        work = jnp.maximum(self.work.sample(work_key, self.max_calls), 0) / self.work.mean
        return Calls(arrivals.time, period, call_type, work, patience, arrivals.total, arrivals.overflowed)

    def roster(self, plans: np.ndarray) -> Roster:
        """Stacked (group, shift) matrices as rosters, with room for `max_agents` or for the largest plan."""
        counts = plans.reshape(len(plans), -1)
        cells = np.full((len(plans), max(self.max_agents, _padded(counts.sum(1).max()))), NOBODY, np.int32)
        for row, plan in zip(cells, counts, strict=True):
            used = np.flatnonzero(plan)
            row[: plan.sum()] = np.repeat(used, plan[used])
        return Roster(*np.divmod(cells, np.int32(len(self.on_phone))))

    def run(self, plan: ArrayLike, calls: Calls) -> dict[str, PyTree]:
        roster, flags = self._unpack(plan)
        (types, periods), on_phone = self.calls.shape, jnp.asarray(self.on_phone)
        ends = ((periods - jnp.argmax(on_phone[:, ::-1], 1)) * self.period)[roster.shift]

        def score(answer: Answer, look_up: Callable[[Array, Array], Array]) -> tuple[Array, Array, Array]:
            """The cell of the counts that a call adds to, the time worked on it within the shift, and its wait."""
            late = answer.wait > look_up(jnp.asarray(self.within), answer.call_type)
            outcome = jnp.where(answer.answered, late.astype(jnp.int32), 2)
            cell = (outcome * types + answer.call_type) * periods + look_up(calls.period, answer.call)
            worked = jnp.clip(look_up(ends, answer.agent) - answer.start, 0, answer.handle_time)
            return cell, jnp.where(answer.answered, worked, 0), jnp.where(answer.answered, answer.wait, 0)

        def record(log: tuple[Array, ...], answer: Answer) -> tuple[Array, ...]:
            (counts, busy, waits), (cell, worked, wait) = log, score(answer, read)
            counts = write(counts, cell, read(counts, cell) + answer.settled)
            return counts, write(busy, answer.agent, read(busy, answer.agent) + worked), waits + wait

        counts = jnp.zeros(3 * types * periods, jnp.int32)
        if on_accelerator():
            answers = route_densely(calls, self._agents(roster), self._skills())
            cells, busy, waits = score(answers, lambda table, index: table[index])
            counts, wait = counts.at[cells].add(answers.settled.astype(jnp.int32)), waits.sum()
            busy_group = roster.group[answers.agent]
        else:
            blank: tuple[Array, ...] = counts, jnp.zeros(len(ends)), jnp.zeros(())
            counts, busy, wait = route(calls, self._agents(roster), self._skills(), record, blank)
            busy_group = roster.group
        counts = counts.reshape(3, types, periods)
        groups = jnp.arange(len(self.rank))[:, None]
        agent_periods = jnp.where(roster.group[None] == groups, on_phone.sum(1)[roster.shift][None], 0)
        return {
            "calls": counts.sum(0, jnp.int32),
            "answered_in_time": counts[0],
            "abandoned": counts[2],
            "total_wait": wait,
            "busy_time": jnp.where(busy_group[None] == groups, busy[None], 0).sum(1),
            "agent_time": agent_periods.sum(1) * self.period,
            "too_many_calls": Overflow(calls.overflowed, "max_calls"),
            **flags,
        }

    def trace(self, roster: Roster, calls: Calls) -> tuple[Array, Array]:
        """For each call, the agent who answered it (or NOBODY), and how long it took for one to be free."""
        if on_accelerator():
            answers = route_densely(calls, self._agents(roster), self._skills())
            return answers.agent, answers.wait

        def record(log: tuple[Array, Array], answer: Answer) -> PyTree:
            agent = jnp.where(answer.answered, answer.agent, NOBODY)
            return write(log[0], answer.call, agent), write(log[1], answer.call, answer.wait)

        blank = jnp.full(calls.time.shape, NOBODY, jnp.int32), jnp.zeros_like(calls.time)
        return route(calls, self._agents(roster), self._skills(), record, blank)

    def _unpack(self, plan: Numeric) -> tuple[Roster, dict[str, Overflow]]:
        if isinstance(plan, Roster):
            return plan, {}
        if jnp.size(plan) != math.prod(self.plan_shape):
            raise InputError(f"the plan has shape {jnp.shape(plan)}: give (groups, shifts) = {self.plan_shape}")
        running = jnp.cumsum(jnp.ravel(plan).astype(jnp.int32))
        number = jnp.arange(1, self.max_agents + 1, dtype=jnp.int32)
        cell = jnp.where(number <= running[-1], count_below(running, number), NOBODY)
        overflow = Overflow(running[-1] > self.max_agents, "max_agents")
        return Roster(*jnp.divmod(cell, len(self.on_phone))), {"too_many_agents": overflow}

    def _agents(self, roster: Roster) -> Agents:
        timetable = (jnp.asarray(table)[roster.shift] * self.period for table in self._absences)
        return Agents(jnp.asarray(roster.group), *timetable)

    def _skills(self) -> Skills:
        rank, groups = jnp.asarray(self.rank).T, len(self.rank)
        earlier = np.tri(groups, k=-1, dtype=bool)[None]
        ahead = (rank[:, None] < rank[..., None]) | ((rank[:, None] == rank[..., None]) & earlier)
        skilled = jnp.isfinite(rank)
        place = jnp.where(skilled, jnp.cumsum(skilled, 1) - 1, NOBODY)
        is_choice = place[:, None] == jnp.arange(self._most_choices)[None, :, None]
        choices = jnp.where(is_choice.any(-1), is_choice.argmax(-1), groups).astype(jnp.int32)
        preference = jnp.where(is_choice, ahead.sum(-1)[:, None], 0).sum(-1, jnp.int32)
        return Skills(choices, preference, jnp.asarray(self.handle_time))


def performance(outputs: dict[str, PyTree]) -> dict[str, Ratio]:
    """The figures that a planner reads, as a `measure` for `SampleAverage`.

    Args:
        outputs: One day's outputs of a `MultiSkillCentre`.

    Returns:
        Ratios: `service_level` (also `_by_type` and `_by_period`), `abandoned` (also `_by_type`), `mean_wait_s`, and
        each group's `occupancy`.
    """
    calls, in_time, abandoned = outputs["calls"], outputs["answered_in_time"], outputs["abandoned"]
    return {
        "service_level": Ratio(in_time.sum(), calls.sum()),
        "service_level_by_type": Ratio(in_time.sum(1), calls.sum(1)),
        "service_level_by_period": Ratio(in_time.sum(0), calls.sum(0)),
        "abandoned": Ratio(abandoned.sum(), calls.sum()),
        "abandoned_by_type": Ratio(abandoned.sum(1), calls.sum(1)),
        "mean_wait_s": Ratio(outputs["total_wait"], calls.sum() - abandoned.sum()),
        "occupancy": Ratio(outputs["busy_time"], outputs["agent_time"]),
    }


def _running_shares(calls: Array) -> Array:
    """By (period, type). Summed in order, so that a type with no calls adds exactly nothing."""
    running = running_total(calls).T
    return running / jnp.maximum(running[:, -1:], 1e-30)


def _type_at(shares: Array, period: Array, level: Array) -> Array:
    """For each call, the first type whose running share of its period's calls reaches `level`.

    Each step narrows the types to a quarter. Its lookups need not wait for one another, as a bisection's would.
    """
    types = shares.shape[1]
    index, remaining = period * types, types
    while remaining > 1:
        parts = min(remaining, 4)
        stride = remaining // parts
        passed = [take(shares, index + (part * stride - 1)) < level for part in range(1, parts)]
        index += stride * sum(is_passed.astype(jnp.int32) for is_passed in passed)
        remaining -= (parts - 1) * stride
    return index - period * types


def _padded(agents: float) -> int:
    return LANES * max(math.ceil(agents / LANES), 1)


def _absences(on_phone: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In periods: when each shift starts, when its breaks and its end fall due, and how long they last."""
    changes = [np.flatnonzero(np.diff(row, prepend=False, append=False)) for row in on_phone]
    leaves_at, leaves_for = np.full((2, len(changes), max(map(len, changes)) // 2), np.inf)
    for shift, edges in enumerate(changes):
        stops = edges[1::2]
        leaves_at[shift, : len(stops)] = np.where(stops == on_phone.shape[1], np.inf, stops)
        leaves_for[shift, : len(stops) - 1] = edges[2::2] - stops[:-1]
    return np.array([edges[0] for edges in changes], float), leaves_at, leaves_for
