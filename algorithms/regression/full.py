"""The whole program, with a row for every pair of points, and its dual. They are references for small data."""

import numpy as np
from scipy import sparse

from ..result import Monitor
from .observations import Observations, Solution
from .program import Program, loss_program, read_solution, support_rows
from .solvers import by_clarabel, by_highs


def full_primal(data: Observations, tolerance: float, monitor: Monitor) -> Solution:
    """Every point's plane lies below every other point (Luo 2013, equations 4.3 and 4.13)."""
    program = _full_program(data)
    variables, multipliers = (by_clarabel if data.squared else by_highs)(program, 0, monitor.remaining)
    return read_solution(data, variables, program.bound(variables, multipliers))


def full_dual(data: Observations, tolerance: float, monitor: Monitor) -> Solution:
    """One variable for each pair (equation 4.4). The fit is the multipliers of its equations."""
    primal = _full_program(data)
    pairs, size = primal.rows.shape
    curved = np.flatnonzero(primal.curvature)  # the dual of a quadratic program keeps these variables
    equations = sparse.hstack([-primal.rows.T, sparse.diags_array(primal.curvature).tocsc()[:, curved]])
    dual = Program(
        curvature=np.concatenate([np.zeros(pairs), primal.curvature[curved]]),
        cost=np.concatenate([-primal.floor, np.zeros(len(curved))]),
        constant=0.0,
        rows=sparse.vstack([equations, sparse.eye_array(pairs, pairs + len(curved))], format="csr"),
        floor=np.concatenate([-primal.cost, np.zeros(pairs)]),
    )
    multipliers, variables = (by_clarabel if data.squared else by_highs)(dual, size, monitor.remaining)
    return read_solution(data, variables[:size], primal.bound(variables[:size], multipliers[:pairs]))


def _full_program(data: Observations) -> Program:
    planes, above = np.nonzero(~np.eye(len(data.points), dtype=bool))
    return loss_program(data).with_rows(support_rows(data.points, planes, above))
