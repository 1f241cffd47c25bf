"""`jaxsim schedule`: from a centre's settings to its agents by group and shift."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..planning.scheduling import plan_schedule, score_schedule
from ..planning.scheduling.baseline import erlang_baseline
from ..planning.scheduling.named import scheduled
from ..report.document import Report
from ..report.scheduling import scheduling_report
from ..report.terminal import show_progress
from ..tables.calls.options import CallColumns
from ..tables.reader.options import ReadOptions, read_second_file
from .centre_file.centre import read_centre
from .centre_file.roster import read_roster
from .session import Session


@dataclass(frozen=True, kw_only=True)
class Request:
    file: Path
    settings: dict[str, Any]  # these replace the file's
    columns: CallColumns
    options: ReadOptions
    check: Path | None
    agents_column: str | None
    method: str
    replications: int | None


def run(request: Request, session: Session) -> Report:
    with session.reading():
        centre = read_centre(request.file, request.settings, columns=request.columns, options=request.options)
    session.say_what_was_read(centre.summary)
    problem, seed = replace(centre.problem, replications=request.replications), session.seed
    if request.check is None:
        with show_progress("Scheduling", "cost") as progress:
            plan = plan_schedule(
                problem, seed, method=request.method, time_limit=session.time_left(), progress=progress
            )
    else:
        roster = read_second_file(
            read_roster, request.check, request.options, centre=centre, agents_column=request.agents_column
        )
        centre = replace(centre, notes=centre.notes + roster.notes)
        plan = score_schedule(problem, roster.agents, seed)
    if not problem.allows(plan.solution.sum(0)):
        centre = replace(centre, warnings=(*centre.warnings, "This plan breaks a shift's min or max, or the cap."))
    baseline = None
    with suppress(KeyboardInterrupt):
        baseline = erlang_baseline(problem, seed)
    if baseline is not None:
        baseline = replace(baseline, objective=float(problem.cost_of(scheduled(baseline.solution, centre.shrinkage))))
    method = "check" if request.check else request.method
    return scheduling_report(centre, plan, scheduled(plan.solution, centre.shrinkage), baseline, method, seed)
