"""Robots as their makers ship them: xacro, packages, SRDFs, text, tools and continuous joints."""

from xml.etree import ElementTree

import numpy as np
import pytest

from nskmp_ros import FileError, InputError
from nskmp_ros.arm import ArmFollower, Robot, nominal_joints
from nskmp_ros.runtime.robot_parameters import make_robot
from test.robot.arms import GANTRY, robot, skill

BALL = '<sphere radius="0.03"/>'
MESH = "v 0 0 0\nv 0.1 0 0\nv 0 0.05 0\nv 0 0 0.05\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
XACRO = (
    GANTRY.replace('"gantry">', '"gantry" xmlns:xacro="http://www.ros.org/wiki/xacro">\nHEAD')
    .replace("HEAD", '<xacro:include filename="$(find arms)/sizes.xacro"/>')
    .replace('xyz="0.15 0 0"', 'xyz="${tool} 0 0"')
    .replace(BALL, '<mesh filename="package://hands/hand.obj"/>')
)
SIZES = """<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="tool" value="$(arg tool)"/></robot>"""


def package(folder, name, **files):
    folder.mkdir(parents=True)
    (folder / "package.xml").write_text(f"<package><name>{name}</name></package>")
    for file, text in files.items():
        (folder / file.replace("_", ".")).write_text(text)
    return folder


@pytest.fixture
def shipped(tmp_path):
    """A xacro file in a folder that is not named as its package, and meshes somewhere else."""
    package(tmp_path / "other/deep/Hands-main", "hands", hand_obj=MESH)
    return package(tmp_path / "Arms-main", "arms", arm_xacro=XACRO, sizes_xacro=SIZES) / "arm.xacro"


def reach_of(arm):
    return arm.tips(np.zeros((1, 5))).positions[0, 0]


@pytest.mark.parametrize("tool", [0.15, "0.3"])
def test_xacro_takes_arguments_and_finds_packages_by_their_manifests(shipped, tmp_path, tool):
    arm = Robot(shipped, "point", xacro_args={"tool": tool}, package_paths=[tmp_path / "other"])
    assert reach_of(arm) == pytest.approx(0.75 + float(tool))
    assert reach_of(Robot(arm.description, "point")) == reach_of(arm)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_xacro_file_is_read_in_the_encoding_that_it_declares(shipped, tmp_path, encoding):
    shipped.write_text(
        f'<?xml version="1.0" encoding="{encoding}"?><!-- Größe -->{XACRO}', encoding
    )
    arm = Robot(shipped, "point", xacro_args={"tool": 0.2}, package_paths=[tmp_path])
    assert reach_of(arm) == pytest.approx(0.95)


def test_the_parameters_give_the_same(shipped, tmp_path):
    values = {"xacro_args": ["tool:=0.2"], "package_paths": [f"{tmp_path / 'other'}:"]}
    arm = make_robot({"robot": str(shipped), "tip": "point", "tool_axis": "-y", **values})
    assert reach_of(arm) == pytest.approx(0.95) and arm.tool_axes[0].tolist() == [0, -1, 0]


def test_a_sourced_workspace_and_a_tree_of_sources_are_searched(shipped, tmp_path, monkeypatch):
    (tmp_path / ".git").mkdir()
    assert Robot(shipped, "point", xacro_args={"tool": 0.1})
    (tmp_path / ".git").rmdir()
    package(tmp_path / "install/share/hands", "hands", hand_obj=MESH)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert Robot(shipped, "point", xacro_args={"tool": 0.1})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give tool:=VALUE"),
        ({"xacro_args": {"tool": 0.1, "tol": 1}}, "'tol': its arguments are tool"),
        (
            {"xacro_args": {"tool": 0.1}},
            "link hand: the package hands is not found.*--package-path",
        ),
        ({"package_paths": "nowhere"}, "nowhere is no folder"),
    ],
)
def test_what_is_missing_is_named_with_a_hint(shipped, capfd, options, cause):
    with pytest.raises(InputError, match=cause):
        Robot(shipped, "point", **options)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("macro", ["", '<xacro:property name="unused" value="1"/>'])
def test_a_prefix_need_not_be_declared(macro):
    gazebo = '<gazebo><sensor:camera name="eye"><controller:rate sensor:hz="9"/></sensor:camera>'
    arm = Robot(GANTRY.replace("</robot>", f"{macro}{gazebo}</gazebo></robot>"), "point")
    assert reach_of(arm) == pytest.approx(0.9)
    assert ElementTree.fromstring(arm.description).find("gazebo/{*}camera") is not None


def pairs(arm):
    return {frozenset(arm.link_names[hull] for hull in pair) for pair in arm.self_pairs}


def test_an_srdf_allows_pairs_and_names_postures():
    joints = "".join(
        f'<joint name="{name}" value="0.25"/>' for name in Robot(GANTRY, "point").joint_names
    )
    srdf = f"""<robot><disable_collisions link1="hand" link2="cart"/>
      <disable_default_collisions link="floor"/><enable_collisions link1="floor" link2="lower"/>
      <group_state name="home">{joints}</group_state><group_state name="open"/></robot>"""
    plain, allowing = Robot(GANTRY, "point"), Robot(GANTRY, "point", srdf=srdf)
    dropped = [("hand", "cart"), ("floor", "upper"), ("floor", "hand"), ("floor", "point")]
    assert pairs(plain) - pairs(allowing) == set(map(frozenset, dropped))
    assert {name: q.tolist() for name, q in allowing.postures.items()} == {"home": [0.25] * 5}


@pytest.mark.parametrize(
    ("srdf", "cause"),
    [
        (GANTRY, "not an SRDF"),
        ('<robot><disable_collisions link1="a" link2="b"/></robot>', "another robot"),
        ('<robot><group_state><joint name="spin" value="1,5"/></group_state></robot>', "spin"),
    ],
)
def test_a_wrong_srdf_is_refused(srdf, cause):
    with pytest.raises(FileError, match=cause):
        Robot(GANTRY, "point", srdf=srdf)


@pytest.mark.parametrize(
    ("turn", "axis"), [("0 1.5708 0", (0, 0, 1)), ("0 0 0", (1, 0, 0)), ("0 0 1.5708", (0, -1, 0))]
)
def test_the_tool_points_down_however_its_frame_is_turned(turn, axis):
    arm = Robot(
        GANTRY.replace('xyz="0.15 0 0" rpy="0 1.5708 0"', f'xyz="0.15 0 0" rpy="{turn}"'), "point"
    )
    assert arm.tool_axes[0].tolist() == list(axis)
    joints = nominal_joints(skill(), arm)
    wrist, tip = arm.frames(joints)[-1, :, :3, 3], arm.tips(joints).positions
    assert (wrist - tip)[:, 2].min() > 0.15 * np.cos(np.radians(20))


def test_a_bad_tool_axis_is_refused():
    for axis in ("up", (0, 0, 0), (1, 0)):
        with pytest.raises(InputError, match="tool_axis"):
            Robot(GANTRY, "point", tool_axis=axis)


@pytest.mark.parametrize(("turns", "wraps"), [(3, False), (-2, False), (0, True)])
def test_a_continuous_joint_is_followed_however_it_is_wound_or_wrapped(turns, wraps):
    # With its back to the skill, so that the joint passes ±π on the way.
    arm = Robot(GANTRY, "point", base_orientation=(0, 0, 1, 0))
    follower, joints = ArmFollower(skill(), arm), nominal_joints(skill(), arm)[0].copy()
    joints[1] += 2 * np.pi * turns
    follower.execute(2.0)
    spins = [joints[1]]
    for tick in range(600):
        read = joints.copy()
        read[1] = (read[1] + np.pi) % (2 * np.pi) - np.pi if wraps else read[1]
        follower.see_joints(tick / 100, arm.joint_names, read)
        command = follower.step(tick / 100)
        assert command.reason == "none", command.detail
        joints = command.joints
        spins.append(joints[1])
    assert follower.execution.finished and np.ptp(spins[1:]) < 2
    assert len(set(np.floor((np.array(spins[1:]) + np.pi) / (2 * np.pi)))) == 2
    assert wraps or abs(spins[1] - spins[0]) < 1e-3


def test_a_placed_robot_is_one_that_was_built_there():
    base = (0.3, 0.6, -0.4), (0.0, 0.0, -(0.5**0.5), 0.5**0.5)
    built, placed = robot("Panda", *base), robot().placed(*base)
    joints = built.random_joints(5)
    assert placed.tips(joints).positions == pytest.approx(built.tips(joints).positions)
    points = base[0] + np.random.default_rng(0).normal(0, 0.1, (2000, 3))
    inside = built.covers(joints[0], points)
    assert inside.sum() > 50 and (placed.covers(joints[0], points) != inside).sum() <= 2
    assert robot().base_position.tolist() == [0, 0, 0]
