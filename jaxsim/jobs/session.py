"""What every job is run in: its seed, its clock, its checkpoint, and where its report goes."""

import atexit
import gc
import json
import os
import sys
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..runtime import configure, has_started, meanwhile, prefer_quick_compiling
from ..text import printable
from .storage import compilation_cache, fingerprint

if TYPE_CHECKING:
    from ..report.document import Report


@dataclass
class Session:
    """Making one starts the clock, looks at `out` before any long work, and puts JAX on the fast path."""

    arguments: Sequence[str]  # as typed
    seed: int
    as_json: bool
    out: Path | None
    time_limit: float | None
    resume: bool | None  # None for a command that keeps no checkpoint
    compiles_quickly: bool = False

    def __post_init__(self) -> None:
        self._began = time.monotonic()
        self._read: list[str] = []
        if self.out is not None:
            _look_at(self.out)
        elif self.resume:
            raise InputError("--resume reads the checkpoint under --out: give the same --out as before")
        if not has_started():  # a program that calls `main` has its own settings
            # JAX makes a great many lasting objects. Walking them takes a tenth of a short job, much of it at exit.
            gc.set_threshold(100_000)
            atexit.register(gc.freeze)
            # After each product, NumPy's threads would spin for 2^26 cycles, on the cores that simulate.
            os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
            if self.compiles_quickly:
                prefer_quick_compiling()
            configure(cache=compilation_cache())
        if self.out is not None and self.resume is not None:
            from ..engine.journal import Journal

            Journal.active = Journal(self.out / "checkpoint", fingerprint(self.arguments), resume=self.resume)

    def reading(self) -> AbstractContextManager[None]:
        """While files are read in this block, start the devices and compile what does not depend on the files."""
        from ..algorithms.keys import as_key

        return meanwhile(partial(as_key, self.seed))

    def time_left(self) -> float | None:
        return None if self.time_limit is None else max(self.time_limit - (time.monotonic() - self._began), 0.0)

    def say_what_was_read(self, lines: Sequence[str]) -> None:
        """Show these lines now, before any search, and again at the top of the report."""
        self._read += lines
        for line in lines:
            print(printable(line), file=sys.stderr)

    def deliver(self, report: "Report") -> None:
        """Write the files and print the report."""
        from ..algorithms.leader import is_leader
        from ..engine.journal import Journal
        from ..report.files import write_files
        from ..report.terminal import print_report

        report = replace(report, read=self._read)
        journal, written = Journal.active, []
        is_unfinished = report.data.get("status") == "stopped"
        if journal is not None:
            if is_unfinished:
                journal.save()
            report = replace(report, warnings=[*report.warnings, *journal.warnings])
        if is_leader():
            if self.out is not None:
                try:
                    written = write_files(report, self.out)
                except OSError as error:
                    failure = f"Nothing was saved in {self.out} ({error.strerror or error}): its files are older."
                    report = replace(report, warnings=[*report.warnings, failure])
                    _warn(failure)
            if self.as_json:
                print(json.dumps(report.as_json()))
            else:
                print_report(report)
            if written:
                print(f"Wrote {', '.join(written)} in {self.out}", file=sys.stderr)
        if journal is not None and written and not is_unfinished:
            journal.discard()


def _look_at(out: Path) -> None:
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"--out {out}: {nearest} is not a folder that can be written to: choose another")
    if not os.access(nearest, os.W_OK):
        _warn(f"{nearest} cannot be written to, so the answer will only be printed: choose another --out")


def _warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)
