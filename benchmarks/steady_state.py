"""Warm-up rules on the four examples of Luo (2013, chapter 5).

python -m benchmarks.steady_state [tables] [rules] [coverage] [heavy] [precision]
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxsim
from jaxsim.algorithms.statistics.precision import replicate_until, run_until
from jaxsim.algorithms.statistics.truncation import RULES, steady_state
from jaxsim.algorithms.statistics.warmup import crossings_rule, ks_rule, running_mean_rule
from jaxsim.engine.long_run import LongRun
from jaxsim.models.base_stock import BaseStock
from jaxsim.models.closed_network import ClosedNetwork
from jaxsim.models.mm1 import MM1Queue

from .harness import print_table, run_parts

REPETITIONS = 1000
_VALUES_AT_ONCE = 5_000_000


class Example(NamedTuple):
    name: str
    build: Any  # length -> model
    decision: float
    output: str
    truth: float
    runs: int  # this and the next four are the paper's settings
    length: int
    batches: int
    window: int
    crossings: int
    published: dict[str, tuple[float, Any]]  # rule -> mean squared error (of the first station), mean cut
    long_runs: tuple[tuple[int, int], ...]  # (runs, length) at which coverage is stated


EXAMPLES = [
    Example(
        *("M/M/1, load 0.8", partial(MM1Queue, 0.8, record=True), 1.0, "wait", 4.0, 50, 2000, 10, 30, 25),
        {"none": (0.0163, 0), "r4": (0.0131, 152), "r5": (0.0150, 258), "ks": (0.0120, 96)},
        ((10, 10_000), (1, 100_000)),
    ),
    Example(
        *("M/M/1, load 0.96", partial(MM1Queue, 0.96, record=True), 1.0, "wait", 24.0, 50, 4000, 10, 10, 10),
        {"none": (12.7368, 0), "r4": (7.8944, 311), "r5": (8.9206, 199), "ks": (9.5204, 2217)},
        ((10, 100_000), (1, 1_000_000)),
    ),
    Example(
        *("Closed network", partial(ClosedNetwork, 45, 3), 1.0, "customers", 15.0, 50, 1500, 10, 50, 10),
        {"none": (31.74, 0), "r4": (11.71, "-"), "r5": (25.23, "-"), "ks": (6.63, "-")},
        ((10, 10_000), (1, 100_000)),
    ),
    Example(
        *("Base stock", lambda length: BaseStock(periods=length), 22.0, "cost", -137.5, 20, 100, 5, 30, 25),
        {"none": (6.3668, 0), "r4": (1.5707, "-"), "r5": (3.6183, "-"), "ks": (0.9087, "-")},
        ((20, 1000), (1, 10_000)),
    ),
]


def repetitions(example: Example, runs: int, length: int) -> Iterator[np.ndarray]:
    """Each repetition's series, with the axes (replication, observation, output)."""
    model = example.build(length)
    together = next(count for count in (200, 100, 50, 20, 10, 4) if count * runs * length <= _VALUES_AT_ONCE)
    for first in range(0, REPETITIONS, together):
        outputs = jaxsim.simulate(model, example.decision, length, together * runs, first=first * runs)
        yield from np.asarray(outputs[example.output]).reshape(together, runs, length, -1)


def tables() -> None:
    """Tables 5.1 to 5.4: each rule's own cut at the paper's settings, or the second half if it finds none."""
    for example in EXAMPLES:
        compared = {
            "none": lambda _: 0,
            "r4": partial(running_mean_rule, window=example.window),
            "r5": partial(crossings_rule, crossings=example.crossings),
            "ks": partial(ks_rule, batches=example.batches),
            "r4, default window": RULES["r4"],
            "mser": RULES["mser"],
        }
        measured: dict[str, list[Any]] = {name: [] for name in compared}
        flagged = 0
        for runs in repetitions(example, example.runs, example.length):
            average = runs.mean(0, dtype=float)
            flagged += not steady_state(runs).settled
            for name, rule in compared.items():
                cut = example.length // 2 if (found := rule(average)) is None else found
                interval = jaxsim.estimate(runs[:, cut:, 0].mean(1))
                measured[name].append((interval.mean - example.truth, interval.half_width, cut))
        rows = []
        for name, values in measured.items():
            error, half_width, cut = np.array(values).T
            squared, covered = jaxsim.estimate(error**2), f"{np.mean(np.abs(error) <= half_width):.1%}"
            paper = example.published.get(name, ("-", "-"))
            mse = f"{squared.mean:.3g} ± {squared.half_width:.2g}"
            rows.append([name, np.abs(error).mean(), error.var(), mse, paper[0], round(cut.mean()), paper[1], covered])
        title = (
            f"{example.name}: {example.runs} runs of {example.length:,}; {flagged / REPETITIONS:.1%} called too short"
        )
        print_table(title, ["Rule", "Mean abs. error", "Variance", "MSE", "Paper", "Cut", "Paper", "Coverage"], rows)


def rules() -> None:
    """The rules as `steady_state` applies them: default settings, and no cut beyond the first half."""
    cases, errors = [], []
    for example in EXAMPLES:
        for runs, length in (example.runs, example.length), (1, example.length):
            squared = []
            for series in repetitions(example, runs, length):
                average = series.mean(0, dtype=float)
                cuts = [min(length if (cut := rule(average)) is None else cut, length // 2) for rule in RULES.values()]
                squared.append([np.mean((average[cut:].mean(0) - example.truth) ** 2) for cut in cuts])
            cases.append([example.name, runs])
            errors.append(np.mean(squared, 0))
    relative = np.array(errors) / np.min(errors, 1, keepdims=True)
    rows = [[*case, *row] for case, row in zip(cases, relative, strict=True)]
    for name, some in ("the paper's runs", relative[::2]), ("one run", relative[1::2]), ("all", relative):
        rows.append(["Geometric mean", name, *np.exp(np.log(some).mean(0))])
    print_table("Mean squared error over the best rule's", ["Example", "Runs", *RULES], rows)


def coverage() -> None:
    cases = [(example, *size) for example in EXAMPLES for size in example.long_runs]
    _print_coverage([(*case, repetitions(*case)) for case in cases])


def heavy_traffic() -> None:
    """Longer runs at load 0.96, where each observation is the mean wait of 200 customers."""

    def series(runs: int, length: int) -> Iterator[np.ndarray]:
        waits = LongRun(MM1Queue(0.96, 200), length, REPETITIONS * runs).advance(1.0, length // 200)["mean_wait"]
        yield from waits.reshape(REPETITIONS, runs, -1, 1)

    _print_coverage([(EXAMPLES[1], *size, series(*size)) for size in ((10, 500_000), (1, 5_000_000))])


def _print_coverage(cases: list[tuple[Example, int, int, Iterator[np.ndarray]]]) -> None:
    rows = []
    for example, runs, length, repeated in cases:
        found = [steady_state(series) for series in repeated]
        covered = np.mean([np.abs(one.estimate.mean - example.truth) <= one.estimate.half_width for one in found], 0)
        half_width = np.mean([one.estimate.half_width for one in found])
        flagged = np.mean([not one.settled for one in found])
        rows.append([example.name, runs, length, f"{covered.min():.1%}", "92%", half_width, f"{flagged:.1%}"])
    headings = ["Example", "Runs", "Length", "Coverage (worst output)", "Target", "Half-width", "Called too short"]
    print_table("95% intervals after the default cut", headings, rows)


def precision() -> None:
    def by_replications(seed: int) -> Any:
        rng = np.random.default_rng(seed)
        return replicate_until(lambda _, count: rng.exponential(4.0, count), relative=0.05)

    def by_one_run(seed: int) -> Any:
        run = LongRun(MM1Queue(0.8, 1000, record=True), seed)
        return run_until(lambda count: run.advance(1.0, -(-count // 1000))["wait"].ravel(), relative=0.05)

    rows = []
    for name, method in ("Exponential replications", by_replications), ("One M/M/1 run, load 0.8", by_one_run):
        results = [method(seed) for seed in range(REPETITIONS)]
        covered = np.mean([abs(result.solution - 4.0) <= result.estimate.half_width for result in results])
        rows.append([name, f"{covered:.1%}", round(np.mean([result.replications for result in results]))])
    print_table("Run until the 95% interval is within 5% of the mean", ["Output", "Coverage", "Mean size"], rows)


if __name__ == "__main__":
    run_parts(tables, rules, coverage, heavy_traffic, precision)
