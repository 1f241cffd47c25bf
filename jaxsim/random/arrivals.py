"""Poisson arrivals whose rate is constant or linear on each interval."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..algorithms.aliases import Numeric
from ..algorithms.pytree import assign, is_traced, pytree, static
from ..errors import InputError
from ..forms import on_accelerator
from ..indexing import read
from .checks import as_floats, require_positive
from .discrete import count_below, take
from .stretches import by_stretch
from .unit_process import running_total, unit_times

_FEWEST_PER_INTERVAL = 8  # arrivals, for a step of the loop over intervals to pay


class Arrivals(NamedTuple):
    """One replication's arrivals in time order, padded to the process's capacity.

    Attributes:
        time: When each arrives, with shape (capacity,). It is infinite in the padding.
        interval: The interval in which each arrives, from 0. In the padding it is the number of intervals.
        total: How many arrived.
        overflowed: Whether more arrived than the capacity holds. Return it from `run` in a `jaxsim.Overflow`.
    """

    time: Array
    interval: Array
    total: Array
    overflowed: Array


def capacity_for(expected: float) -> int:
    """A buffer length that a Poisson count exceeds less than once in 10^9 draws.

    It is rounded up to one of 16 steps per doubling, so that similar rates share a compiled program.
    """
    needed = expected + 6.2 * math.sqrt(expected) + 8
    step = max(2 ** (int(math.log2(needed)) - 4), 32)
    return step * math.ceil(needed / step) + 16  # rows of such a length fall in different cache sets


@pytree
class PoissonArrivals:
    """Arrivals on the intervals between `edges`.

    Args:
        edges: Ascending times, in any unit.
        rates: Arrivals per unit of time. One for each interval gives a piecewise constant rate, and one for each edge a
            piecewise linear one.
        capacity: The most arrivals that a replication can hold. It is sized from the rates unless they are traced.

    Examples:
        >>> import jax
        >>> process = PoissonArrivals([0, 60, 120], [2.0, 0.0])
        >>> process.expected.tolist()
        [120.0, 0.0]
        >>> arrivals = process.sample(jax.random.key(0))
        >>> bool(arrivals.time[arrivals.total - 1] < 60)
        True
    """

    edges: Numeric
    rates: Numeric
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
        """Whether there is a rate for each edge, joined by straight lines."""
        return len(self.rates) == len(self.edges)

    @property
    def expected(self) -> Numeric:
        """The mean number of arrivals in each interval."""
        mean_rate = (self.rates[:-1] + self.rates[1:]) / 2 if self.is_linear else self.rates
        return mean_rate * (self.edges[1:] - self.edges[:-1])

    def sample(self, key: Array, factor: Numeric = 1.0) -> Arrivals:
        """Draw one replication's arrivals.

        Args:
            key: A JAX key.
            factor: Multiplies every rate. Above 1 it may need a larger `capacity`.

        Returns:
            The arrivals in time order, padded to `capacity`.
        """
        if self.capacity > 2 ** (jnp.finfo(jnp.result_type(float)).nmant - 2):
            raise InputError(
                f"float32 cannot time {self.capacity:,} arrivals in one replication: shorten it, or turn on JAX's x64"
            )
        edges, rates = jnp.asarray(self.edges), jnp.asarray(self.rates)
        clock = _Clock(
            running_total(jnp.pad(jnp.asarray(self.expected), (1, 0))),
            edges,
            jnp.nextafter(lax.stop_gradient(edges[1:]), -jnp.inf),
            rates,
            jnp.diff(rates) / jnp.diff(edges) if self.is_linear else None,
        )
        is_sparse = self.capacity < _FEWEST_PER_INTERVAL * len(edges)
        draw = _all_at_once if on_accelerator() or is_sparse else _by_interval
        return draw(self.capacity, key, jnp.asarray(factor, float), clock)


class _Clock(NamedTuple):
    """Maps a process of unit rate through the inverse of the cumulative rate."""

    cumulative: Array
    edges: Array
    latest: Array  # in each interval: rounding must not cross into the next
    rates: Array
    slopes: Array | None

    def ends(self, unit_time: Array) -> Array:
        """How many have arrived by the end of each interval."""
        return count_below(unit_time, self.cumulative[1:])

    def time(self, unit_time: Array, arrived: Array, look_up: Callable[[Array], Array]) -> Array:
        """`look_up` gives a table's entry for the interval of each arrival."""
        ahead = jnp.where(arrived, unit_time - look_up(self.cumulative), 1.0)
        # One rate for each arrival in both forms, or XLA would round them differently.
        rate = jnp.where(arrived, look_up(self.rates), 1.0)
        if self.slopes is not None:
            rate = (rate + jnp.sqrt(jnp.maximum(rate**2 + 2 * look_up(self.slopes) * ahead, 1e-30))) / 2
        time = look_up(self.edges) + ahead / jnp.where(arrived, rate, 1.0)
        return jnp.where(arrived, jnp.minimum(time, look_up(self.latest)), jnp.inf)


def _all_at_once(capacity: int, key: Array, factor: Array, clock: _Clock) -> Arrivals:
    unit_time, intervals = unit_times(key, capacity) / factor, len(clock.latest)
    # Searching once per interval, not once per arrival, and counting the ends passed.
    ends = clock.ends(unit_time)
    interval = jnp.cumsum(jnp.zeros(capacity, jnp.int32).at[ends].add(1, mode="drop"), dtype=jnp.int32)
    time = clock.time(unit_time, interval < intervals, partial(take, index=jnp.minimum(interval, intervals - 1)))
    return Arrivals(time, interval, ends[-1], ends[-1] == capacity)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _by_interval(capacity: int, key: Array, factor: Array, clock: _Clock) -> Arrivals:
    """The same for a CPU, which is slow to look up a rate for every arrival, and under `vmap` to write by stretches."""
    return jax.custom_batching.sequential_vmap(partial(_in_stretches, capacity))(key, factor, clock)


@partial(jax.jit, static_argnums=0, inline=True)  # to be traced once
def _in_stretches(capacity: int, key: Array, factor: Array, clock: _Clock) -> Arrivals:
    unit_time = unit_times(key, capacity) / factor
    ends = clock.ends(unit_time)

    def times(interval: Array, place: Array, unit_time: Array) -> tuple[Array, Array]:
        time = clock.time(unit_time, place < ends[-1], partial(read, index=interval))
        return time, jnp.broadcast_to(interval, time.shape)

    time, interval = by_stretch(times, ends, unit_time)
    return Arrivals(time, interval, ends[-1], ends[-1] == capacity)


@_by_interval.defjvp
def _derivative(capacity: int, primals: tuple, tangents: tuple) -> tuple[Arrivals, Arrivals]:
    return jax.jvp(partial(_all_at_once, capacity, primals[0]), primals[1:], tangents[1:])
