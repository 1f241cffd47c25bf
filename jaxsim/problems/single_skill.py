"""Atlason's (2004) call centres: the five-period example of 3.5 and the sixteen experiments of 5.5.3."""

from typing import Any

import numpy as np

from ..algorithms.result import Progress
from ..algorithms.statistics import Estimate
from ..models.call_centre import CallCentre
from ..planning.staffing import plan_staffing, score_staffing
from ..planning.staffing.plan import METHODS
from ..random import Exponential, PoissonArrivals
from .problem import Problem, Solved, require_decision

TARGET = 0.8


def five_period() -> tuple[CallCentre, dict[str, Any]]:
    """The centre, in minutes, and its shifts: four of two periods, and the first and last period alone."""
    knots = np.array([0, 97.5, 150])
    arrivals = PoissonArrivals(knots, 2 * (1 - np.abs(knots / 150 - 0.65)))
    cover = np.c_[np.eye(5, 4, dtype=int) + np.eye(5, 4, -1, dtype=int), np.eye(5, dtype=int)[:, [0, 4]]]
    centre = CallCentre(arrivals, Exponential(15), within=1.5, periods=np.arange(6) * 30)
    return centre, {"cover": cover, "costs": [2, 2, 2, 2, 1.5, 1.5]}


def sinusoid(experiment: int) -> tuple[CallCentre, dict[str, Any]]:
    """The centre, in minutes, and in the first eight experiments its six-hour shifts, which start on the hour."""
    quick, busy, steady, no_shifts = ((experiment - 1) >> bit & 1 for bit in range(4))
    handle_time, load, amplitude = 60 / (4, 16)[quick], (8, 32)[busy], (0.75, 0.25)[steady]
    edges = np.arange(73) * 15
    rates = load / handle_time * (1 + amplitude * np.sin(2 * np.pi * edges / edges[-1]))
    into_shift = np.arange(72)[:, None] - 4 * np.arange(13)
    shifts = {} if no_shifts else {"cover": ((into_shift >= 0) & (into_shift < 24)).astype(int)}
    return CallCentre(PoissonArrivals(edges, rates), Exponential(handle_time), within=0), shifts


def build(name: str) -> Problem:
    centre, shifts = five_period() if name == "five-period" else sinusoid(int(name.removeprefix("sinusoid-")))

    def solver(method: str, seed: int, time_limit: float | None, progress: Progress | None) -> Solved:
        plan = plan_staffing(centre, TARGET, seed, method=method, time_limit=time_limit, progress=progress, **shifts)
        return Solved(plan, plan.performance, {"staffing": plan.agents, "meets_target": plan.meets_target})

    def evaluator(decision: np.ndarray, seed: int, replications: int) -> dict[str, Estimate]:
        agents = require_decision(decision, len(centre.periods) - 1, "agents in each period")
        return score_staffing(centre, agents, TARGET, seed, replications=replications).performance

    unit, count = ("shift", shifts["cover"].shape[1]) if shifts else ("period", len(centre.periods) - 1)
    within = f"within {60 * centre.within:g} s" if centre.within else "at once"
    return Problem(
        name=name,
        statement=f"Answer {TARGET:.0%} of each period's calls {within} at the least cost. Waits are in minutes.",
        variables=[f"{unit} {number + 1}" for number in range(count)],
        objective="cost" if "costs" in shifts else "cost in agent-periods",
        methods=METHODS,
        solver=solver,
        evaluator=evaluator,
    )
