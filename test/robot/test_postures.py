"""The search for clear postures with the tool at one pose. PyBullet judges."""

import numpy as np
import pytest

from nskmp_ros import Sphere
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.robot.inverse import Task
from nskmp_ros.robot.postures import FEW, MANY, clear_postures, some_clear_postures
from test.robot.arms import MODELS, READY, judge, robot


def hemming_in(arm, posture, rng):
    """Return 40 balls round an arm, which leave its `posture` 5 mm to spare."""
    links = arm.centers(arm.frames(posture[None]))[:, 0]
    centers = links[rng.integers(len(links), size=200)] + rng.normal(0.0, 0.17, (200, 3))
    balls = [Sphere(center, 0.06) for center in centers]
    close = Clearance(arm, ObstacleSet(balls, 3)).near(posture[None], 0.005, with_itself=False)
    touching = set(close["other"] - len(arm.link_names))
    return [ball for index, ball in enumerate(balls) if index not in touching][:40]


@pytest.mark.parametrize("model", MODELS)
def test_a_pose_that_some_posture_reaches_among_many_balls_is_not_taken_to_be_blocked(model):
    arm = robot(model)
    rng = np.random.default_rng(3)
    postures = [each for each in arm.random_joints(25) if not len(Clearance(arm).along([each]))]
    assert len(postures) > 15
    for posture in postures:
        balls = hemming_in(arm, posture, rng)
        tip = arm.tips(posture[None])
        clearance = Clearance(arm, ObstacleSet(balls, 3))
        middle = (arm.lower + arm.upper) / 2
        found = some_clear_postures(clearance, Task(tip.positions, tip.rotations), middle)[0]
        judge(model).place(balls)
        assert judge(model).gap(found) > 0
        assert judge(model).tips(found[None])[0, :3] == pytest.approx(tip.positions[0], abs=0.001)


def test_they_keep_as_far_from_the_limits_as_a_follower_does():
    arm = robot()
    for posture in arm.random_joints(10):
        tip = arm.tips(posture[None])
        found = clear_postures(Clearance(arm), Task(tip.positions, tip.rotations), posture, MANY)
        assert (np.minimum(found - arm.lower, arm.upper - found) > 0.01).all()


def test_only_wanted_postures_are_returned_from_the_nearest_on():
    tip = robot().tips(READY[None])
    pose = Task(tip.positions, tip.rotations)
    found = clear_postures(Clearance(robot()), pose, READY, FEW, 0.0, lambda each: each[:, 1] > 0)
    assert len(found) > 1 and (found[:, 1] > 0).all()
    assert (np.diff(np.linalg.norm(found - READY, axis=1)) >= 0).all()
