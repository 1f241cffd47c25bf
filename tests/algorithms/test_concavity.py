import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from jaxsim.algorithms.cutting_planes.concavity import Violation, check_concavity

GRID = np.array(list(itertools.product(range(3), repeat=3)), float)


def least_raise(points, values, index):
    """Program 3.9 for one point: how far it must rise for a plane through it to clear all the points."""
    plane = np.column_stack([np.ones(len(points)), points])
    return linprog(plane[index], A_ub=-plane, b_ub=-values, bounds=(None, None)).fun - values[index]


@given(st.integers(0, 10_000))
def test_a_minimum_of_planes_passes_both_checks(seed):
    rng = np.random.default_rng(seed)
    points, slopes = rng.integers(0, 5, (25, 3)), rng.normal(size=(6, 3))
    heights = points @ slopes.T + rng.normal(size=6)
    for subgradients in (None, slopes[heights.argmin(1)]):
        check = check_concavity(points, heights.min(1), subgradients)
        assert check.holds and check.tested > 0


def test_excesses_equal_the_primal_program():
    values = -(GRID**2).sum(1, keepdims=True) + np.random.default_rng(0).normal(size=(len(GRID), 2))
    check = check_concavity(GRID, values)
    found = np.zeros_like(values)
    for violation in check.violations:
        found[violation.point, violation.function] = violation.excess
    expected = [[least_raise(GRID, column, index) for column in values.T] for index in range(len(GRID))]
    np.testing.assert_allclose(found, expected, atol=1e-7)
    assert check.functions == (0, 1) and check.tested == 2 * (27 - 8)
    assert check.violations[0].excess == found.max()


def test_an_s_shaped_curve_fails_in_its_convex_part_only():
    points = np.arange(-4.0, 5.0)[:, None]
    values = np.column_stack([-(points[:, 0] ** 2), np.tanh(points[:, 0])])
    check = check_concavity(points, values)
    assert check.functions == (1,)
    assert {points[violation.point, 0] for violation in check.violations} == {-3, -2, -1, 0}
    assert "function 1" in str(check)


def test_a_wrong_subgradient_is_found_though_the_values_are_concave():
    points, values = [[0.0], [1.0], [2.0]], [0.0, 2.0, 3.0]
    assert check_concavity(points, values).holds
    assert check_concavity(points, values, [[2.0], [0.25], [1.0]]).violations == (Violation(0, 1, (2,), 0.75),)
    assert check_concavity(points, values, [[2.0], [0.25], [1.0]], slope_tolerance=0.75).holds
    unknown = check_concavity(points, values, [[2.0], [np.nan], [1.0]])
    assert unknown.holds and unknown.tested == 2


@pytest.mark.parametrize("subgradients", [None, np.ones_like(GRID)])
def test_noise_within_the_tolerance_is_not_reported(subgradients):
    noisy = GRID.sum(1) + np.random.default_rng(1).uniform(-0.1, 0.1, len(GRID))
    assert not check_concavity(GRID, noisy, subgradients).holds
    assert check_concavity(GRID, noisy, subgradients, tolerance=0.1).holds
    noisy[13] -= 0.5
    assert [v.point for v in check_concavity(GRID, noisy, subgradients, tolerance=0.1).violations] == [13]


def test_points_that_can_show_nothing_say_so():
    for points in (np.eye(3), np.zeros((1, 3)), np.zeros((0, 3))):
        check = check_concavity(points, np.arange(len(points)))
        assert check.holds and check.tested == 0 and "cannot test" in str(check)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([0, 1], [0, 1]), {}, "one row"),
        (([[0], [1]], [0, np.nan]), {}, "finite"),
        (([[0], [1]], [0, 1], [1, 1]), {}, "subgradients must"),
        (([[0], [1]], [0, 1]), {"tolerance": -1}, "zero or more"),
        (([[0], [1]], [0, 1]), {"tolerance": [1, 2, 3]}, "broadcast"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        check_concavity(*arguments, **options)
