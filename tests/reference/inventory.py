"""The (s, S) model in plain Python, and its exact means under Poisson demand."""

import numpy as np
from scipy.stats import poisson


def run_inventory(model, reorder_point, target, demands):
    stock, due, cost, met = target, {}, 0.0, 0
    for period, demand in enumerate(demands):
        stock += due.pop(period, 0)
        met += min(max(stock, 0), demand)
        stock -= demand
        cost += model.holding_cost * max(stock, 0) + model.backlog_cost * max(-stock, 0)
        position = stock + sum(due.values())
        if position < reorder_point:
            due[period + 1 + model.lead_time] = target - position
            cost += model.order_cost + model.unit_cost * (target - position)
    return cost / len(demands), met / sum(demands)


def steady_state(reorder_point, target, mean=30):
    """The published instance's cost and fill rate, by renewal theory."""
    chance = poisson.pmf(np.arange(200), mean)
    visits = np.zeros(target - reorder_point + 1)  # periods per cycle that start this far below the target
    for gap in range(len(visits)):
        visits[gap] = ((gap == 0) + visits[:gap] @ chance[gap:0:-1]) / (1 - chance[0])
    levels = target - np.arange(len(visits))
    held = visits @ np.maximum(levels[:, None] - np.arange(200), 0) @ chance / visits.sum()
    return 100 / visits.sum() + 3 * mean + 3 * held, (visits @ levels / visits.sum() - held) / mean
