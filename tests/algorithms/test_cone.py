import itertools

import numpy as np
import pytest
from reference.convexity import is_convex, ray_interval

from jaxsim.algorithms.convexity import ConvexCone, random_lines


def grid(*sides):
    return np.array(list(itertools.product(*map(range, sides))), float)


DESIGNS = {
    "line": lambda random: random.random((6, 1)),
    "grid": lambda random: grid(4, 3),
    "cube": lambda random: grid(3, 3, 2),
    "scattered": lambda random: random.random((12, 2)),
    "scattered in 3": lambda random: random.normal(size=(16, 3)),
    "lattice with repeats": lambda random: random.integers(3, size=(12, 2)).astype(float),
    "collinear in 3": lambda random: random.random((6, 1)) * [1, -2, 3] + 1,
    "grid tilted in 4": lambda random: grid(3, 3) @ random.normal(size=(2, 4)),
    "lines in 2": lambda random: random_lines(int(random.integers(99)), [0, 0], [1, 1]),
    "lines in 5": lambda random: random_lines(int(random.integers(99)), np.zeros(5), 1),
    "centre of a simplex": lambda random: np.vstack([np.eye(3), np.zeros(3), np.full(3, 0.2)]),
}


def noise_on(points, random, count):
    """Repeated points get the same noise, as they would on common draws, except in the last row."""
    site = np.unique(points, axis=0, return_inverse=True)[1]
    return np.vstack([random.normal(size=(count - 1, len(points)))[:, site], random.normal(size=len(points))])


@pytest.mark.parametrize("name", DESIGNS)
def test_membership_agrees_with_one_program_per_point(name):
    random = np.random.default_rng(1)
    points = DESIGNS[name](random)
    cone, bowl = ConvexCone(points), (points**2).sum(1)
    values = bowl + np.geomspace(1e-4, 30, 14)[:, None] * noise_on(points, random, 14)
    expected = [is_convex(points, row) for row in values]
    assert cone.contains(values).tolist() == expected
    assert any(expected)
    assert not cone.contains(-bowl)


@pytest.mark.parametrize("name", DESIGNS)
def test_ray_intervals_agree_with_one_program_per_point(name):
    random = np.random.default_rng(2)
    points = DESIGNS[name](random)
    cone, bowl, directions = ConvexCone(points), (points**2).sum(1), noise_on(points, random, 2)
    # From inside the cone and from outside it; along noise, a convex direction and a flat one.
    directions = np.vstack([directions, bowl, points[:, 0]])
    for centre in (bowl, bowl + 5 * directions[0]):
        for low, high, direction in zip(*cone.ray_intervals(centre, directions), directions, strict=True):
            least, most = ray_interval(points, centre, direction)
            if least > most + 1e-7:
                assert low > high
            else:
                assert (low, high) == pytest.approx((least, most), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_intervals_end_exactly_where_membership_does(seed):
    random = np.random.default_rng(seed)
    dimension = 2 + seed % 3
    points = np.unique(random.integers(4, size=(40, dimension)), axis=0) if seed % 2 else random.random((40, dimension))
    cone, bowl, directions = ConvexCone(points), (points**2).sum(1), random.normal(size=(50, len(points)))
    for end in cone.ray_intervals(bowl, directions):
        steps = (end[:, None] * directions)[np.isfinite(end)]
        assert cone.contains(bowl + 0.9999 * steps).all()
        assert not cone.contains(bowl + 1.0001 * steps).any()


def test_units_offsets_and_planes_change_nothing():
    random = np.random.default_rng(3)
    points = grid(5, 5)
    values = (points**2).sum(1) + 0.3 * random.normal(size=(200, 25))
    expected = ConvexCone(points).contains(values)
    assert 0 < expected.sum() < 200
    moved = ConvexCone(points * [1e-6, 1e6] + [0.1, 1e9])
    assert np.array_equal(moved.contains(1e-9 * (values + 1e4 + points @ [50, -7])), expected)
    assert moved.contains(points @ [0.1, 0.7] + 1 / 3)


def test_only_middle_points_of_random_lines_are_testable():
    points = random_lines(0, np.full(30, -10), 10)
    cone = ConvexCone(points)
    assert points.shape == (93, 30) and np.abs(points).max() <= 10
    assert cone.testable.tolist() == list(range(1, 93, 3))
    assert cone.inequalities == 31


def test_corners_allow_any_values():
    cone = ConvexCone(grid(2, 2))
    assert len(cone.testable) == 0 and cone.contains([0, 9, 9, -5])
    assert np.ravel(cone.ray_intervals(np.zeros(4), [1, 0, 0, 0])).tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize("digits", [4, 6, 7, 12])
def test_rounded_grids_full_of_slivers(digits):
    random = np.random.default_rng(digits)
    points = np.round(grid(3, 3, 3) @ np.linalg.qr(random.normal(size=(3, 3)))[0], digits)
    cone, bowl, directions = ConvexCone(points), (points**2).sum(1), random.normal(size=(60, 27))
    end = cone.ray_intervals(bowl, directions)[1]
    steps = (end[:, None] * directions)[np.isfinite(end)]
    assert cone.contains(bowl + 0.999 * steps).all()
    assert not cone.contains(bowl + 1.001 * steps).any()
