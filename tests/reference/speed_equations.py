"""Exact service levels when agents work at each period's own rate, and a plain twin of the smoothed estimate."""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply


def exact_service_levels(edges, arrival_rate, kinks, agents, rates, within, longest_queue=60):
    """Forward equations on (calls in service, calls waiting), for exponential work. `arrival_rate` bends at `kinks`."""
    busy, waiting = (grid.ravel() for grid in np.mgrid[: max(agents) + 1, : longest_queue + 1])
    states = np.arange(len(busy))

    def jump(staff, busy, waiting):
        started = np.clip(staff - busy, 0, waiting)
        target = (busy + started) * (longest_queue + 1) + np.minimum(waiting - started, longest_queue)
        return sparse.csr_array((np.ones(len(states)), (target, states)), shape=(len(states),) * 2)

    same = sparse.eye_array(len(states))
    begin = [jump(staff, busy, waiting) for staff in agents]
    arrive = [jump(staff, busy, waiting + 1) for staff in agents]
    finish = [
        (jump(staff, np.maximum(busy - 1, 0), waiting) - same) @ sparse.diags_array(rate * busy, dtype=float)
        for staff, rate in zip(agents, rates, strict=True)
    ]
    ends = [*edges[1:-1], math.inf]

    def in_time(period, time, chances):
        chances, deadline = arrive[period] @ chances, time + within  # later arrivals cannot delay this one
        while ends[period] < deadline:
            chances = begin[period + 1] @ expm_multiply(finish[period] * (ends[period] - time), chances)
            period, time = period + 1, ends[period]
        return expm_multiply(finish[period] * (deadline - time), chances)[waiting == 0].sum()

    def flow(time, chances, period):
        return arrival_rate(time) * (arrive[period] @ chances - chances) + finish[period] @ chances

    nodes, weights = np.polynomial.legendre.leggauss(10)
    breaks = np.unique([*edges, *kinks, *(np.array(edges) - within)])
    chances, levels = (states == 0).astype(float), []
    for period, span in enumerate(itertools.pairwise(edges)):
        path = solve_ivp(flow, span, begin[period] @ chances, args=(period,), rtol=1e-8, atol=1e-11, dense_output=True)
        answered = calls = 0.0
        for low, high in itertools.pairwise(breaks[(breaks >= span[0]) & (breaks <= span[1])]):
            for time, weight in zip(low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2, strict=True):
                calls += weight * arrival_rate(time)
                answered += weight * arrival_rate(time) * in_time(period, time, path.sol(time))
        levels.append(answered / calls)
        chances = path.y[:, -1]
        assert chances[waiting == longest_queue].sum() < 1e-6
    return np.array(levels)


def smoothed_twin(edges, arrival_rates, calls, agents, speeds, within):
    """Calls expected in time per period, given `calls` as (arrival, work), in real time and with constant rates."""
    ends = [*edges[1:-1], math.inf]

    def period_at(time):
        return next(period for period, end in enumerate(ends) if time < end)

    def finish_of(time, work):
        period = period_at(time)
        while work > speeds[period] * (ends[period] - time):
            work -= speeds[period] * (ends[period] - time)
            time, period = ends[period], period + 1
        return time + work / speeds[period]

    def first_free(time):
        moments = sorted(moment for moment in [time, *finishes, *edges] if moment >= time)
        free = (m for m in moments if sum(finish > m for finish in finishes) < agents[period_at(m)])
        return next(free, math.inf)

    finishes, in_time = [], np.zeros(len(agents))
    for time, work in sorted([*((edge, -1.0) for edge in edges[:-1]), *calls]):
        if work >= 0 and (start := first_free(time)) < math.inf:
            finishes = [*(finish for finish in finishes if finish > time), finish_of(start, work)]
        period = period_at(time)
        rate, earliest = arrival_rates[period], min(max(first_free(time) - within, time), edges[period + 1])
        in_time[period] += math.exp(-rate * (earliest - time)) - math.exp(-rate * (edges[period + 1] - time))
    return in_time
