"""Which points can take part in a mixture that equals a given point."""

import numpy as np
from scipy.optimize import nnls

_FLAT = 1e-8  # of the design's width: a point this close to a line or a plane lies in it


def smallest_face(points: np.ndarray, index: int) -> tuple[np.ndarray, int]:
    """The points on the smallest face of the convex hull that holds point `index`, and that face's dimension.

    A corner is a face by itself. Directions that cancel in a positive mixture lie in the face; once they are projected
    out, the search repeats on what is left, at most once per dimension.
    """
    offsets, dimension = points - points[index], 0
    while True:
        lengths = np.linalg.norm(offsets, axis=1)
        outside = np.flatnonzero(lengths > _FLAT)
        if len(outside) < 2:
            break
        # Unit directions, so that a near neighbour is not mistaken for a mixture that cancels.
        system = np.vstack([offsets[outside].T / lengths[outside], np.ones(len(outside))])
        weights, residual = nnls(system, np.eye(len(system))[-1], maxiter=50 * max(system.shape))
        if residual > 100 * _FLAT:
            break
        cancelling = outside[weights > 1000 * residual + _FLAT / 10]  # smaller weights only trim the residual
        _, scales, axes = np.linalg.svd(offsets[cancelling], full_matrices=False)
        rank = max(min(len(cancelling) - 1, int(np.sum(scales > _FLAT))), 1)
        flattened = offsets - offsets @ axes[:rank].T @ axes[:rank]
        if np.linalg.norm(flattened[cancelling], axis=1).max() > _FLAT:
            break
        offsets, dimension = flattened, dimension + rank
    return np.flatnonzero(lengths <= _FLAT), dimension
