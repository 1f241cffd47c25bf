"""All the randomness of one replication of a network."""

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...algorithms.aliases import Numeric
from ...random.bits import unit_uniform
from ...random.discrete import count_below, take
from ...random.fusion import apart
from ...random.unit_process import unit_times

if TYPE_CHECKING:
    from .model import Network


class Draws(NamedTuple):
    """A place's k-th visit takes the k-th entry of its stretch of `duration` and of the three arrays after it."""

    arrival: Array  # of each customer, in time order: the population first, and infinity last
    entrance: Array  # each customer's first target
    duration: Array
    pooled_duration: Array | None  # if a pool that has its own service distribution takes the visit
    destination: Array  # the next target
    patience: Array | None
    boldness: Array | None  # each customer baulks if the chance of baulking is above this
    ran_out: Array  # more customers came than `arrival` holds


def draw(network: "Network", key: Array) -> Draws:
    keys = jax.random.split(key, (1 + len(network.places), 3))
    pieces = apart(partial(_visits, network), keys[1:])  # fused into the joins, the samplers run 7 times slower
    duration, pooled, destination, patience = (jnp.concatenate(parts) if parts else None for parts in pieces)
    time, entrance, ran_out = _customers(network, keys[0])
    arrival = jnp.concatenate([jnp.zeros(len(network.residents)), time, jnp.full(1, jnp.inf, float)])
    entrance = jnp.concatenate([jnp.array(network.residents, jnp.int32), entrance, jnp.zeros(1, jnp.int32)])
    baulks = any(chances is not None for chances in network.baulking)
    boldness = unit_uniform(keys[0, 2], len(arrival)) if baulks else None
    return Draws(arrival, entrance, duration, pooled, destination, patience, boldness, ran_out)  # type: ignore[arg-type]


def _visits(network: "Network", keys: Array) -> tuple[list[Array], ...]:
    durations, pooled, destinations, patiences = [], [], [], []
    for place, (service_key, pool_key, route_key) in enumerate(keys):
        size = network.room * network.limits[1 + place]
        relief, patience = network.pool_services[place], network.patiences[place]
        durations.append(_times(network.services[place], service_key, size))
        pooled.append(durations[-1] if relief is None else _times(relief, pool_key, size))
        patience_key = jax.random.fold_in(route_key, 1)
        patiences.append(jnp.full(size, jnp.inf, float) if patience is None else _times(patience, patience_key, size))
        level, cumulative = unit_uniform(route_key, size), jnp.cumsum(network.shares[place])
        chosen = jnp.full(size, network.destinations[place][0], jnp.int32)
        for edge, destination in zip(cumulative[:-1], network.destinations[place][1:], strict=True):
            chosen = jnp.where(level > edge, destination, chosen)
        destinations.append(chosen)
    pools_differ = any(relief is not None for relief in network.pool_services)
    some_give_up = any(patience is not None for patience in network.patiences)
    return durations, pooled if pools_differ else [], destinations, patiences if some_give_up else []


def _times(distribution: Any, key: Array, size: int) -> Array:
    return jnp.maximum(distribution.sample(key, size), 0.0)


def _customers(network: "Network", keys: Array) -> tuple[Array, Array, Array]:
    """When each customer from outside comes, to which target, and whether more came than the buffers hold."""
    sources, poisson_streams = network.sources, network.rates.shape[1]
    size, sizes = network.room * network.limits[0], [network.room * size for size in network.sizes.streams]
    streams = [_poisson(network.rates, network.period, keys[0], keys[1], sizes[0])] if poisson_streams else []
    for number, gap in enumerate(sources.gaps, 1):
        time = _renewal(gap, jax.random.fold_in(keys[0], number), sizes[number])
        streams.append((time, jnp.full(len(time), poisson_streams + number - 1, jnp.int32)))
    if not streams:
        return jnp.zeros(0), jnp.zeros(0, jnp.int32), jnp.bool_(False)
    ran_out = jnp.array([time[-1] < network.horizon for time, _ in streams]).any()
    time, source = (jnp.concatenate(parts) for parts in zip(*streams, strict=True))
    if len(streams) > 1:
        time, source = lax.sort((time, source), is_stable=True)
    if any(batch is not None for batch in sources.batches):
        time, source = _in_batches(time, source, sources.batches, jax.random.fold_in(keys[1], 1), size + 1)
    if len(time) > size:
        time, source, ran_out = time[:size], source[:size], ran_out | (time[size] < network.horizon)
    target = take(jnp.array(sources.targets, jnp.int32), source)
    return jnp.where(time < network.horizon, time, jnp.inf), target, ran_out


def _poisson(rates: Numeric, period: Numeric, time_key: Array, source_key: Array, size: int) -> tuple[Array, Array]:
    """The streams as one Poisson process, each arrival going to a stream in proportion to its rate."""
    cumulative = jnp.cumsum(rates, 1)
    total = cumulative[:, -1]
    edges = jnp.cumsum(jnp.pad(total * period, (1, 0)))
    per_cycle = jnp.where(edges[-1] > 0, edges[-1], 1)

    def locate(unit_time: Array) -> tuple[Array, Array, Array]:
        cycle = jnp.floor(unit_time / per_cycle)
        ahead = jnp.clip(unit_time - cycle * per_cycle, 1e-30, per_cycle)
        return cycle, ahead, count_below(edges[1:-1], ahead)

    level = apart(partial(unit_uniform, shape=size), source_key)
    cycle, ahead, interval = apart(locate, unit_times(time_key, size))
    rate = take(total, interval)
    time = (cycle * len(total) + interval) * period + (ahead - take(edges, interval)) / jnp.where(rate > 0, rate, 1)
    source = jnp.zeros(size, jnp.int32)
    for column in cumulative.T[:-1]:
        source += level * rate > take(column, interval)
    return jnp.where(edges[-1] > 0, time, jnp.inf), source


def _renewal(gap: Any, key: Array, size: int) -> Array:
    """Adding up only the gaps' departures from their mean keeps a timetable exact."""
    gaps = apart(partial(_times, gap, size=size), key)
    usual = jnp.maximum(gap.mean, 0.0)
    return lax.cummax(jnp.maximum(usual * jnp.arange(1, size + 1, dtype=float) + jnp.cumsum(gaps - usual), 0))


def _in_batches(time: Array, source: Array, batches: tuple[Any, ...], key: Array, size: int) -> tuple[Array, Array]:
    """Each arrival repeated for every member of its batch, in arrays of length `size`."""
    members = jnp.ones(len(time), jnp.int32)
    for number, batch in enumerate(batches):
        if batch is not None:
            drawn = jnp.clip(jnp.round(batch.sample(jax.random.fold_in(key, number), len(time))), 0, size)
            members = jnp.where(source == number, drawn.astype(jnp.int32), members)
    arrival = count_below(jnp.cumsum(members, dtype=jnp.int32), jnp.arange(1, size + 1, dtype=jnp.int32))
    return take(jnp.append(time, jnp.inf), arrival), take(jnp.append(source, source[-1]), arrival)
