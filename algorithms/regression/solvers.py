"""HiGHS and Clarabel behind one call."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .program import Program

_ACCURACY = 1e-12  # what Clarabel aims for; the fit's own gap says what was reached


class Solved(NamedTuple):
    variables: np.ndarray
    multipliers: np.ndarray


def by_clarabel(program: Program, equalities: int, seconds: float) -> Solved:
    """Solve `program`, whose first `equalities` rows hold exactly. Out of time, it returns the last iterate."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, seconds
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _ACCURACY
    cones: list[Any] = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(program.floor) - equalities)]
    curvature, rows = sparse.csc_matrix(sparse.diags_array(program.curvature)), sparse.csc_matrix(-program.rows)
    solution = clarabel.DefaultSolver(curvature, program.cost, rows, -program.floor, cones, settings).solve()
    return Solved(np.nan_to_num(solution.x), np.nan_to_num(solution.z))


def by_highs(program: Program, equalities: int, seconds: float) -> Solved:
    """The same for a linear program. Out of time, it returns zeros."""
    rows, floor = program.rows, program.floor
    sides = -rows[equalities:], -floor[equalities:], rows[:equalities], floor[:equalities]
    solution = linprog(program.cost, *sides, bounds=(None, None), method="highs-ipm", options={"time_limit": seconds})
    if solution.status != 0:
        return Solved(np.zeros(len(program.cost)), np.zeros(len(floor)))
    return Solved(solution.x, np.concatenate([solution.eqlin.marginals, -solution.ineqlin.marginals]))
