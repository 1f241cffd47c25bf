"""All of `jaxsim staff` between its flags and its report."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.result import Progress, Status
from ...errors import InputError
from ...models.call_centre import CallCentre
from ...tables import CallColumns, ReadOptions, read_calls, read_plan
from ...tables.demand import Demand
from ...tables.options import read_second_file
from ...tables.shifts import read_shifts
from ...text import format_duration
from ..shifts import Shift, cover_matrix, generate_shifts, require_covered, shift_costs
from .day import centre_for, handle_time_shape
from .plan import StaffingPlan, plan_staffing, sample_size, score_staffing
from .rules import period_demand

ERLANG_C = "sipp-avg"


@dataclass(frozen=True, kw_only=True)
class Request:
    files: list[Path]
    columns: CallColumns
    options: ReadOptions
    day: str | None
    target: float
    within_s: float
    over_day: bool
    confidence: float | None
    aht_s: float | None
    handle_times: str | None
    handle_cv: float | None
    period_s: float | None
    patience_s: float | None  # infinite for none, and None to take a log's
    daily_factor: bool
    daily_sd: float | None
    shifts: Path | None
    shift_lengths: list[float]
    shift_step: float | None
    shrinkage: float
    check: Path | None
    agents_column: str | None
    method: str
    replications: int | None
    seed: int
    deadline: float | None  # on the clock of `time.monotonic`


@dataclass(frozen=True)
class Outcome:
    request: Request
    demand: Demand
    centre: CallCentre
    shifts: list[Shift]
    plan: StaffingPlan
    baseline: StaffingPlan | None  # Erlang C's, unless Ctrl-C came first
    warnings: list[str]


def run(request: Request, progress: Progress | None = None) -> Outcome:
    reading: dict[str, Any] = {"aht_s": request.aht_s, "columns": request.columns, "options": request.options}
    demand = read_calls(request.files, period_s=request.period_s, **reading).demand(request.day)
    period_s, given = request.period_s, None
    if request.check is not None:
        given = read_second_file(
            partial(read_plan, agents_column=request.agents_column), request.check, request.options
        )
        step = int(np.gcd(given.period_s or demand.interval_s, abs(given.start_s - demand.start_s)))
        if period_s is not None and step % period_s:
            raise InputError(f"{given.name} changes its agents within a --period: use {format_duration(step)}")
        period_s = period_s or step
    centre = _model(request, demand, period_s)
    edges = demand.start_s + centre.periods
    shifts, rostering, warnings = _rostering(request, centre, edges)
    size = request.replications or sample_size(demand.calls.sum())
    common: dict[str, Any] = {"shrinkage": request.shrinkage, "over_day": request.over_day, "key": request.seed}
    common |= {"target": request.target, "confidence": request.confidence}
    if given is None:
        left = None if request.deadline is None else max(request.deadline - time.monotonic(), 0.0)
        searching: dict[str, Any] = {"method": request.method, "time_limit": left, "progress": progress}
        plan = plan_staffing(centre, replications=size, **searching, **rostering, **common)
    else:
        plan = score_staffing(centre, given.agents_at(edges[:-1]), replications=size, **common)
    baseline = None
    with suppress(KeyboardInterrupt):
        days = max(size // (8 if plan.status == Status.STOPPED else 2), min(size, 256))
        baseline = plan_staffing(centre, method=ERLANG_C, replications=days, **rostering, **common)
    return Outcome(request, demand, centre, shifts, plan, baseline, warnings)


def _model(request: Request, demand: Demand, period_s: float | None) -> CallCentre:
    shape = None
    if request.handle_times is not None or request.handle_cv is not None:
        shape = handle_time_shape(request.handle_times or "lognormal", request.handle_cv or 1.0)
    daily_sd = request.daily_sd
    if request.daily_factor and daily_sd is None:
        if demand.daily_sd is None:
            raise InputError("--daily-factor needs at least five like days to measure: add days, or give --daily-sd")
        daily_sd = demand.daily_sd
    patience_s = demand.patience_s if request.patience_s is None else request.patience_s
    patience_s = None if patience_s == np.inf else patience_s
    return centre_for(
        demand, request.within_s, period_s=period_s, handle_time=shape, patience_s=patience_s, daily_sd=daily_sd
    )


def _rostering(
    request: Request, centre: CallCentre, edges: np.ndarray
) -> tuple[list[Shift], dict[str, Any], list[str]]:
    """The shifts, the arguments of `plan_staffing` for them, and warnings about them."""
    if request.shifts is not None:
        shifts = [Shift(*row) for row in read_second_file(read_shifts, request.shifts, request.options)]
    elif request.shift_lengths:
        shifts = generate_shifts(edges, request.shift_lengths, request.shift_step)
    else:
        return [], {}, []
    cover = cover_matrix(shifts, edges)
    require_covered(cover, period_demand(centre)[0] > 0, edges, str(request.shifts or "--shift-lengths"))
    warnings = []
    for shift in shifts:
        changes = edges[0] + (np.array([shift.start, shift.end, *np.ravel(shift.breaks)]) - edges[0]) % 86_400
        if not np.isin(changes[changes < edges[-1]], edges).all():
            warnings = [
                f"Shifts such as {shift.name!r} start, end or break within a period, and count as absent for all of "
                "it: a shorter --period would use them better."
            ]
    return shifts, {"cover": cover, "costs": shift_costs(shifts, cover)}, warnings
