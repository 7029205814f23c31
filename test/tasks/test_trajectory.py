"""One whole trajectory to take away."""

import json

import numpy as np
import pytest
from scipy.interpolate import BPoly

from benchmarks.arm_world import ROBOTS
from nskmp_ros import InputError, Sphere
from nskmp_ros.arm import plan_trajectory
from nskmp_ros.cli.main import main
from nskmp_ros.control import Settings
from test.robot import twins
from test.robot.arms import READY, judge, robot, skill

URDF, TIP = map(str, ROBOTS["Panda"])
AWAY = READY + 0.8 * np.eye(7)[0]


def as_played(times, *states):
    """Return the joints at 1 kHz, as a controller joins the points."""
    curve = BPoly.from_derivatives(times, np.stack(states, axis=1))
    return curve(np.arange(0, times[-1] + 1e-9, 0.001))


def test_it_goes_from_the_present_joints_round_a_ball_to_rest_within_the_limits():
    ball = Sphere(skill().positions()[70], 0.03)
    limits = Settings(max_joint_speed=1.0, max_joint_acceleration=3.0, max_joint_jerk=80.0)
    found = plan_trajectory(skill(), robot(), AWAY, [ball], limits, duration=2.0)
    assert found.ok and found.times[0] == 0 and (found.positions[0] == AWAY).all()
    assert not found.velocities[[0, -1]].any() and not found.accelerations[[0, -1]].any()
    joints = as_played(found.times, found.positions, found.velocities, found.accelerations)
    for order, limit in enumerate([1.0, 3.0, 80.0], 1):
        assert np.abs(np.diff(joints, order, axis=0)).max() * 1000**order <= limit * 1.001
    judge().place([ball])
    assert 0.0195 < min(map(judge().gap, joints[::10])) < 0.08
    assert judge().tips(joints[-1:])[0, :3] == pytest.approx(skill().positions()[-1], abs=0.002)


def test_a_moving_obstacle_counts_where_it_is_and_a_goal_moves_the_end():
    leaving = Sphere(skill().positions()[-1], 0.04, (0, 0, 5.0))
    refused = plan_trajectory(skill(), robot(), READY, [leaving])
    assert refused.status == "goal_in_collision" and "panda_" in refused.reason
    assert refused.positions.shape == (0, 7) and not len(refused.times)
    goal = skill().positions()[-1] + (0.0, 0.0, 0.25)
    found = plan_trajectory(skill(), robot(), READY, [leaving], goal=(goal, None), duration=1.0)
    assert judge().tips(found.positions[-1:])[0, :3] == pytest.approx(goal, abs=0.004)


def test_a_skill_in_joints_has_its_gripper_at_the_same_times():
    found = plan_trajectory(twins.skill(), twins.robot(), dict.fromkeys(twins.JOINTS, 0.0))
    finger = found.extras["kLeftFinger"]
    assert len(finger) == len(found.times) and finger[[0, -1]] == pytest.approx([0, 1], abs=0.05)


def test_what_cannot_be_planned_is_refused_or_given_up():
    with pytest.raises(InputError, match="follows a leader"):
        plan_trajectory(skill("handovers"), robot(), READY)
    with pytest.raises(InputError, match="panda_joint4 of start_joints"):
        plan_trajectory(skill(), robot(), np.zeros(7))
    with pytest.raises(InputError, match="duration"):
        plan_trajectory(skill(), robot(), READY, duration=1e4)
    assert plan_trajectory(skill(), robot(), READY, cancelled=lambda: True).status == "timeout"


@pytest.fixture
def words(tmp_path):
    skill().save(tmp_path / "skill.npz")
    return ["trajectory", str(tmp_path / "skill.npz"), "--robot", URDF, "--tip", TIP]


def test_the_command_prints_a_goal_or_says_why_there_is_none(words, tmp_path, capsys):
    start = ["--start-joints", *map(str, READY)]
    assert main([*words, *start, "--duration", "1", "-p", "max_joint_speed:=0.8"]) == 0
    goal = json.loads(capsys.readouterr().out)["trajectory"]
    assert goal["joint_names"] == [f"panda_joint{number}" for number in range(1, 8)]
    assert goal["points"][0]["positions"] == READY.tolist()
    assert goal["points"][101]["time_from_start"] == {"sec": 1, "nanosec": 10_000_000}
    assert 0.6 < np.abs([point["velocities"] for point in goal["points"]]).max() <= 0.8

    ball = {"shape": "sphere", "center": skill().positions()[-1].tolist(), "radius": 0.04}
    scene = tmp_path / "scene.json"
    scene.write_text(json.dumps({"obstacles": [ball], "start_joints": READY.tolist()}))
    assert main([*words[:2], str(scene), *words[2:]]) == 1
    out, err = capsys.readouterr()
    assert out == "" and "goal_in_collision" in err
    assert main(words) == 2 and "--start-joints" in capsys.readouterr().err
