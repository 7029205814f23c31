"""The sampler on a point, whose ways can be judged by exact tests of segments."""

import math

import numpy as np

from nskmp_ros import Box
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.control.bodies.point import Slides
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning.problem import Deadline
from nskmp_ros.planning.sampling.sampler import Effort, sample_way

EFFORT = Effort(samples=20_000, nodes=1500, rounds=4)
#: A hollow cube of side 0.4 about the origin. The last wall is on the side of -x.
WALLS = [
    Box(0.2 * sign * axis, 0.42 - 0.4 * axis) for axis in np.eye(3)[::-1] for sign in (1.0, -1.0)
]
OUTSIDE = np.array([[0.6, 0.0, 0.0]])


def way_out(walls, goals=OUTSIDE, cancelled=None):
    world = Clearance(Slides(), ObstacleSet(walls, 3)).world
    return sample_way(world, np.zeros(3), goals, EFFORT, Deadline(math.inf, cancelled))


def test_it_leaves_a_box_by_the_side_that_faces_away_on_a_short_way():
    way = way_out(WALLS[:-1])
    assert (way[0] == 0).all() and (way[-1] == OUTSIDE[0]).all()
    assert not any(wall.blocks(way).any() for wall in WALLS[:-1])
    assert 1.15 < np.linalg.norm(np.diff(way, axis=0), axis=1).sum() < 1.7
    assert (way_out(WALLS[:-1]) == way).all()


def test_a_closed_box_has_no_way_out():
    assert way_out(WALLS) is None


def test_it_ends_at_the_goal_that_can_be_reached():
    goals = np.vstack([OUTSIDE, [0.1, 0.1, 0.0]])
    assert way_out(WALLS, goals).tolist() == [[0.0, 0.0, 0.0], [0.1, 0.1, 0.0]]


def test_a_search_can_be_cancelled():
    assert way_out(WALLS[:-1], cancelled=lambda: True) is None
