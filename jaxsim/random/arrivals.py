"""Poisson arrivals whose rate is constant or linear on each interval."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..algorithms.pytree import assign, is_traced, pytree, static
from ..errors import InputError
from .bits import unit_exponential
from .checks import as_floats, require_positive
from .discrete import count_below


class Arrivals(NamedTuple):
    """One replication's arrivals in time order, padded to the process's capacity."""

    time: Array  # infinite in the padding
    interval: Array  # the number of intervals in the padding
    total: Array
    overflowed: Array  # more arrived than the capacity holds: return it from `run` in a `jaxsim.Overflow`


def capacity_for(expected: float) -> int:
    """A buffer length that a Poisson count exceeds less than once in 10^9 draws.

    It is rounded up to one of 16 steps per doubling, so that similar rates share a compiled program.
    """
    needed = expected + 6.2 * math.sqrt(expected) + 8
    step = max(2 ** (int(math.log2(needed)) - 4), 32)
    return step * math.ceil(needed / step)


@pytree
class PoissonArrivals:
    """Arrivals on the intervals between `edges`.

    `rates` has one entry per interval for a piecewise constant rate, or one per edge for a piecewise linear one.
    `capacity` is the length of the buffer, sized from the rates unless they are traced.
    """

    edges: Any
    rates: Any
    capacity: int = static(default=0)

    def __post_init__(self) -> None:
        assign(self, edges=as_floats(self.edges), rates=as_floats(self.rates))
        if np.ndim(self.edges) != 1 or len(self.edges) < 2:
            raise InputError("PoissonArrivals needs a flat list of at least two edges")
        if np.shape(self.rates) not in ((len(self.edges) - 1,), (len(self.edges),)):
            raise InputError(f"PoissonArrivals got {len(self.edges)} edges: give one rate per interval or per edge")
        require_positive(self, interval_length=self.edges[1:] - self.edges[:-1])
        require_positive(self, or_zero=True, rates=self.rates)
        if not self.capacity:
            if is_traced((self.edges, self.rates)):
                raise InputError("PoissonArrivals cannot size its buffer from traced rates: pass capacity")
            assign(self, capacity=capacity_for(float(self.expected.sum())))

    @property
    def is_linear(self) -> bool:
        return len(self.rates) == len(self.edges)

    @property
    def expected(self) -> Any:
        """The mean number of arrivals in each interval."""
        mean_rate = (self.rates[:-1] + self.rates[1:]) / 2 if self.is_linear else self.rates
        return mean_rate * (self.edges[1:] - self.edges[:-1])

    def sample(self, key: Array) -> Arrivals:
        """Map a unit-rate process through the inverse of the cumulative rate."""
        unit_time = jnp.cumsum(unit_exponential(key, self.capacity))
        edges, rates = jnp.asarray(self.edges), jnp.asarray(self.rates)
        cumulative = jnp.cumsum(jnp.pad(jnp.asarray(self.expected), (1, 0)))
        interval = count_below(cumulative[1:], unit_time)
        arrived = interval < len(edges) - 1
        inside = jnp.minimum(interval, len(edges) - 2)
        ahead = jnp.where(arrived, unit_time - cumulative[inside], 1.0)
        rate = rates[inside]
        if self.is_linear:
            slope = (jnp.diff(rates) / jnp.diff(edges))[inside]
            rate = (rate + jnp.sqrt(jnp.maximum(rate**2 + 2 * slope * ahead, 1e-30))) / 2
        time = jnp.minimum(edges[inside] + ahead / jnp.where(arrived, rate, 1.0), edges[inside + 1])
        return Arrivals(jnp.where(arrived, time, jnp.inf), interval, arrived.sum(dtype=jnp.int32), arrived[-1])
