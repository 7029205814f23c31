"""The two windings of a tool's postures."""

import math

import numpy as np
import pytest

from nskmp_ros.compiled.arrays import dense
from nskmp_ros.planning.sampling.winding import are_wound_alike
from test.robot.arms import MODELS, robot


@pytest.mark.parametrize("model", MODELS)
def test_any_motion_keeps_its_winding_and_each_whole_turn_of_a_joint_changes_it(model):
    arm = robot(model)
    turns = math.tau * np.eye(len(arm.lower))
    for start, end in arm.random_joints(20).reshape(10, 2, -1):
        rotations = dense(arm.tips(np.linspace(start, end, 100)).rotations)
        postures = np.array([end, end + turns[0], end - turns[-1], end + turns[2] + turns[4]])
        found = are_wound_alike(arm.world.chain, start, rotations, postures)
        assert found.tolist() == [True, False, False, True]


def test_a_tool_that_turns_once_round_arrives_in_the_other_winding():
    arm = robot()
    start = arm.random_joints(1)[0]
    end = start + math.tau * np.eye(7)[6]
    rotations = dense(arm.tips(np.linspace(start, end, 50)).rotations)
    found = are_wound_alike(arm.world.chain, start, rotations, np.array([start, end]))
    assert found.tolist() == [False, True]
