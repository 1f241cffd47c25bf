"""`jaxsim staff`: from calls to the agents in each period or on each shift, for a day or a week."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ..planning.goals import Goals
from ..report.document import Report
from ..report.terminal import show_progress
from ..tables import CallColumns, ReadOptions, read_calls
from .session import Session
from .staff_day import staff_day


@dataclass(frozen=True, kw_only=True)
class Request:
    files: list[Path]
    columns: CallColumns
    options: ReadOptions
    goals: Goals
    day: str | None
    week: date | None
    backtest: int | None
    holidays: str | None  # a country, or a file
    closed: list[date]
    forecast: str | None  # file or history; None to tell from the file
    aht_s: float | None
    handle_times: str | None
    handle_cv: float | None
    period_s: float | None
    patience_s: float | None  # infinite for none, and None to take a log's
    daily_factor: bool
    daily_sd: float | None
    volume_change: float
    aht_change: float
    what_if: float | None
    shifts: Path | None
    shift_lengths: list[float]
    shift_step: float | None
    breaks: list[tuple[float, float, float]]  # a length, and its window after the start of a generated shift
    days_worked: int | None  # in a tour
    shrinkage: float
    check: Path | None
    agents_column: str | None
    method: str | None
    replications: int | None
    workbook: bool


def run(request: Request, session: Session) -> Report:
    with session.reading():
        history = read_calls(
            request.files,
            period_s=request.period_s,
            aht_s=request.aht_s,
            columns=request.columns,
            options=request.options,
        )
    job = staff_day
    if request.week or request.backtest:
        from .staff_week import backtest_weeks, staff_week  # forecasting loads parts of SciPy that a day does not need

        job = backtest_weeks if request.backtest else staff_week
    with show_progress("Staffing", "cost") as progress:
        return job(request, history, session, progress)
