"""A plain event-by-event call centre, written from the rules."""

import heapq
import math
from collections import deque

import numpy as np


def simulate_day(arrivals, handle_times, patience, edges, agents, within):
    periods = len(agents)
    out = {name: np.zeros(periods) for name in ("calls", "answered", "answered_in_time", "abandoned", "total_wait")}
    out["busy_time"] = np.zeros(periods)
    coming = deque(call for call in zip(arrivals, handle_times, patience, strict=True) if call[0] < math.inf)
    waiting, in_service, period = deque(), [], 0

    def leave(arrival, outcome, wait):
        home = min(np.searchsorted(edges, arrival, "right") - 1, periods - 1)
        out["calls"][home] += 1
        if outcome:
            out[outcome][home] += 1
            out["total_wait"][home] += wait
            out["answered_in_time"][home] += outcome == "answered" and wait <= within

    while True:
        change = edges[period + 1] if period + 1 < periods else math.inf
        now = min(change, coming[0][0] if coming else math.inf, in_service[0] if in_service else math.inf)
        if now == math.inf:
            break
        period += now == change
        while in_service and in_service[0] <= now:
            heapq.heappop(in_service)
        while coming and coming[0][0] <= now:
            waiting.append(coming.popleft())
        while waiting and len(in_service) < agents[period]:
            arrival, handle_time, limit = waiting.popleft()
            if arrival + limit < now:
                leave(arrival, "abandoned", limit)
                continue
            leave(arrival, "answered", now - arrival)
            heapq.heappush(in_service, now + handle_time)
            out["busy_time"] += np.diff(np.clip(edges, now, now + handle_time))
    for arrival, _, limit in waiting:
        leave(arrival, "abandoned" if limit < math.inf else None, limit)
    return out
