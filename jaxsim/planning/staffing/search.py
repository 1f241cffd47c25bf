"""The search for a cheap plan on a growing sample."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...algorithms.cutting_planes import CuttingPlaneResult, IntegerProblem, Limits, analytic_centre, kelley
from ...algorithms.result import Monitor
from ...engine import SampleAverage
from .differences import Reach, ample_agent_bounds, measure_reach
from .goal import Goal, Roster
from .marginal import drop_agents
from .oracle import ServiceOracle, Slopes

_NEARLY_BINDING = 1.2  # periods this close to the target, in normal quantiles, get a cut too
_ROUGH, _FINE = Limits(nodes=50, gap=2e-3), Limits(nodes=200, gap=3e-4)


class OutOfTime(Exception):
    """The time limit has come. `Search.counts` holds the best plan so far."""


class Search:
    """Keeps `counts` current after every stage, so that a stop at any moment leaves a plan."""

    def __init__(
        self,
        sample: SampleAverage,
        goal: Goal,
        roster: Roster,
        counts: np.ndarray,
        monitor: Monitor,
        estimator: Slopes | None = None,
    ) -> None:
        self.counts = counts
        self.doubt = ""
        self._sample, self._goal, self._roster, self._monitor = sample, goal, roster, monitor
        self._estimator = estimator
        self._problem = roster.problem
        self._reach = Reach(0, 0)
        self._slopes: np.ndarray | None = None

    def prepare(self, agents: np.ndarray, handle_time: np.ndarray) -> None:
        """Measure how far staffing reaches, and bound it from below, near the unrostered plan `agents`."""
        few = self._share(64)
        self._note("measuring how far an agent's effect reaches")
        self._reach = measure_reach(self._sample, agents, handle_time, 2 * few)
        self._note("finding lower bounds")
        least = ample_agent_bounds(self._sample, agents, self._goal.period_target, self._reach, few)
        self._problem = self._problem.bounded(lower=self._roster.point_for(least))

    def by_kelley(self) -> None:
        """Cuts on a sixteenth of the sample with long moves, then a quarter and all of it with short ones."""
        if not self._goal.over_day or self._problem.cover is not None:
            long_moves = np.ceil(0.3 * np.sqrt(self._point)) + self._short_move
            self._kelley("rough cuts", self._oracle(16, 32), long_moves, 6, _ROUGH)
            self._kelley("closer cuts", self._oracle(4, 16), self._short_move, 3, _ROUGH)
        if self._goal.over_day:
            self._descend(self._oracle(4, 32))
            self._descend(self._oracle(1, 16))
            return
        oracle = self._oracle(1, 8)
        self._slopes = oracle.jacobian(self._point)
        self._kelley("final cuts", oracle, self._short_move, 6, _FINE, keep_slopes=True)
        self.repair(oracle)
        fewer = self._problem.bounded(upper=self._point) if self._problem.cover is None else self._problem
        self._kelley("polishing", oracle, self._short_move, 4, _FINE, keep_slopes=True, problem=fewer)

    def by_analytic_centre(self) -> None:
        """The centre method on an eighth of the sample, from a feasible start, then a repair on all of it."""
        oracle = self._oracle(8, 32)
        self.repair(oracle)
        problem = self._problem.bounded(upper=self._point + 2 + np.ceil(np.sqrt(self._point)))
        options = {"gap": 2e-3, "max_iterations": 40, "limits": _ROUGH}
        self._run("centre cuts", analytic_centre, problem, oracle, oracle.jacobian, **options)
        self._slopes = None
        self.repair(self._oracle(1, 16))

    def _descend(self, oracle: ServiceOracle) -> None:
        """A total of S-curves is far from concave, and cuts on it give jagged, dear plans."""
        self.repair(oracle)
        for cheaper in drop_agents(oracle, self._problem, self.counts):
            self.counts = cheaper
            self._note("dropping the least useful agents")

    def repair(self, oracle: ServiceOracle) -> None:
        """Add agents, never taking any away, until the oracle's constraints hold."""
        for keep_slopes in (True, False):
            upward = self._problem.bounded(lower=self._point if self._problem.cover is None else 0)
            moves = self._short_move if keep_slopes else 1 + np.ceil(np.sqrt(self._point))
            if self._kelley("repairing", oracle, moves, 30, _FINE, keep_slopes, upward, until_feasible=True).feasible:
                return

    def repair_on(self, first: int) -> None:
        """Repair on the draws, from replication `first`, on which a check found the plan short."""
        self.repair(replace(self._oracle(1, 8), first=first, errors=max(self._goal.search_errors - 2, -1.0)))

    @property
    def _point(self) -> np.ndarray:
        return self._problem.point(self.counts)

    @property
    def _short_move(self) -> int:
        return 1 if self._problem.cover is None else math.ceil(2 / self._roster.presence)

    def _share(self, fraction: int) -> int:
        return max(self._sample.replications // fraction, min(self._sample.replications, 100))

    def _oracle(self, fraction: int, slope_fraction: int) -> ServiceOracle:
        # The margin is that of the whole sample, whose errors are smaller.
        errors = self._goal.search_errors * math.sqrt(self._share(fraction) / self._sample.replications)
        sizes = self._share(fraction), self._share(slope_fraction)
        return ServiceOracle(self._sample, self._goal, self._roster, self._reach, *sizes, errors, 0, self._estimator)

    def _kelley(
        self,
        stage: str,
        oracle: ServiceOracle,
        move_limit: Any,
        rounds: int,
        limits: Limits,
        keep_slopes: bool = False,
        problem: IntegerProblem | None = None,
        until_feasible: bool = False,
    ) -> CuttingPlaneResult:
        def jacobian(point: np.ndarray) -> np.ndarray:
            if self._slopes is None or not keep_slopes:
                self._slopes = oracle.jacobian(point)
            return self._slopes

        if until_feasible and oracle.is_met(self._point):
            rounds = 1
        options = {"move_limit": move_limit, "cut_below": _NEARLY_BINDING, "max_iterations": rounds, "limits": limits}
        return self._run(stage, kelley, problem or self._problem, oracle, jacobian, **options)

    def _run(
        self,
        stage: str,
        method: Callable[..., CuttingPlaneResult],
        problem: IntegerProblem,
        oracle: ServiceOracle,
        jacobian: Callable[[np.ndarray], np.ndarray],
        **options: Any,
    ) -> CuttingPlaneResult:
        self._require_time()
        result = method(
            problem,
            oracle.values,
            jacobian,
            start=self.counts,
            total=oracle.total,
            noise=oracle.noise,
            time_limit=self._monitor.remaining,
            progress=lambda step: self._monitor.record(step.objective, self._sample.spent, f"{stage}: {step.note}"),
            **options,
        )
        if result.solution is not None:
            self.counts = result.solution
        if result.message and not self.doubt:
            self.doubt = (
                f"In the {stage}, {result.message} (periods count from 0). The plan is checked all the same, "
                "but a cheaper one may exist."
            )
        if result.interrupted:
            raise KeyboardInterrupt
        self._require_time()
        return result

    def _note(self, doing: str) -> None:
        self._require_time()
        self._monitor.record(self._problem.cost @ self.counts, self._sample.spent, doing)

    def _require_time(self) -> None:
        if self._monitor.expired:
            raise OutOfTime
