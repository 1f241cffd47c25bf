"""The 72-period day (sinusoid experiment 11): calls answered at once, by period, under staffing that varies."""

import random
from collections import deque
from functools import partial

import numba
import numpy as np
import simpy

from jaxsim.models.call_centre import CallCentre
from jaxsim.planning.staffing.rules import offered_load_staffing
from jaxsim.random import Exponential, PoissonArrivals

from ..draws import exponential, stream
from ..race import Peer, Race

PERIOD = HANDLE_TIME = 15.0


def build(days: int = 1, size: float = 1) -> tuple[CallCentre, np.ndarray]:
    edges = PERIOD * np.arange(72 * days + 1)
    rates = size * 32 / HANDLE_TIME * (1 + 0.75 * np.sin(2 * np.pi * edges / (72 * PERIOD)))
    centre = CallCentre(PoissonArrivals(edges, rates), Exponential(HANDLE_TIME), within=0)
    return centre, offered_load_staffing(centre, 0.8).astype(np.int32)


@numba.njit(inline="always")
def _replace_top(heap: np.ndarray, size: int, value: float) -> None:
    """Entries from `size` on are infinite, so no child needs a bounds test."""
    hole, child = 0, 1
    while child < size:
        child += heap[child + 1] < heap[child]
        if heap[child] >= value:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = value


@numba.njit(parallel=True, fastmath={"contract", "arcp", "afn"}, error_model="numpy")
def _heap_days(rates: np.ndarray, agents: np.ndarray, replications: int, seed: int) -> np.ndarray:
    periods = len(agents)
    in_time = np.zeros((replications, periods), np.int32)
    for day in numba.prange(replications):
        state = stream(seed, day)
        heap, size, period, start = np.full(agents.max() + 2, np.inf), 0, 0, 0.0
        state, ahead = exponential(state)
        for home in range(periods):
            rate, slope = rates[home], (rates[home + 1] - rates[home]) / PERIOD
            expected = (rate + rates[home + 1]) * PERIOD / 2
            while ahead < expected:
                arrival = home * PERIOD + 2 * ahead / (rate + np.sqrt(rate * rate + 2 * slope * ahead))
                start = max(start, arrival)
                while True:
                    free = start if size < agents[period] else max(start, heap[0])
                    if free >= (period + 1) * PERIOD and period + 1 < periods:
                        period += 1
                        start = max(start, period * PERIOD)
                    elif size > agents[period]:
                        size -= 1
                        start, last, heap[size] = free, heap[size], np.inf
                        _replace_top(heap, size, last)
                    else:
                        start = free
                        break
                state, work = exponential(state)
                finish = start + HANDLE_TIME * work
                if size == agents[period]:
                    _replace_top(heap, size, finish)
                else:
                    hole = size
                    while hole and heap[(hole - 1) // 2] > finish:
                        heap[hole], hole = heap[(hole - 1) // 2], (hole - 1) // 2
                    heap[hole], size = finish, size + 1
                in_time[day, home] += start <= arrival
                state, gap = exponential(state)
                ahead += gap
            ahead -= expected
    return in_time


def numba_days(centre: CallCentre, agents: np.ndarray, replications: int, seed: int) -> np.ndarray:
    return _heap_days(centre.arrivals.rates, agents, replications, seed).sum(1)


def _simpy_day(rates: list[float], agents: list[int], source: random.Random) -> int:
    clock, waiting, in_time = simpy.Environment(), deque(), [0] * len(agents)
    busy = staffed = 0

    def dispatch() -> None:
        nonlocal busy
        while waiting and busy < staffed:
            arrival, home = waiting.popleft()
            in_time[home] += clock.now <= arrival
            busy += 1
            clock.timeout(source.expovariate(1 / HANDLE_TIME)).callbacks.append(finish)

    def finish(_: simpy.Event) -> None:
        nonlocal busy
        busy -= 1
        dispatch()

    def day():
        nonlocal staffed
        for home, staffed in enumerate(agents):  # noqa: B007
            dispatch()
            peak, slope = max(rates[home : home + 2]), (rates[home + 1] - rates[home]) / PERIOD
            into = 0.0
            while (into := into + source.expovariate(peak)) < PERIOD:
                if source.random() * peak < rates[home] + slope * into:
                    yield clock.timeout(max(home * PERIOD + into - clock.now, 0))
                    waiting.append((clock.now, home))
                    dispatch()
            yield clock.timeout((home + 1) * PERIOD - clock.now)

    clock.process(day())
    clock.run()
    return sum(in_time)


def simpy_days(centre: CallCentre, agents: np.ndarray, replications: int, seed: int) -> np.ndarray:
    source = random.Random(seed)
    return np.array([_simpy_day(centre.arrivals.rates.tolist(), agents.tolist(), source) for _ in range(replications)])


def answered_at_once(outputs: dict) -> np.ndarray:
    return outputs["answered_in_time"].sum()


def races() -> list[Race]:
    day = build()
    peers = {"Numba": Peer(partial(numba_days, *day), 16_384), "SimPy": Peer(partial(simpy_days, *day), 100)}
    return [Race("single-skill day", build, answered_at_once, 16_384, day[0].arrivals.expected.sum(), "calls", peers)]
