"""A staffing plan that a user already has, or that `jaxsim staff` wrote."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..text import format_clock
from .calendar import opening_time
from .call_columns import read_when, with_ends
from .headings import names
from .moments import DAY_S
from .options import DETECT, USUAL, ReadOptions
from .read import read_table
from .table import Table

_AGENTS = names("""
    agents, agents on phones, number of agents, no of agents, num agents, n agents, agent count, planned agents,
    agents planned, scheduled agents, agents scheduled, required agents, agents required, staff, staffing, staffed,
    headcount, fte, positions, seats, servers, operators, scheduled, planned, required, agenten, mitarbeiter""")


@dataclass(frozen=True)
class Plan:
    """Agents in equal periods without gaps."""

    name: str
    start_s: int  # of the first period, after midnight
    period_s: int | None  # None if the file has one row and gives no end
    agents: np.ndarray
    notes: tuple[str, ...]

    def agents_at(self, clock_s: np.ndarray) -> np.ndarray:
        """The agents on duty at these times of day. A time that the plan does not cover is an error."""
        period = (np.asarray(clock_s) - self.start_s) % DAY_S // (self.period_s or DAY_S)
        if (outside := period >= len(self.agents)).any():
            time = format_clock(np.asarray(clock_s)[outside][0])
            raise InputError(f"{self.name} has no row for {time}: add one, with 0 agents if nobody works then")
        return self.agents[period.astype(int)]


def read_plan(source: Any, *, agents_column: str | None = None, options: ReadOptions = DETECT) -> Plan:
    """Read a start and a number of agents from each row. They stay until the row's end, or else the next start."""
    table = read_table(source, options=options)
    column = table.require("agents", _AGENTS, chosen=agents_column, flag="--agents-column")
    agents = table.numbers(column)
    table.refuse((agents < 0) | (agents > 1e6) | (agents % 1 != 0), column, "not a head count: give a whole number")
    when = with_ends(table, read_when(table, USUAL))
    if when.marks_ends:
        raise InputError(f"{table.name} has no column for the start of each period: head it 'start'")
    if "end" in table.used:
        table.refuse(np.isnan(when.end_s), table.used["end"], "not a time of day: write it like 08:30")
    starts = np.round(when.clock_s).astype(np.int64) % DAY_S
    repeated = np.ones(len(table), bool)
    repeated[np.unique(starts, return_index=True)[1]] = False
    table.refuse(repeated, when.column, "the start of an earlier row too: give one day, with one row for each period")
    step = int(np.diff(np.sort(starts)).min(initial=DAY_S))
    in_order = (np.diff(starts) < 0).sum() <= 1 and (np.diff((starts - starts[0]) % DAY_S) > 0).all()
    past_midnight = in_order and (np.diff(starts) % DAY_S).max(initial=0) <= (starts[0] - starts[-1]) % DAY_S
    opening = starts[0] if past_midnight else opening_time(starts, step)
    starts = (starts - opening) % DAY_S + opening
    order = np.argsort(starts)
    ends = _ends(table, starts, order, when.end_s)
    if ends is None:
        return Plan(table.name, int(starts[0]), None, agents.astype(np.int64), tuple(table.notes))
    first = int(starts.min())
    period_s = int(np.gcd.reduce(np.concatenate([starts, ends]) - first))
    staffed = np.zeros((ends.max() - first) // period_s, np.int64)
    for start, end, count in zip(starts - first, ends - first, agents, strict=True):
        staffed[start // period_s : end // period_s] += int(count)
    if (ends[order][:-1] > starts[order][1:]).any():
        table.remark("its rows overlap, so they were read as shifts and added up")
    return Plan(table.name, first, period_s, staffed, tuple(table.notes))


def _ends(table: Table, starts: np.ndarray, order: np.ndarray, stated: np.ndarray) -> np.ndarray | None:
    if not np.isnan(stated).any():
        stated = np.ceil(stated / 60).astype(np.int64) * 60
        stated += 60 * (stated % 300 == 240) * (starts % 300 == 0).all()  # 08:00-08:29
        return starts + (stated - starts - 1) % DAY_S + 1
    if len(starts) == 1:
        return None
    steps = np.diff(starts[order])
    if len(np.unique(steps)) > 1:
        table.remark("its rows are unevenly spaced, so each row's agents stay until the next row")
    ends = np.empty_like(starts)
    ends[order] = starts[order] + np.append(steps, min(steps.min(), starts.min() + DAY_S - starts.max()))
    return ends
