from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.geometry import Ball, Cube, longest_step, passes
from benchmarks.scenes import as_obstacle

TURN = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_quat()
SHAPES = [
    Ball(np.array([0.2, -0.1]), 0.7),
    Ball(np.array([0.2, -0.1, 0.3]), 0.7),
    Cube(np.array([0.2, -0.1, 0.3]), 1.0, TURN),
]


def wandering(shape):
    return np.random.default_rng(0).uniform(-1.5, 1.5, (400, len(shape.center)))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_segment_cuts_a_shape_exactly_when_one_of_its_points_is_inside(shape):
    path = wandering(shape)
    dense = [shape.contains(np.linspace(a, b, 2000)).any() for a, b in pairwise(path)]
    assert shape.cut_by(path).tolist() == dense
    assert 50 < sum(dense) < 350


@pytest.mark.parametrize("shape", SHAPES)
def test_the_planner_is_given_the_shape_that_it_is_judged_by(shape):
    points = wandering(shape)
    assert np.array_equal(as_obstacle(shape).distance(points) < 0, shape.contains(points))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_path_that_stands_still_cuts_a_shape_only_from_inside(shape):
    assert shape.cut_by(np.array([shape.center] * 2)).all()
    assert not shape.cut_by(np.array([shape.center + 2] * 2)).any()


def test_a_cube_reaches_its_radius_at_a_corner():
    cube = SHAPES[2]
    corner = Rotation.from_quat(TURN).apply(np.ones(3) / np.sqrt(3))
    assert cube.contains(cube.center + np.outer([0.999, 1.001], corner)).tolist() == [True, False]


def test_a_crossing_is_two_visits_and_a_corner_is_one():
    ball, leg = Ball(np.zeros(2), 0.5), np.linspace(-10.25, 10.25, 42)
    crossing = np.vstack([np.outer(leg, [1, 0]), np.outer(leg[::-1], [0, 1])])
    assert passes(crossing, ball) == [19, 61]
    corner = np.outer([-3, -2, -1, 0, 1, 2, 1, 0, -1], [1.0, 0.0])
    assert passes(corner, ball) == [2]
    assert passes(corner + 5, ball) == []


def test_the_longest_step():
    assert longest_step(np.array([[0, 0], [1, 0], [4, 4], [4, 5.0]])) == 5
