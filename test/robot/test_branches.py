"""The branch of the inverse kinematics, and whole robots of example-robot-data, in PyBullet."""

import logging
from functools import cache
from importlib import metadata

import numpy as np
import pytest

from nskmp_ros import HalfSpace, Sphere
from nskmp_ros.arm import ArmFollower, Robot, nominal_joints, replan_arm
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.tasks.trajectory import plan_trajectory
from test.robot.arms import skill
from test.robot.test_rest import taught
from test.taught import recorded_skill

try:
    metadata.version("example-robot-data")
except metadata.PackageNotFoundError:
    pytest.skip("example-robot-data is not installed", allow_module_level=True)

from benchmarks import robots

pytestmark = pytest.mark.slow
load = cache(robots.load)
ELBOW_UP = np.array([0, -1.57, 1.57, -1.57, -1.57, 0])
TABLE = HalfSpace((0, 0, -0.001), (0, 0, 1))


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR)


@pytest.fixture(scope="module")
def openbox(data):
    return recorded_skill(data / "panda/openbox.csv")


def lowest_joint(arm, joints):
    return arm.frames(joints)[2:, :, 2, 3].min()


@pytest.mark.parametrize("name", ["UR5", "UR10"])
def test_the_elbow_stays_above_the_table_even_if_none_is_given(name, openbox):
    for each in (skill("pouring"), openbox):
        assert lowest_joint(load(name), nominal_joints(each, load(name))) > 0.03


@pytest.mark.parametrize("name", ["UR5", "UR10"])
@pytest.mark.parametrize(
    "start", [ELBOW_UP, (0, -1.57, 0, -1.57, 0, 0), (0.3, -1.2, -0.9, -1, 1, 2)]
)
def test_from_any_posture_the_arm_takes_a_branch_that_it_can_finish(name, start, openbox):
    arm, joints = load(name), np.array(start, float)
    follower = ArmFollower(openbox, arm)
    follower.see_obstacles(0.0, [HalfSpace((0, 0, -0.02), (0, 0, 1))])
    follower.execute(3.0)
    for tick in range(2500):
        follower.see_joints(tick / 100, arm.joint_names, joints)
        joints = (command := follower.step(tick / 100)).joints
        assert lowest_joint(arm, joints[None]) > 0.0
        if follower.execution.finished:
            return
    pytest.fail(f"{command.reason}: {command.detail}")


def test_an_offline_plan_begins_at_the_given_posture_or_leads_from_it():
    arm, pouring = load("UR5"), skill("pouring")
    away = replan_arm(pouring, arm, [TABLE], start_joints=ELBOW_UP)
    assert away.ok and (
        away.approach[[0, -1]] == pytest.approx(np.array([ELBOW_UP, away.joints[0]]), abs=1e-4)
    )
    assert np.abs(away.joints[0] - ELBOW_UP).max() < np.pi
    named = dict(zip(arm.joint_names, away.joints[30]))
    there = replan_arm(pouring, arm, [TABLE], 30, start_joints=named)
    assert there.joints[0] == pytest.approx(away.joints[30], abs=1e-5) and not len(there.approach)


def test_an_obstacle_where_the_elbow_would_start_makes_it_take_another_branch():
    arm, pouring = load("UR5"), skill("pouring")
    start = np.array([-2.6, -0.6, 0.6, -1.57, -1.57, 0])
    usual = replan_arm(pouring, arm, [], start_joints=start).joints
    ball = Sphere(arm.frames(usual[:1])[3, 0, :3, 3], 0.05)
    plan = replan_arm(pouring, arm, [ball], start_joints=start)
    assert plan.ok, plan.reason
    assert np.abs(plan.joints[0] - usual[0]).max() > 1


def test_baxter_and_tiago_touch_nothing_at_home():
    tiago = Robot(load("TIAGo").urdf.with_name("tiago.urdf"), "hand_grasping_frame")
    for arm, name in ((load("Baxter"), "Baxter"), (tiago, "TIAGo")):
        assert not len(Clearance(arm).near(np.array([robots.ROBOTS[name][2]], float), 0.0))
        assert len(Clearance(arm).near(arm.random_joints(100), 0.0))


@pytest.mark.parametrize("name", ["SO-101", "UR3", "Z1", "Baxter"])
def test_a_robot_as_shipped_plays_from_its_home_over_a_table_and_round_a_ball(name):
    found = robots.trials(load(name), np.array(robots.ROBOTS[name][2], float), 2, seed=7)
    assert [(each.is_finished, each.has_touched) for each in found] == [(True, False)] * 2, found


def test_an_so_101_unfolds_and_folds_again():
    arm = load("SO-101")
    rest = (0.04, -1.72, 1.67, 1.24, -1.4)
    assert len(Clearance(arm).near(np.array([rest]), 0.0))
    skill = taught(arm.joint_names, rest, (0.1, -0.8, 0.6, 1.1, -1), (0.6, 0.2, 0.1, 1, -0.5), rest)
    assert replan_arm(skill, arm, []).ok
    played = plan_trajectory(skill, arm, rest)
    assert played.ok and played.positions[-1] == pytest.approx(rest, abs=0.05)
