"""Plan past weeks from what was known before each, and serve the calls that then came."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...algorithms.dates import ONE_DAY, ONE_WEEK, weekday_of
from ...algorithms.forecasting.calendar import Holidays
from ...algorithms.result import Monitor, Progress, Status
from ...algorithms.statistics import Estimate, estimate
from ...errors import InfeasibleError, InputError
from ...models.call_centre import CallCentre
from ...tables.calls.demand import CallHistory
from ..goals import Planner
from .demand import forecast_week
from .horizon import Horizon
from .replay import Replay
from .roster import costs_by_day
from .spreadsheet import Rostered, erlang_roster, six_week_mean

_WEEKS_TO_LEARN = 2
_MARGINS = -0.5, 1.0  # on the spreadsheet's calls
_HALVINGS = 10


class Record(NamedTuple):
    """How one way of planning did, with the axes (week, day). Days without calls on record count for nothing."""

    forecast: np.ndarray
    calls: np.ndarray
    promised: np.ndarray  # service level
    in_time: np.ndarray
    abandoned: np.ndarray
    cost: np.ndarray
    delivered: Estimate  # the service level of all the calls, with the day as the unit of its interval


@dataclass(frozen=True, eq=False)
class Backtest:
    starts: list[np.datetime64]
    ours: Record
    spreadsheet: Record | None  # None if Erlang C's agents break the limits
    hindsight: Record | None  # the spreadsheet with the least margin that delivers what we did
    margin: float
    status: Status
    notes: tuple[str, ...]
    seconds: float


def last_weeks(history: CallHistory, count: int, before: np.datetime64 | None) -> list[np.datetime64]:
    """The starts of the last weeks with calls: Mondays, or the weekday of `before`."""
    days = history.days[history.is_open]
    end = days[-1] + (7 - weekday_of(days[-1])) * ONE_DAY if before is None else before
    starts = np.unique(end + ONE_WEEK * ((days[days < end] - end).astype(int) // 7))
    usable = [start for start in starts if start >= days[0] + ONE_WEEK * _WEEKS_TO_LEARN]
    if len(usable) < count:
        cure = f"use --backtest {len(usable)}" if usable else "add history"
        raise InputError(f"{history.name} has {len(usable)} weeks to test after two to learn from, not {count}: {cure}")
    return usable[-count:]


def backtest(
    history: CallHistory,
    starts: Sequence[np.datetime64],
    holidays: Holidays,
    period_s: int,
    like: Callable[[np.datetime64], CallCentre],
    planner_for: Callable[[Horizon], Planner],
    seed: int = 0,
    *,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """`like` gives the callers as they were known before a date. Ctrl-C or the time limit keeps the weeks done."""
    monitor, status, spent = Monitor(time_limit, progress), Status.CONVERGED, 0
    horizons: list[Horizon] = []
    rosters: list[Rostered] = []
    capacity = most_agents = 0
    with monitor:
        for start in starts:
            horizon = Horizon(forecast_week(history, start, holidays), period_s)
            planner, centre = planner_for(horizon), horizon.centre(like(start))
            if centre.arrivals.capacity > capacity or centre.max_agents > most_agents:
                # Weeks with buffers of one size share a compiled program.
                capacity, most_agents = (size + size // 8 for size in (centre.arrivals.capacity, centre.max_agents))
            centre = replace(centre, arrivals=replace(centre.arrivals, capacity=capacity), max_agents=most_agents)
            plan = planner.plan(centre, time_limit=None if time_limit is None else monitor.remaining)
            promised = np.zeros(7)
            promised[horizon.open_days] = plan.performance["service_level_by_day"].mean
            costs = costs_by_day(horizon, planner.offer, plan.solution)
            horizons.append(horizon)
            rosters.append(Rostered(horizon.on_grid(plan.agents), horizon.is_open, costs, promised))
            spent += plan.replications
            monitor.record(plan.objective, spent, f"week {len(rosters)} of {len(starts)}")
            status = Status.STOPPED if plan.status == Status.STOPPED else status
            if monitor.expired or plan.interrupted:
                break
    if not rosters:
        raise KeyboardInterrupt
    status, done = Status.STOPPED if len(rosters) < len(starts) else status, list(starts[: len(rosters)])
    replay = Replay(history, done, horizons[0].edges, like(done[-1] + 7), seed)
    ours = _record(replay, horizons[: len(done)], rosters)
    usual = [Horizon(six_week_mean(history, horizon.week), period_s) for horizon in horizons[: len(done)]]
    found = _spreadsheets(replay, usual, planner_for, float(ours.delivered.mean))
    return Backtest(done, ours, *found, status, horizons[-1].week.notes[1:], monitor.seconds)


def _spreadsheets(
    replay: Replay, horizons: list[Horizon], planner_for: Callable[[Horizon], Planner], level: float
) -> tuple[Record | None, Record | None, float]:
    """The spreadsheet as it is, and with the least margin that delivers `level`, and that margin."""
    planners: list[Planner] = []

    def with_margin(margin: float) -> Record | None:
        try:
            planners[:] = planners or map(planner_for, horizons)
            pairs = zip(horizons, planners, strict=True)
            rosters = [erlang_roster(week, one.offer, one.goals, one.shrinkage, margin) for week, one in pairs]
        except InfeasibleError:
            return None
        return _record(replay, horizons, rosters)

    (low, high), best, margin = _MARGINS, None, np.nan
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        record = with_margin(middle)
        if record is not None and record.delivered.mean < level:
            low = middle
            continue
        high = middle
        if record is not None:
            best, margin = record, middle
    return with_margin(0.0), best, margin


def _record(replay: Replay, horizons: list[Horizon], rosters: list[Rostered]) -> Record:
    served = [replay.serve(week, roster.agents, roster.is_open) for week, roster in enumerate(rosters)]
    calls, in_time, abandoned = (np.array(part) for part in zip(*served, strict=True))
    counted = calls > 0
    forecast = counted * np.array([horizon.week.calls.sum(1) for horizon in horizons])
    promised, cost = np.array([one.promised for one in rosters]), counted * np.array([one.costs for one in rosters])
    return Record(forecast, calls, promised, in_time, abandoned, cost, estimate(in_time[counted], calls[counted]))
