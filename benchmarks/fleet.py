"""The least-resource search and the bus service of Vazquez-Abad and Fenn (2016).

python -m benchmarks.fleet [table] [seeds] [grid] [ghost] [commands]
"""

import dataclasses
import itertools
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxsim
from jaxsim.algorithms.search.resource.runs import Request
from jaxsim.algorithms.search.resource.search import least_resource_trials
from jaxsim.engine.long_run import LongRun
from jaxsim.models.bus import BusLoop, GhostBusLoop
from jaxsim.models.fleet_toy import FleetToy
from jaxsim.planning.fleet import measure_service
from jaxsim.problems.fleet import AIRPORT, AIRPORT_TARGET, TOY_CONTROLS, TOY_LIMIT, TOY_RESOURCES

from .harness import best_time, print_table, run_command, run_parts

TRIALS, SEEDS, ANSWER = 4000, 100, 76
_TOY = FleetToy(samples=64)
_BATCHES_AT_ONCE, _TRIALS_AT_ONCE = 4096, 500
_PUBLISHED = {  # mean squared error, probability of correct selection
    ("golden", "bayesian"): (2.092, 0.270),
    ("pathwise", "bayesian"): (1.855, 0.298),
    ("golden", "bisection"): (5.005, 0.031),
    ("pathwise", "bisection"): (9.886, 0.194),
}


@partial(jax.jit, static_argnums=0)
@partial(jax.vmap, in_axes=(None, 0, 0, 0, 0))
def _toy_batches(with_slope: bool, resource: Any, control: Any, seed: Any, batch: Any) -> Any:
    draws = _TOY.sample(jax.random.fold_in(jax.random.key(seed), batch))

    def risk(control: Any) -> Any:
        return _TOY.run((resource, control), draws)["risk"]

    return jax.jvp(risk, (control,), (jax.numpy.ones_like(control),)) if with_slope else (risk(control),)


def _simulate_toy(with_slope: bool, requests: Sequence[Request]) -> list[tuple[Any, ...]]:
    resources, controls, counts, seeds, _ = zip(*requests, strict=True)
    ends = np.cumsum(counts)
    owner = np.repeat(np.arange(len(requests)), counts)
    columns = np.int32(resources)[owner], np.float32(controls)[owner], np.int32(seeds)[owner]
    columns += (np.int32(np.arange(ends[-1]) - (ends - counts)[owner]),)
    blocks = np.minimum(np.arange(ends[-1] + -ends[-1] % _BATCHES_AT_ONCE), ends[-1] - 1).reshape(-1, _BATCHES_AT_ONCE)
    pieces = [_toy_batches(with_slope, *(column[rows] for column in columns)) for rows in blocks]
    risks, *slopes = (np.concatenate(part)[: ends[-1]].tolist() for part in zip(*pieces, strict=True))
    spans = itertools.starmap(slice, itertools.pairwise([0, *ends.tolist()]))
    return [(risks[span], None, slopes[0][span]) if slopes else (risks[span], None) for span in spans]


def table() -> None:
    """Table 1: the paper's methods as they stand, on independent draws and without the confirming stage."""
    rows, started = [], time.perf_counter()
    for (inner, outer), published in _PUBLISHED.items():
        began, answers, samples = time.perf_counter(), [], []
        for key in range(TRIALS // _TRIALS_AT_ONCE):
            results = least_resource_trials(
                partial(_simulate_toy, inner == "pathwise"),
                *(TOY_LIMIT, TOY_RESOURCES, TOY_CONTROLS, _TRIALS_AT_ONCE),
                key=key,
                inner=inner,
                outer=outer,
                largest=True,
                confirm=False,
                common_numbers=False,
                max_batches=64,
                indifference=0.02,
                tolerance=0.05,
            )
            answers += [result.resource for result in results]
            samples += [result.replications * _TOY.samples for result in results]
        error = np.array(answers) - ANSWER
        ours = np.mean(error**2), np.mean(error == 0), round(np.mean(samples)), time.perf_counter() - began
        rows.append([f"{inner}, {outer}", ours[0], published[0], ours[1], published[1], *ours[2:]])
    title = f"{TRIALS:,} trials of each in {time.perf_counter() - started:.0f} s (target 120 s)"
    print_table(title, ["Method", "MSE", "Paper", "P(correct)", "Paper", "Samples a trial", "Seconds"], rows)


def seeds() -> None:
    problem = jaxsim.problems.load("fleet-toy")
    results = [problem.solve(key=seed).result for seed in range(SEEDS)]
    row = [
        sum(result.resource == ANSWER for result in results),
        f"{0.95 * SEEDS:g}",
        np.mean([result.confidence for result in results]),
        max(abs(result.control - 0.349) for result in results),
        round(np.mean([result.replications for result in results]) * 2 * FleetToy().samples),
    ]
    headings = ["Found 76", "Target", "Mean confidence", "Largest error in u", "Samples a seed"]
    print_table(f"fleet-toy by the default method, {SEEDS} seeds", headings, [row])


def grid() -> None:
    model, rows = BusLoop(AIRPORT), []
    for buses in range(1, 8):
        headways = np.arange(240, 901, 15)
        levels = [measure_service(model, buses, headway, 1, 8, 8).service_level for headway in headways]
        best = int(np.argmax([level.mean for level in levels]))
        level = measure_service(model, buses, headways[best], 2).service_level
        enough = "yes" if level.mean >= AIRPORT_TARGET else "no"
        rows.append([buses, int(headways[best]), f"{level.mean:.2%} ± {level.half_width:.2%}", enough])
    print_table("airport-bus on a grid of headways", ["Buses", "Best headway (s)", "Within 10 min", "Enough"], rows)
    problem, rows = jaxsim.problems.load("airport-bus"), []
    for method in problem.methods:
        buses, headways = np.array([problem.solve(method, key=seed).result.solution for seed in range(3)]).T
        rows.append([method, ", ".join(f"{count:g}" for count in buses), ", ".join(f"{u:.0f}" for u in headways)])
    print_table("airport-bus by search, seeds 0 to 2", ["Method", "Buses", "Headway (s)"], rows)


def ghost() -> None:
    instant = dataclasses.replace(AIRPORT, boarding_time=0, alighting_time=0)
    cases = {
        "Instant boarding, a tenth of the demand": dataclasses.replace(
            instant, arrival_rates=instant.arrival_rates / 10
        ),
        "Instant boarding": instant,
        "As it is: 40 places": AIRPORT,
        **{f"{places} places": dataclasses.replace(AIRPORT, capacity=places) for places in (26, 23, 22)},
    }
    rows = []
    for name, route in cases.items():
        models = BusLoop(route), GhostBusLoop(route)
        runs = [best_time(lambda model=model: LongRun(model, 0, 32).advance((5, 504.0), 36), 1) for model in models]
        shares = [run.result["late_share"][:, 4:] for run in runs]
        late = [jaxsim.estimate(share.mean(1)) for share in shares]
        full = runs[0].result["full"][:, 4:].mean((0, 1)).max() / models[0].trips
        saved = float(shares[0].var() / shares[1].var()), runs[0].seconds / runs[1].seconds
        rows.append([name, f"{full:.1%}", *(f"{one.mean:.2%} ± {one.half_width:.2%}" for one in late), *saved])
    headings = ["Route", "Full at the worst stop", "Late, passengers", "Late, ghost", "Variance ratio", "Time ratio"]
    print_table("The two forms of airport-bus at 5 buses, 504 s apart", headings, rows)


def commands() -> None:
    route = Path(__file__).parents[1] / "examples" / "data" / "route.toml"
    cases = {("solve", "fleet-toy"): "20", ("solve", "airport-bus"): "-", ("fleet", route): "-"}
    rows = [
        [f"{command} {Path(name).name}", run_command(command, name).seconds, to]
        for (command, name), to in cases.items()
    ]
    print_table("Whole commands, compiling included", ["Command", "Seconds", "Target"], rows)


if __name__ == "__main__":
    run_parts(table, seeds, grid, ghost, commands)
