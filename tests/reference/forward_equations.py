"""Exact service levels of an M(t)/M/s(t) day, from Kolmogorov's forward equations.

The state is the number of calls in service and the number waiting, since calls are not cut off when agents leave.
"""

import numba
import numpy as np


def _states(chance, agents):
    """The (serving, queued) that a period can reach, and where an arrival and a completion lead from each.

    Calls wait only while all agents are busy. The position after the last state takes the calls that find no room.
    """
    most = max(agents, np.flatnonzero(chance.sum(1) > 1e-15).max())
    reached = np.zeros((len(chance), chance.shape[1] + 1), bool)
    reached[:agents, 0] = reached[agents : most + 1, :-1] = True
    serving, queued = np.nonzero(reached)
    position = np.full(reached.shape, len(serving))
    position[reached] = np.arange(len(serving))
    free, refilled = serving < agents, (serving == agents) & (queued > 0)
    arrival = position[serving + free, queued + ~free]
    completion = position[np.maximum(serving - ~refilled, 0), queued - refilled]
    return serving, queued, arrival, completion


@numba.njit(cache=True)
def _drift(chance, arrival_rate, completion_rates, arrival, completion):
    change = np.zeros_like(chance)
    for state, completion_rate in enumerate(completion_rates):
        change[arrival[state]] += arrival_rate * chance[state]
        change[completion[state]] += completion_rate * chance[state]
        change[state] -= (arrival_rate + completion_rate) * chance[state]
    return change


@numba.njit(cache=True)
def _period(chance, agents, rates, length, steps, completion_rates, arrival, completion):
    """Runge-Kutta, on the chances and on the calls answered at once."""
    step, slope, answered = length / steps, (rates[1] - rates[0]) / length, 0.0
    for index in range(steps):
        stage, total = chance, np.zeros_like(chance)
        for at, weight, ahead in ((0.0, 1.0, 0.5), (0.5, 2.0, 0.5), (0.5, 2.0, 1.0), (1.0, 1.0, 0.0)):
            rate = rates[0] + slope * step * (index + at)
            drift = _drift(stage, rate, completion_rates, arrival, completion)
            answered += weight * step / 6 * rate * stage[:agents].sum()
            total += weight * drift
            stage = chance + ahead * step * drift
        chance = chance + step / 6 * total
    return chance, answered


def exact_service_levels(agents, rates, period_length, service_rate, longest_queue=160):
    """Each period's share of calls answered at once. `rates` are at the periods' edges, and linear between."""
    agents, rates, length = np.asarray(agents, np.int64), np.asarray(rates, float), float(period_length)
    chance = np.zeros((agents.max() + 1, longest_queue))
    chance[0, 0] = 1.0
    answered = np.zeros(len(agents))
    steps = int(length * (rates.max() + agents.max() * service_rate)) + 16
    for period, staff in enumerate(agents):
        for busy in range(staff):  # new agents take waiting calls at once
            chance[busy + 1, :-1] += chance[busy, 1:]
            chance[busy, 1:] = 0.0
        serving, queued, *moves = _states(chance, staff)
        start = np.append(chance[serving, queued], 0.0)
        end, answered[period] = _period(
            start, staff, rates[period : period + 2], length, steps, serving * float(service_rate), *moves
        )
        chance[:] = 0.0
        chance[serving, queued] = end[:-1]
    assert chance.sum() > 1 - 1e-5, "the queue outgrew longest_queue"
    return answered / (length * (rates[1:] + rates[:-1]) / 2)
