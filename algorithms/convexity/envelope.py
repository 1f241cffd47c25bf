"""The lower convex envelope of many value vectors at once, by a batched simplex method."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

_BLOCK_ENTRIES = 2**17
_FLAT = 1e-8  # a direction in which the points spread less is ignored
_PIVOT = 1e-13  # smaller entries are rounding
_OPTIMAL = 1e-12  # of the values' range
_NUDGE = 1e-11


class Support(NamedTuple):
    """For each program, the mixture of `members` that reaches the envelope, and the plane that touches it there."""

    members: np.ndarray
    weights: np.ndarray
    height: np.ndarray
    slopes: np.ndarray


class Envelope:
    """Solves min w @ values subject to w @ points = points[i], sum(w) = 1, w >= 0, for batches of (values, i).

    Values are convex exactly when no such mixture lies below its own point. Each of the `rays` may be added to the
    mixture freely, at the price that follows the points' values; that bounds the slope along it.
    """

    def __init__(self, points: np.ndarray, rays: np.ndarray | None = None) -> None:
        count = len(points)
        rays = np.zeros((0, points.shape[1])) if rays is None else rays
        spanning = np.vstack([points - points.mean(0), rays])
        _, scales, axes = np.linalg.svd(spanning, full_matrices=False)
        kept = scales > _FLAT * scales[0]
        self._whiten = axes[kept].T * np.sqrt(count) / scales[kept]
        self._columns = np.column_stack([np.arange(len(spanning)) < count, spanning @ self._whiten])

        # Any basis that holds point i is feasible for it: swap i into one large simplex.
        size = self._columns.shape[1]
        simplex = qr(self._columns.T, pivoting=True, mode="r")[1][:size]
        leaving = np.abs(np.linalg.solve(self._columns[simplex].T, self._columns[:count].T)).argmax(0)
        self._bases = np.tile(simplex, (count, 1))
        self._bases[np.arange(count), leaving] = np.arange(count)
        self._nudge = _NUDGE * np.random.default_rng(0).uniform(1, 2, size)

    def start_from(self, at: np.ndarray, support: Support) -> None:
        """Begin later programs for the points `at` from these mixtures. Similar values then need few pivots."""
        self._bases[at] = support.members

    def solve(self, values: np.ndarray, rows: np.ndarray, at: np.ndarray) -> Support:
        """One program for each row `rows[k]` of `values` and point `at[k]`."""
        level = values[:, :1] * self._columns[:, 0]
        scale = np.abs(values - level).max(1, keepdims=True) + np.finfo(float).tiny
        costs = (values - level) / scale
        step = max(_BLOCK_ENTRIES // len(self._columns), 256)
        blocks = [self._pivot(costs[rows[k : k + step]], at[k : k + step]) for k in range(0, len(at), step)]
        members, weights, prices = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        height = (weights * values[rows[:, None], members]).sum(1)
        return Support(members, weights, height, prices[:, 1:] @ self._whiten.T * scale[rows])

    def _pivot(self, costs: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every basis is factorised afresh: rounded grids have slivers of simplices, which ruin an updated inverse."""
        columns, basis = self._columns, self._bases[at]
        # Grids are full of ties. Aiming a hair inside the first simplex breaks them, so nothing cycles.
        aim = columns[at] + self._nudge @ columns[basis]
        members, weights, planes = np.empty_like(basis), np.empty_like(aim), np.empty_like(aim)
        running = np.arange(len(at))
        for _ in range(100 + 20 * len(columns)):
            each, corners = np.arange(len(running)), columns[basis]
            prices = np.linalg.solve(corners, costs[each[:, None], basis, None])[..., 0]
            reduced = prices @ columns.T
            reduced -= costs
            reduced[each[:, None], basis] = 0
            entering = reduced.argmax(1)
            sides = np.stack([columns[entering], aim, columns[at]], -1)
            column, mixture, exact = np.moveaxis(np.linalg.solve(corners.swapaxes(1, 2), sides), -1, 0)
            usable = column > _PIVOT * np.abs(column).max(1, keepdims=True)
            go = (reduced[each, entering] > _OPTIMAL * (1 + np.abs(prices).max(1))) & usable.any(1)
            done = running[~go]
            members[done], planes[done] = basis[~go], prices[~go]
            itself = basis == at[:, None]  # then the mixture is the point alone, and any other weight is rounding
            found = np.where(exact.min(1, keepdims=True) > -_OPTIMAL, exact, mixture)
            weights[done] = np.where(itself.any(1, keepdims=True), itself, found)[~go]
            if not go.any():
                weights[weights < _OPTIMAL] = 0
                return members, weights / (weights * columns[members, 0]).sum(1, keepdims=True), planes
            steps = np.where(usable, np.maximum(mixture, 0) / np.where(usable, column, 1), np.inf)
            basis[each, steps.argmin(1)] = entering
            running, costs, basis, aim, at = (part[go] for part in (running, costs, basis, aim, at))
        raise RuntimeError("the simplex method did not end: the points are too nearly degenerate; round them")
