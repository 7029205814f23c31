import logging
import os

import numpy as np
import pytest

from benchmarks.arm_world import DATA, ROBOTS
from nskmp_ros.arm import Robot
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.robot.description import source as description
from test.robot.arms import GANTRY, gantry, robot

TETRAHEDRON = "v 0 0 0\nv 99 0 0\nv 0 99 0\nv 0 0 99\nf 1 2 3\nf 1 2 4\nf 1 3 4\nf 2 3 4\n"
BALL = '<sphere radius="0.03"/>'


def test_only_the_joints_that_move_the_tip_count_with_their_soft_limits():
    panda = robot()
    assert panda.joint_names == tuple(f"panda_joint{number}" for number in range(1, 8))
    assert (panda.lower[3], panda.upper[3], panda.max_speeds[3]) == (-3.0718, -0.0698, 2.175)


def test_an_endless_joint_gets_two_turns_and_a_speed_limit(tmp_path):
    arm = gantry(tmp_path)
    assert (arm.lower[1], arm.upper[1], arm.max_speeds[1]) == (-2 * np.pi, 2 * np.pi, 1.0)


def test_a_tip_in_mid_air_gets_a_hull_and_one_inside_a_link_does_not(tmp_path):
    assert gantry(tmp_path).hulls[-1].name == "point"
    assert "panda_grasptarget" not in [hull.name for hull in robot().hulls]


def test_a_gripper_with_linked_fingers_loads():
    arm = Robot(DATA / "xarm/xarm6_with_gripper.urdf", "link6")
    assert len(arm.joint_names) == 6 and sum(hull.body == 6 for hull in arm.hulls) == 8


@pytest.mark.parametrize("name", ["hand.obj", "package://kit/urdf/hand.obj", "../urdf/hand.obj"])
def test_meshes_are_found_and_scaled(tmp_path, name):
    (folder := tmp_path / "kit/urdf").mkdir(parents=True)
    (folder / "hand.obj").write_text(TETRAHEDRON)
    mesh = f'<mesh filename="{name}" scale="0.001 0.001 0.002"/>'
    hand = next(h for h in gantry(folder, GANTRY.replace(BALL, mesh)).hulls if h.name == "hand")
    assert np.ptp(hand.vertices, axis=0) == pytest.approx([0.099, 0.099, 0.198])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings_and_line_ends_give_the_same_arm(tmp_path, encoding):
    (tmp_path / "other.urdf").write_bytes(GANTRY.replace("\n", "\r\n").encode(encoding))
    assert (Robot(tmp_path / "other.urdf", "point").levers == gantry(tmp_path).levers).all()


def test_a_link_that_is_seen_but_has_no_collision_shape_is_warned_of(tmp_path, caplog):
    visual = f'<link name="turret"><visual><geometry>{BALL}</geometry></visual></link>'
    with caplog.at_level(logging.WARNING):
        gantry(tmp_path, GANTRY.replace('<link name="turret"/>', visual))
    assert "turret has no <collision>" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</robot>", "", "not a URDF: no element found: line"),
        ("robot", "sdf", "begins with <sdf>"),
        (
            '<link name="turret"/>',
            '<xacro:a xmlns:xacro="http://ros.org/wiki/xacro"/>',
            "xacro .*a",
        ),
        ('name="point"', 'name="tcp"', "no link is named 'point'; there are floor, cart"),
        ('type="prismatic"', 'type="floating"', "joint slide: a floating joint"),
        ('lower="-1.5"', 'lower="1.5"', "joint shoulder: its limits are impossible"),
        ('lower="-1.5"', 'lower="nan"', "joint shoulder: its limits are impossible"),
        ('lower="-1.5"', 'lower="-1,5"', "joint shoulder: .*-1,5"),
        ('<axis xyz="0 0 1"/>', '<mimic joint="slide"/>', "joint spin: it mimics"),
        ('<axis xyz="0 0 1"/>', '<axis xyz="0 0 0"/>', "joint spin: .*axis"),
        ('<parent link="floor"/>', '<parent link="cellar"/>', "cellar"),
        ('<parent link="floor"/>', '<parent link="hand"/>', "loop"),
        (BALL, '<sphere radius="wide"/>', "wide"),
        (BALL, '<sphere radius="-0.03"/>', "radius|link hand"),
        (BALL, '<mesh filename="lost.stl"/>', "lost.stl"),
        (BALL, '<mesh filename="gantry.urdf"/>', "gantry.urdf"),
        (BALL, '<mesh filename="hand.obj"/>', "millimetres"),
        ("collision>", "visual>", "no moving link has a <collision>"),
    ],
)
def test_a_bad_file_gets_one_line_and_nothing_is_printed(tmp_path, capfd, old, new, cause):
    (tmp_path / "hand.obj").write_text(TETRAHEDRON)
    with pytest.raises(FileError, match=cause) as caught:
        gantry(tmp_path, GANTRY.replace(old, new))
    assert str(caught.value).startswith(str(tmp_path)) and "\\n" not in str(caught.value)
    assert capfd.readouterr() == ("", "")


def test_what_is_no_file_of_a_usual_size_is_refused_unread(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "pipe")
    for path, cause in (("lost", "No such file"), ("pipe", "regular"), (".", "regular")):
        with pytest.raises(FileError, match=cause):
            Robot(tmp_path / path, "point")
    monkeypatch.setattr(description, "MAX_BYTES", 100)
    with pytest.raises(FileError, match="at most 100 bytes"):
        gantry(tmp_path)


def test_a_bad_tip_or_base_is_named(tmp_path):
    with pytest.raises(FileError, match="1 joints move cart"):
        gantry(tmp_path, tip="cart")
    with pytest.raises(InputError, match="base_position"):
        Robot(*ROBOTS["iiwa"], base_position=(0, np.nan, 0))
    with pytest.raises(InputError, match="base_orientation"):
        Robot(*ROBOTS["iiwa"], base_orientation=(0, 0, 0, 0))
