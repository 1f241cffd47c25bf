"""The calls that really came in past weeks, served under a given roster."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from ...algorithms.dates import ONE_WEEK
from ...algorithms.keys import as_key
from ...models.call_centre import CallCentre
from ...models.call_centre.model import Day
from ...models.call_centre.queue import Calls
from ...random import Distribution, PoissonArrivals
from ...tables.calls.demand import CallHistory
from ...text import DAY_S

_CALLS_PER_WEEK = 200_000  # a small centre's weeks are replayed several times, to average over handle times
_MOST_REPLAYS = 64
_SPARE_AGENTS = 64
_DRAWS_FOR_A_VARIANCE = 4096

_run = jax.jit(CallCentre.run_chunk)


class Served(NamedTuple):
    """For each of the seven days, the mean over the replays."""

    calls: np.ndarray
    in_time: np.ndarray
    abandoned: np.ndarray


class Replay:
    """Each interval's recorded calls arrive at random within it, and last what they did on average.

    Every roster meets the same draws. `edges` are the periods of a day, and `like` gives the callers.
    """

    def __init__(
        self, history: CallHistory, starts: Sequence[np.datetime64], edges: np.ndarray, like: CallCentre, seed: int
    ) -> None:
        self._like = like
        self._times = np.unique((DAY_S * np.arange(7)[:, None] + edges - edges[0]).ravel())
        self._cells = np.searchsorted(self._times, DAY_S * np.arange(7)[:, None] + edges[:-1] - edges[0])
        observed = np.rint(np.nan_to_num(history.observed)).astype(int) * history.is_open[:, None]
        rows = [np.flatnonzero((history.days >= start) & (history.days < start + ONE_WEEK)) for start in starts]
        most = max(observed[week].sum() for week in rows)
        self._shape = int(np.clip(_CALLS_PER_WEEK // most, 1, _MOST_REPLAYS)), int(most) + 1
        self._most_agents = 0
        # Recorded means already hold the luck of their calls. Drawing around them would count that luck twice.
        self._pinning = 1 - math.sqrt(1 - _share_of_luck_recorded(history, like.handle_time))
        self._weeks = [
            self._draw(history, week, observed[week], start, jax.random.fold_in(as_key(seed), number))
            for number, (week, start) in enumerate(zip(rows, starts, strict=True))
        ]

    def serve(self, week: int, agents: np.ndarray, is_open: np.ndarray) -> Served:
        """Both arrays have the axes (day, period). A call that comes while the centre is not open is missed."""
        staffed, within_hours = np.zeros(len(self._times) - 1, int), np.zeros(len(self._times) - 1, bool)
        staffed[self._cells], within_hours[self._cells] = agents, is_open
        latest_open = np.maximum.accumulate(np.where(within_hours, np.arange(len(staffed)), 0))
        if staffed.max() > self._most_agents:  # with room to spare, since each size is a program to compile
            self._most_agents = _SPARE_AGENTS * math.ceil(1.5 * staffed.max() / _SPARE_AGENTS)
        centre = replace(
            self._like,
            arrivals=PoissonArrivals(self._times, np.zeros(len(staffed))),
            periods=self._times,
            mean_handle_time=float(np.mean(self._like.handle_means)),
            max_agents=self._most_agents,
            never_closes=False,
            lead_in=0,
        )
        calls = self._weeks[week]
        outputs = _run(centre, staffed[latest_open], calls)  # the last agents of a day clear its queue
        counts = calls.calls_by_period, outputs["answered_in_time"] * within_hours[None], outputs["abandoned"]
        return Served(*(np.asarray(count).mean(0)[self._cells].sum(1) for count in counts))

    def _draw(
        self, history: CallHistory, rows: np.ndarray, counts: np.ndarray, start: np.datetime64, key: jax.Array
    ) -> Day:
        def draws(distribution: Distribution, stream: int) -> np.ndarray:
            sample = distribution.sample(jax.random.fold_in(key, stream), math.prod(self._shape))
            return np.maximum(np.asarray(sample).reshape(self._shape), 0)

        days, total = (history.days[rows] - start).astype(int), counts.sum()
        opens = DAY_S * days[:, None] + history.interval_s * np.arange(counts.shape[1])
        rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
        arrival = np.full(self._shape, np.inf)
        within = history.interval_s * rng.random((self._shape[0], total))
        arrival[:, :total] = np.sort(np.repeat(opens.ravel(), counts.ravel()) + within, axis=1)
        usual = float(np.mean(self._like.handle_means))
        means = np.repeat(np.where(history.aht_s[rows] > 0, history.aht_s[rows], usual).ravel(), counts.ravel())
        handle_time = draws(self._like.handle_time, 0) / float(self._like.handle_time.mean)
        handle_time[:, :total] /= _interval_means(handle_time[:, :total], counts.ravel()) ** self._pinning
        handle_time *= np.pad(means, (0, self._shape[1] - total))
        patience = None if self._like.patience is None else draws(self._like.patience, 1)
        by_period = np.array([np.diff(np.searchsorted(times, self._times)) for times in arrival])
        calls = Calls(*jax.device_put((arrival, handle_time.astype(float), patience)))
        return Day(calls, jax.device_put(by_period), jax.device_put(np.zeros(self._shape[0], bool)))


def _interval_means(times: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each call, the mean of the `times` (replay, call) in its interval. `counts` are the intervals' calls."""
    counts = counts[counts > 0]
    sums = np.add.reduceat(times, np.cumsum(counts) - counts, axis=1)
    return np.repeat(np.maximum(sums, 1e-30) / counts, counts, axis=1)


def _share_of_luck_recorded(history: CallHistory, handle_time: Distribution) -> float:
    """1 if the intervals' mean handle times vary as means of so few calls would, and 0 if they are one given figure."""
    weights = np.where(history.aht_s > 0, history.timed, 0) * (history.calls > 0)
    means = np.nan_to_num(history.aht_s)
    usual = (weights * means).sum(0) / np.maximum(weights.sum(0), 1e-30)
    is_used = weights > 0
    errors = (means / np.maximum(usual, 1e-30) - 1)[is_used]
    draws = np.asarray(handle_time.sample(as_key(0), _DRAWS_FOR_A_VARIANCE))
    by_luck = draws.var() / draws.mean() ** 2
    return float(min(np.mean(errors**2 * history.calls[is_used]) / by_luck, 1)) if by_luck and errors.size else 0.0
