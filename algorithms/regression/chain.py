"""One column: convexity is only that each segment is at least as steep as the one before."""

import numpy as np
from scipy import sparse

from ..result import Monitor
from .observations import Observations, Solution
from .program import loss_program, read_solution
from .solvers import by_clarabel


def chain(data: Observations, tolerance: float, monitor: Monitor) -> Solution:
    """Slope i is that of the segment from point i to the next, so there are 2n rows in place of n^2.

    Keeping slopes as variables avoids second differences, which lose all precision on close points.
    """
    count, program = len(data.points), loss_program(data)
    variables = sparse.eye_array(len(program.cost), format="csr")
    values, slopes = variables[:count], variables[count : 2 * count]
    segments = values[1:] - values[:-1] - sparse.diags_array(np.diff(data.points[:, 0])) @ slopes[:-1]
    exact = sparse.vstack([segments, slopes[-1:] - slopes[-2:-1]])
    program = program._replace(
        rows=sparse.vstack([exact, slopes[1:-1] - slopes[:-2], program.rows], format="csr"),
        floor=np.concatenate([np.zeros(2 * count - 2), program.floor]),
    )
    solved = by_clarabel(program, count, monitor.remaining)
    return read_solution(data, solved.variables, program.bound(*solved))
