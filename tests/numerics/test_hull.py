import numpy as np
import pytest

from platecov.numerics import hull


def is_surrounded(point, stars):
    """By another route: seen from inside, the stars leave no half of the compass empty."""
    bearings = np.sort(np.arctan2(*(stars - point).T))
    return np.diff(bearings, append=bearings[0] + 2 * np.pi).max() < np.pi


LAYOUTS = {
    "square": lambda random: random.uniform(-1, 1, (100, 2)),
    "cloud": lambda random: random.normal(0, 0.5, (100, 2)),
    "diagonal strip": lambda random: random.uniform(-1, 1, (30, 2)) @ [[1, 1], [-0.2, 0.2]],
    "grid with ties": lambda random: random.integers(-2, 3, (40, 2)) / 2,
    "few": lambda random: random.uniform(-1, 1, (4, 2)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_points_outside_the_stars(layout):
    random, answers = np.random.default_rng(1), set()
    for _ in range(20):
        stars, points = LAYOUTS[layout](random), random.uniform(-1.3, 1.3, (50, 2))
        expected = [not is_surrounded(point, stars) for point in points]
        assert hull.outside(hull.convex_hull(stars), points).tolist() == expected
        answers.update(expected)
    assert answers == {True, False}
