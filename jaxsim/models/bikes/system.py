"""The bike-sharing model (Jian 2017, 3.2.3)."""

import copy
from functools import partial
from itertools import accumulate
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ...algorithms.aliases import Numeric, PyTree
from ...algorithms.pytree import assign, pytree, static
from ...engine.model import Overflow
from ...errors import InputError
from ...random import PoissonArrivals
from ...random.alias import alias_table
from ...random.bits import as_normal, bits, unit_uniform
from ...random.fusion import apart
from .day import MOST_DOCKS, STOPS, Allocation, Day, schedule
from .demand import PERIOD, Durations, Flows, checked_flows, checked_places, detours, station_rates
from .riding import ABANDONED, NO_BIKE, REROUTED, count_trips, is_riding, is_unhappy, ride


@pytree
class BikeSharing:
    """Stations at `latitude` and `longitude`, over a day of `minutes` in steps of a minute.

    Riders arrive as Poisson `flows`, and ride for a lognormal time, rounded to a minute and at least one. Each minute,
    returns are docked before pick-ups, earliest departure first. A rider who finds no bike is lost. One who finds no
    dock rides to the nearest station not yet tried; after the third full one the bike leaves the system.

    The decision is an `Allocation`. The outputs are `unhappy` (riders who found no bike, or no dock at their first
    try), its parts `no_bike` and `no_dock` by (station, half-hour), the `trips` wanted, and where the bikes end the
    day: `docked` by station, `riding` and `abandoned`.

    Args:
        latitude: Each station's latitude, in degrees.
        longitude: Each station's longitude, in degrees.
        flows: The expected trips between stations, by half-hour.
        durations: The law of ride times.
        minutes: The length of the day.
        capacity: The most trips that a drawn day holds. By default it is sized from the flows.

    Examples:
        >>> import jaxsim
        >>> one_way = BikeSharing([0, 0], [0, 0.01], Flows([0], [0], [1], [50.0]), minutes=30)
        >>> days = jaxsim.simulate(one_way, Allocation(bikes=[5, 0], docks=[9, 9]), 0, 2)
        >>> (days["trips"] - days["unhappy"]).tolist()  # only five riders find a bike
        [5, 5]
    """

    arrivals: PoissonArrivals
    period_start: Numeric  # each period's first row in the tables below, and their end
    keep: Any
    alias: Any
    ends: Numeric  # origin and destination
    log_minutes: Numeric  # mean and sd
    detour: Any  # by station
    detour_log_minutes: Numeric
    detour_sd: Numeric
    pickups: Numeric  # expected by (period, station), if no trip were lost
    returns: Numeric
    minutes: int = static()

    cpu_chunk = 1

    def __init__(
        self,
        latitude: ArrayLike,
        longitude: ArrayLike,
        flows: Flows,
        durations: Durations = Durations(),  # noqa: B008
        minutes: int = 1080,
        *,
        capacity: int = 0,
    ) -> None:
        places = checked_places(latitude, longitude)
        flows = checked_flows(flows, len(places), minutes)
        edges = np.append(np.arange(0, minutes, PERIOD), minutes)
        period_start = np.searchsorted(flows.period, np.arange(len(edges)))
        keep, alias = np.ones(len(flows.trips)), np.zeros(len(flows.trips), np.int32)
        for first, last in zip(period_start[:-1], period_start[1:], strict=True):
            if last > first:
                keep[first:last], within = alias_table(flows.trips[first:last])
                alias[first:last] = first + within
        mean, sd = durations.log_minutes(places, flows.origin, flows.destination)
        tried = np.column_stack([np.arange(len(places)), detours(places)])
        detour_mean = np.where(tried[:, 1:] < 0, np.inf, durations.log_minutes(places, tried[:, :2], tried[:, 1:])[0])
        pickups, returns = station_rates(flows, np.exp(mean), len(edges) - 1, len(places))
        assign(
            self,
            arrivals=PoissonArrivals(edges, pickups.sum(1) / np.diff(edges), capacity),
            period_start=period_start.astype(np.int32),
            keep=keep.astype(np.float32),
            alias=alias,
            ends=np.column_stack([flows.origin, flows.destination]).astype(np.int16),
            log_minutes=np.column_stack([mean, sd]).astype(np.float32),
            detour=np.maximum(tried[:, 1:], 0).astype(np.int16),
            detour_log_minutes=detour_mean.astype(np.float32),
            detour_sd=np.float32(durations.sd),
            pickups=pickups,
            returns=returns,
            minutes=int(minutes),
        )

    @property
    def stations(self) -> int:
        """How many stations there are."""
        return len(self.detour)

    def sample(self, key: Array) -> Day:
        """One day's trips, with every stop that each might make."""
        time_key, row_key, alias_key, ride_key = jax.random.split(key, 4)
        arrivals, count = self.arrivals.sample(time_key), self.arrivals.capacity
        period = jnp.minimum(arrivals.interval, len(self.pickups) - 1)
        first, rows = _take(self.period_start, period), _take(jnp.diff(self.period_start), period)
        # Drawn apart, since a generator that is fused into the lookups runs unvectorised, and once for each of them.
        word, uniform = apart(lambda *keys: (bits(keys[0], count), unit_uniform(keys[1], count)), row_key, alias_key)
        picked = first + (word % jnp.maximum(rows, 1).astype(jnp.uint32)).astype(jnp.int32)
        flow = jnp.where(uniform < _take(self.keep, picked), picked, _take(self.alias, picked))
        ends, (mean, sd) = _take(self.ends, flow), _take(self.log_minutes, flow).T
        start = jnp.minimum(jnp.floor(arrivals.time), jnp.minimum(PERIOD * (period + 1), self.minutes) - 1)
        start = jnp.where(jnp.isfinite(arrivals.time), start, self.minutes)
        return self._day(ends, start, mean, sd, ride_key, arrivals.overflowed)

    def recorded_day(self, origin: ArrayLike, destination: ArrayLike, start: ArrayLike, duration: Any) -> Day:
        """A day of actual trips, to pass to `run` in place of a drawn one. Detours take their median time.

        Args:
            origin: Each trip's first station, by its place in the model.
            destination: The station that it was bound for.
            start: When it began, in minutes from the start of the day.
            duration: How long it lasted, in minutes.

        Returns:
            The day, padded so that days of about the same size share a compiled program.
        """
        start, ends = np.asarray(start, float), np.column_stack([origin, destination])
        if not (len(ends) and (start >= 0).all() and ends.min() >= 0 and ends.max() < self.stations):
            raise InputError(f"a recorded day needs trips from minute 0 on, between stations 0 to {self.stations - 1}")
        order, padding = np.argsort(start, kind="stable"), (0, -len(start) % self.arrivals.capacity)
        log_minutes = np.pad(np.log(np.maximum(np.asarray(duration, float)[order], 1)), padding)
        start = np.pad(np.floor(start[order]), padding, constant_values=self.minutes)
        ends = np.pad(ends[order], (padding, (0, 0)))
        return jax.jit(BikeSharing._day)(self, ends, start, log_minutes, np.zeros_like(log_minutes))

    def _day(
        self, ends: Array, start: Array, mean: Array, sd: Array, key: Array | None = None, overflowed: Numeric = False
    ) -> Day:
        """Each trip's stops, from the mean and sd of its ride's log minutes. Without a key, rides take their median."""
        destination = ends[:, 1].astype(jnp.int32)
        onward = _take(self.detour_log_minutes, destination)
        leg = jnp.arange(STOPS - 1)[:, None]  # selecting by leg stays vectorised on a CPU; concatenating does not
        log_minutes = jnp.where(leg == 0, mean[None], jnp.where(leg == 1, onward[None, :, 0], onward[None, :, 1]))
        if key is not None:
            # In short passes, since a CPU cannot overlap the steps of one long chain of arithmetic.
            noise = apart(as_normal, apart(partial(bits, shape=log_minutes.size), key)).reshape(log_minutes.shape)
            log_minutes += jnp.where(leg == 0, sd[None], self.detour_sd) * noise
        rides = apart(lambda logs: _whole_minutes(jnp.exp(logs), self.minutes), log_minutes)
        minute = jnp.stack(list(accumulate(rides, initial=_whole_minutes(start, self.minutes, 0))), 1)
        stations = jnp.concatenate([ends, _take(self.detour, destination)], 1)
        return schedule(stations, minute, self.minutes, overflowed)

    def run(self, allocation: Allocation, day: Day) -> dict[str, PyTree]:
        """Ride one day.

        Args:
            allocation: Bikes and docks, each of shape (stations,).
            day: From `sample` or `recorded_day`.

        Returns:
            The outputs that the class describes.
        """
        outputs = self.run_many(Allocation(*(jnp.asarray(part)[None] for part in allocation)), day)
        return jax.tree.map(lambda leaf: leaf[0], outputs)

    def run_many(self, allocations: Allocation, day: Day) -> dict[str, PyTree]:
        """Ride one day under many allocations, in one pass.

        Args:
            allocations: Bikes and docks, each of shape (allocations, stations).
            day: From `sample` or `recorded_day`.

        Returns:
            The outputs of `run`, with a first axis for the allocations.
        """
        bikes, docks = map(jnp.asarray, allocations)
        if bikes.shape[1:] != (self.stations,) or docks.shape != bikes.shape:
            raise InputError(f"an allocation needs bikes and docks for each of the {self.stations} stations")
        fates, levels = ride(day, self.minutes, bikes.T, docks.T)
        periods, count = len(self.pickups), len(bikes)

        def tally(stop: int, happened: Array) -> Array:
            cell = day.station[:, stop].astype(jnp.int32) * periods + day.minute[:, stop] // PERIOD
            counts = jax.ops.segment_sum(happened.astype(jnp.int32), cell, self.stations * periods)
            return counts.T.reshape(-1, self.stations, periods)

        outputs = {
            "unhappy": count_trips(fates, is_unhappy),
            "no_bike": tally(0, fates[:, :count] == NO_BIKE),
            "no_dock": tally(1, fates[:, :count] >= REROUTED),
            "trips": jnp.full(count, (day.minute[:, 0] < self.minutes).sum(dtype=jnp.int32)),
            "docked": levels.T.astype(jnp.int32),
            "riding": count_trips(fates, is_riding),
            "abandoned": count_trips(fates, lambda fate: fate == ABANDONED),
            "overflow": Overflow(jnp.full(count, day.overflowed), "capacity"),
            "too_large": Overflow((jnp.maximum(bikes, docks) > MOST_DOCKS).any(1), f"{MOST_DOCKS:,} docks a station"),
        }
        return jax.tree.map(lambda leaf: leaf[:count], outputs)

    def enlarged(self, setting: str) -> "BikeSharing":
        if setting != "capacity":
            raise InputError(f"the model holds at most {setting}: give fewer bikes and docks")
        larger = copy.copy(self)
        assign(larger, arrivals=PoissonArrivals(self.arrivals.edges, self.arrivals.rates, 2 * self.arrivals.capacity))
        return larger


def _whole_minutes(time: Array, most: int, least: int = 1) -> Array:
    return jnp.clip(jnp.round(time), least, most).astype(jnp.int32)


def _take(table: Any, index: Array) -> Array:
    return jnp.asarray(table).at[index].get(mode="clip", wrap_negative_indices=False)
