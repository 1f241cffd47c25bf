"""A queueing network with real queues and an event list, and the product-form formulas."""

import heapq
import itertools
import math
from collections import Counter, defaultdict

import numpy as np


def run_network(network, decision, draws):
    """The totals by measure and name, on the draws of the JAX model."""
    given = iter(decision or ())
    idle = {name: next(given) if n is None else n for name, n in zip(network.stations, network.servers, strict=True)}
    next_draw = [0, *(network.room * np.cumsum(network.limits[1:])).tolist()]
    order, queue, totals = itertools.count(), [], defaultdict(Counter)
    events = [
        (float(time), next(order), None, int(place), 0.0, None if index < len(network.residents) else float(time))
        for index, (time, place) in enumerate(zip(draws.arrival, draws.entrance, strict=True))
        if time < math.inf
    ]
    heapq.heapify(events)

    def helpers(place):
        return network.places[place][0], network.stations[network.pools[place]]

    def begin(now, station, since, place, waited, entered, draw):
        idle[station] -= 1
        pooled = station != network.places[place][0]
        durations = draws.pooled_duration if pooled and draws.pooled_duration is not None else draws.duration
        finish, onward, waited = now + float(durations[draw]), int(draws.destination[draw]), waited + now - since
        heapq.heappush(events, (finish, next(order), station, onward, waited, entered))
        if (since if entered is None else entered) >= network.warmup:
            terms = {"visits": 1, "wait": now - since, "service": finish - now, "overflowed": pooled}
            if onward < 0:
                terms |= {"exits": 1, "on_time": waited <= network.within, "time_in_system": finish - (entered or 0)}
            for (measure, amount), name in itertools.product(terms.items(), (*network.places[place], "all")):
                totals[measure][name] += amount

    while events:
        now, _, freed, place, waited, entered = heapq.heappop(events)
        if freed is not None:
            idle[freed] += 1
            first = next((visit for visit in queue if freed in helpers(visit[1])), None)
            if first is not None:
                queue.remove(first)
                begin(now, freed, *first)
        if place >= 0 and (entered is not None or now < network.horizon):
            visit = now, place, waited, entered, next_draw[place]
            next_draw[place] += 1
            station = next((name for name in helpers(place) if idle[name] > 0), None)
            if station is None:
                queue.append(visit)
            else:
                begin(now, station, *visit)
    return totals


def mean_wait(rate, service, servers):
    """In the queue of an M/M/c station."""
    load = rate * service
    busy = load**servers / math.factorial(servers) / (1 - load / servers)
    delayed = busy / (busy + sum(load**count / math.factorial(count) for count in range(servers)))
    return delayed * service / (servers - load)


def closed_throughput(demands, thinking, population):
    """Cycles per unit of time through single-server stations and a delay, by mean value analysis."""
    lengths = np.zeros(len(demands))
    for customers in range(1, population + 1):
        stays = np.asarray(demands) * (1 + lengths)
        throughput = customers / (thinking + stays.sum())
        lengths = throughput * stays
    return throughput
