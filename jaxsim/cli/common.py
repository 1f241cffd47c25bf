"""The flags that commands share, and how every command starts and ends."""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from ..runtime import configure
from ..text import parse_duration

if TYPE_CHECKING:
    from ..report.document import Report

Seed = Annotated[int, typer.Option("--seed", min=0, max=2**31 - 1, help="Seed of all random draws.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write plan.csv, result.json and report.html.")]
TimeLimit = Annotated[
    str | None, typer.Option("--time-limit", metavar="DURATION", help="Return the best plan found by then, e.g. 90s.")
]


def seconds(text: str | None, flag: str) -> float | None:
    """The value of an optional flag that takes a duration above zero."""
    value = None if text is None else parse_duration(text, flag)
    if value == 0:
        raise InputError(f"{flag} is {text}: give a duration above zero, like 30s")
    return value


def start(out: Path | None = None) -> None:
    """Refuse an unusable `--out` before any long work, and put JAX on the fast path."""
    if out is not None:
        nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"--out {out}: {nearest} is not a folder that can be written to: choose another")
    with suppress(RuntimeError):  # a program that calls `main` has its own settings
        configure()


def finish(report: "Report", as_json: bool, out: Path | None = None, *, feasible: bool = True) -> None:
    """Write the files, print the report, and exit with status 3 unless `feasible`."""
    from ..report.files import write_files
    from ..report.terminal import print_report

    written = [] if out is None else write_files(report, out)
    if as_json:
        print(json.dumps(report.as_json()))
    else:
        print_report(report)
    if written:
        print(f"Wrote {', '.join(written)} in {out}", file=sys.stderr)
    if not feasible:
        raise typer.Exit(3)
