import numpy as np
import pytest

from jaxsim.algorithms.statistics.feasibility import check_feasibility
from jaxsim.algorithms.statistics.selection import select_best


def normal(seed, common=0.0):
    """Each candidate is its own vector of means. The noise has standard deviation 1, and `common` more is shared."""

    def sample(candidates, replications, first):
        shape = replications, candidates.shape[1]
        shared = common * np.random.default_rng([seed, first]).normal(size=shape)
        streams = (np.random.default_rng([seed, first, *means.view(np.uint32)]) for means in candidates)
        return candidates[:, None] + shared + np.array([rng.normal(size=shape) for rng in streams])

    return sample


def test_feasibility_keeps_its_confidence_in_the_hardest_case():
    candidates = np.array([[-0.3, -0.3], [1e-6, -1.0], [-2.0, 1e-6], [-5.0, -5.0]])
    results = [check_feasibility(normal(seed), candidates, tolerance=0.3, confidence=0.9) for seed in range(200)]
    assert all(result.status == "converged" for result in results)
    assert sum(result.feasible.tolist() == [True, False, False, True] for result in results) >= 180


def test_selection_keeps_its_confidence_in_the_hardest_case():
    candidates = np.array([[0.31, -1.0], [0.32, -2.0], [0.0, -0.3], [-5.0, 1e-6], [0.33, -0.5]])
    settings = {"tolerance": 0.3, "constraint_tolerance": 0.3, "confidence": 0.9}
    assert sum(select_best(normal(seed), candidates, **settings).index == 2 for seed in range(200)) >= 180


def test_effort_goes_to_the_close_call_and_shared_noise_costs_nothing():
    result = select_best(normal(0, common=1000.0), np.array([[20.0], [0.2], [0.0]]), tolerance=0.1)
    assert result.index == 2 and result.status == "converged"
    assert result.counts[0] == 8 and 64 <= result.counts[1] <= 4096 and result.counts.sum() == result.replications


def test_a_short_budget_is_kept_and_admitted():
    candidates = np.array([[0.0, 1e-3], [1.0, -3.0]])
    result = select_best(normal(0), candidates, tolerance=0.1, constraint_tolerance=1e-3, budget=500)
    assert (result.status, result.index) == ("stopped", 1) and result.replications <= 500
    check = check_feasibility(normal(0), candidates[:, 1:].copy(), tolerance=1e-3, budget=500)
    assert check.status == "stopped" and check.undecided.tolist() == [True, False]


def test_no_feasible_candidate_and_nan_are_reported():
    result = select_best(normal(0), np.array([[0.0, 2.0], [1.0, 3.0]]), tolerance=0.1)
    assert result.status == "infeasible" and result.solution is None
    with pytest.raises(ValueError, match=r"NaN or infinite at the decision \[1.0, nan\]"):
        select_best(normal(0), np.array([[0.0, 2.0], [1.0, np.nan]]), tolerance=0.1)
