"""From a search's real-valued answer to a decision: ranking and selection among its neighbours, until none wins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..result import Status
from ..statistics.observations import FIRST_STAGE, LEAST_TO_TRUST, Observations
from ..statistics.selection import race
from .region import Region

_MOST_NEIGHBOURS = 243
_FURTHEST_REACH = 4
_CLOSE_CALLS = 6  # that the budget should be able to settle
_INTERVAL_IN_ERRORS = 9  # about the width of one of the race's intervals, in standard errors


class Finish(NamedTuple):
    point: np.ndarray
    status: Status
    feasible: bool  # whether the check has passed it
    rivals: int  # how many decisions the last race compared it with
    tolerances: np.ndarray


def corners(region: Region, answer: np.ndarray) -> np.ndarray:
    """The allowed decisions around a real point: its rounding, its simplex's vertices, and one step along each axis."""
    nearest, floor = region.nearest(answer), np.where(region.integer, np.floor(answer), answer)
    fraction = answer - floor
    vertices = floor + (fraction[None] >= np.append(np.sort(fraction), 2)[:, None]) * region.integer
    return region.members(np.vstack([nearest, vertices, region.neighbours(nearest)[: 1 + 2 * len(answer)]]))


def finish(
    seen: Observations,
    region: Region,
    candidates: np.ndarray,
    tolerances: Sequence[float],
    confidence: float,
    *,
    explore: bool = True,
) -> Finish:
    """Select among `candidates` and then, with `explore`, among the winner's neighbours for as long as it changes.

    Single steps and swaps come first, then every combination of steps if there are few. While nothing is feasible it
    moves to the least violation. A tolerance of NaN becomes the finest that the remaining budget can resolve.
    """
    candidates = candidates[: max(int((seen.budget - seen.spent) / (4 * FIRST_STAGE)), 1)] if explore else candidates
    with seen.monitor:
        seen.extend(candidates)
    observed = [values for values in map(seen.of, candidates) if len(values)]
    if not observed:
        return Finish(candidates[0], Status.STOPPED, False, 0, np.asarray(tolerances))
    spreads = np.array([values.std(0, ddof=1) for values in observed])
    typical = np.array([np.median(column[column > 0]) if column.any() else 0.0 for column in spreads.T])
    # Violations are weighed against how much each constraint varies, so that its unit does not matter.
    units = np.vstack(observed).std(0)[1:] + 1e-30

    def violation(point: np.ndarray) -> float:
        values = seen.of(point)
        return float((np.maximum(values[:, 1:].mean(0), 0) / units).sum()) if len(values) else np.inf

    affordable = 2 ** np.floor(np.log2(max((seen.budget - seen.spent) / _CLOSE_CALLS, LEAST_TO_TRUST)))
    reaches, visited, best = _reaches(region), set(), None
    while True:
        used = np.where(np.isnan(tolerances), _INTERVAL_IN_ERRORS * typical / affordable**0.5, tolerances)
        index, status, feasible = race(seen, candidates, used[0], used[1:], confidence)
        point = min(candidates, key=violation) if index is None else candidates[index]
        if status == Status.STOPPED and not feasible and best is not None:
            return best._replace(status=status)
        outcome = Finish(point, status, feasible, len(candidates) - 1, used)
        best = outcome if feasible else best
        reach = next((reach for reach in reaches if (point.tobytes(), reach) not in visited), None)
        if status == Status.STOPPED or not explore or reach is None:
            return outcome
        visited.add((point.tobytes(), reach))
        candidates = region.neighbours(point, reach)
        if reach and len(candidates) * FIRST_STAGE > (seen.budget - seen.spent) / 2:
            return outcome
        local = seen.of(point).std(0, ddof=1)
        typical = np.where(local > 0, local, typical)


def _reaches(region: Region) -> list[int]:
    free = region.width > 0
    furthest = _FURTHEST_REACH if region.integer[free].all() else 1
    fitting = [reach for reach in range(1, furthest + 1) if (2 * reach + 1) ** int(free.sum()) <= _MOST_NEIGHBOURS]
    return [0, *fitting[-1:]] if free.any() else []
