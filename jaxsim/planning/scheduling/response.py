"""How missed calls respond to staffing, from finite differences by group and period.

One extra agent who works all day shows, period by period, what one more of that group is worth; taking one agent away
shows what one fewer costs. So two runs per group give every difference, however many periods and shifts there are.
"""

from dataclasses import dataclass

import numpy as np

from .problem import SchedulingProblem
from .simulator import Measured, Simulator

_BLOCKS = 4
_BLOCKS_TO_UPDATE = 2  # half of each new measurement is kept, so the average is as precise as six blocks
_SMOOTHING_PERIODS = 1.5
_WHOLE_DAY_WEIGHT = 0.02  # periods that a removed agent did not work borrow from the rest of the day
_FEWEST_MISSES = 0.01


@dataclass(frozen=True, eq=False)
class Response:
    """Misses fall by a constant factor with each agent, as they nearly do in Erlang's formulas:

    misses[type, period] = measured misses * exp(-sum over groups of rate[period, group, type] * change in staffing),

    with one rate for agents added and another for agents removed. Changes act with a lag of about one handle time.
    """

    problem: SchedulingProblem
    at: Measured
    adding: np.ndarray  # (period, group, type)
    removing: np.ndarray
    lag: np.ndarray  # (period of the change, period of its effect)

    def misses(self, changes: np.ndarray) -> np.ndarray:
        """The misses by (plan, type, period), after changes in staffing by (plan, group, period)."""
        changes = np.ascontiguousarray(changes.transpose(2, 0, 1), np.float32)
        fall = np.maximum(changes, 0) @ self.adding + np.minimum(changes, 0) @ self.removing
        lagged = (fall.reshape(len(fall), -1).T @ self.lag).reshape(-1, *self.at.misses.shape)
        return self.at.misses * np.exp(-np.maximum(lagged, -20))

    def slack(self, misses: np.ndarray) -> np.ndarray:
        return self.at.slack - self.problem.shares(misses - self.at.misses)

    @property
    def slopes(self) -> np.ndarray:
        """Central differences where there is an agent to remove, else forward: calls saved by (group, type, period)."""
        staffed = self.problem.staffing(self.at.plan).T[..., None] > 0
        return np.where(staffed, (self.adding + self.removing) / 2, self.adding).transpose(1, 2, 0) * self.at.misses

    @property
    def price(self) -> float:
        """The cost of saving one missed call by hiring the agent who does so most cheaply."""
        saved = self.slopes.sum(1) @ self.problem.centre.on_phone.T
        return 1 / max(float((saved / self.problem.cost).max()), _FEWEST_MISSES / self.problem.cost.max())


def measure_response(
    simulator: Simulator, at: Measured, rng: np.random.Generator, nearby: Response | None = None
) -> Response:
    """If the problem allows haste, it simulates less and averages the result with that at a `nearby` plan."""
    nearby = nearby if simulator.problem.allows_haste else None
    blocks = _BLOCKS if nearby is None else _BLOCKS_TO_UPDATE
    problem, centre = simulator.problem, simulator.problem.centre
    groups, periods = len(at.plan), centre.calls.shape[1]
    staffed = np.flatnonzero(at.plan.any(1))
    dropped = [rng.choice(np.flatnonzero(at.plan[group])) for group in staffed]
    plans = np.tile(np.pad(at.plan, ((0, 0), (0, 1))), (1 + groups + len(staffed), 1, 1))
    plans[1 + np.arange(groups), np.arange(groups), -1] = 1
    plans[1 + groups + np.arange(len(staffed)), staffed, dropped] -= 1
    misses = np.array([measured.misses for measured in simulator.measure(plans, blocks, fresh=True)])
    base, more, fewer = misses[0], misses[1 : 1 + groups], misses[1 + groups :]

    apart = np.arange(periods) - np.arange(periods)[:, None]
    window = np.exp(-0.5 * (apart / _SMOOTHING_PERIODS) ** 2) + _WHOLE_DAY_WEIGHT
    lag = _lag(apart, float(np.median(centre.handle_time[np.isfinite(centre.rank)]) / centre.period))

    def log_ratio(changed: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        ratio = 1 + (changed - base) @ window / (exposure @ window + _FEWEST_MISSES)
        return np.log(np.maximum(ratio, 0.01))

    adding = -log_ratio(more, base)
    removing = adding.copy()
    removing[staffed] = log_ratio(fewer, base * (centre.on_phone[dropped] @ lag)[:, None])
    adding, removing = (np.ascontiguousarray(rate.transpose(2, 0, 1), np.float32) for rate in (adding, removing))
    if nearby is not None:
        adding, removing = (adding + nearby.adding) / 2, (removing + nearby.removing) / 2
    return Response(problem, at, adding, removing, lag.astype(np.float32))


def _lag(apart: np.ndarray, delay: float) -> np.ndarray:
    """Each period's average of an exponentially delayed response to earlier periods. `delay` is in periods."""
    reached = -np.expm1(-1 / delay)
    later = delay * reached**2 * np.exp(-np.maximum(apart - 1, 0) / delay)
    weights = np.where(apart > 0, later, np.where(apart == 0, 1 - delay * reached, 0))
    return weights / weights.sum(0)
