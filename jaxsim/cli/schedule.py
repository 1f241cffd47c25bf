"""`jaxsim schedule`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ..tables.options import CallColumns, ReadOptions, read_second_file
from .common import AgentsColumn, Check, Days, Json, Out, Resume, Seed, TimeLimit, countdown, finish, start
from .flag_groups import CentreFlags, with_flag_groups


def register(app: typer.Typer) -> None:
    app.command()(schedule)


@with_flag_groups
def schedule(
    file: Annotated[Path, typer.Argument(help="The centre, in TOML. Its settings are the flags' defaults.")],
    flags: CentreFlags,
    check: Check = None,
    agents_column: AgentsColumn = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="cutting-planes, local-search or pseudo-gradient.")
    ] = "cutting-planes",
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
    """Schedule a call centre with several kinds of call and groups of agents."""
    time_left = countdown(time_limit)
    start(out, resume)
    from ..planning.scheduling import plan_schedule, score_schedule
    from ..planning.scheduling.centre_file import read_centre
    from ..planning.scheduling.roster_file import read_roster
    from ..report.scheduling import scheduling_report
    from ..report.terminal import show_progress

    centre = read_centre(file, _as_settings(flags), columns=columns, options=options)
    problem = replace(centre.problem, replications=replications)
    if check is None:
        with show_progress("Scheduling", "cost") as progress:
            plan = plan_schedule(problem, seed, method=method, time_limit=time_left(), progress=progress)
    else:
        roster = read_second_file(read_roster, check, options, centre=centre, agents_column=agents_column)
        centre = replace(centre, notes=centre.notes + roster.notes)
        plan = score_schedule(problem, roster.agents, seed)
    report = scheduling_report(centre, plan, "check" if check else method, seed)
    finish(report, as_json, out, feasible=plan.meets_target or check is not None)


def _as_settings(flags: CentreFlags) -> dict[str, Any]:
    """The flags that were given, as the settings file would have them."""
    settings = vars(flags) | {
        "shifts": flags.shifts and str(flags.shifts.absolute()),
        "shift_lengths": flags.shift_lengths and flags.shift_lengths.split(","),
    }
    return {key: value for key, value in settings.items() if value is not None}
