"""Slow, plain twins: one linear program per point, the textbook fit, and event-by-event models."""

import math

import numpy as np
from scipy.optimize import linprog
from scipy.stats import poisson


def is_convex(points, values):
    """Whether every point has a plane through it and below all the others."""
    free = (None, None)
    solved = (
        linprog(np.zeros(len(x)), points - x, values - y, bounds=free) for x, y in zip(points, values, strict=True)
    )
    return all(solution.status == 0 for solution in solved)


def point_limit(points, centre, direction, index, sign):
    """The greatest `sign * t` at which point `index` of `centre + t direction` has a supporting plane."""
    rows = np.column_stack([points - points[index], direction[index] - direction])
    cost = -sign * np.eye(rows.shape[1])[-1]
    solved = linprog(cost, rows, centre - centre[index], bounds=(None, None), options={"presolve": False})
    if solved.status == 4:  # the solver could not tell unbounded from infeasible
        feasible = linprog(0 * cost, rows, centre - centre[index], bounds=(None, None)).status == 0
        return np.inf if feasible else -np.inf
    return {2: -np.inf, 3: np.inf}[solved.status] if solved.status else -solved.fun


def ray_interval(points, centre, direction):
    low, high = (min(point_limit(points, centre, direction, i, sign) for i in range(len(points))) for sign in (-1, 1))
    return -low, high


def textbook_loss(x, y, weights, loss, concave=False, lowest=None, highest=None):
    """The least loss, with a value and a slope for every row, neither merged nor scaled."""
    import cvxpy as cp

    values, slopes = cp.Variable(len(y)), cp.Variable(x.shape, bounds=[lowest, highest])
    sign = -1 if concave else 1
    planes, above = np.nonzero(~np.eye(len(y), dtype=bool))
    rise = cp.sum(cp.multiply(slopes[planes], x[above] - x[planes]), axis=1)
    errors = cp.abs(y - values) if loss == "l1" else cp.square(y - values)
    problem = cp.Problem(cp.Minimize(weights @ errors), [sign * (values[above] - values[planes] - rise) >= 0])
    return problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND) / weights.sum()


def tandem_sojourns(model, mean_services, uniforms):
    free_at, arrival, sojourns = [0.0] * model.stations, 0.0, []
    for gap, *services in (model.spread * (2 * np.asarray(uniforms, float) - 1)).tolist():
        now = arrival = arrival + model.mean_gap + gap
        for station, service in enumerate(services):
            now = free_at[station] = max(now, free_at[station]) + mean_services[station] + service
        sojourns.append(now - arrival)
    return sojourns


def inventory_cost(model, quantity, reorder_point, gaps):
    position, events, cost = quantity + reorder_point, [(model.horizon, 0.0)], 0.0
    for time in np.cumsum(np.asarray(gaps, float) / model.demand_rate).tolist():
        if time < model.horizon:
            events.append((time, -1.0))
            position -= 1
            if position <= reorder_point:
                position, cost = position + quantity, cost + model.order_cost
                events.append((min(time + model.lead_time, model.horizon), quantity))
    net, now = quantity + reorder_point, 0.0
    for time, change in sorted(events):
        cost += (time - now) * (model.holding_cost * max(net, 0) + model.backorder_cost * max(-net, 0))
        net, now = net + change, time
    return cost / model.horizon


def steady_inventory_cost(model, quantity, reorder_point):
    """The position is uniform on r + 1, ..., r + Q, and the net stock is that less a lead time's demand."""
    demand = np.arange(500)
    net = np.arange(reorder_point + 1, reorder_point + quantity + 1)[:, None] - demand
    rates = model.holding_cost * np.maximum(net, 0) + model.backorder_cost * np.maximum(-net, 0)
    expected = rates @ poisson.pmf(demand, model.demand_rate * model.lead_time)
    return (model.order_cost * model.demand_rate + expected.sum()) / quantity


def ambulance_response(model, bases, calls):
    free_at, left_from, now, responses = [0.0] * len(bases), list(bases), 0.0, []

    def position(ambulance, time):
        base, scene = bases[ambulance], left_from[ambulance]
        driven = model.return_speed * (time - free_at[ambulance])
        return base if driven >= math.dist(base, scene) else scene + (base - scene) * driven / math.dist(base, scene)

    for gap, place, scene_time in zip(*(np.asarray(part, float) for part in calls), strict=True):
        now += gap
        start = max(now, min(free_at))
        free = [ambulance for ambulance, time in enumerate(free_at) if time <= start]
        distance, sent = min((math.dist(position(ambulance, start), place), ambulance) for ambulance in free)
        arrival = start + distance / model.speed
        responses.append(arrival - now)
        free_at[sent], left_from[sent] = arrival + scene_time, place
    return np.mean(responses)
