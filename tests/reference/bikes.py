"""A bike-sharing day in plain Python, rider by rider, with a calendar of returns."""

from collections import defaultdict
from typing import NamedTuple


class Outcome(NamedTuple):
    fates: list  # for each trip: "no bike", "riding", "docked" or "abandoned", and the full stations it met
    levels: list
    attempts: list  # (minute, station, trip, stop), in order

    @property
    def unhappy(self):
        return sum(fate == "no bike" or refusals > 0 for fate, refusals in self.fates)


def ride_day(stations, times, minutes, bikes, docks):
    """Each trip has four `stations` and `times`: of its pick-up, and of each return that it might attempt."""
    levels, fates, attempts = list(bikes), [("not wanted", 0)] * len(times), []
    pickups, returns = defaultdict(list), defaultdict(list)
    for trip, when in enumerate(times):
        pickups[when[0]].append(trip)
    for minute in range(minutes):
        for trip, stop in sorted(returns[minute]):
            station = stations[trip][stop]
            attempts.append((minute, station, trip, stop))
            if levels[station] < docks[station]:
                levels[station] += 1
                fates[trip] = "docked", stop - 1
            elif stop == 3:
                fates[trip] = "abandoned", stop
            else:
                fates[trip] = "riding", stop
                returns[times[trip][stop + 1]].append((trip, stop + 1))
        for trip in pickups[minute]:
            station = stations[trip][0]
            attempts.append((minute, station, trip, 0))
            if levels[station] > 0:
                levels[station] -= 1
                fates[trip] = "riding", 0
                returns[times[trip][1]].append((trip, 1))
            else:
                fates[trip] = "no bike", 0
    return Outcome(fates, levels, attempts)


def replay_station(attempts, station, bikes, docks):
    """The riders first turned away at one station, if it met the same attempts from another start."""
    unhappy = 0
    for _, where, _, stop in attempts:
        if where == station:
            after = bikes + (1 if stop else -1)
            if 0 <= after <= docks:
                bikes = after
            else:
                unhappy += stop < 2
    return unhappy
