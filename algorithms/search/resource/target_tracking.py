"""Target tracking: stochastic gradient steps on the control, until the risk is within its limit."""

import math
from collections import deque
from typing import Any

from .runs import FIRST_BATCHES, Request, Settings, Simulating, Verdict, summarise

_WINDOW = FIRST_BATCHES
_FIRST_STEP, _PERTURBATION = 0.15, 0.02  # as shares of the control's range
_MEMORY = 0.8  # of the running mean square that scales the steps


class TargetTracking:
    """Equation 5 of Vazquez-Abad and Fenn (2016), with its sign mended: u <- u - step G'(u) e / (e + q S).

    Here e = max(G + q S - limit, 0), and dividing it by e + q S frees the step from the risk's units. One run goes on
    while its control moves. G and its standard error S come from the batch means of the last 8 steps, and the search
    stops early once e is zero. After every 8 steps the batches per step double.

    So that no step size needs tuning, a step is divided by the root mean square of the recent ones, and by one more
    than the number of changes of direction (Kesten, 1958). G' is the simulator's own derivative if `pathwise`. If not,
    it is the SPSA estimate: the difference of two runs from the same state and seed, either side of the control.
    """

    def __init__(self, settings: Settings, resource: int, *, pathwise: bool) -> None:
        self._settings, self._resource, self._pathwise = settings, resource, pathwise
        self._low, self._high = settings.controls(resource)
        self._control = (self._low + self._high) / 2
        self._state: Any = None
        self._controls: deque[float] = deque(maxlen=_WINDOW)
        self._risks: deque[float] = deque(maxlen=_WINDOW)
        self._steps = self._turns = 0
        self._direction = self._mean_square = 0.0

    def __call__(self, visit: int, *, stop_early: bool) -> Simulating[Verdict]:
        settings = self._settings
        error, most = settings.error_on(visit), max(settings.batches_on(visit) // _WINDOW, 1)
        while True:
            batches = min(1 << min(self._steps // _WINDOW, 40), most)
            for _ in range(_WINDOW):
                # The excess comes from earlier steps: one that shared its noise with the slope would bias the product.
                excess = self._excess(error) if stop_early and self._steps >= _WINDOW else 1.0
                slope = yield from self._observe(batches)
                self._move(slope * excess)
            if batches == most or (stop_early and self._excess(error) == 0):
                return summarise(sum(self._controls) / _WINDOW, self._risks)

    def _excess(self, error: float) -> float:
        """How far the risk may be above the limit, as a share of that distance plus the margin of error."""
        window = summarise(self._control, self._risks)
        excess = window.mean + window.margin(error) - self._settings.limit
        return excess / (excess + window.margin(error)) if excess > 0 else 0.0

    def _observe(self, batches: int) -> Simulating[float]:
        """Continue the run, note its risk, and return its slope."""
        seed = self._settings.seed_for(self._resource, 0, self._steps)
        self._steps += 1
        request = Request(self._resource, self._control, batches, seed, self._state)
        if self._pathwise:
            values, self._state, *slopes = yield request
            if not slopes:
                raise ValueError("the simulator returned no derivatives: return (risks, state, slopes), or use SPSA")
            risk, slope = sum(values) / batches, sum(slopes[0]) / batches
        else:
            reach = _PERTURBATION * (self._high - self._low)
            below, above = max(self._control - reach, self._low), min(self._control + reach, self._high)
            lower, *_ = yield request._replace(control=below)
            upper, self._state, *_ = yield request._replace(control=above)
            risk = (sum(upper) + sum(lower)) / (2 * batches)
            slope = (sum(upper) - sum(lower)) / (batches * (above - below)) if above > below else 0.0
        if not math.isfinite(slope):
            raise ValueError(f"the simulator returned a slope that is not finite, at control {self._control:g}")
        self._controls.append(self._control)
        self._risks.append(risk)
        return slope

    def _move(self, direction: float) -> None:
        if direction == 0:
            return
        self._turns += direction * self._direction < 0
        self._direction = direction
        self._mean_square = _MEMORY * (self._mean_square or direction**2) + (1 - _MEMORY) * direction**2
        step = _FIRST_STEP * (self._high - self._low) * direction / math.sqrt(self._mean_square) / (1 + self._turns)
        self._control = min(max(self._control - step, self._low), self._high)
