"""A generated city of 60 stations and 3,000 trips a day, whose fleet is 40% of its docks."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..algorithms.result import Progress
from ..algorithms.statistics import Estimate
from ..engine.sample_average import SampleAverage
from ..errors import InputError
from ..models.bikes import Allocation, generate_city
from ..planning.bikes import plan_bikes
from ..planning.bikes.plan import summarise_day
from .problem import Problem, Solved, require_decision

_METHODS = ("pseudo-gradient", "heuristic-4", "heuristic-5", "markov", "fluid", "proportional")
_OUTPUTS = ("unhappy", "no_bike", "no_dock", "abandoned", "trips")


def build(name: str) -> Problem:
    city = generate_city()

    def solver(method: str, seed: int, time_limit: float | None, progress: Progress | None) -> Solved:
        start, search = ("markov", method) if method in _METHODS[:3] else (method, "none")
        plan = plan_bikes(
            city.model, city.docks, key=seed, start=start, method=search, time_limit=time_limit, progress=progress
        )
        result = dataclasses.replace(plan, solution=plan.solution.bikes)
        details = {"docks": city.docks, "before": plan.before["unhappy"]}
        return Solved(result, {output: plan.after[output] for output in _OUTPUTS}, details)

    def evaluator(decision: np.ndarray, seed: int, replications: int) -> Mapping[str, Estimate]:
        bikes = require_decision(decision, len(city.docks), "bikes at each station")
        for station in np.flatnonzero(bikes > city.docks):
            raise InputError(f"station {station + 1} has {city.docks[station]} docks: give it at most that many bikes")
        sample = SampleAverage(city.model, seed, replications, group=1, cache_bytes=0)
        outputs = sample.estimate(Allocation(bikes[None], city.docks[None]), measure=summarise_day)
        return {output: outputs[output][0] for output in _OUTPUTS}

    return Problem(
        name=name,
        statement="Place bikes in 40% of the docks of a generated city, so that the fewest riders find a station "
        "empty or full. Outputs are counts for one day.",
        variables=[f"station {number + 1}" for number in range(len(city.docks))],
        objective="number of unhappy riders a day",
        methods=_METHODS,
        solver=solver,
        evaluator=evaluator,
        replications=1000,
    )
