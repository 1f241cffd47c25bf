"""The general search on a separable quadratic with a fixed total, whose optimum is known."""

import jax
import numpy as np
import pytest

from jaxsim.algorithms.result import Status
from jaxsim.algorithms.search.pseudo_gradient import pseudo_gradient_search

TARGET = np.array([90, 0, 25, 5, 60, 20])
START = np.array([0, 100, 0, 100, 0, 0])


def distance(solutions):
    return ((solutions - TARGET) ** 2).sum(-1)


def rough_slope(solution):
    return np.sign(solution - TARGET)


def transfer(solution, slope, step, rng):
    if not slope.any():
        return None
    trial = solution.copy()
    trial[rng.choice(np.flatnonzero(slope > 0))] -= step
    trial[rng.choice(np.flatnonzero(slope < 0))] += step
    return trial


def search(objective=distance, **options):
    return pseudo_gradient_search(objective, rough_slope, transfer, START, **options)


@pytest.mark.parametrize("batch", [1, 8])
def test_it_reaches_the_optimum_and_never_goes_uphill(batch):
    result = search(batch=batch, key=jax.random.key(1))
    assert result.status == Status.CONVERGED
    np.testing.assert_array_equal(result.solution, TARGET)
    assert (np.diff([step.objective for step in result.history]) <= 0).all()


def test_shrinking_steps_need_fewer_rounds_than_unit_steps():
    assert len(search().history) < len(search(steps=[1]).history) / 3


def test_trials_come_in_batches_and_none_is_evaluated_twice():
    batches = []
    result = search(lambda solutions: batches.append(solutions) or distance(solutions))
    evaluated = np.concatenate(batches)
    assert max(map(len, batches)) > 1
    assert len(np.unique(evaluated, axis=0)) == len(evaluated) == result.evaluations == result.replications


def test_a_restart_leaves_a_basin_that_the_last_step_cannot():
    values = {0: 9.0, 1: 8.0, 5: 1.0}  # from 0 only a step of 1 helps, and from 1 only a step of 4

    def run(restarts):
        return pseudo_gradient_search(
            lambda points: [values.get(int(point), 20.0) for point in points],
            lambda point: None,
            lambda point, _, step, rng: point + step,
            np.array(0),
            steps=(4, 1),
            restarts=restarts,
        )

    assert (run(0).objective, run(5).objective, run(5).restarts) == (8.0, 1.0, 2)


def test_limits_and_ctrl_c_keep_the_best_so_far():
    def interrupt(step):
        if step.iteration == 2:
            raise KeyboardInterrupt

    limited, interrupted = search(budget=10, batch=1), search(progress=interrupt)
    assert (limited.status, limited.replications) == (Status.STOPPED, 10)
    assert interrupted.status == Status.STOPPED and interrupted.interrupted
    assert interrupted.objective == distance(interrupted.solution) < distance(START)
    assert search(time_limit=0).objective == distance(START)


def test_an_objective_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="one value per solution"):
        search(lambda solutions: solutions)
