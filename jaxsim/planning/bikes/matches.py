"""The six changes to a station, and the five matches of them that keep the totals (Jian 2017, 4.4.3)."""

import itertools
import math
from typing import Any

import numpy as np

from ...models.bikes import Allocation
from .limits import DockLimits

ADD_BIKE, TAKE_BIKE, ADD_DOCK, TAKE_DOCK, ADD_BOTH, TAKE_BOTH = range(6)
BIKES_CHANGE = (1, -1, 0, 0, 1, -1)
DOCKS_CHANGE = (0, 0, 1, -1, 1, -1)
MATCHES = (
    (TAKE_BIKE, ADD_BIKE),
    (TAKE_DOCK, ADD_DOCK),
    (TAKE_BOTH, ADD_BOTH),
    (TAKE_BOTH, ADD_BIKE, ADD_DOCK),
    (TAKE_BIKE, TAKE_DOCK, ADD_BOTH),
)

_LEAST_GAIN = 1e-6
_Match = tuple[float, tuple[int, ...], Any]  # the change in cost, the changes, and their stations


class StationCosts:
    """Each station's cost at `first.docks[station] + row` docks and `first.bikes[station] + column` bikes.

    `table` has the axes (station, row, column). Entries that break the limits are never used.
    """

    def __init__(self, table: np.ndarray, first: Allocation, limits: DockLimits) -> None:
        _, rows, columns = table.shape
        docks = first.docks[:, None, None] + np.arange(rows)[:, None]
        bikes = first.bikes[:, None, None] + np.arange(columns)
        allowed = (limits.low[:, None, None] <= docks) & (docks <= limits.high[:, None, None])
        table = np.where(allowed & (bikes >= 0) & (bikes <= docks), table, np.inf)
        self.limits = limits
        self._flat = np.pad(table, ((0, 0), (1, 1), (1, 1)), constant_values=np.inf).ravel()
        self._width = columns + 2
        self._origin = (np.arange(len(table)) * (rows + 2) + 1 - first.docks) * self._width + 1 - first.bikes
        self._offsets = np.multiply(DOCKS_CHANGE, self._width) + BIKES_CHANGE

    def total(self, allocation: Allocation) -> float:
        return float(self._flat[self._position(allocation)].sum(dtype=float))

    def changes(self, allocation: Allocation) -> np.ndarray:
        """What each of the six changes would add to each station's cost; infinite where it is not possible."""
        position = self._position(allocation)
        return self._flat[position + self._offsets[:, None]].astype(float) - self._flat[position]

    def descend(
        self, start: Allocation, most: float = math.inf, among: Any = None, *, bikes_only: bool = False
    ) -> Allocation:
        """Make the best match, again and again, while one gains anything: at most `most`, `among` those stations."""
        among = np.arange(len(start.bikes)) if among is None else among
        changes, position = self.changes(start)[:, among].copy(), self._position(start)[among]
        bikes, docks = start.bikes.copy(), start.docks.copy()
        gained = (docks - self.limits.today)[among]
        spare, made = self.limits.cap - self.limits.moved(docks), 0
        matches = MATCHES[:1] if bikes_only or not self.limits.movable else MATCHES
        while made < most:
            options = [changes] if spare > 0 or len(matches) == 1 else _within_cap(changes, gained)
            cost, match, stations = min((_best_match(option, matches) for option in options), key=lambda best: best[0])
            if not cost < -_LEAST_GAIN:
                break
            made += 1
            for change, station in zip(match, stations, strict=True):
                bikes[among[station]] += BIKES_CHANGE[change]
                if DOCKS_CHANGE[change]:
                    before = int(gained[station])
                    gained[station] = after = before + DOCKS_CHANGE[change]
                    spare -= max(after, 0) - max(before, 0)
                position[station] = here = position[station] + self._offsets[change]
                changes[:, station] = self._flat[here + self._offsets] - self._flat[here]
        docks[among] = self.limits.today[among] + gained
        return Allocation(bikes, docks)

    def _position(self, allocation: Allocation) -> np.ndarray:
        return self._origin + allocation.docks * self._width + allocation.bikes


def _best_match(changes: np.ndarray, matches: tuple[tuple[int, ...], ...]) -> _Match:
    best = changes.argmin(1).tolist()
    costs = [changes.item(change, station) for change, station in enumerate(best)]
    cost, match = min((sum([costs[change] for change in match]), match) for match in matches)
    stations = [best[change] for change in match]
    if len(set(stations)) == len(stations) or cost >= 0:
        return cost, match, stations
    # One station is best in two roles. With three roles at most, the answer lies among each role's best three.
    leaders = np.argpartition(changes, min(2, changes.shape[1] - 1), 1)[:, :3].tolist()
    found: list[_Match] = [(math.inf, (), ())]
    for match in matches:
        for cast in itertools.product(*(leaders[change] for change in match)):
            if len(set(cast)) == len(cast):
                found.append((sum(map(changes.item, match, cast)), match, cast))
    return min(found)


def _within_cap(changes: np.ndarray, gained: np.ndarray) -> list[np.ndarray]:
    """At the cap a dock may only leave a station that has gained some, or go to one that has lost some."""
    direction = np.array(DOCKS_CHANGE)[:, None]
    return [np.where((direction == sign) & (sign * gained >= 0), np.inf, changes) for sign in (-1, 1)]
