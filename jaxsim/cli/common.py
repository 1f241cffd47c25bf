"""The flags that commands share, and how a command hands over to its job."""

from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

from ..errors import InputError
from ..jobs.session import Session
from ..text import parse_duration

ARGUMENTS: ContextVar[list[str]] = ContextVar("arguments")

Resume = Annotated[bool, typer.Option("--resume", help="Continue from the checkpoint under --out.")]
Seed = Annotated[int, typer.Option("--seed", min=0, max=2**31 - 1, help="Seed of all random draws.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write plan.csv, result.json and report.html.")]
TimeLimit = Annotated[
    str | None, typer.Option("--time-limit", metavar="DURATION", help="Return the best plan found by then, e.g. 90s.")
]
Check = Annotated[Path | None, typer.Option("--check", metavar="FILE", help="Score this plan instead of making one.")]
AgentsColumn = Annotated[str | None, typer.Option("--agents-column", metavar="COL", help="Its column of agents.")]
Days = Annotated[
    int | None,
    typer.Option(
        "--replications", min=32, max=10**7, metavar="N", help="Days in the largest sample. Default: by volume."
    ),
]


def seconds(text: str | None, flag: str) -> float | None:
    """The value of an optional flag that takes a duration above zero."""
    value = None if text is None else parse_duration(text, flag)
    if value == 0:
        raise InputError(f"{flag} is {text}: give a duration above zero, like 30s")
    return value


def start(
    seed: int,
    as_json: bool,
    out: Path | None = None,
    time_limit: str | None = None,
    resume: bool | None = None,
    *,
    compiles_quickly: bool = False,
) -> Session:
    """Call this before importing a job, which loads JAX. A command that passes its `--resume` keeps a checkpoint."""
    return Session(ARGUMENTS.get(), seed, as_json, out, seconds(time_limit, "--time-limit"), resume, compiles_quickly)


def finish(session: Session, job: ModuleType, **request: object) -> None:
    """Run the job, hand over its report, and exit with status 3 if it has no feasible plan."""
    report = job.run(job.Request(**request), session)
    session.deliver(report)
    if not report.feasible:
        raise typer.Exit(3)
