"""Steps for saddle-point search that do not depend on the units of the variables, objective or constraints."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jax import Array

from .region import Region

_FIRST_STRIDE, _LAST_STRIDE = 0.04, 0.0005  # of a variable's range
_FIRST_INTEGER_STRIDE, _LAST_INTEGER_STRIDE = 0.4, 0.04  # at least, so that a short range is still crossed
_MEMORY = 0.95
_BRAKING = 4.0  # strides: the distance from a constraint's boundary over which its weight changes by one
_MULTIPLIER_RATE = 0.04
_LARGEST_RESIDUAL = 3.0
_TINY = 1e-30

_ADAM = optax.adam(1.0, b1=0.3, b2=_MEMORY, eps=1e-12)


class Scales(NamedTuple):
    """Running means that set the units."""

    adam: Any
    slopes: Array  # the squared length of each function's gradient
    levels: Array  # of the constraints
    scatter: Array  # their squared changes
    shelter: Array  # the last point that looked feasible, or the start


def first_scales(start: Array, constraints: int) -> Scales:
    return Scales(_ADAM.init(start), jnp.zeros(1 + constraints), jnp.zeros(constraints), jnp.zeros(constraints), start)


def scaled_step(
    scales: Scales,
    region: Region,
    point: Array,
    multipliers: Array,
    levels: Array,
    gradients: Array,
    count: Array,
    elapsed: Array,
) -> tuple[Array, Array, Scales]:
    """The changes to the point and to the multipliers, after `count` steps and the share `elapsed` of the run.

    Each function is divided by the recent length of its gradient, so that a multiplier near 1 balances the objective.
    Each constraint's level becomes a residual in strides from its boundary, or in standard deviations once noise is
    the larger. The residual drives the multiplier and is also added to it, as in an augmented Lagrangian, which damps
    the circling of plain descent-ascent. Adam then takes strides that shrink geometrically.
    """
    first = jnp.maximum(_FIRST_STRIDE * region.width, region.integer * _FIRST_INTEGER_STRIDE)
    last = jnp.maximum(_LAST_STRIDE * region.width, region.integer * _LAST_INTEGER_STRIDE)
    shrinkage = (last / jnp.maximum(first, _TINY)) ** elapsed
    gradients = gradients * first[:, None]
    lengths = (gradients**2).sum(0)
    blend = jnp.maximum(1 - _MEMORY, 1 / (count + 1))
    slopes = scales.slopes + blend * (lengths - scales.slopes)
    before = jnp.where(count == 0, levels, scales.levels)
    scatter = scales.scatter + blend * ((levels - before) ** 2 / 2 - scales.scatter)

    unit = jnp.sqrt(slopes[1:] * (_BRAKING * shrinkage.max()) ** 2 + 4 * scales.scatter) + _TINY
    residuals = jnp.clip(levels / unit, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    weights = jnp.append(1.0, jnp.maximum(multipliers + (1 - elapsed) * residuals, 0))
    direction = (gradients / jnp.sqrt(slopes + _TINY)[None] * weights[None]).sum(1)
    step, adam = _ADAM.update(direction, scales.adam)
    change = step * first * shrinkage  # type: ignore[operator]

    # A service level that has fallen to zero is flat: only the way back is known.
    stranded = ((levels > 0) & (lengths[1:] == 0)).any() & (scales.shelter != point).any()
    change = jnp.where(stranded, (scales.shelter - point) / 4, change)
    shelter = jnp.where((levels <= 0).all(), point, scales.shelter)
    growth = _MULTIPLIER_RATE * residuals * (1 + multipliers)
    return change, growth, Scales(adam, slopes, levels, scatter, shelter)
