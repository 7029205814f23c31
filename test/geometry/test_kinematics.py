"""Forward kinematics against Pinocchio's, and the Newton steps that are taken in lanes."""

import numpy as np
import pinocchio
import pytest

from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.robot.inverse import FREE, Task, reach
from test.robot import twins
from test.robot.arms import READY, gantry, robot

ARMS = {
    "Panda": lambda _: robot(),
    "prismatic": gantry,
    "branched": lambda _: twins.robot(),
    "far away": lambda _: robot().placed((4e5, -6e5, 300.0), (0.1, 0.2, 0.3, 0.9)),
}


@pytest.mark.parametrize("largest", [1e-9, 4.0, 99.0, 1e9])
def test_the_bodies_are_where_pinocchio_puts_them(largest):
    arm = robot()
    data = arm.model.createData()
    postures = np.random.default_rng(0).uniform(-largest, largest, (200, 7))
    for joints, frames in zip(postures, forward(arm.world.chain, postures)):
        pinocchio.forwardKinematics(arm.model, data, joints)
        assert np.abs(frames[7].T - data.oMi[7].homogeneous[:3]).max() < 1e-13


@pytest.mark.parametrize("tolerance", [5e-4, 1e-7])
@pytest.mark.parametrize("is_oriented", [False, True])
@pytest.mark.parametrize("name", ARMS)
def test_nearby_guesses_reach_their_tasks_and_say_their_true_errors(
    name, is_oriented, tolerance, tmp_path
):
    arm = ARMS[name](tmp_path)
    answers = arm.random_joints(43)
    tips = arm.tips(answers)
    task = Task(tips.positions, tips.rotations if is_oriented else FREE)
    guesses = answers + np.random.default_rng(0).normal(0, 0.05, answers.shape)
    joints, errors = reach(arm.world.chain, guesses, task, tolerance)
    misses = np.linalg.norm(arm.tips(joints).positions - tips.positions, axis=1)
    assert (errors <= tolerance).sum() >= 36
    assert (misses <= errors + 1e-9).all()
    assert (arm.lower <= joints).all() and (joints <= arm.upper).all()


def test_a_row_that_meets_its_task_stays_exactly_whatever_its_neighbours_do():
    guesses = np.tile(READY, (11, 1))
    positions = np.array(robot().tips(guesses).positions)
    positions[[2, 9]] += 0.05
    positions[4] = np.nan
    joints, errors = reach(robot().world.chain, guesses, Task(positions), 1e-3)
    assert np.flatnonzero((joints != READY).any(axis=1)).tolist() == [2, 4, 9]
    assert np.flatnonzero(~(errors <= 1e-3)).tolist() == [4]


@pytest.mark.parametrize("angle", [1.0, 3.0, np.pi])
def test_a_tool_is_turned_by_up_to_half_a_turn(angle):
    answer = np.array([[*READY[:6], 1.6]])
    tips = robot().tips(answer)
    guess = answer - angle * np.eye(7)[6]
    errors = reach(robot().world.chain, guess, Task(tips.positions, tips.rotations), 1e-3, 30)[1]
    assert errors[0] <= 1e-3
