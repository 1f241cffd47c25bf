"""`jaxsim staff`."""

import math
import time
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ..errors import InputError
from ..tables.options import CallColumns, ReadOptions
from ..text import parse_duration, parse_share, parse_target
from .common import Json, Out, Resume, Seed, TimeLimit, finish, seconds, start
from .reading import reads_calls

Text = str | None


def register(app: typer.Typer) -> None:
    app.command()(staff)


@reads_calls
def staff(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Calls per interval, or a log of calls.")],
    day: Annotated[
        Text, Option(metavar="DATE", help="A date, monday, weekend, all or FIRST..LAST. Default: the mean weekday.")
    ] = None,
    target: Annotated[str, Option(metavar="SHARE/TIME", help="80/20 is 80% answered within 20 seconds.")] = "80/20",
    over_day: Annotated[bool, Option("--over-day", help="Meet the target over the day, not in each period.")] = False,
    confidence: Annotated[Text, Option(metavar="SHARE", help="Show that the target is met, e.g. at 95%.")] = None,
    period: Annotated[
        Text, Option(metavar="DURATION", help="How often staffing changes. Default: as the file.")
    ] = None,
    aht: Annotated[Text, Option(metavar="DURATION", help="The mean handle time. Default: the file's.")] = None,
    handle_times: Annotated[
        Text, Option(metavar="NAME", help="exponential, lognormal, gamma or weibull. Default: a log's, or exponential.")
    ] = None,
    handle_cv: Annotated[float | None, Option(metavar="X", help="Their s.d. over their mean. Default: 1.")] = None,
    patience: Annotated[
        Text, Option(metavar="DURATION", help="The mean wait before hanging up, or none. Default: a log's, or none.")
    ] = None,
    daily_factor: Annotated[
        bool, Option("--daily-factor", help="Plan for busy and quiet days, as much as the file's days vary.")
    ] = False,
    daily_sd: Annotated[Text, Option(metavar="SHARE", help="The same, with this s.d. of daily volume.")] = None,
    shifts: Annotated[Path | None, Option(metavar="FILE", help="Shifts: name, start, end, breaks, cost.")] = None,
    shift_lengths: Annotated[
        Text, Option(metavar="LIST", help="Allow all shifts of these lengths, e.g. 4h,8h.")
    ] = None,
    shift_step: Annotated[Text, Option(metavar="DURATION", help="How often those start. Default: each period.")] = None,
    shrinkage: Annotated[str, Option(metavar="SHARE", help="Scheduled agents who are not taking calls.")] = "0%",
    check: Annotated[Path | None, Option(metavar="FILE", help="Score this plan instead of making one.")] = None,
    agents_column: Annotated[Text, Option(metavar="COL", help="That plan's column of agents taking calls.")] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="kelley, analytic-centre, or a rule such as sipp-avg or lag-max.")
    ] = "kelley",
    replications: Annotated[
        int | None, Option(min=32, max=10**7, metavar="N", help="Days in the largest sample. Default: by the volume.")
    ] = None,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    out: Out = None,
    resume: Resume = False,
    as_json: Json = False,
    *,
    columns: CallColumns,
    options: ReadOptions,
) -> None:
    """Staff a call centre with one kind of call."""
    limit = seconds(time_limit, "--time-limit")
    deadline = None if limit is None else time.monotonic() + limit
    share, within_s = parse_target(target)
    if sum(choice is not None for choice in (shifts, shift_lengths, check)) > 1:
        raise InputError("--shifts, --shift-lengths and --check exclude one another: give one of them")
    if shift_step is not None and shift_lengths is None:
        raise InputError("--shift-step says when generated shifts start: add --shift-lengths")
    start(out, resume)
    from ..planning.staffing.job import Request, run
    from ..report.staffing import staffing_report
    from ..report.terminal import show_progress

    request = Request(
        files=files,
        columns=columns,
        options=options,
        day=day,
        target=share,
        within_s=within_s,
        over_day=over_day,
        confidence=None if confidence is None else parse_share(confidence, "--confidence"),
        aht_s=seconds(aht, "--aht"),
        handle_times=handle_times,
        handle_cv=handle_cv,
        period_s=seconds(period, "--period"),
        patience_s=math.inf if patience == "none" else seconds(patience, "--patience"),
        daily_factor=daily_factor,
        daily_sd=None if daily_sd is None else parse_share(daily_sd, "--daily-sd"),
        shifts=shifts,
        shift_lengths=[parse_duration(part, "--shift-lengths") for part in (shift_lengths or "").split(",") if part],
        shift_step=seconds(shift_step, "--shift-step"),
        shrinkage=parse_share(shrinkage, "--shrinkage"),
        check=check,
        agents_column=agents_column,
        method=method,
        replications=replications,
        seed=seed,
        deadline=deadline,
    )
    with show_progress("Staffing", "cost") as progress:
        outcome = run(request, progress)
    finish(staffing_report(outcome), as_json, out)
