"""Whole jobs, today against the first release: `python -m benchmarks.against_release [JOB ...] [--now-only]`.

Each runs as a process of its own with the compile cache off, in turn from the release and from this checkout. A short
job is repeated, and its median taken. `--now-only` leaves the release out. It needs git, and the first two jobs need
the public data in `JAXSIM_DATA`.
"""

import compileall
import io
import json
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from .harness import DATA, ENVIRONMENT, print_table

RELEASE = "2650405"
ROOT = Path(__file__).resolve().parents[1]
_NEW_YORK = DATA / "bikes" / "new-york-2017"
_TRIPS = [*sorted(_NEW_YORK.glob("trips-*.csv.gz")), "--stations", _NEW_YORK / "station_information.json"]

_SHORT_S, _ROUNDS = 30, 5
_VERDICTS = {True: "met", False: "missed", None: "-"}

# Each job's command, and the key of its result that must not get worse.
JOBS = {
    "real-day": (["staff", DATA / "calls" / "month-15min.csv", "--day", "2022-12-05", "--target", "80/30"], "cost"),
    "new-york": (["bikes", *_TRIPS, "--bikes", 8000, "--move-docks"], "after"),
    "multi-skill-large": (["solve", "multi-skill-large"], "objective"),
    "example-day": (["staff", ROOT / "examples" / "data" / "generated-calls.csv"], "cost"),
}


def unpack_release(folder: Path) -> None:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for checkout in (folder, ROOT):  # as installing does, so that neither side is timed on it
        compileall.compile_dir(checkout / "jaxsim", quiet=1)
        compileall.compile_dir(checkout / "jaxsim" / "algorithms", quiet=1)


def run_job(name: str, checkout: Path) -> tuple[float, float, str]:
    """The seconds that it took, its result, and whether it met its target."""
    arguments, key = JOBS[name]
    settings = {"PYTHONPATH": str(checkout), "JAXSIM_CACHE": "off", "JAX_ENABLE_COMPILATION_CACHE": "false"}
    command = [sys.executable, "-m", "jaxsim", *map(str, arguments), "--json"]
    began = time.perf_counter()
    run = subprocess.run(command, cwd=checkout, env=ENVIRONMENT | settings, capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if run.returncode not in (0, 3):
        raise SystemExit(f"{name} failed in {checkout}:\n{run.stderr}")
    data = json.loads(run.stdout)
    result = data[key]["mean"] if isinstance(data[key], dict) else data[key]
    print(f"{name} in {checkout}: {seconds:.1f} s, {key} {result:,.1f}", file=sys.stderr, flush=True)
    return seconds, float(result), _VERDICTS[data.get("meets_target", data.get("feasible"))]


def in_turn(name: str, *checkouts: Path) -> list[tuple[float, float, str]]:
    """The median run from each checkout."""
    rounds = [[run_job(name, checkout) for checkout in checkouts]]
    if sum(seconds for seconds, *_ in rounds[0]) < _SHORT_S:
        rounds += [[run_job(name, checkout) for checkout in checkouts] for _ in range(_ROUNDS - 1)]
    return [sorted(runs)[len(runs) // 2] for runs in zip(*rounds, strict=True)]


def main(arguments: list[str]) -> None:
    names = [word for word in arguments if word != "--now-only"] or list(JOBS)
    if unknown := set(names) - set(JOBS):
        raise SystemExit(f"there is no job {min(unknown)!r}: choose from {', '.join(JOBS)}")
    if "--now-only" in arguments:
        rows = [[name, *in_turn(name, ROOT)[0]] for name in names]
        print_table("Whole jobs", ["job", "seconds", "result", "service target"], rows)
        return
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder))
        for name in names:
            (slow, before, was_met), (quick, after, is_met) = in_turn(name, Path(folder), ROOT)
            quality = f"{before:,.1f}", f"{after:,.1f} ({after / before - 1:+.2%})", f"{was_met}, {is_met}"
            rows.append([name, slow, quick, slow / quick, *quality])
    headings = ["job", "release (s)", "now (s)", "times as fast", "release's result", "result now", "service target"]
    print_table("Whole jobs against the first release", headings, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
