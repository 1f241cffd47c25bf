"""The scheduling problem: a centre, what its agents cost, and the service levels to reach."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...algorithms.aliases import ArrayModule, Numeric
from ...algorithms.pytree import assign
from ...algorithms.statistics import Estimate
from ...algorithms.statistics.verdict import Standard
from ...errors import InfeasibleError, InputError
from ...models.multi_skill import MultiSkillCentre
from ..shifts import ShiftLimits


@dataclass(frozen=True, eq=False)
class SchedulingProblem:
    """The agents to find: the cheapest that answer enough calls in time. A target of zero is no target.

    Attributes:
        centre: The model of the centre.
        cost: Of one agent, by (group, shift), or anything that broadcasts to that.
        target: The share of all the day's calls to answer in time.
        type_targets: The same for each type of call: one number, or one for each.
        period_targets: The same for each period.
        confidence: Show that all the targets are met with this probability. By default a plan misses a target only if
            the 95% interval of its service level lies wholly below it.
        replications: Days in the final check and in the search's largest sample. By default, about eight million
            calls' worth.
        limits: `(matrix, lower, upper)`, to require `lower <= matrix @ people <= upper`, where `people` is the number
            on each shift over all groups. The matrix holds 0 and 1.
    """

    centre: MultiSkillCentre
    cost: Numeric  # (group, shift)
    target: float = 0.8
    type_targets: Numeric = 0.0
    period_targets: Numeric = 0.0
    confidence: float | None = None
    replications: int | None = None
    limits: ShiftLimits | None = None

    def __post_init__(self) -> None:
        types, periods = self.centre.calls.shape
        for name, shape in (("cost", self.centre.plan_shape), ("type_targets", types), ("period_targets", periods)):
            try:
                assign(self, **{name: np.broadcast_to(np.asarray(getattr(self, name), float), shape)})
            except ValueError:
                raise InputError(f"{name} does not fit the centre: give one number, or the shape {shape}") from None
        if not np.all(np.isfinite(self.cost) & (self.cost > 0)):
            raise InputError("every cost must be a number above zero")
        if not np.all((self._all_levels >= 0) & (self._all_levels < 1)):
            raise InputError("every target must be a share below 1, like 0.8")
        if self.confidence is not None and not 0.5 <= self.confidence < 1:
            raise InputError(f"the confidence is {self.confidence:.0%}: give one from 50% to below 100%, like 95%")
        if not self.constrained.any():
            raise InputError("no target applies to any call, so there is nothing to plan: set one above zero")
        if self.limits is not None:
            assign(self, limits=_checked_limits(self.limits, self.centre.plan_shape[1]))
        bare = np.flatnonzero(self.centre.calls.any(0) & ~self.centre.on_phone.any(0))
        if len(bare):
            raise InfeasibleError(f"no shift works period {bare[0]}, when calls arrive: add or extend a shift")

    @property
    def _all_levels(self) -> np.ndarray:
        return np.concatenate([[self.target], self.type_targets, self.period_targets])

    @cached_property
    def constrained(self) -> np.ndarray:
        """Which entries of `totals` have a target."""
        return (self._all_levels > 0) & (totals(self.centre.calls) > 0)

    @cached_property
    def levels(self) -> np.ndarray:
        return self._all_levels[self.constrained]

    @property
    def allows_haste(self) -> bool:
        """Whether a search may simulate less and stop sooner. With one target and many shifts, errors average out."""
        return len(self.levels) == 1 and len(self.centre.on_phone) > 1

    @cached_property
    def volumes(self) -> np.ndarray:
        """The expected calls under each target."""
        return totals(self.centre.calls)[self.constrained]

    @property
    def standard(self) -> Standard:
        return Standard(self.confidence, len(self.levels))

    @property
    def errors_to_spare(self) -> float:
        return self.standard.errors_to_spare

    def short(self, performance: Mapping[str, Estimate]) -> np.ndarray:
        """Which entries of `totals` fail the check."""
        targets = {"": self.target, "_by_type": self.type_targets, "_by_period": self.period_targets}
        short = [self.standard.is_short(performance[f"service_level{by}"], level) for by, level in targets.items()]
        return self.constrained & np.hstack(short)

    def shares(self, counts: np.ndarray) -> np.ndarray:
        """Counts by (..., type, period) as shares of each target's calls."""
        return totals(counts)[..., self.constrained] / self.volumes

    def per_call(self, values: np.ndarray) -> np.ndarray:
        """For each (..., type, period), the sum of the values of the targets that its calls count towards."""
        full = np.zeros((*values.shape[:-1], len(self.constrained)))
        full[..., self.constrained] = values
        overall, by_type, by_period = np.split(full, [1, 1 + len(self.type_targets)], -1)
        return overall[..., None] + by_type[..., :, None] + by_period[..., None, :]

    def cost_of(self, plans: np.ndarray) -> Any:
        return np.round((plans * self.cost).sum((-2, -1)), 9)

    def allows(self, people: np.ndarray) -> np.ndarray:
        """Whether the limits hold for these numbers of people, by (..., shift)."""
        if self.limits is None:
            return np.ones(people.shape[:-1], bool)
        sums = people @ self.limits.matrix.T
        return ((self.limits.lower <= sums) & (sums <= self.limits.upper)).all(-1)

    def staffing(self, plan: np.ndarray) -> np.ndarray:
        """Agents on the phones, by (group, period)."""
        return plan @ self.centre.on_phone


def _checked_limits(limits: ShiftLimits, shifts: int) -> ShiftLimits:
    matrix, lower, upper = (np.asarray(part, float) for part in limits)
    if matrix.ndim != 2 or matrix.shape[1] != shifts or not np.isin(matrix, (0, 1)).all():
        raise InputError(f"the limits need a matrix of 0 and 1, with a column for each of the {shifts} shifts")
    return ShiftLimits(matrix, np.broadcast_to(lower, len(matrix)), np.broadcast_to(upper, len(matrix)))


def fingerprint(plan: np.ndarray) -> bytes:
    return np.flatnonzero(plan).tobytes() + plan[plan > 0].tobytes()


def totals(counts: Numeric, xp: ArrayModule = np) -> Any:
    """Counts by (..., type, period), summed over everything, then for each type, then for each period."""
    return xp.concatenate([counts.sum((-2, -1))[..., None], counts.sum(-1), counts.sum(-2)], -1)
