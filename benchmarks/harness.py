"""Timing and reporting shared by the benchmarks. Importing it puts JAX on the tuned path."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import jax

import jaxsim

ENVIRONMENT = dict(os.environ)  # for commands, which would take the flags set next for the user's own
jaxsim.configure()

# Public data that may not be redistributed. docs/results/README.md says where each file comes from.
DATA = Path(os.environ.get("JAXSIM_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data").resolve()


def reference(name: str) -> Any:
    """A module of tests/reference, the independent solvers that the tests use."""
    if (tests := str(Path(__file__).resolve().parents[1] / "tests")) not in sys.path:
        sys.path.append(tests)
    return import_module(f"reference.{name}")


class Timing(NamedTuple):
    seconds: float  # the best of the repeats
    compile_seconds: float  # how much longer the first call took
    result: Any


def best_time(work: Callable[[], Any], repeats: int = 3) -> Timing:
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        result = jax.block_until_ready(work())
        times.append(time.perf_counter() - started)
    return Timing(min(times[1:]), max(times[0] - min(times[1:]), 0.0), result)


class Run(NamedTuple):
    seconds: float
    peak_gb: float
    data: Any


def run_python(*arguments: Any) -> Run:
    """Run Python in a new process with an empty compilation cache. It must print one JSON value."""
    started = time.perf_counter()
    environment = ENVIRONMENT | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, env=environment)
    assert process.stdout is not None
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 3):
        raise RuntimeError(f"{arguments} ended with status {process.returncode}")
    return Run(time.perf_counter() - started, gigabytes(usage), json.loads(printed))


def gigabytes(usage: Any) -> float:
    """The peak memory in a process's resource usage."""
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def run_command(*arguments: Any) -> Run:
    """Run `jaxsim ... --json` as a user would."""
    return run_python("-m", "jaxsim", *arguments, "--json")


def run_parts(*parts: Callable[..., None], on_request: Sequence[Callable[..., None]] = ()) -> None:
    """Run the parts named on the command line as `name` or `name=argument`, or else all of `parts`."""
    named = {part.__name__.replace("_", "-"): part for part in (*parts, *on_request)}
    for word in sys.argv[1:] or list(named)[: len(parts)]:
        name, *argument = word.split("=", 1)
        if name not in named:
            raise SystemExit(f"there is no part {name!r}: choose from {', '.join(named)}")
        named[name](*argument)


def print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """A Markdown table, ready for the docs."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    lines = [headings, ["---"] * len(headings), *([cell(value) for value in row] for row in rows)]
    print(f"\n### {title}\n\n" + "\n".join("| " + " | ".join(line) + " |" for line in lines), flush=True)
