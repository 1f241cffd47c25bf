"""A day of 466 stations and 47,000 trips, drawn once and run under 128 allocations."""

import numba
import numpy as np

from jaxsim.algorithms.pytree import pytree
from jaxsim.models.bikes import Allocation, BikeSharing, generate_city

from ..race import Peer, Race

STATIONS, TRIPS, CANDIDATES = 466, 47_000, 128


@pytree
class Batch:
    """The model, with a batch of allocations as its one decision."""

    system: BikeSharing

    cpu_chunk = 1

    def sample(self, key):
        return self.system.sample(key)

    def run(self, allocations, day):
        outputs = self.system.run_many(allocations, day)
        return {name: outputs[name] for name in ("unhappy", "overflow")}


def build(horizon=1, size=1):
    city = generate_city(STATIONS * size, TRIPS * size * horizon, minutes=1080 * horizon)
    docks = np.tile(city.docks, (CANDIDATES, 1)).astype(np.int32)
    bikes = 0.4 * docks + np.random.default_rng(0).integers(-2, 3, docks.shape)
    return Batch(city.model), Allocation(np.round(bikes).astype(np.int32), docks)


def tables(model):
    """What the peers draw from: the same alias tables as the model's."""
    per_minute = np.repeat(model.arrivals.rates, 30)[: model.minutes].astype(float)
    flows = model.period_start, model.keep, model.alias, model.ends, model.log_minutes
    return per_minute, *flows, model.detour, model.detour_log_minutes, float(model.detour_sd)


@numba.njit(fastmath=True)
def draw(rng, per_minute, period_start, keep, alias, ends, log_minutes, detour, detour_log_minutes, detour_sd):
    counts = np.array([rng.poisson(rate) for rate in per_minute])
    stations, times = np.empty((counts.sum(), 4), np.int16), np.empty((counts.sum(), 4), np.int16)
    trip = 0
    for minute, count in enumerate(counts):
        first, last = period_start[minute // 30], period_start[minute // 30 + 1]
        for _ in range(count):
            spot = rng.random() * (last - first)
            flow = first + int(spot)
            flow = flow if spot - int(spot) < keep[flow] else alias[flow]
            end, clock = ends[flow, 1], minute
            stations[trip, 0], times[trip, 0] = ends[flow, 0], minute
            for leg in range(3):
                mean, sd = (
                    (log_minutes[flow, 0], log_minutes[flow, 1])
                    if leg == 0
                    else (detour_log_minutes[end, leg - 1], np.float32(detour_sd))
                )
                clock = min(clock + max(round(np.exp(mean + sd * rng.standard_normal())), 1), len(counts))
                stations[trip, leg + 1], times[trip, leg + 1] = end if leg == 0 else detour[end, leg - 1], clock
            trip += 1
    return stations, times


@numba.njit(inline="always")
def push(head, after, minute, entry):
    """Add a return to its minute's list, which is kept with the latest departure first."""
    if head[minute] < entry:
        after[entry >> 2], head[minute] = head[minute], entry
    else:
        before = head[minute] >> 2
        while after[before] > entry:
            before = after[before] >> 2
        after[entry >> 2], after[before] = after[before], entry


@numba.njit(inline="always")
def reverse(after, entry):
    done = -1
    while entry >= 0:
        following = after[entry >> 2]
        after[entry >> 2], done, entry = done, entry, following
    return done


@numba.njit
def run_one(stations, times, minutes, bikes, docks):
    """One allocation, with a linked list of returns for each minute. Only the stops that are made cost anything."""
    levels, unhappy, trip = bikes.copy(), 0, 0
    head, after = np.full(minutes + 1, -1, np.int32), np.empty(len(times), np.int32)
    for minute in range(minutes):
        entry = reverse(after, head[minute])
        while entry >= 0:
            rider, stop = entry >> 2, entry & 3
            station, following = stations[rider, stop], after[rider]
            if levels[station] < docks[station]:
                levels[station] += 1
            else:
                unhappy += stop == 1
                if stop < 3:
                    push(head, after, times[rider, stop + 1], entry + 1)
            entry = following
        while trip < len(times) and times[trip, 0] == minute:
            if levels[stations[trip, 0]] > 0:
                levels[stations[trip, 0]] -= 1
                push(head, after, times[trip, 1], 4 * trip + 1)
            else:
                unhappy += 1
            trip += 1
    return unhappy


@numba.njit
def run_side_by_side(stations, times, minutes, bikes, docks):
    """`run_one` with allocations in vector lanes. A stop is scheduled only if some allocation makes it."""
    lanes = bikes.shape[1]
    levels, unhappy, trip = bikes.copy(), np.zeros(lanes, np.int32), 0
    riding = np.empty((len(times), lanes), np.int8)
    head, after = np.full(minutes + 1, -1, np.int32), np.empty(len(times), np.int32)
    for minute in range(minutes):
        entry = reverse(after, head[minute])
        while entry >= 0:
            rider, stop = entry >> 2, entry & 3
            station, following, refused = stations[rider, stop], after[rider], np.int8(0)
            for lane in range(lanes):
                still = np.int8(riding[rider, lane] & np.int8(levels[station, lane] >= docks[station, lane]))
                levels[station, lane] += np.int8(riding[rider, lane] - still)
                riding[rider, lane] = still
                refused = np.int8(refused | still)
            if refused and stop == 1:
                for lane in range(lanes):
                    unhappy[lane] += riding[rider, lane]
            if refused and stop < 3:
                push(head, after, times[rider, stop + 1], entry + 1)
            entry = following
        while trip < len(times) and times[trip, 0] == minute:
            station = stations[trip, 0]
            for lane in range(lanes):
                served = np.int8(levels[station, lane] > 0)
                levels[station, lane] -= served
                riding[trip, lane] = served
                unhappy[lane] += 1 - served
            push(head, after, times[trip, 1], 4 * trip + 1)
            trip += 1
    return unhappy


@numba.njit(parallel=True)
def run_days(generators, source, bikes, docks):
    means = np.empty(len(generators))
    for day in numba.prange(len(generators)):
        stations, times = draw(generators[np.int64(day)], *source)
        means[day] = run_side_by_side(stations, times, len(source[0]), bikes, docks).mean()
    return means


def run_in_python(pickups, stations, times, bikes, docks):
    """`stations` and `times` are flat, four stops a trip, and `pickups` lists each minute's first stops."""
    levels, unhappy, returns = list(bikes), 0, [[] for _ in range(len(pickups) + 1)]
    for arriving, leaving in zip(returns, pickups, strict=False):
        for entry in sorted(arriving):
            station = stations[entry]
            if levels[station] < docks[station]:
                levels[station] += 1
            else:
                unhappy += entry & 3 == 1
                if entry & 3 < 3:
                    returns[times[entry + 1]].append(entry + 1)
        for entry in leaving:
            station = stations[entry]
            if levels[station] > 0:
                levels[station] -= 1
                returns[times[entry + 1]].append(entry + 1)
            else:
                unhappy += 1
    return unhappy


def races():
    batch, allocations = build()
    source, minutes = tables(batch.system), batch.system.minutes
    bikes, docks = (np.ascontiguousarray(part.T, np.int16) for part in allocations)

    def in_numba(days, seed):
        return run_days(numba.typed.List(np.random.default_rng(seed).spawn(days)), source, bikes, docks)

    def in_python(days, seed):
        means = []
        for rng in np.random.default_rng(seed).spawn(days):
            pickups = [[] for _ in range(minutes)]
            stations, times = (part.ravel().tolist() for part in draw.py_func(rng, *source))
            for entry in range(0, len(times), 4):
                pickups[times[entry]].append(entry)
            starts = zip(allocations.bikes.tolist(), allocations.docks.tolist(), strict=True)
            means.append(np.mean([run_in_python(pickups, stations, times, *start) for start in starts]))
        return np.array(means)

    peers = {
        "Numba": Peer(in_numba, 256),
        "Python": Peer(in_python, 3),
    }
    name = f"bikes, {CANDIDATES} allocations"
    return [Race(name, build, lambda outputs: outputs["unhappy"].mean(), 128, TRIPS * CANDIDATES, "trips", peers)]
