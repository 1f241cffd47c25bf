"""The M/M/1 queue against Numba, SimPy and, where it is installed, simoptlib."""

from importlib.util import find_spec
from typing import Any

import numba
import numpy as np
import simpy

from jaxsim.models.mm1 import MM1Queue

from ..draws import stream, uniform
from ..race import Peer, Race

_ARRIVAL_RATE, _SERVICE_RATE, _CUSTOMERS = 0.8, 1.0, 2000
_STREAMS = 16


@numba.njit(parallel=True, fastmath=True)
def _numba_waits(replications, seed, customers, mean_gap, mean_service):
    """Like the model, it draws service less gap from one uniform, in a pass of its own that needs no branch."""
    waits, rise = np.empty(replications), np.float32(mean_service / (mean_service + mean_gap))
    one, up, down = np.float32(1), np.float32(-mean_service), np.float32(mean_gap)
    for block in numba.prange(_STREAMS):
        state, changes = stream(seed, block), np.empty(customers, np.float32)
        for replication in range(block * replications // _STREAMS, (block + 1) * replications // _STREAMS):
            for customer in range(customers):
                state, level = uniform(state)
                changes[customer] = level
            for customer in range(customers):
                level = changes[customer]
                changes[customer] = np.log(min(level / rise, (one - level) / (one - rise))) * (
                    up if level < rise else down
                )
            wait = total = 0.0
            for change in changes:
                total += wait
                wait = max(wait + change, 0.0)
            waits[replication] = total / customers
    return waits


def _run_numba(replications: int, seed: int) -> np.ndarray:
    return _numba_waits(replications, seed, _CUSTOMERS, 1 / _ARRIVAL_RATE, 1 / _SERVICE_RATE)


def _run_simoptlib(replications: int, seed: int) -> np.ndarray:
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.models.mm1queue import MM1Queue as TheirQueue

    model, waits = TheirQueue({"lambda": _ARRIVAL_RATE, "mu": _SERVICE_RATE, "warmup": 0, "people": _CUSTOMERS}), []
    model.before_replicate([MRG32k3a(s_ss_sss_index=[seed, source, 0]) for source in range(2)])
    for _ in range(replications):
        waits.append(model.replicate()[0]["avg_waiting_time"])
    return np.array(waits)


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
            peers={"Numba": Peer(_run_numba, 196_608), "SimPy": Peer(_run_simpy, 60)}
            | ({"simoptlib": Peer(_run_simoptlib, 60)} if find_spec("simopt") else {}),
            has_size=False,
        )
    ]
