"""The multi-skill staffing and scheduling problems."""

from dataclasses import replace

import numpy as np

from ..algorithms.result import Progress
from ..algorithms.statistics import Estimate
from ..planning.scheduling import SchedulingProblem, plan_schedule, score_schedule
from ..planning.scheduling.search import METHODS
from ..planning.scheduling.simulator import FINAL_BLOCKS, days_in
from . import multi_skill_instances as instances
from .problem import Problem, Solved, require_decision


def scheduling_problem(name: str) -> SchedulingProblem:
    case = name.rsplit("-", 1)[1]
    if case.isdigit():
        return SchedulingProblem(*instances.three_skill(int(case)))
    return SchedulingProblem(*(instances.small() if case == "small" else instances.large()))


def build(name: str) -> Problem:
    problem = scheduling_problem(name)
    groups, shifts = problem.cost.shape
    meaning = "agents per group" if shifts == 1 else f"agents on each of {shifts} shifts, for each of {groups} groups"

    def solver(method: str, seed: int, time_limit: float | None, progress: Progress | None) -> Solved:
        result = plan_schedule(problem, seed, method=method, time_limit=time_limit, progress=progress)
        details = {"agents_per_group": result.solution.sum(1)}
        return Solved(replace(result, solution=result.solution.ravel()), result.performance, details)

    def evaluator(decision: np.ndarray, seed: int, replications: int) -> dict[str, Estimate]:
        plan = require_decision(decision, groups * shifts, meaning).reshape(groups, shifts)
        scored = score_schedule(replace(problem, replications=replications), plan, seed)
        return {"cost": Estimate(scored.objective, 0.0, 0.0, replications), **scored.performance}

    on_shift = [""] if shifts == 1 else [f", shift {shift + 1}" for shift in range(shifts)]
    return Problem(
        name=name,
        statement="Answer 80% of all calls within 20 s at the least cost, counted in wages of a specialist.",
        variables=[f"group {group + 1}{shift}" for group in range(groups) for shift in on_shift],
        objective="cost",
        lists_by="group",
        methods=METHODS,
        solver=solver,
        evaluator=evaluator,
        replications=days_in(problem, FINAL_BLOCKS),
    )
