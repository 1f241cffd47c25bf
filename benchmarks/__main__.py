"""Every model beside its peers: `python -m benchmarks [module of races/ ...] [--no-growth] [--no-engine]`.

Prints the tables of docs/performance.md. Each model runs in a process of its own, on whatever devices JAX finds.
"""

import os
import platform
import sys
from importlib import metadata
from pathlib import Path

from . import engine
from .harness import print_table, run_python

PACKAGES = ("jax", "jaxlib", "numpy", "numba", "simpy", "ciw", "simoptlib")


def describe(devices: str) -> str:
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed.get(name, 'absent')}" for name in PACKAGES)
    processor, facts = platform.processor(), Path("/proc/cpuinfo")
    if facts.exists():
        processor = next((line.split(": ")[1] for line in facts.read_text().splitlines() if "model name" in line), "")
    return f"{processor}, {os.cpu_count()} cores; devices: {devices}; Python {platform.python_version()}, {versions}."


def main(arguments: list[str]) -> None:
    flags = [word for word in arguments if word.startswith("--")]
    modules = [word for word in arguments if word not in flags]
    modules = modules or sorted(path.stem for path in (Path(__file__).parent / "races").glob("[a-z]*.py"))
    rows = []
    for module in modules:
        print(f"Running {module}", file=sys.stderr)
        rows += run_python("-m", "benchmarks.run_race", module, *flags).data
    print(describe(rows[0]["devices"]))
    print_table(
        "Throughput, draws included",
        ["model", "million events/s", "compile (s)", "peak memory (GB)", "times as fast as"],
        [
            [
                row["name"],
                f"{row['rate'] / 1e6:,.1f} {row['unit']}",
                row["compile"],
                row["peak_gb"],
                "; ".join(f"{peer} {ratio:,.{0 if ratio > 20 else 2}f}" for peer, ratio in row["ratios"].items()),
            ]
            for row in rows
        ],
    )
    if "--no-growth" not in flags:
        print_table(
            "Growth of time and of the program's memory",
            ["model", "10 x replications", "10 x horizon", "10 x size"],
            [[row["name"], *(f"{by[0]:.1f}, {by[1]:.1f}" if by else "-" for by in row["growth"])] for row in rows],
        )
    if "--no-engine" not in flags:
        engine.main()


if __name__ == "__main__":
    main(sys.argv[1:])
