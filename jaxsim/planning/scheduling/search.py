"""`plan_schedule`: the cheapest agents and shifts that meet a multi-skill centre's targets."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace

import jax
import numpy as np
from numpy.typing import ArrayLike

from ...algorithms.aliases import Key
from ...algorithms.keys import as_key, generator
from ...algorithms.result import Monitor, Progress, Result, Status
from ...algorithms.statistics import Estimate
from ...engine import SampleAverage
from ...engine.sample_average import compiling_ahead
from ...errors import InfeasibleError, InputError
from ...models.multi_skill import performance
from .cuts import cut
from .lagrangian import LagrangianSearch
from .merit import Merit
from .polish import repair, settle, trade
from .problem import SchedulingProblem
from .response import measure_response
from .simulator import FINAL_BLOCKS, Measured, Simulator, days_in
from .start import MOST_AGENTS, first_feasible

METHODS = ("cutting-planes", "local-search", "pseudo-gradient")

# The share of a time limit by which each stage ends.
_TIME_FOR_CUTS, _TIME_FOR_TRADES, _TIME_FOR_SETTLING = 0.35, 0.75, 0.9
_MOST_FALLBACKS = 5
_CLOSE = 0.003


@dataclass(frozen=True, kw_only=True, eq=False)
class SchedulePlan(Result):
    """`solution` is agents by (group, shift), and `objective` their cost.

    Attributes:
        performance: Estimates from draws that the search never saw, named as in `multi_skill.performance`.
        meets_target: Whether the plan is short of no target.
        short: Whether it is short of the target for the day, for each type, and for each period, in that order.
    """

    performance: Mapping[str, Estimate]
    meets_target: bool
    short: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))


def plan_schedule(
    problem: SchedulingProblem,
    key: Key = 0,
    *,
    method: str = METHODS[0],
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> SchedulePlan:
    """Search for the cheapest agents by group and shift, and check them on fresh draws.

    Args:
        problem: The centre, its costs and its targets.
        key: A JAX key or an integer.
        method: "cutting-planes" (then local search), "local-search" alone, or "pseudo-gradient" (Jian 2017).
        time_limit: Seconds, after which the best plan so far is checked and returned.
        progress: Called after each round.

    Returns:
        The plan. Its status is infeasible if it fails the check.

    Raises:
        InfeasibleError: If no plan that meets the targets was found at all.
    """
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}: choose from {', '.join(METHODS)}")
    search_key, check_key, move_key = jax.random.split(as_key(key), 3)
    rng = generator(move_key)
    monitor = Monitor(time_limit, progress)
    search: LagrangianSearch | _ResponseSearch
    if method == "pseudo-gradient":
        search = LagrangianSearch(problem, search_key, rng, monitor)
    else:
        search = _ResponseSearch(Simulator(problem, search_key), rng, monitor, with_cuts=method == "cutting-planes")
    with monitor:
        search.run()
    status = Status.STOPPED if monitor.expired or getattr(search, "hurried", False) else Status.CONVERGED
    plan = search.best
    if plan is None:
        cure = "allow more time" if status == Status.STOPPED else "lower a target or add shifts"
        if problem.limits is not None:
            cure += ", or raise the limits on people"
        raise InfeasibleError(f"no plan that meets the targets was found: {cure}")
    result = replace(
        score_schedule(problem, plan, check_key), status=status, replications=search.spent, **monitor.log()
    )
    if not result.meets_target:
        return replace(result, status=Status.INFEASIBLE, message="On fresh draws the plan misses a target.")
    if status == Status.STOPPED:
        return replace(result, message="The search was cut short: this is its best plan so far.")
    return result


def score_schedule(problem: SchedulingProblem, plan: ArrayLike, key: Key = 0) -> SchedulePlan:
    """Simulate a given plan, and judge it against the problem's targets.

    Args:
        problem: The centre, its costs and its targets.
        plan: Whole numbers of agents, with shape (groups, shifts).
        key: A JAX key or an integer.

    Returns:
        The plan with its cost and performance.
    """
    plan, centre = np.asarray(plan), problem.centre
    if plan.shape != centre.plan_shape or not np.all((plan >= 0) & (plan % 1 == 0)):
        raise InputError(
            f"give whole numbers of agents, zero or more, in the shape (groups, shifts) = {centre.plan_shape}"
        )
    if plan.sum() > MOST_AGENTS:
        raise InputError(f"the plan has {plan.sum():,.0f} agents: give at most {MOST_AGENTS:,}")
    plan = plan.astype(int)
    estimates = _check_sample(problem, key).estimate(centre.roster(plan[None]), measure=performance)
    scores = {name: estimate[0] for name, estimate in estimates.items()}
    short = problem.short(scores)
    return SchedulePlan(
        solution=plan,
        objective=float(problem.cost_of(plan)),
        status=Status.CONVERGED,
        performance=scores,
        meets_target=not short.any(),
        short=short,
    )


def _check_sample(problem: SchedulingProblem, key: Key) -> SampleAverage:
    days = problem.replications or days_in(problem, FINAL_BLOCKS)
    return SampleAverage(problem.centre, key, days, group=1, cache_bytes=0)


class _ResponseSearch:
    """Runs the stages in turn, and keeps the plans that seemed to meet the targets."""

    def __init__(self, simulator: Simulator, rng: np.random.Generator, monitor: Monitor, *, with_cuts: bool) -> None:
        self._simulator, self._rng, self._monitor, self._with_cuts = simulator, rng, monitor, with_cuts
        self._proven: list[np.ndarray] = []  # on the whole of the fixed sample
        self._likely: list[np.ndarray] = []  # on a smaller one
        self._close: list[np.ndarray] = []  # short by so little that it may have been chance
        self.hurried = False

    @property
    def spent(self) -> int:
        return self._simulator.spent

    @property
    def best(self) -> np.ndarray | None:
        cost_of = self._simulator.problem.cost_of
        best = min(self._proven, key=cost_of, default=None)
        for plans in (self._likely, self._close):
            for plan in sorted(plans, key=cost_of)[:_MOST_FALLBACKS]:
                if (best is None or cost_of(plan) < cost_of(best)) and self._simulator.measure([plan])[0].feasible:
                    return plan
        return best

    def run(self) -> None:
        simulator, rng, problem = self._simulator, self._rng, self._simulator.problem
        at = first_feasible(simulator, self._monitor)
        if at.feasible:
            self._proven.append(at.plan)
        elif problem.limits is None:  # under limits, a better use of the same people may still be enough
            return
        if self._with_cuts:
            with self._compiling_the_check():
                at = self._follow(cut(simulator, at, rng), at, "cutting planes", _TIME_FOR_CUTS, self._likely)
        if not self._monitor.expired:
            response = measure_response(simulator, at, rng)
            merit = Merit.at_price(problem, response.price)
            at = self._follow(
                trade(simulator, response, merit, rng), at, "local search", _TIME_FOR_TRADES, self._likely
            )
            rounds = settle(simulator, at, merit, rng)
            at = self._follow(rounds, at, "meeting the targets", _TIME_FOR_SETTLING, self._proven)
        if not at.feasible and (at := repair(simulator, at, rng)).feasible:
            self._proven.append(at.plan)

    def _compiling_the_check(self) -> AbstractContextManager[None]:
        """The solver leaves a core idle. But under a time limit, all the time before it belongs to the search."""
        if self._monitor.remaining < np.inf:
            return nullcontext()
        problem = self._simulator.problem
        nobody = problem.centre.roster(np.zeros((1, *problem.centre.plan_shape), int))
        return compiling_ahead(_check_sample(problem, 0), nobody, performance)

    def _follow(self, rounds: Iterator[Measured], at: Measured, note: str, until: float, feasible: list) -> Measured:
        """Take rounds until they end or the share `until` of the time limit has passed. Returns the last plan."""
        monitor = self._monitor
        while monitor.seconds < until * (monitor.seconds + monitor.remaining):
            if (latest := next(rounds, None)) is None:
                return at
            at = latest
            kept = feasible if at.feasible else self._close
            if at.slack.min() > -_CLOSE and not any(np.array_equal(at.plan, plan) for plan in kept):
                kept.append(at.plan)
            monitor.record(self._simulator.problem.cost_of(at.plan), self.spent, note)
        self.hurried = True
        return at
