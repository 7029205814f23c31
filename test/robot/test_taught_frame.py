"""A UR's log is in `base`, which is `base_link` turned by π about z."""

import json

import numpy as np
import pytest

from nskmp_ros import FileError, InputError, learn, load_demonstrations
from nskmp_ros.arm import Robot, replan_arm
from nskmp_ros.cli.main import main
from test.recordings.arc import SHARE, TIMES, rows
from test.recordings.samples import load_one, write
from test.robot.arms import GANTRY

BASE = """<link name="base"/><joint name="to_base" type="fixed">
  <parent link="floor"/><child link="base"/><origin rpy="0 0 3.141592653589793"/></joint></robot>"""
URDF = GANTRY.replace("</robot>", BASE)
#: The tool's positions as the controller logs them.
LOGGED = np.array([-0.6, 0.1, 0.3]) + np.outer(SHARE, [0.1, -0.2, 0.05])
POSITION = [f"actual_TCP_pose_{axis}" for axis in "xyz"]


@pytest.fixture
def log(tmp_path):
    header = ",".join(["timestamp", *(f"actual_TCP_pose_{k}" for k in range(6))]) + "\n"
    return write(tmp_path, header + rows(TIMES, LOGGED, np.tile([0, 3.1, 0], (21, 1))))


@pytest.fixture
def skill(log):
    return learn(load_demonstrations(log, outputs=POSITION))


def test_a_log_states_its_frame(log):
    assert load_one(log).frame == "base"
    assert load_one(log, follower="actual_TCP_pose").frame == "base"
    assert load_one(log, rotation="none").frame == "base"
    assert load_one(log, frame="left_base").frame == "left_base"
    with pytest.raises(FileError, match="base, base_link differ"):
        load_one(log, frame="base_link")


def test_the_command_plays_it_on_the_side_where_it_was_taught(tmp_path, skill, capsys):
    skill.save(tmp_path / "s.npz")
    scenes = write(tmp_path, '{"obstacles": []}', "scenes.jsonl")
    urdf = write(tmp_path, URDF, "arm.urdf")
    words = ["replan", tmp_path / "s.npz", scenes, "--robot", urdf, "--tip", "point"]
    assert main([str(word) for word in words]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["status"] == "ok"
    in_root = Robot(URDF, "point").tips(np.array(answer["joints"])[[0, -1]]).positions
    np.testing.assert_allclose(in_root, [(0.6, -0.1, 0.3), (0.5, 0.1, 0.35)], atol=0.002)


def test_a_robot_that_stands_otherwise_is_refused(skill):
    with pytest.raises(InputError, match=r"link base.* position 0 0 0 and orientation 0 0 -?1 0"):
        replan_arm(skill, Robot(URDF, "point"), [])
    assert replan_arm(skill, Robot(URDF, "point", base_orientation=(0, 0, 1, 0)), []).ok


def test_a_ur_without_that_link_is_refused(skill):
    robot = Robot(GANTRY.replace('"wrist"', '"left_wrist_3_joint"'), "point")
    with pytest.raises(InputError, match="no such link"):
        replan_arm(skill, robot, [])
