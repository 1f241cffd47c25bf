"""Cutting planes in the staffing by group and period, after Cezik and L'Ecuyer (2008) and Avramidis et al. (2010).

The calls answered in time in each period are bounded by planes in that period's staffing alone,

    answered[p] <= measured[p] + sum over groups of slope[g, p] * (staffing[g, p] - measured staffing[g, p]),

so one set of finite differences gives a cut for every period. A type's target takes one cut across the day. Service is
not concave, so the master stays within a box about the best plan, and drops a cut that a later plan contradicts.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...algorithms.apportion import apportion
from ...algorithms.cutting_planes.master import Limits, Master
from .limits import covering, within_limits
from .merit import Merit
from .problem import SchedulingProblem
from .response import Response, measure_response
from .simulator import Measured, Simulator

_MOST_ROUNDS = 20
# How many rounds in a row may fail, and the share of the cost that a round must gain.
_HASTY, _PATIENT = (3, 0.01), (5, 0.0)
_NEARBY = 0.05  # plans whose merits differ by less than this share of the cost respond to agents alike
_BLOCKS = 16
_BOX = 0.2  # as a share of the staffing, and at least one agent
_MOST_INTEGERS = 40  # beyond this, rounding the relaxation is far quicker, and local search makes up the loss
_CONTRADICTION = 0.02  # as a share of the calls


def cut(simulator: Simulator, best: Measured, rng: np.random.Generator) -> Iterator[Measured]:
    """Yields the best plan after each round, until several in a row have gained little."""
    problem, failures = simulator.problem, 0
    response = measure_response(simulator, best, rng)
    merit = Merit.at_price(problem, response.price)
    master = _Master(problem)
    most_failures, least_gain = _HASTY if problem.allows_haste else _PATIENT
    for _ in range(_MOST_ROUNDS):
        master.add_cuts(response)
        plan = master.solve(best.plan)
        if plan is None:
            return
        (trial,) = simulator.measure([plan], _BLOCKS)
        gain, cost = merit.of(best) - merit.of(trial), problem.cost_of(best.plan)
        failures = 0 if gain > least_gain * cost else failures + 1
        if gain > 0:
            best = trial
        yield best
        if failures == most_failures:
            return
        response = measure_response(simulator, trial, rng, response if abs(gain) < _NEARBY * cost else None)


class _Master:
    """Columns are the staffing by (group, period), and the share of each period's calls that is missed."""

    def __init__(self, problem: SchedulingProblem) -> None:
        self._problem = problem
        calls = problem.centre.calls
        self._master = Master(covering(problem))
        missed = self._master.add_columns(np.zeros(calls.shape[1]), np.inf)
        self._columns = np.concatenate([np.arange(len(problem.cost) * calls.shape[1], dtype=np.int32), missed])
        self._master.add_rows(sparse.eye_array(len(missed)), 0, 1 - problem.period_targets, missed)
        self._master.add_rows(calls.sum(0)[None] / calls.sum(), 0, 1 - problem.target, missed)
        self._cuts: list[tuple[np.ndarray, sparse.csr_array, np.ndarray]] = []

    def add_cuts(self, response: Response) -> None:
        """Each row says that a linear forecast of the share missed is at most its column, or its type's allowance."""
        problem, slopes, misses = self._problem, response.slopes, response.at.misses
        by_period, by_type = (np.maximum(problem.centre.calls.sum(axis), 1e-9) for axis in (0, 1))
        typed = problem.type_targets > 0
        period_rows = sparse.hstack([sparse.diags_array(row / by_period) for row in slopes.sum(1).clip(0)])
        type_rows = (slopes / by_type[:, None]).swapaxes(0, 1)[typed].reshape(typed.sum(), period_rows.shape[1])
        matrix = sparse.block_array([[period_rows, sparse.eye_array(len(by_period))], [type_rows, None]], format="csr")
        missed = misses.sum(0) / by_period
        excess = np.concatenate([missed, (misses.sum(1) / by_type - 1 + problem.type_targets)[typed]])
        staffing = problem.staffing(response.at.plan).ravel()
        for rows, old_matrix, old_sides in self._cuts:
            forecast = old_sides - old_matrix[:, : len(staffing)] @ staffing
            self._master.set_rows(rows[forecast > excess + _CONTRADICTION])
        sides = excess + matrix[:, : len(staffing)] @ staffing
        self._cuts.append((self._master.add_rows(matrix, sides, np.inf, self._columns), matrix, sides))

    def solve(self, centre: np.ndarray) -> np.ndarray | None:
        staffing = self._problem.staffing(centre).ravel()
        reach = np.ceil(np.maximum(_BOX * staffing, 1))
        lower, upper = self._master.problem.lower.copy(), self._master.problem.upper.copy()
        lower[: len(staffing)], upper[: len(staffing)] = np.maximum(staffing - reach, 0), staffing + reach
        self._master.set_bounds(lower, upper)
        relaxed = centre.size > _MOST_INTEGERS
        counts = self._master.solve(Limits(nodes=200), relaxed=relaxed).counts
        if counts is None:
            return None
        return within_limits(self._problem, apportion(counts.clip(0), round(counts.sum())).reshape(centre.shape))
