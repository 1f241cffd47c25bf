"""`jaxsim schedule`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from ..tables.options import CallColumns, ReadOptions
from .common import Json, Out, Resume, Seed, TimeLimit, finish, seconds, start
from .reading import reads_calls

Text = str | None


def register(app: typer.Typer) -> None:
    app.command()(schedule)


@reads_calls
def schedule(
    file: Annotated[Path, typer.Argument(help="The centre, in TOML. Flags replace its top-level settings.")],
    day: Annotated[Text, Option(metavar="DATE", help="A date, monday, weekend, all or FIRST..LAST.")] = None,
    target: Annotated[Text, Option(metavar="SHARE/TIME", help="e.g. 80/20. Default: the file's, or that.")] = None,
    over_day: Annotated[
        bool | None, Option("--over-day/--each-period", help="Where the target applies. Default: in each period.")
    ] = None,
    confidence: Annotated[Text, Option(metavar="SHARE", help="Show that all targets are met, e.g. at 95%.")] = None,
    period: Annotated[Text, Option(metavar="DURATION", help="The step of shifts and targets.")] = None,
    aht: Annotated[Text, Option(metavar="DURATION", help="The mean handle time of types without their own.")] = None,
    handle_times: Annotated[Text, Option(metavar="NAME", help="exponential, lognormal, gamma or weibull.")] = None,
    handle_cv: Annotated[float | None, Option(metavar="X", help="Their s.d. over their mean.")] = None,
    patience: Annotated[Text, Option(metavar="DURATION", help="The mean wait before hanging up, or none.")] = None,
    daily_factor: Annotated[bool, Option("--daily-factor", help="Plan for days that vary as the data's do.")] = False,
    daily_sd: Annotated[Text, Option(metavar="SHARE", help="Or for this s.d. of daily volume.")] = None,
    shifts: Annotated[Path | None, Option(metavar="FILE", help="A table of shifts, in place of the file's.")] = None,
    shift_lengths: Annotated[Text, Option(metavar="LIST", help="Or all shifts of these lengths, e.g. 4h,8h.")] = None,
    shift_step: Annotated[Text, Option(metavar="DURATION", help="How often those start.")] = None,
    shrinkage: Annotated[Text, Option(metavar="SHARE", help="Scheduled agents who are not taking calls.")] = None,
    check: Annotated[Path | None, Option(metavar="FILE", help="Score this plan: group, shift, agents.")] = None,
    agents_column: Annotated[Text, Option(metavar="COL", help="Its column of agents taking calls.")] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="cutting-planes, local-search or pseudo-gradient.")
    ] = "cutting-planes",
    replications: Annotated[
        int | None, Option(min=32, max=10**7, metavar="N", help="Days in the final check. Default: by the volume.")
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
    """Schedule a call centre with several kinds of call and groups of agents."""
    began, limit = time.monotonic(), seconds(time_limit, "--time-limit")
    flags: dict[str, Any] = {"day": day, "target": target, "over_day": over_day, "confidence": confidence}
    flags |= {"period": period, "aht": aht, "handle_times": handle_times, "handle_cv": handle_cv, "patience": patience}
    flags |= {"daily_factor": daily_factor or None, "daily_sd": daily_sd, "shrinkage": shrinkage}
    flags |= {"shifts": shifts and str(shifts.absolute()), "shift_step": shift_step}
    flags |= {"shift_lengths": shift_lengths and shift_lengths.split(",")}
    start(out, resume)
    from ..planning import scheduling
    from ..planning.scheduling.centre_file import read_centre
    from ..planning.scheduling.roster_file import read_roster
    from ..report.scheduling import scheduling_report
    from ..report.terminal import show_progress

    given = {key: value for key, value in flags.items() if value is not None}
    centre = read_centre(file, given, columns=columns, options=options)
    problem = replace(centre.problem, replications=replications)
    if check is not None:
        plan = scheduling.score_schedule(problem, read_roster(check, centre, agents_column, options), seed)
    else:
        left = None if limit is None else max(limit - (time.monotonic() - began), 0.0)
        with show_progress("Scheduling", "cost") as progress:
            plan = scheduling.schedule(problem, seed, method=method, time_limit=left, progress=progress)
    report = scheduling_report(centre, plan, "check" if check else method, seed)
    finish(report, as_json, out, feasible=plan.meets_target or check is not None)
