"""The tandem queue and the (Q, r) inventory against Numba and SimPy."""

from typing import Any

import numba
import numpy as np
import simpy

from jaxsim.models.continuous_review import ContinuousReview
from jaxsim.models.tandem import TandemQueue

from ..draws import exponential, stream, uniform
from ..race import Peer, Race

_TANDEM, _INVENTORY = TandemQueue(), ContinuousReview()
_MEAN_SERVICE, _QUANTITY, _REORDER_POINT = 2.88, 40.0, 38.0
_BLOCKS = 64  # each allocates its buffer once


@numba.njit(parallel=True, fastmath=True)
def _numba_tandem(replications, seed, customers, stations, mean_gap, mean_service, spread):
    sojourns = np.empty(replications)
    for block in numba.prange(_BLOCKS):
        state, free_at = stream(seed, block), np.zeros(stations)
        for replication in range(block * replications // _BLOCKS, (block + 1) * replications // _BLOCKS):
            free_at[:], arrival = 0.0, 0.0
            for _ in range(customers):
                state, level = uniform(state)
                arrival += mean_gap + spread * (2 * level - 1)
                now = arrival
                for station in range(stations):
                    state, level = uniform(state)
                    now = max(now, free_at[station]) + (mean_service + spread * (2 * level - 1))
                    free_at[station] = now
            sojourns[replication] = free_at[-1] - arrival
    return sojourns


@numba.njit(parallel=True, fastmath=True)
def _numba_inventory(
    replications, seed, quantity, reorder_point, rate, lead_time, setup, holding, penalty, horizon, room
):
    costs = np.empty(replications)
    for block in numba.prange(_BLOCKS):
        state, due = stream(seed, block), np.empty(room)
        for replication in range(block * replications // _BLOCKS, (block + 1) * replications // _BLOCKS):
            net = position = quantity + reorder_point
            now, cost, placed, received = 0.0, 0.0, 0, 0
            while now < horizon:
                state, gap = exponential(state)
                demand = min(now + gap / rate, horizon)
                while received < placed and due[received] < demand:
                    cost += (due[received] - now) * max(holding * net, -penalty * net)
                    now, net, received = due[received], net + quantity, received + 1
                cost += (demand - now) * max(holding * net, -penalty * net)
                now, net, position = demand, net - 1, position - 1
                if position <= reorder_point and now < horizon:
                    due[placed] = now + lead_time
                    position, placed = position + quantity, placed + 1
            costs[replication] = (cost + setup * placed) / horizon
    return costs


def _simpy_tandem(random: np.random.Generator) -> float:
    world = simpy.Environment()
    servers = [simpy.Resource(world) for _ in range(_TANDEM.stations)]
    noise = random.uniform(-_TANDEM.spread, _TANDEM.spread, (_TANDEM.customers, 1 + _TANDEM.stations))

    def visit(services: list[float]) -> Any:
        for server, service in zip(servers, services, strict=True):
            with server.request() as turn:
                yield turn
                yield world.timeout(_MEAN_SERVICE + service)

    def arrive() -> Any:
        for gap, *services in noise.tolist():
            yield world.timeout(_TANDEM.mean_gap + gap)
            world.process(visit(services))
        return world.now

    last_arrival = world.process(arrive())
    world.run()
    return world.now - last_arrival.value


def _simpy_inventory(random: np.random.Generator) -> float:
    world, model = simpy.Environment(), _INVENTORY
    net, since, cost = _QUANTITY + _REORDER_POINT, 0.0, 0.0

    def change(units: float) -> None:
        nonlocal net, since, cost
        cost += (world.now - since) * max(model.holding_cost * net, -model.backorder_cost * net)
        net, since = net + units, world.now

    def deliver() -> Any:
        yield world.timeout(model.lead_time)
        change(_QUANTITY)

    def demand() -> Any:
        nonlocal cost
        for count, gap in enumerate(random.exponential(1 / model.demand_rate, model.max_demands).tolist(), 1):
            yield world.timeout(gap)
            change(-1)
            if count % _QUANTITY == 0:
                cost += model.order_cost
                world.process(deliver())

    world.process(demand())
    world.run(model.horizon)
    change(0)
    return cost / model.horizon


def _one_by_one(replicate: Any, replications: int) -> Peer:
    def run(count: int, seed: int) -> np.ndarray:
        random = np.random.default_rng(seed)
        return np.array([replicate(random) for _ in range(count)])

    return Peer(run, replications)


def races() -> list[Race]:
    tandem = _TANDEM.customers, _TANDEM.stations, _TANDEM.mean_gap, _MEAN_SERVICE, _TANDEM.spread
    inventory = _QUANTITY, _REORDER_POINT, *vars(_INVENTORY).values()
    return [
        Race(
            name="tandem queue",
            build=lambda horizon, size: (
                TandemQueue(stations=3 * size, customers=600 * horizon),
                np.full(3 * size, _MEAN_SERVICE),
            ),
            measure=lambda outputs: outputs["last_sojourn"],
            replications=200_000,
            events=_TANDEM.customers,
            unit="customers",
            peers={
                "Numba": Peer(lambda count, seed: _numba_tandem(count, seed, *tandem), 100_000),
                "SimPy": _one_by_one(_simpy_tandem, 60),
            },
        ),
        Race(
            name="(Q, r) inventory",
            build=lambda horizon, _: (ContinuousReview(horizon=100.0 * horizon), np.array([_QUANTITY, _REORDER_POINT])),
            measure=lambda outputs: outputs["cost"],
            replications=50_000,
            events=_INVENTORY.demand_rate * _INVENTORY.horizon,
            unit="demands",
            peers={
                "Numba": Peer(lambda count, seed: _numba_inventory(count, seed, *inventory), 30_000),
                "SimPy": _one_by_one(_simpy_inventory, 150),
            },
            has_size=False,
        ),
    ]
