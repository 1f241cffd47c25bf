"""Batched local search: propose plans from the measured response, and race them on common draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .merit import Merit
from .problem import fingerprint
from .proposals import hire, propose
from .response import Response, measure_response
from .simulator import Measured, Simulator

_PROPOSALS = 16
_RACE = ((4, 5), (12, 2), (24, 1))  # blocks of draws, and how many plans go through
_MOVES = (1, 2, 3, 4, 6, 8, 12)
_AGENTS_PER_WALK = 48  # larger centres take walks longer in proportion
_MOST_ROUNDS = 60
_QUIET_ROUNDS, _QUIET_ROUNDS_IN_HASTE = 5, 3
_MOST_FAILURES = 3
_REPAIR_MARGINS = (0.005, 0.015, 0.04, 0.1)
_SMALL_GAIN = 0.001  # as a share of the cost


def trade(simulator: Simulator, response: Response, merit: Merit, rng: np.random.Generator) -> Iterator[Measured]:
    """Rounds of search on fresh draws, free to cross the targets, until several in a row gain little.

    It updates the merit's prices as it goes.
    """
    visited: list[Measured] = []
    at, has_moved = response.at, False
    quiet_rounds = _QUIET_ROUNDS_IN_HASTE if simulator.problem.allows_haste else _QUIET_ROUNDS
    for _ in range(_MOST_ROUNDS):
        response = measure_response(simulator, at, rng, response) if has_moved else replace(response, at=at)
        finalists = _race(simulator, at, _candidates(response, merit, rng, set()), merit)
        at = min(finalists, key=merit.of)
        has_moved = at is not finalists[0]
        visited.append(at)
        # Prices move, so earlier plans are valued afresh: swinging between two head counts is no progress.
        earlier = min(map(merit.of, visited[:-quiet_rounds]), default=np.inf)
        quiet = earlier - merit.of(at) < _SMALL_GAIN * simulator.problem.cost_of(at.plan)
        merit.update(at.slack)
        yield at
        if quiet:
            return


def settle(simulator: Simulator, at: Measured, merit: Merit, rng: np.random.Generator) -> Iterator[Measured]:
    """Rounds of search for the cheapest plan that meets every target on the whole of the fixed sample."""
    merit, cost_of = replace(merit, strict=True), simulator.problem.cost_of
    (at,) = simulator.measure([at.plan])
    yield at
    response, is_stale, failures = None, True, 0
    tried: set[bytes] = set()
    for _ in range(_MOST_ROUNDS):
        if response is None or is_stale:
            response, is_stale = measure_response(simulator, at, rng, response), False
        _, *winners = _race(simulator, at, _candidates(response, merit, rng, tried), merit, anchored=True)
        failures += 1
        if winners and merit.of(winners[0]) < merit.of(at):
            (winner,) = simulator.measure([winners[0].plan])
            if merit.of(winner) < merit.of(at):
                failures *= at.feasible and cost_of(winner.plan) >= cost_of(at.plan)
                at, is_stale = winner, True
        if not at.feasible and failures:
            is_stale, tried = True, set()
        yield at
        if failures >= _MOST_FAILURES and at.feasible:
            return


def repair(simulator: Simulator, at: Measured, rng: np.random.Generator) -> Measured:
    """A quick way to meet the targets when there is no time to race: follow the forecast, aiming ever higher."""
    for margin in _REPAIR_MARGINS:
        response = measure_response(simulator, at._replace(slack=at.slack - margin), rng)
        merit = replace(Merit.at_price(simulator.problem, response.price), strict=True)
        (at,) = simulator.measure([hire(response, merit, rng)])
        if at.feasible:
            break
    return at


def _candidates(response: Response, merit: Merit, rng: np.random.Generator, tried: set[bytes]) -> list[np.ndarray]:
    """Distinct new plans, which are added to `tried`. Half of the walks start by adding or removing an agent."""
    tried.add(fingerprint(response.at.plan))
    plans, scale = [], max(int(response.at.plan.sum()) // _AGENTS_PER_WALK, 1)
    for _ in range(2 * _PROPOSALS):
        plan = propose(response, merit, scale * int(rng.choice(_MOVES)), int(rng.choice([-1, 0, 0, 1])), rng)
        name = fingerprint(plan)
        if name not in tried:
            tried.add(name)
            plans.append(plan)
        if len(plans) == _PROPOSALS:
            break
    return plans


def _race(
    simulator: Simulator, at: Measured, plans: list[np.ndarray], merit: Merit, *, anchored: bool = False
) -> list[Measured]:
    """Successive halving. Returns the current plan and then the winner, if there was any entrant.

    If `anchored`, each plan's slack is the current one's as given, plus their difference in this race.
    """
    if not plans:
        return [at]
    plans = [at.plan, *plans]
    misses, slack, total = np.zeros((len(plans), *at.misses.shape)), np.zeros((len(plans), len(at.slack))), 0
    for blocks, through in _RACE:
        heat = simulator.measure(plans, blocks, fresh=True)
        total += blocks
        misses += (np.array([measured.misses for measured in heat]) - misses) * blocks / total
        slack += (np.array([measured.slack for measured in heat]) - slack) * blocks / total
        level = slack - slack[0] + at.slack
        values = merit(simulator.problem.cost_of(np.array(plans)), level)
        kept = np.append(0, 1 + np.argsort(values[1:], kind="stable")[:through])
        plans, misses, slack, level = [plans[index] for index in kept], misses[kept], slack[kept], level[kept]
    return list(map(Measured, plans, misses, level if anchored else slack))
