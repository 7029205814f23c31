"""A way back is pulled taut, and leaves what it starts near."""

import numpy as np
import pytest

pytest.importorskip("pinocchio")

from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Box
from nskmp_ros.planning.arm.elastic import pulled_taut
from nskmp_ros.robot.poses import rotations_of
from test.robot.arms import READY, robot


def gap(joints, table):
    clearance = clearance_of(robot(), ObstacleSet([table], 3, 0.0))
    return clearance.near(joints[None], 0.2, with_itself=False)["gap"].min()


def test_a_way_that_skims_a_table_as_near_as_it_starts_gains_its_margin_gently():
    joints = READY + np.outer(np.linspace(-0.5, 0.5, 100), np.eye(7)[0])
    height = robot().tips(joints).positions[0, 2]
    table = Box((0.65, 0, height - 0.07), (0.7, 1.0, 0.1))
    start = gap(joints[0], table)
    assert 0.005 < start < 0.015

    wanted = clearance_of(robot(), ObstacleSet([table], 3, 0.03))
    allowed = wanted.allowing(wanted.near(joints[:1], 0.0))
    taut = pulled_taut(joints, rotations_of(None), allowed, wanted)
    gaps = np.array([gap(row, table) for row in taut])
    assert taut[[0, -1]] == pytest.approx(joints[[0, -1]])
    assert gaps[15:-15].min() > 0.03 and gaps.min() > start - 0.001
    assert np.abs(np.diff(gaps)).max() < 0.007  # The whole gain is 3 cm.
