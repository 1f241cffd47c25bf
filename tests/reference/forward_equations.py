"""Exact service levels of an M(t)/M/s(t) day, from Kolmogorov's forward equations.

The state is the number of calls present and the number in service, since calls are not cut off when agents leave.
"""

import numba
import numpy as np


@numba.njit(cache=True)
def _drift(chance, arrival_rate, service_rate, agents):
    """`chance[k, q]`: k calls in service and q waiting. Calls wait only while k >= agents."""
    most, longest = chance.shape
    change = np.zeros_like(chance)
    for serving in range(most):
        for queued in range(longest if serving >= agents else 1):
            here = chance[serving, queued]
            if serving < agents:
                change[serving + 1, 0] += arrival_rate * here
            elif queued + 1 < longest:
                change[serving, queued + 1] += arrival_rate * here
            if serving > 0:
                if serving == agents and queued > 0:
                    change[serving, queued - 1] += serving * service_rate * here
                else:
                    change[serving - 1, queued] += serving * service_rate * here
            change[serving, queued] -= (arrival_rate + serving * service_rate) * here
    return change


@numba.njit(cache=True)
def _immediate(agents, rates, length, service_rate, longest):
    chance = np.zeros((agents.max() + 1, longest))
    chance[0, 0] = 1.0
    levels = np.zeros(len(agents))
    steps = int(length * (rates.max() + agents.max() * service_rate)) + 16
    step = length / steps
    for period, staff in enumerate(agents):
        for serving in range(staff):  # new agents take waiting calls at once
            chance[serving + 1, :-1] += chance[serving, 1:]
            chance[serving, 1:] = 0.0
        slope = (rates[period + 1] - rates[period]) / length
        for index in range(steps):  # Runge-Kutta, on the chances and on the calls answered at once
            rate = rates[period] + slope * step * index
            stage, total = chance, np.zeros_like(chance)
            for at, weight, ahead in ((0.0, 1.0, 0.5), (0.5, 2.0, 0.5), (0.5, 2.0, 1.0), (1.0, 1.0, 0.0)):
                now = rate + slope * step * at
                drift = _drift(stage, now, service_rate, staff)
                levels[period] += weight * step / 6 * now * stage[:staff].sum()
                total += weight * drift
                stage = chance + ahead * step * drift
            chance = chance + step / 6 * total
    return levels / (length * (rates[1:] + rates[:-1]) / 2), chance.sum()


def exact_service_levels(agents, rates, period_length, service_rate, longest_queue=160):
    """Each period's share of calls answered at once. `rates` are at the periods' edges, and linear between."""
    arguments = np.asarray(agents, np.int64), np.asarray(rates, float), float(period_length), float(service_rate)
    levels, kept = _immediate(*arguments, longest_queue)
    assert kept > 1 - 1e-5, "the queue outgrew longest_queue"
    return levels
