"""Multi-skill staffing and scheduling, beside the published results: `python -m benchmarks.scheduling [part ...]`."""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import jaxsim
from jaxsim.planning.scheduling import schedule
from jaxsim.problems.multi_skill import scheduling_problem

from .harness import DATA, best_time, print_table, run_command

BEST_PUBLISHED = {f"three-skill-{case}": cost for case, cost in enumerate([34.6, 36.8, 36.7, 43.8, 42.0], 1)}

LOG_SETTINGS = """
calls = "{folder}/*.csv.gz"
ignore = ["30178"]  # three calls in the week, and none was answered
close = "20:00"
shift_lengths = ["4h", "8h"]
"""


def percent(mean, half_width):
    return f"{mean:.2%} ± {half_width:.2%}"


def solved(names, goals):
    rows = []
    for name, goal in zip(names, goals, strict=True):
        run = run_command("solve", name)
        level = percent(**run.data["outputs"]["service_level"])
        agents = run.data["agents_per_group"]
        cells = f"{run.data['objective']:.2f}", level, agents if len(agents) < 10 else sum(agents)
        rows.append([name, *cells, run.seconds, run.peak_gb, goal])
    print_table(
        "jaxsim solve, compiling included", ["Problem", "Cost", "Service", "Agents", "Seconds", "GB", "Goal"], rows
    )


def three_skill():
    solved(BEST_PUBLISHED, [f"{cost} at 79.5% in 120 s" for cost in BEST_PUBLISHED.values()])


def small():
    solved(["multi-skill-small"], ["feasible in 120 s"])


def large():
    solved(["multi-skill-large"], ["feasible in 900 s and 4 GB"])


def methods(names=("multi-skill-small", "multi-skill-large")):
    """The thesis's method is restarted with new seeds until it has had the default's processor time."""
    rows = []

    def run(problem, method, seed=0):
        started = time.process_time()
        return schedule(problem, seed, method=method), time.process_time() - started

    def add(name, label, result, seconds):
        level = result.performance["service_level"]
        rows.append([name, label, f"{result.objective:.2f}", percent(level.mean, level.half_width), seconds])

    for name in names:
        problem = scheduling_problem(name)
        default, budget = run(problem, "cutting-planes")
        add(name, "cutting-planes", default, budget)
        add(name, "local-search", *run(problem, "local-search"))
        trials = []
        while (spent := sum(seconds for _, seconds in trials)) < budget:
            trials.append(run(problem, "pseudo-gradient", len(trials)))
        best = min((result for result, _ in trials), key=lambda result: (not result.meets_target, result.objective))
        add(name, f"pseudo-gradient, best of {len(trials)}", best, spent)
    print_table("The methods", ["Problem", "Method", "Cost", "Service", "Processor seconds"], rows)


def budget():
    """The best service that the published cost of case 4 can buy, by climbing from a balanced plan of each size."""
    problem, rows = scheduling_problem("three-skill-4"), []
    centre, limit = problem.centre, BEST_PUBLISHED["three-skill-4"]
    sample = jaxsim.SampleAverage(centre, 0, 4)
    swaps = [more - fewer for more, fewer in itertools.product(np.eye(6, dtype=int), repeat=2)]
    steps = np.unique([first + second for first, second in itertools.product(swaps, repeat=2)], axis=0)

    def levels(plans, runs, first=0):
        return sample.estimate(centre.roster(plans), runs, first=first, measure=centre.performance)["service_level"]

    for agents in (41, 42, 43):
        mixed = min(round(10 * (limit - agents)), 24)
        single = agents - mixed
        plan, seen = np.array([single - single // 3, single // 3, 0, mixed - mixed // 2, mixed // 2, 0])[:, None], []
        while plan.tolist() not in seen:
            seen.append(plan.tolist())
            plans = plan + steps[..., None]
            plans = plans[(plans.min((1, 2)) >= 0) & (problem.cost_of(plans) <= limit)]
            for runs, kept in ((4, 8), (32, 1)):
                plans = plans[np.argsort(-levels(plans, runs).mean)[:kept]]
            plan = plans[0]
        level = levels(plan[None], 600, first=32)[0]
        rows.append([agents, plan.ravel().tolist(), problem.cost_of(plan), percent(level.mean, level.half_width)])
    print_table(f"Case 4 at a cost of at most {limit}", ["Agents", "Best plan", "Cost", "Service"], rows)


def day():
    from .races.multi_skill import races

    (race,) = races()
    model, plan = race.build(1, 1)
    ours = best_time(lambda: jaxsim.simulate(model, plan, 0, race.replications))
    level = ours.result["in_time"].sum((1, 2)) / ours.result["calls"].sum((1, 2))
    results = {"jaxsim": (ours.seconds / race.replications, level)}
    for name, peer in race.peers.items():
        timing = best_time(lambda peer=peer: peer.run(peer.replications, 0))
        results[name] = timing.seconds / peer.replications, timing.result
    goals = {"jaxsim": "3 ms", "Numba": "0.5", "Python": "100"}
    rows = []
    for name, (seconds, levels) in results.items():
        level = jaxsim.estimate(levels)
        rows.append(
            [name, 1000 * seconds, seconds / results["jaxsim"][0], percent(level.mean, level.half_width), goals[name]]
        )
    print_table("A large day, draws included", ["Simulator", "ms a day", "Time over ours", "Service", "Goal"], rows)


def log():
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "centre.toml")
        settings.write_text(LOG_SETTINGS.format(folder=(DATA / "calls/multi-skill-log").as_posix()))
        run = run_command("schedule", settings)
    data = run.data
    row = [len(data["types"]), len(data["groups"]), sum(group["agents"] for group in data["groups"]), data["cost"]]
    row += [
        percent(**data["daily_service_level"]),
        f"{min(p['service_level'] for p in data['periods']):.1%}",
        run.seconds,
    ]
    print_table("The real log", ["Types", "Groups", "Agents", "Cost", "Service", "Worst period", "Seconds"], [row])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (three_skill, small, large, day, log, methods, budget)}
    for name in sys.argv[1:] or parts:
        parts[name.replace("-", "_")]()
