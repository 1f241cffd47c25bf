"""Means and ratios of means, with Student-t intervals."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from ..pytree import is_traced, pytree, static


@pytree
class Estimate:
    """A mean, its standard error, and the half-width of its interval at level `confidence`."""

    mean: Any
    half_width: Any
    standard_error: Any
    replications: int = static()
    confidence: float = static(default=0.95)

    @property
    def low(self) -> Any:
        return self.mean - self.half_width

    @property
    def high(self) -> Any:
        return self.mean + self.half_width

    def __getitem__(self, index: Any) -> "Estimate":
        parts = self.mean[index], self.half_width[index], self.standard_error[index]
        return Estimate(*parts, self.replications, self.confidence)


def is_estimate(node: Any) -> bool:
    return isinstance(node, Estimate)


def estimate(samples: Any, denominator: Any = None, *, confidence: float = 0.95, axis: int = 0) -> Estimate:
    """Estimate E[samples], or E[samples] / E[denominator], from independent replications along `axis`.

    A ratio r has the delta-method error sd(samples - r denominator) / (mean(denominator) sqrt(n)), and is NaN where
    the denominator's mean is zero. Sums are taken in float64, except under a JAX transformation.

    >>> float(estimate([1.0, 2.0, 6.0]).mean)
    3.0
    """
    xp: Any = jnp if is_traced((samples, denominator)) else np
    values = xp.asarray(samples, dtype=float)
    if values.ndim == 0 or values.shape[axis] == 0:
        raise ValueError("estimate needs an array with one entry per replication, and got none")
    count = values.shape[axis]
    weights = xp.ones_like(values) if denominator is None else xp.asarray(denominator, dtype=float)
    if weights.shape != values.shape:
        raise ValueError(f"samples have shape {values.shape} and the denominator {weights.shape}: make them equal")
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = weights.mean(axis, keepdims=True)
        mean = values.mean(axis, keepdims=True) / xp.where(scale == 0, np.nan, scale)
        squares = (((values - mean * weights) / scale) ** 2).sum(axis)
    return from_squares(mean.squeeze(axis)[()], squares, count, confidence)


def from_squares(mean: Any, squares: Any, count: int, confidence: float) -> Estimate:
    """The estimate for `count` replications whose squared deviations from `mean` sum to `squares`."""
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")
    if count == 1:  # one replication says nothing about the spread
        return Estimate(mean, squares + np.inf, squares + np.inf, count, confidence)
    from scipy.special import stdtrit  # slow to load

    error = (squares / (count * (count - 1.0))) ** 0.5
    return Estimate(mean, float(stdtrit(count - 1, 0.5 + confidence / 2)) * error, error, count, confidence)
