"""What a planner does without us: the mean of the last six weeks, and Erlang C in each period."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models import erlang
from ...tables.calls.demand import CallHistory
from ..call_centres import with_shrinkage
from ..goals import Goals
from ..rosters import Offer
from ..staffing.roster import Roster
from .demand import WeekDemand
from .horizon import Horizon
from .roster import costs_by_day

WEEKS_AVERAGED = 6


class Rostered(NamedTuple):
    agents: np.ndarray  # taking calls, with the axes (day, period)
    is_open: np.ndarray
    costs: np.ndarray  # of each day
    promised: np.ndarray  # the service level of each day


def six_week_mean(history: CallHistory, like: WeekDemand) -> WeekDemand:
    """For each day, the mean of the last six such weekdays that had calls. It closes on the days that `like` does."""
    calls, aht_s, observed = like.calls.copy(), like.aht_s.copy(), history.observed
    earlier = (history.days < like.dates[0]) & (np.nansum(observed, axis=1) > 0) & history.is_open
    for day in np.flatnonzero(calls.any(1)):
        rows = np.flatnonzero(earlier & ((like.dates[day] - history.days).astype(int) % 7 == 0))[-WEEKS_AVERAGED:]
        if len(rows):
            calls[day] = np.nansum(observed[rows], axis=0) / np.maximum((~np.isnan(observed[rows])).sum(0), 1)
            work, timed = np.nansum(history.aht_s[rows] * history.timed[rows], axis=0), history.timed[rows].sum(0)
            np.divide(work, timed, out=aht_s[day], where=work > 0)
    return replace(like, calls=calls, aht_s=aht_s, volumes=None, lengths=None)


def erlang_roster(horizon: Horizon, offer: Offer, goals: Goals, shrinkage: float, margin: float = 0.0) -> Rostered:
    """Erlang C for the target on the calls raised by `margin`, covered as cheaply as the shifts allow."""
    week = horizon.week
    calls, work = horizon.by_period(week.calls), horizon.by_period(week.calls * week.aht_s)
    handle_time = np.divide(work, calls, out=np.ones(calls.shape), where=calls > 0)
    load = work / np.diff(horizon.edges)
    agents = erlang.agents_needed((1 + margin) * load, handle_time, goals.target, goals.within_s)
    solution = horizon.along(with_shrinkage(agents, shrinkage))
    if offer.shifts:
        roster = Roster(len(horizon.cells), offer.cover, offer.costs, shrinkage, offer.limits)
        solution = roster.counts_for(horizon.along(agents))
        agents = horizon.on_grid(roster.agents_on(solution))
    in_time = calls * erlang.service_level(agents, load, handle_time, goals.within_s)
    promised = in_time.sum(1) / np.maximum(calls.sum(1), 1e-9)
    return Rostered(agents, horizon.is_open, costs_by_day(horizon, offer, solution), promised)
