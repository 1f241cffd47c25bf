"""Probabilistic (Bayesian) bisection over the resource."""

import itertools
import math

from .ladder import Ladder
from .runs import Simulating

Belief = list[tuple[int, int, float]]  # the first and last rung of a stretch, and the probability of each of its rungs


def probabilistic_bisection(ladder: Ladder) -> Simulating[int]:
    """Test the median of a belief about the answer, until one rung holds enough of it (Waeber et al., 2011).

    The belief starts uniform. A rung that is feasible with probability p multiplies it by p up to that rung, and by
    1 - p above. A new visit reuses the rung's samples, so its p replaces the old one instead of counting twice. The
    search also ends when the rung to test has already been given the longest runs allowed.
    """
    settings = ladder.settings
    odds: dict[int, float] = {}
    while True:
        belief = _belief(odds, ladder.size)
        likeliest, _, probability = max(belief, key=lambda stretch: stretch[2])
        rung = _median(belief, ladder.size)
        exhausted = ladder.visits[rung] > 1 and settings.batches_on(ladder.visits[rung] - 1) == settings.max_batches
        if probability >= 1 - 2 * settings.error or exhausted:
            return likeliest
        yield from ladder.visit(rung)
        doubt = settings.error_on(ladder.visits[rung]) / 2  # the search over the control can miss, so no test is sure
        chance = min(max(ladder.chance_feasible(rung), doubt), 1 - doubt)
        odds[rung] = math.log1p(-chance) - math.log(chance)


def _belief(odds: dict[int, float], size: int) -> Belief:
    """The posterior, which is flat between tested rungs. `odds` are the log odds against each being feasible."""
    tested = sorted(odds)
    logs = list(itertools.accumulate((odds[rung] for rung in tested), initial=0.0))
    peak = max(logs)
    stretches = [
        (below + 1, last, math.exp(log - peak))
        for below, last, log in zip([-1, *tested], [*tested, size], logs, strict=True)
    ]
    total = sum((last - first + 1) * weight for first, last, weight in stretches)
    return [(first, last, weight / total) for first, last, weight in stretches]


def _median(belief: Belief, size: int) -> int:
    """The rung whose test splits the belief most evenly."""
    below = 0.0
    for first, last, probability in belief:
        mass = (last - first + 1) * probability
        if below + mass >= 0.5:
            return min(max(first - 1 + round((0.5 - below) / probability), 0), size - 1)
        below += mass
    return size - 1
