"""The base of an arm, when TF has a say."""

import numpy as np
import pytest

from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.perception import Senses
from test.perception.messages import QUARTER_TURN, joint_state, tf

pytest.importorskip("pinocchio")

from nskmp_ros.arm import ArmFollower, Robot, nominal_joints
from nskmp_ros.perception.base import find_base
from test.robot.arms import GANTRY, robot, skill

THERE = (0.0, 0.25, 0.0)


def play(is_given, place, known_from=0):
    """Return the last command, and where the tip truly is then."""
    follower, frames = ArmFollower(skill(), robot()), TfBuffer("world", 0.5)
    senses, joints = Senses(follower, "world", frames.locate), nominal_joints(skill(), robot())[0]
    senses.is_base_given = is_given
    follower.execute(2.0)
    for tick in range(900):
        if tick == known_from:
            frames.add(tf("world", "panda_link0", place), static=True)
        senses.see_joints(tick / 100, joint_state(robot().joint_names, joints))
        joints = (command := senses.step(tick / 100)).joints
    return command, robot().tips(joints[None]).positions[0] + place


@pytest.mark.parametrize("known_from", [0, 100])
def test_the_base_is_taken_from_tf_even_if_that_comes_late(known_from):
    command, tip = play(False, THERE, known_from)
    assert command.state == "idle" and tip == pytest.approx(skill().positions()[-1], abs=0.001)


def test_a_base_that_was_given_must_agree_with_tf():
    command, _ = play(True, THERE)
    assert (command.state, command.reason, command.phase) == ("holding", "frame_unknown", 0)
    assert "panda_link0 0.250 m" in command.detail and "base_position" in command.detail
    assert play(True, (0.0, 0.002, 0.0))[0].state == "idle"


def test_a_root_that_is_named_as_the_planning_frame_says_nothing():
    mount = """<link name="world"/><joint name="mount" type="fixed"><parent link="world"/>
        <child link="floor"/><origin xyz="1 0 0"/></joint></robot>"""
    arm, frames = Robot(GANTRY.replace("</robot>", mount), "point"), TfBuffer("world", 0.5)
    assert find_base(arm, "world", frames.locate) is None
    frames.add(tf("world", "floor", (0, 3, 0), QUARTER_TURN), static=True)
    link, root = find_base(arm, "world", frames.locate)
    assert link == "floor" and np.round(root.position, 9).tolist() == [0, 2, 0]
