"""Five estimators of the probability that a belief gives to the cone (Jian 2017, section 2.7).

Each takes the question, and the draws kept from an earlier belief, if any. It returns one score per draw, whose mean
estimates the probability without bias.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .beliefs import Belief, Elliptical
from .cone import ConvexCone


class Question(NamedTuple):
    cone: ConvexCone
    tolerance: float
    belief: Belief
    random: np.random.Generator
    draws: int

    def sample(self, count: int) -> "Kept":
        directions = self.belief.directions(self.random, count)
        values = self.belief.mean + self.belief.distances(self.random, count)[:, None] * directions
        return Kept(self.belief, values, self.cone.contains(values, self.tolerance) if count else np.zeros(0, bool))


class Kept(NamedTuple):
    belief: Belief  # the one that they were drawn from
    values: np.ndarray
    convex: np.ndarray


class Answer(NamedTuple):
    scores: np.ndarray
    kept: Kept | None
    effective_draws: float | None = None  # what the reused draws are worth; None if all are new


def plain(question: Question, kept: Kept | None = None) -> Answer:
    """The share of draws that are convex (Algorithm 2)."""
    fresh = question.sample(question.draws)
    return Answer(fresh.convex.astype(float), fresh)


def conditional(question: Question, kept: Kept | None = None) -> Answer:
    """Draw only a direction, and integrate over the interval of distances that are convex (Algorithm 3)."""
    belief = question.belief
    directions = belief.directions(question.random, question.draws)
    low, high = question.cone.ray_intervals(belief.mean, directions, question.tolerance)
    scores = np.maximum(belief.distance_cdf(high) - belief.distance_cdf(low), 0)
    distances = belief.distances(question.random, question.draws)
    convex = (low <= distances) & (distances <= high)
    return Answer(scores, Kept(belief, belief.mean + distances[:, None] * directions, convex))


def change_of_measure(question: Question, kept: Kept | None) -> Answer:
    """Weight earlier draws by the likelihood ratio (section 2.7.1). The ratio is heavy-tailed; the mean can pass 1."""
    return _reweighted(question, kept) or plain(question)


def hybrid(question: Question, kept: Kept | None) -> Answer:
    """Conditional Monte Carlo, whose intervals also label one draw each, to be reweighted (Jian and Henderson 2015)."""
    return _reweighted(question, kept) or conditional(question)


def acceptance_rejection(question: Question, kept: Kept | None) -> Answer:
    """Keep each draw with probability (likelihood ratio) / (its supremum), and replace the rest (section 2.7.2)."""
    beliefs = _comparable(question, kept)
    if kept is None or beliefs is None:
        return plain(question)
    now, then = beliefs
    log_ratios = now.log_density(kept.values) - then.log_density(kept.values)
    accepted = -question.random.exponential(size=len(log_ratios)) < log_ratios - now.log_ratio_bound(then)
    fresh = question.sample(int(np.sum(~accepted)))
    convex = np.concatenate([kept.convex[accepted], fresh.convex])
    values = np.concatenate([kept.values[accepted], fresh.values])
    return Answer(convex.astype(float), Kept(now, values, convex), float(accepted.sum()))


def _reweighted(question: Question, kept: Kept | None) -> Answer | None:
    beliefs = _comparable(question, kept)
    if kept is None or beliefs is None:
        return None
    log_ratios = beliefs[0].log_density(kept.values) - beliefs[1].log_density(kept.values)
    relative = np.exp(log_ratios - log_ratios.max())
    return Answer(kept.convex * np.exp(log_ratios), kept, float(relative.sum() ** 2 / (relative @ relative)))


def _comparable(question: Question, kept: Kept | None) -> tuple[Elliptical, Elliptical] | None:
    now, then = question.belief, kept and kept.belief
    return (
        (now, then)
        if isinstance(now, Elliptical) and isinstance(then, Elliptical) and now.shares_support(then)
        else None
    )


ESTIMATORS: dict[str, Callable[[Question, Kept | None], Answer]] = {
    "conditional": conditional,
    "plain": plain,
    "change-of-measure": change_of_measure,
    "acceptance-rejection": acceptance_rejection,
    "hybrid": hybrid,
}
