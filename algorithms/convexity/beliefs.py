"""Distributions of the true values, each split into a direction and a signed distance along it."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, lgamma, log, pi

import numpy as np
from scipy.special import chdtr, fdtr


@dataclass(frozen=True, eq=False)
class Elliptical:
    """`mean + factor @ X`, where X is standard normal, or Student t if `degrees` of freedom is finite.

    `factor` has independent columns. With fewer columns than rows the distribution lives on a subspace.
    """

    mean: np.ndarray
    factor: np.ndarray
    degrees: float = inf

    @property
    def rank(self) -> int:
        return self.factor.shape[1]

    def directions(self, random: np.random.Generator, count: int) -> np.ndarray:
        return _on_sphere(random, count, self.rank) @ self.factor.T

    def distances(self, random: np.random.Generator, count: int) -> np.ndarray:
        squares = random.gamma(self.rank / 2, 2, count)
        if self.degrees < inf:
            squares *= self.degrees / random.chisquare(self.degrees, count)
        return random.choice([-1.0, 1.0], count) * np.sqrt(squares)

    def distance_cdf(self, distance: np.ndarray) -> np.ndarray:
        """Jian (2017), Theorem 4: the squared distance is chi-square, or `rank` times F(rank, degrees)."""
        rank, squares = max(self.rank, 1), np.minimum(np.abs(distance), 1e150) ** 2
        within = chdtr(rank, squares) if self.degrees == inf else fdtr(rank, self.degrees, squares / rank)
        return (1 + np.sign(distance) * within) / 2

    def contrasts(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scale and the degrees of freedom of each `row @ values`, which is Student t."""
        return np.linalg.norm(rows @ self.factor, axis=1), np.full(len(rows), self.degrees)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        return self._log_density_at(np.linalg.norm((values - self.mean) @ self._whiten.T, axis=1))

    def shares_support(self, other: "Elliptical") -> bool:
        """Whether the two have a likelihood ratio."""
        spanning = np.column_stack([other.factor, other.mean - self.mean])
        outside = spanning - self.factor @ (self._whiten @ spanning)
        return 0 < self.rank == other.rank and bool(np.linalg.norm(outside) <= 1e-6 * np.linalg.norm(spanning))

    def log_ratio_bound(self, earlier: "Elliptical") -> float:
        """An upper bound on log(this density / the earlier one), attained after a single observation.

        A point at distance u here is at most `shift + stretch u` from the earlier mean, which leaves one variable.
        """
        shift = float(np.linalg.norm(earlier._whiten @ (self.mean - earlier.mean)))
        stretch = float(np.linalg.norm(earlier._whiten @ self.factor, 2))
        if self.degrees == earlier.degrees == inf and stretch < 1:
            peaks = np.array([shift * stretch / (1 - stretch**2)])
        elif earlier.degrees < self.degrees < inf:
            here = np.polynomial.Polynomial([0, 1])
            there = shift + stretch * here
            falls = (self.degrees + self.rank) * here * (earlier.degrees + there**2)
            rises = (earlier.degrees + self.rank) * stretch * there * (self.degrees + here**2)
            peaks = np.append(np.abs((rises - falls).roots().real), 0)
        else:
            return inf
        return float(np.max(self._log_density_at(peaks) - earlier._log_density_at(shift + stretch * peaks)))

    @cached_property
    def _whiten(self) -> np.ndarray:
        return np.linalg.pinv(self.factor)

    @cached_property
    def _log_volume(self) -> float:
        return float(np.log(np.linalg.svd(self.factor, compute_uv=False)).sum())

    def _log_density_at(self, distance: np.ndarray) -> np.ndarray:
        rank, degrees = self.rank, self.degrees
        if degrees == inf:
            return -(distance**2) / 2 - rank / 2 * log(2 * pi) - self._log_volume
        constant = lgamma((degrees + rank) / 2) - lgamma(degrees / 2) - rank / 2 * log(degrees * pi)
        return constant - (degrees + rank) / 2 * np.log1p(distance**2 / degrees) - self._log_volume


@dataclass(frozen=True, eq=False)
class Independent:
    """Independent Student t values. Given their variances they are normal, so a direction carries those too."""

    mean: np.ndarray
    scale: np.ndarray
    degrees: np.ndarray

    def directions(self, random: np.random.Generator, count: int) -> np.ndarray:
        variances = self.degrees / random.chisquare(self.degrees, (count, len(self.mean)))
        return _on_sphere(random, count, len(self.mean)) * self.scale * np.sqrt(variances)

    def distances(self, random: np.random.Generator, count: int) -> np.ndarray:
        return self._normal.distances(random, count)

    def distance_cdf(self, distance: np.ndarray) -> np.ndarray:
        return self._normal.distance_cdf(distance)

    def contrasts(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scale of each `row @ values`, and Welch's degrees of freedom."""
        parts = (rows * self.scale) ** 2
        total = parts.sum(1)
        shares = parts / np.where(total > 0, total, 1)[:, None]
        return np.sqrt(total), 1 / np.maximum((shares**2 / self.degrees).sum(1), 1e-12)

    @cached_property
    def _normal(self) -> Elliptical:
        return Elliptical(self.mean, np.eye(len(self.mean)))


Belief = Elliptical | Independent


def _on_sphere(random: np.random.Generator, count: int, dimension: int) -> np.ndarray:
    normal = random.standard_normal((count, dimension))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)
