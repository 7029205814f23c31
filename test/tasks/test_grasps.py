"""A skill's gripper changes at once, at the taught place, and only when the robot is there."""

from collections import deque
from itertools import pairwise

import numpy as np
import pytest

from nskmp_ros import Sphere
from test.control.rig import Rig
from test.teaching.picks import GRASP, OPEN, RELEASE, SHUT, pick_skill


def changes(rig, measured):
    """Return the gripper's values in turn, and where the measured robot was as each was given."""
    given = [(c.extras["gripper"], at) for c, at in zip(rig.commands, measured) if c.extras]
    return [now for before, now in pairwise(given) if abs(now[0] - before[0]) > 1e-9]


def assert_gripped_as_taught(rig, measured, goal=RELEASE):
    (shut, closed_at), (opened, opened_at) = changes(rig, measured)
    assert (shut, opened) == pytest.approx((SHUT, OPEN), abs=1e-3)
    assert np.linalg.norm(closed_at - GRASP) < 0.005 and np.linalg.norm(opened_at - goal) < 0.005


@pytest.mark.parametrize(("late", "duration"), [(0, None), (30, 4.0)])
def test_it_waits_for_a_robot_that_lags(late, duration):
    rig, measured = Rig(pick_skill(), max_lag=1.0), []
    rig.robot_moves, targets = False, deque([rig.robot] * (late + 1), late + 1)
    rig.follower.execute(duration)
    while not rig.follower.execution.finished:
        assert rig.time < 30, rig.last
        measured.append(rig.robot)
        targets.append(rig.tick().position)
        rig.robot = targets[0]
    assert_gripped_as_taught(rig, measured)


def test_a_goal_moves_only_what_comes_after_the_last_grip():
    rig = Rig(pick_skill())
    goal = pick_skill().positions()[-1, :3] + (0.0, 0.1, 0.05)
    rig.follower.see_goal(0.0, goal)
    rig.follower.execute(4.0)
    while not rig.follower.execution.finished:
        assert rig.tick().time < 30
    assert_gripped_as_taught(rig, rig.targets)
    assert np.linalg.norm(rig.robot - goal) < 0.004


def test_a_whole_arm_grips_there_after_a_detour():
    pytest.importorskip("pinocchio")
    from test.control.arm.cell import Cell

    cell, measured = Cell(pick_skill()), []
    cell.see(Sphere((0.5, 0.05, 0.17), 0.04))
    cell.follower.execute(5.0)
    while not cell.follower.execution.finished:
        assert cell.time < 130, cell.last
        cell.tick()
        measured.append(cell.robot.tips(cell.true_joints[None]).positions[0])
    assert any(command.plan for command in cell.commands)
    assert_gripped_as_taught(cell, measured)
