"""The M/M/1 queue against Numba and SimPy."""

from typing import Any

import numba
import numpy as np
import simpy

from jaxsim.models.mm1 import MM1Queue

from ..race import Peer, Race

_ARRIVAL_RATE, _SERVICE_RATE, _CUSTOMERS = 0.8, 1.0, 2000
_STREAMS = 16


@numba.njit(fastmath=True)
def _numba_wait(random, customers, mean_gap, mean_service):
    """Like the model, it draws service less gap as one variate. A ziggurat and a sign beat inversion by a quarter."""
    rise = mean_service / (mean_service + mean_gap)
    wait = total = 0.0
    for _ in range(customers):
        total += wait
        size = random.standard_exponential()
        wait = max(wait + size * ((mean_service + mean_gap) * (random.random() < rise) - mean_gap), 0.0)
    return total / customers


@numba.njit(parallel=True)
def _numba_waits(generators, replications, customers, mean_gap, mean_service):
    waits = np.empty(replications)
    for stream in numba.prange(_STREAMS):
        random = generators[np.int64(stream)]
        for replication in range(stream * replications // _STREAMS, (stream + 1) * replications // _STREAMS):
            waits[replication] = _numba_wait(random, customers, mean_gap, mean_service)
    return waits


def _run_numba(replications: int, seed: int) -> np.ndarray:
    streams = np.random.SeedSequence(seed).spawn(_STREAMS)
    generators = numba.typed.List([np.random.Generator(np.random.SFC64(stream)) for stream in streams])
    return _numba_waits(generators, replications, _CUSTOMERS, 1 / _ARRIVAL_RATE, 1 / _SERVICE_RATE)


def _simpy_wait(random: np.random.Generator) -> float:
    world = simpy.Environment()
    server = simpy.Resource(world)
    waits = []

    def customer(service: float) -> Any:
        arrived = world.now
        with server.request() as turn:
            yield turn
            waits.append(world.now - arrived)
            yield world.timeout(service)

    def arrive() -> Any:
        for gap, service in random.exponential([1 / _ARRIVAL_RATE, 1 / _SERVICE_RATE], (_CUSTOMERS, 2)).tolist():
            world.process(customer(service))
            yield world.timeout(gap)

    world.process(arrive())
    world.run()
    return sum(waits) / _CUSTOMERS


def _run_simpy(replications: int, seed: int) -> np.ndarray:
    random = np.random.default_rng(seed)
    return np.array([_simpy_wait(random) for _ in range(replications)])


def races() -> list[Race]:
    return [
        Race(
            name="M/M/1 queue",
            build=lambda horizon, _: (MM1Queue(_ARRIVAL_RATE, _CUSTOMERS * horizon), _SERVICE_RATE),
            measure=lambda outputs: outputs["mean_wait"],
            replications=196_608,
            events=_CUSTOMERS,
            unit="customers",
            peers={"Numba": Peer(_run_numba, 196_608), "SimPy": Peer(_run_simpy, 60)},
            has_size=False,
        )
    ]
