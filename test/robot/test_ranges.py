"""The joints' ranges: a start outside one, turns without end, a file's limits, and an FR3's."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from benchmarks.arm_world import ROBOTS
from nskmp_ros import Demonstration, FileError, InputError, learn
from nskmp_ros.arm import Robot, replan_arm
from nskmp_ros.cli.main import main
from nskmp_ros.control import Settings
from nskmp_ros.runtime.robot_parameters import make_robot
from nskmp_ros.tasks.trajectory import plan_trajectory
from test.robot.arms import GANTRY, READY, robot, skill
from test.robot.test_rest import taught

PANDA = Path(ROBOTS["Panda"][0])
TIP = ROBOTS["Panda"][1]


def panda_with(old, new):
    text = PANDA.read_text()
    assert old in text
    return text.replace(old, new)


@pytest.mark.parametrize("excess", [1e-6, 0.04])
def test_a_start_just_outside_a_limit_is_led_back_in(excess):
    arm = robot()
    start = np.append(READY[:6], arm.upper[6] + excess)
    plan = replan_arm(skill(), arm, [], start_joints=start)
    assert plan.ok and (plan.joints <= arm.upper).all()
    assert plan.approach[0].tolist() == start.tolist() and plan.approach[:, 6].max() == start[6]
    assert plan_trajectory(skill(), arm, start).ok


def test_so_is_one_with_the_tip_on_its_path_already():
    first = replan_arm(skill(), robot(), []).joints[0]
    arm = robot().limited_to({"panda_joint7": (-math.inf, first[6] - 1e-6)})
    plan = replan_arm(skill(), arm, [], start_joints=first)
    assert plan.ok and (plan.joints <= arm.upper).all()
    assert [*plan.approach, *plan.joints][0] == pytest.approx(first, abs=1e-4)


def endless_wrist():
    text = panda_with('"panda_joint7" type="revolute"', '"panda_joint7" type="continuous"')
    return Robot(text, TIP, package_paths=[PANDA.parent])


@pytest.mark.parametrize("turns", [3, -3])
def test_a_continuous_wrist_drives_a_screw(turns):
    times = np.linspace(0, 4 * abs(turns), 300)
    half = turns * np.pi * (1 - np.cos(np.pi * times / times[-1])) / 2
    poses = np.column_stack([np.tile((0.45, 0.1, 0.2), (300, 1)), np.cos(half), np.sin(half)])
    poses = np.pad(poses, ((0, 0), (0, 2)))
    names = ("x", "y", "z", "qx", "qy", "qz", "qw")
    screw = learn([Demonstration(times, poses + np.eye(7)[2] * z, names) for z in (0, 0.002)])
    arm = endless_wrist()
    for start in (None, np.append(READY[:6], 4.0), np.append(READY[:6], -40.0)):
        plan = replan_arm(screw, arm, [], start_joints=start)
        assert plan.ok and np.ptp(plan.joints[:, 6]) > (abs(turns) - 0.4) * math.tau
        assert np.ptp(plan.joints[:, :6], axis=0).max() < 1.5
        assert start is None or abs(plan.joints[0, 6] - start[6]) < math.tau
    with pytest.raises(InputError, match="cannot follow"):
        replan_arm(screw, arm.limited_to({"panda_joint7": (-7, 7)}), [])


def test_a_continuous_joint_that_is_taught_makes_its_turns_live():
    arm = Robot(GANTRY, "point")
    start = np.array([0, 5.0, -0.5, 0.5, 0])
    winding = taught(arm.joint_names, start, start + np.eye(5)[1] * 3 * math.tau)
    quick = Settings(max_speed=5, max_acceleration=50, max_jerk=500, max_angular_speed=5)
    played = plan_trajectory(winding, arm, start - np.eye(5)[1] * math.tau, settings=quick)
    assert played.ok and np.ptp(played.positions[:, 1]) == pytest.approx(3 * math.tau, abs=0.05)
    assert Robot(arm.description, "point").is_endless.tolist() == arm.is_endless.tolist()


def limits_file(folder, **fields):
    (file := folder / "limits.yaml").write_text(json.dumps({"joint_limits": fields}))
    return str(file)


def test_the_position_limits_of_a_file_are_kept(tmp_path, capsys):
    skill().save(saved := tmp_path / "skill.npz")
    start = [-0.5, *READY[1:]]
    words = ["trajectory", str(saved), "--robot", str(PANDA), "--tip", TIP, "--duration", "1"]
    words += ["--start-joints", *map(str, start)]

    def highest(*more):
        assert main([*words, *more]) == 0
        points = json.loads(capsys.readouterr().out)["trajectory"]["points"]
        return max(point["positions"][0] for point in points)

    file = limits_file(tmp_path, panda_joint1={"min_position": -2.8, "max_position": -0.2})
    assert highest("-p", f"joint_limits:={file}") <= -0.2 < highest()


@pytest.mark.parametrize(
    ("fields", "lower", "upper"),
    [
        ({"min_position": -9, "max_position": 0.5}, -1.5, 0.5),
        ({"has_position_limits": True, "min_position": -1}, -1, 0.6),
        ({"has_position_limits": True}, -1.5, 0.6),
        ({"has_position_limits": False, "min_position": 0, "max_position": 0}, -1.5, 0.6),
    ],
)
def test_a_file_narrows_a_range_and_never_widens_it(tmp_path, fields, lower, upper):
    file = limits_file(tmp_path, shoulder=fields, other={"max_position": "none"})
    arm = make_robot({"robot": GANTRY, "tip": "point", "joint_limits": file})
    fewer = taught(("slide", "spin", "shoulder"), (0, 0, 0), (0, 0, 0.2))
    whole = make_robot({"robot": GANTRY, "joint_limits": file}, fewer)
    more = whole.for_skill(taught(arm.joint_names, np.zeros(5), np.full(5, 0.2)))
    for each in (arm, arm.placed((0, 0, 1), (0, 0, 0, 1)), whole, more):
        assert (each.lower[2], each.upper[2]) == (lower, upper)
        assert each.world.chain[["lower", "upper"]][2].tolist() == (lower, upper)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"min_position": 1, "max_position": -1}, "min_position must be below max_position"),
        ({"min_position": 45, "max_position": 90}, "leave nothing of its range, -1.5 to 0.6"),
        ({"max_position": "0,5"}, "max_position must be a number"),
        ({"max_postion": 0.5}, "did you mean max_position"),
    ],
)
def test_a_position_limit_that_cannot_be_used_is_refused(tmp_path, fields, cause):
    file = limits_file(tmp_path, shoulder=fields)
    with pytest.raises(FileError, match=f"limits.yaml.*{cause}"):
        make_robot({"robot": GANTRY, "tip": "point", "joint_limits": file})


@pytest.mark.parametrize(
    ("name", "law", "end", "offset"),
    [
        ("fr3_joint2", "", 1.7918, 0.2),
        ("lift", 'velocity_offset="0.25" deceleration_limit="2.585"', 1.8326, 0.25),
    ],
)
def test_an_fr3_slows_down_towards_the_end_of_a_range(name, law, end, offset):
    def excess(name, law):
        tag = f"<position_based_velocity_limits {law}/>" if law else ""
        text = panda_with('"panda_joint2" type="revolute">', f'"{name}" type="revolute">{tag}')
        start = np.array([0, -0.2])
        swing = taught(("panda_joint1", name), start, (0, -1.78))
        arm = Robot(text, package_paths=[PANDA.parent], skill=swing)
        quick = Settings(max_speed=5, max_acceleration=50, max_jerk=500, max_angular_speed=5)
        played = plan_trajectory(swing, arm, start, settings=quick, duration=0.5)
        assert played.ok and played.positions[-1, 1] < -1.73
        allowed = np.sqrt(2 * 2.585 * (played.positions[:, 1] + end)) - offset
        return (-played.velocities[:, 1] - np.maximum(allowed - 0.001, 0)).max()

    assert excess(name, law) <= 0 < excess("lift", "")
