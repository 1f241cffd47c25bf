"""`jaxsim staff`."""

import math
import re
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..tables.calls.options import CallColumns
from ..tables.reader.options import ReadOptions
from ..text import USUAL_TARGET, parse_duration, parse_share, parse_target
from .common import AgentsColumn, Check, Days, Json, Out, Resume, Seed, TimeLimit, finish, seconds, start
from .flag_groups import CentreFlags, StaffFlags, with_flag_groups
from .sections import SectionedCommand

_DAYS_IN_A_TOUR = 5
_NEEDS = (  # a flag, and those of which it needs one
    ("--shift-step", "--shift-lengths"),
    ("--breaks", "--shift-lengths"),
    ("--agents-column", "--check"),
    ("--holidays", "--week --backtest"),
    ("--closed", "--week"),
    ("--forecast", "--week"),
    ("--tours", "--week --backtest"),
    ("--tours", "--shifts --shift-lengths"),
    ("--days-worked", "--tours"),
    ("--workbook", "--out"),
)
_CLASHES = (  # a flag, and those that it cannot go with
    ("--shifts", "--shift-lengths"),
    ("--check", "--shifts --shift-lengths --budget --headcount --max-headcount --method"),
    ("--week", "--day --daily-factor"),
    ("--backtest", "--day --daily-factor --daily-sd --check --closed --forecast --workbook --budget --headcount"),
    ("--backtest", "--what-if --volume-change --aht-change"),
    ("--budget", "--method"),
    ("--headcount", "--method --max-headcount"),
)


def register(app: typer.Typer) -> None:
    app.command(cls=SectionedCommand)(staff)


@with_flag_groups
def staff(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Calls per interval, or a log of calls.")],
    flags: CentreFlags,
    more: StaffFlags,
    check: Check = None,
    agents_column: AgentsColumn = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Another search, such as kelley, or a rule such as sipp-avg.")
    ] = None,
    replications: Days = None,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    out: Out = None,
    resume: Resume = False,
    as_json: Json = False,
    *,
    columns: CallColumns,
    options: ReadOptions,
) -> None:
    """Staff a call centre with one kind of call, for a day or for next week."""
    values = vars(flags) | vars(more) | {"check": check, "agents_column": agents_column, "method": method, "out": out}
    _refuse_unusable({"--" + name.replace("_", "-") for name, value in values.items() if value is not None}, more)
    session = start(seed, as_json, out, time_limit, resume, compiles_quickly=True)
    from ..jobs import staff as job

    share, within_s = USUAL_TARGET if flags.target is None else parse_target(flags.target)
    goals = job.Goals(
        target=share,
        within_s=within_s,
        over_day=bool(flags.over_day),
        confidence=_share(flags.confidence, "--confidence"),
        max_abandoned=_share(more.max_abandoned, "--max-abandoned"),
        max_wait_s=seconds(more.max_wait, "--max-wait"),
        max_occupancy=_share(more.max_occupancy, "--max-occupancy"),
        budget=more.budget,
        headcount=more.headcount,
        max_headcount=more.max_headcount,
    )
    finish(
        session,
        job,
        files=files,
        columns=columns,
        options=options,
        goals=goals,
        day=flags.day,
        week=None if more.week is None else _date(more.week, "--week"),
        backtest=more.backtest,
        holidays=more.holidays,
        closed=[_date(text, "--closed") for text in _listed(more.closed)],
        forecast=more.forecast,
        aht_s=seconds(flags.aht, "--aht"),
        handle_times=flags.handle_times,
        handle_cv=flags.handle_cv,
        period_s=seconds(flags.period, "--period"),
        patience_s=math.inf if flags.patience == "none" else seconds(flags.patience, "--patience"),
        daily_factor=bool(flags.daily_factor),
        daily_sd=_share(flags.daily_sd, "--daily-sd"),
        volume_change=_change(more.volume_change, "--volume-change") or 0.0,
        aht_change=_change(more.aht_change, "--aht-change") or 0.0,
        what_if=_change(more.what_if, "--what-if"),
        shifts=flags.shifts,
        shift_lengths=[parse_duration(length, "--shift-lengths") for length in _listed(flags.shift_lengths)],
        shift_step=seconds(flags.shift_step, "--shift-step"),
        breaks=list(map(_break, _listed(more.breaks))),
        days_worked=(more.days_worked or _DAYS_IN_A_TOUR) if more.tours else None,
        shrinkage=_share(flags.shrinkage, "--shrinkage") or 0.0,
        check=check,
        agents_column=agents_column,
        method=method,
        replications=replications,
        workbook=bool(more.workbook),
    )


def _refuse_unusable(given: set[str], more: StaffFlags) -> None:
    for flag, others in _NEEDS:
        if flag in given and not given & set(others.split()):
            raise InputError(f"{flag} does nothing by itself: add {' or '.join(others.split())}")
    for flag, others in _CLASHES:
        if flag in given and (clashing := sorted(given & set(others.split()))):
            raise InputError(f"{flag} and {clashing[0]} exclude one another: give one of them")
    for name in ("backtest", "budget", "headcount", "max_headcount"):
        if (value := getattr(more, name)) is not None and not 0 < value < math.inf:
            raise InputError(f"--{name.replace('_', '-')} is {value:g}: give a number above zero")
    if more.days_worked is not None and not 1 <= more.days_worked <= 7:
        raise InputError(f"--days-worked is {more.days_worked}: give a number from 1 to 7")
    if more.forecast not in (None, "file", "history"):
        raise InputError(f"--forecast is {more.forecast!r}: write file, or history")


def _listed(text: str | None) -> list[str]:
    return [] if text is None else text.split(",")


def _share(text: str | None, flag: str) -> float | None:
    return None if text is None else parse_share(text, flag)


def _change(text: str | None, flag: str) -> float | None:
    if text is None:
        return None
    if not re.fullmatch(r"[+-]?\d+(\.\d+)?%", text.strip()) or float(text.strip("% ")) <= -100:
        raise InputError(f"{flag} is {text!r}: write a percentage above -100%, like 10% or -5%")
    return float(text.strip("% ")) / 100


def _date(text: str, flag: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{flag} is {text!r}: write a date like 2025-06-09") from None


def _break(text: str) -> tuple[float, float, float]:
    parts = re.split("[@-]", text)
    if len(parts) != 3:
        raise InputError(f"--breaks has {text!r}: write it like 30min@3h-5h, for 30 minutes from 3 to 5 hours in")
    length, opens, closes = (parse_duration(part, "--breaks") for part in parts)
    if not 60 <= length <= closes - opens:
        raise InputError(f"--breaks has {text!r}: give a break from 1min to the length of its window")
    return length, opens, closes
