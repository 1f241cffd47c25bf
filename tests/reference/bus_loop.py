"""The bus loop in plain Python."""

from collections import deque

import numpy as np


def on_draws(route, within, buses, headway, segments):
    """Totals per stop of boarded, late and waited, on the model's own draws and one unbroken clock."""
    stops = route.stops
    back, load = [0.0] * buses, [0] * buses
    cleared, first_waiting = [0.0] * stops, [0.0] * stops
    totals, dispatched, trip = np.zeros((3, stops)), 0.0, 0
    for drives, (gaps, exits) in segments:
        drives, gaps, exits = (np.asarray(values, float) for values in (drives, gaps, exits))
        for visit in range(len(drives)):
            stop, bus = visit % stops, trip % buses
            if stop == 0:
                now = dispatched = max(back[bus], dispatched + headway)
            now = max(now, cleared[stop])
            off = sum(exits[visit, : load[bus]] < route.alighting_shares[stop])
            load[bus] -= off
            on = 0
            while route.arrival_rates[stop] > 0 and first_waiting[stop] <= now and load[bus] < route.capacity:
                wait = now - first_waiting[stop]
                totals[:, stop] += 1, wait > within, wait
                first_waiting[stop] += gaps[visit, on] / route.arrival_rates[stop]
                on, load[bus] = on + 1, load[bus] + 1
            cleared[stop] = now + route.stop_time + off * route.alighting_time + on * route.boarding_time
            now = cleared[stop] + route.drive_times[stop] * drives[visit]
            if stop == stops - 1:
                back[bus], trip = now, trip + 1
    return totals


def late_share(route, within, buses, headway, trips, rng):
    """The late share with real queues of passengers, who arrive whether or not a bus takes them."""
    stops, horizon = route.stops, 2 * trips * max(headway, route.empty_loop_time / buses)
    queues = [deque(np.sort(rng.uniform(0, horizon, rng.poisson(rate * horizon)))) for rate in route.arrival_rates]
    back, load, cleared, dispatched, waits = [0.0] * buses, [0] * buses, [0.0] * stops, 0.0, []
    sigma = np.sqrt(np.log1p(route.drive_variation**2))
    for trip in range(trips):
        bus = trip % buses
        now = dispatched = max(back[bus], dispatched + headway)
        for stop, queue in enumerate(queues):
            now = max(now, cleared[stop])
            off = rng.binomial(load[bus], route.alighting_shares[stop])
            staying = load[bus] = load[bus] - off
            while queue and queue[0] <= now and load[bus] < route.capacity:
                waits.append(now - queue.popleft())
                load[bus] += 1
            handling = off * route.alighting_time + (load[bus] - staying) * route.boarding_time
            cleared[stop] = now + route.stop_time + handling
            now = cleared[stop] + route.drive_times[stop] * rng.lognormal(-(sigma**2) / 2, sigma)
        back[bus] = now
    return np.mean(np.array(waits[len(waits) // 10 :]) > within)
