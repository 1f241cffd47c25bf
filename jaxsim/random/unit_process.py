"""The times of a Poisson process of unit rate, the same whether they are summed in order or in parallel.

Float32 sums in two orders drift apart by a good part of a gap over a busy day. Integer sums do not.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from ..forms import on_accelerator
from .bits import unit_exponential, unit_uniform
from .fusion import VECTOR, apart

_LIMB = 9  # bits. Gaps are summed as two integers, of 2^-9 and 2^-18 of a mean gap, and 2^21 gaps overflow neither
_TERMS = 16  # that one pass adds up


def running_total(steps: Array) -> Array:
    """A cumulative sum taken in order, so that every device rounds it alike and it never falls."""
    return lax.scan(lambda total, step: (total + step, total + step), jnp.zeros_like(steps[0]), steps)[1]


def unit_times(key: Array, count: int) -> Array:
    """The running total of `unit_exponential(key, count)`."""
    if jnp.result_type(float) == jnp.float64:
        gaps = unit_exponential(key, count)
        return lax.cummax(jnp.cumsum(gaps)) if on_accelerator() else running_total(gaps)

    if on_accelerator():
        return _as_time(*(jnp.cumsum(limb, dtype=jnp.int32) for limb in _limbs(_ticks(unit_uniform(key, count)))))
    # In two passes, since a CPU cannot overlap the steps of one long chain of arithmetic.
    return _in_rows(apart(_ticks, apart(partial(unit_uniform, shape=count), key)))


def _ticks(uniform: Array) -> Array:
    return (-jnp.log(uniform) * 4.0**_LIMB + 0.5).astype(jnp.int32)


def _in_rows(ticks: Array) -> Array:
    """A time is the one `VECTOR` places before it plus the gaps between, so a CPU can work out a row at once."""
    rows = -(-len(ticks) // VECTOR)
    padded = jnp.pad(ticks, (VECTOR - 1, rows * VECTOR - len(ticks)))
    between = _moving_sums(_moving_sums(padded, _TERMS, 1), VECTOR // _TERMS, _TERMS)

    def add(totals: tuple[Array, Array], row: Array) -> tuple[tuple[Array, Array], Array]:
        coarse, fine = _limbs(row)
        totals = totals[0] + coarse, totals[1] + fine
        return totals, _as_time(*totals)

    zeros = jnp.zeros(VECTOR, jnp.int32)
    return lax.scan(add, (zeros, zeros), between.reshape(rows, VECTOR))[1].ravel()[: len(ticks)]


def _moving_sums(values: Array, terms: int, stride: int) -> Array:
    length = len(values) - (terms - 1) * stride

    def add(values: Array) -> Array:
        return sum((values[term * stride :][:length] for term in range(1, terms)), values[:length])

    return apart(add, values)


def _limbs(ticks: Array) -> tuple[Array, Array]:
    return ticks >> _LIMB, ticks & (2**_LIMB - 1)


def _as_time(coarse: Array, fine: Array) -> Array:
    carry, fine = _limbs(fine)  # so that it does not matter how the gaps were grouped
    return (coarse + carry).astype(float) * 2.0**-_LIMB + fine.astype(float) * 4.0**-_LIMB
