"""The lower convex envelope of many value vectors at once, by a batched simplex method."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

_BLOCK_ENTRIES = 2**17
_PIVOT = 1e-9  # smaller entries are rounding
_OPTIMAL = 1e-12  # of the values' range
_NUDGE = 1e-10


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
        kept = scales > 10 * _PIVOT * scales[0]
        self._whiten = axes[kept].T * np.sqrt(count) / scales[kept]
        self._columns = np.column_stack([np.arange(len(spanning)) < count, spanning @ self._whiten])

        # Any basis that holds point i is feasible for it: swap i into one large simplex.
        size = self._columns.shape[1]
        simplex = qr(self._columns.T, pivoting=True, mode="r")[1][:size]
        leaving = np.abs(np.linalg.solve(self._columns[simplex].T, self._columns[:count].T)).argmax(0)
        self._bases = np.tile(simplex, (count, 1))
        self._bases[np.arange(count), leaving] = np.arange(count)
        self._inverses = np.linalg.inv(self._columns[self._bases].swapaxes(1, 2))
        self._nudge = _NUDGE * np.random.default_rng(0).uniform(1, 2, size)

    def start_from(self, at: np.ndarray, support: Support) -> None:
        """Begin later programs for the points `at` from these mixtures. Similar values then need few pivots."""
        self._bases[at] = support.members
        self._inverses[at] = np.linalg.inv(self._columns[support.members].swapaxes(1, 2))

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
        columns, basis, inverse = self._columns, self._bases[at], self._inverses[at]
        # Grids are full of ties. Aiming a hair inside the first simplex breaks them all, so nothing cycles.
        mixture = np.maximum(np.einsum("bij,bj->bi", inverse, columns[at]), 0) + self._nudge
        members, weights, planes = np.empty_like(basis), np.empty_like(mixture), np.empty_like(mixture)
        running = np.arange(len(at))
        for _ in range(100 + 20 * len(columns)):
            each = np.arange(len(running))
            prices = np.einsum("bi,bij->bj", costs[each[:, None], basis], inverse)
            reduced = prices @ columns.T
            reduced -= costs
            reduced[each[:, None], basis] = 0
            entering = reduced.argmax(1)
            column = np.einsum("bij,bj->bi", inverse, columns[entering])
            go = (reduced[each, entering] > _OPTIMAL * (1 + np.abs(prices).max(1))) & (column.max(1) > _PIVOT)
            done = running[~go]
            members[done], planes[done] = basis[~go], prices[~go]
            weights[done] = np.einsum("bij,bj->bi", inverse[~go], columns[at[done]])
            if not go.any():
                weights[weights < _OPTIMAL] = 0
                return members, weights / (weights * columns[members, 0]).sum(1, keepdims=True), planes
            state = running, costs, basis, inverse, mixture, entering, column
            running, costs, basis, inverse, mixture, entering, column = (part[go] for part in state)

            each = np.arange(len(running))
            leaving = np.where(column > _PIVOT, mixture / np.maximum(column, _PIVOT), np.inf).argmin(1)
            pivot = column[each, leaving]
            column[each, leaving] -= 1
            column /= pivot[:, None]
            mixture -= column * mixture[each, leaving][:, None]
            inverse -= column[:, :, None] * inverse[each, leaving][:, None, :]
            basis[each, leaving] = entering
        raise RuntimeError("the simplex method did not end: the points are too nearly degenerate; round them")
