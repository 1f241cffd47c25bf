"""`jaxsim bikes`: from trips and stations to each station's bikes and docks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..planning.bikes import BikeDemand, BikeLimits, BikePlan, DockLimits, fit_demand, plan_bikes
from ..planning.bikes.held_out import HeldOut, dates_to_hold_out, owes_much_to_search, replay_days
from ..planning.bikes.limits import as_fleet
from ..planning.bikes.plan import check_choices
from ..planning.bikes.starts import STARTS
from ..planning.bikes.tonight import Tonight, from_status
from ..report.bikes import bikes_report
from ..report.document import Report
from ..report.terminal import show_progress
from ..tables.bikes import Trips, read_dock_ranges, read_empty_spells, read_stations, read_status, read_trips
from ..tables.reader.options import ReadOptions, read_second_file
from .session import Session


@dataclass(frozen=True, kw_only=True)
class Request:
    trips: list[Path]
    stations: Path | None
    status: Path | None
    empty: Path | None
    columns: dict[str, list[str]]
    status_columns: dict[str, str]
    options: ReadOptions
    timezone: str | None
    days: str
    hours_s: tuple[int, int]
    multiplier: float
    held_out_days: int | None
    fleet: int | None
    max_moves: int | None
    move_docks: bool
    dock_range: tuple[int | None, int | None]
    dock_ranges: Path | None
    dock_module: int
    max_docks_moved: int | None
    start: str
    method: str
    replications: int | None


class _City(NamedTuple):
    trips: Trips
    fit: Callable[..., BikeDemand]  # `fit_demand`, for these trips and flags
    demand: BikeDemand
    limits: DockLimits
    tonight: Tonight | None


def run(request: Request, session: Session) -> Report:
    check_choices(request.start, request.method, request.dock_module)
    with show_progress("Reading trips"), session.reading():
        city = _read(request)
    demand, tonight = city.demand, city.tonight
    dates = dates_to_hold_out(demand.dates, request.held_out_days)
    as_fleet(request.fleet, city.limits.today)  # which refuses a fleet that does not fit
    session.say_what_was_read([*demand.summary, *(tonight.summary if tonight else ())])
    plan = _plan(request, session, demand, city.limits, request.fleet if tonight is None else tonight.bikes)
    held_out = None
    if len(dates) and not plan.interrupted:
        held_out = _rehearse(request, session, city, plan, dates)
    settings = {
        "start": request.start,
        "method": request.method,
        "seed": session.seed,
        "move_docks": request.move_docks,
    }
    return bikes_report(demand, city.limits, plan, settings, tonight, held_out, fleet_given=request.fleet is not None)


def _read(request: Request) -> _City:
    options, timezone = request.options, request.timezone
    stations = read_second_file(read_stations, request.stations or request.trips, options, columns=request.columns)
    ranges = spells = status = None
    if request.status is not None:
        columns = request.status_columns
        status = read_second_file(read_status, request.status, options, stations=stations, columns=columns)
    if request.dock_ranges is not None:
        ranges = read_second_file(read_dock_ranges, request.dock_ranges, options, stations=stations)
    if request.empty is not None:
        spells = read_second_file(read_empty_spells, request.empty, options, stations=stations, timezone=timezone)
    trips = read_trips(request.trips, stations, timezone=timezone, columns=request.columns, options=options)
    opens_s, closes_s = request.hours_s
    fit = partial(
        fit_demand,
        trips,
        days=request.days,
        opens_s=opens_s,
        closes_s=closes_s,
        multiplier=request.multiplier,
        empty=spells,
    )
    demand = fit()
    if ranges is not None:
        demand = replace(demand, notes=demand.notes + ranges.notes)
    limits = DockLimits.fixed(demand.stations.docks)
    if request.move_docks:
        limits = demand.dock_limits(*request.dock_range, ranges, request.max_docks_moved)
        limits = replace(limits, module=request.dock_module)
    if status is None:
        return _City(trips, fit, demand, limits, None)
    tonight = from_status(demand, limits, status, request.max_moves)
    return _City(trips, fit, demand, tonight.docks, tonight)


def _plan(
    request: Request, session: Session, demand: BikeDemand, limits: DockLimits, bikes: int | BikeLimits | None
) -> BikePlan:
    with show_progress(f"Planning {demand.model.stations:,} stations", "unhappy riders") as progress:
        return plan_bikes(
            demand.model,
            limits,
            bikes,
            session.seed,
            start=request.start,
            method=request.method,
            replications=request.replications,
            time_limit=session.time_left(),
            progress=progress,
        )


def _rehearse(request: Request, session: Session, city: _City, plan: BikePlan, dates: np.ndarray) -> HeldOut:
    """Plan again without these dates, and replay them."""
    earlier, fleet = city.fit(held_out=dates), BikeLimits(plan.baseline.bikes, request.max_moves)
    needs_search = owes_much_to_search(plan)
    searched = _plan(request, session, earlier, city.limits, fleet) if needs_search else None
    with show_progress("Replaying held-out days"):
        allocation = searched.solution if searched else STARTS[request.start](earlier.model, city.limits, fleet)
        days = (earlier.recorded_day(city.trips, date) for date in dates)
        return HeldOut(dates, *replay_days(earlier.model, days, plan.baseline, allocation), needs_search)
