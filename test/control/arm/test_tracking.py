"""An arm that is not known, does not follow its commands, or stops hearing them."""

import numpy as np
import pytest

from nskmp_ros import Sphere
from nskmp_ros.control import Reason
from nskmp_ros.robot.inverse import Task, reach
from test.control.arm.rig import Rig
from test.robot.arms import READY


@pytest.mark.parametrize(
    ("value", "words"), [(np.nan, "reads nan"), (90.0, "reads 90"), (None, "for 0.5 s")]
)
def test_bad_or_missing_joints_stop_it_and_it_resumes(value, words):
    rig = Rig()
    rig.run(0.4, to=0.3)
    rig.arm_speaks = False
    for _ in range(80):
        if value is not None:
            rig.follower.see_joints(rig.time, rig.robot.joint_names, [value, *rig.joints[1:]])
        rig.run(0.01, to=rig.phase + 0.004)
    assert rig.last.reason == "robot_stale" and rig.last.joints is None
    assert "panda_joint1" in rig.last.detail and words in rig.last.detail
    rig.arm_speaks = True
    rig.run(1.0)
    assert rig.miss() < 0.005
    rig.assert_within_limits()


def test_a_link_that_falls_behind_is_noticed_while_the_tip_keeps_up():
    rig = Rig("carrying", joints=READY + np.eye(7)[1], max_lag=0.05)
    rig.follower.execute()
    rig.tick()
    rig.arm_moves = False
    tip = rig.robot.tips(rig.joints[None]).positions
    (rig.joints,), errors = reach(
        rig.robot.world.chain, rig.joints + np.eye(7)[2:3], Task(tip), 1e-3
    )
    assert errors.max() < 0.001
    assert rig.tick().reason == "robot_lagging" and "panda_link" in rig.last.detail


def drive(rig, seconds, respond, noise=0.0):
    """Let the arm `respond` to its joints and a late command. Return its gap at each tick."""
    random, joints, gaps = np.random.default_rng(0), rig.joints, []
    rig.arm_moves = False
    for _ in range(round(100 * seconds)):
        joints = respond(joints, rig.commands[-3].joints)
        rig.joints = joints + random.normal(0.0, noise, 7)
        gaps.append(np.abs(rig.run(0.01, to=min(rig.phase + 0.005, 1.0)).joints - joints).max())
    rig.joints = joints
    return np.array(gaps)


@pytest.mark.sweep
@pytest.mark.parametrize("beyond", [-0.01, 0.0, 0.03])
def test_an_arm_that_was_left_at_the_end_of_a_range_goes_on(beyond):
    rig = Rig()
    rig.run(0.5, to=0.3)
    end = np.append(rig.joints[:6], rig.robot.upper[6] + beyond)
    drive(rig, 3.6, lambda joints, _: joints + np.clip(end - joints, -0.01, 0.01))
    assert rig.last.reason == "robot_stopped"
    rig.follower.resume()
    assert np.abs(rig.run(0.03).joints - end).max() < 0.005
    drive(rig, 4.0, lambda _, command: command)
    assert rig.last.reason == "none" and rig.miss() < 0.005


@pytest.mark.parametrize("friction", [0.004, 0.03])
def test_an_arm_that_ignores_small_errors_is_following(friction):
    rig = Rig()
    rig.run(0.5, to=0.3)
    drive(rig, 3.0, lambda at, command: command + np.clip(at - command, -friction, friction))
    assert rig.reasons == {"none"} and rig.miss() < 0.005


def slowed(speed):
    """Return the response of an arm that keeps its direction, and no joint above `speed`."""
    return lambda at, to: at + (to - at) * min(1, speed / 100 / (np.abs(to - at).max() + 1e-12))


@pytest.mark.parametrize("speed", [0.2, 0.3])
def test_a_skill_is_finished_only_once_a_slow_arm_has_arrived(speed):
    rig = Rig("carrying")
    rig.follower.execute()
    rig.run(0.1)
    while not rig.follower.execution.finished:
        (gap,) = drive(rig, 0.01, slowed(speed))
        assert rig.time < 30
    assert gap < 0.025
    drive(rig, 2.0, slowed(speed))
    assert np.linalg.norm(rig.last.position - rig.skill.positions()[-1]) < 0.002


def test_a_paused_arm_that_is_still_catching_up_is_not_taken_to_be_guided():
    rig = Rig()
    rig.run(0.1)
    drive(rig, 1.0, slowed(0.2))
    rig.follower.hold(Reason.PAUSED)
    assert drive(rig, 3.0, slowed(0.2))[-1] < 1e-6
    rig.assert_within_limits()


@pytest.mark.sweep
@pytest.mark.parametrize("speed", [0.15, 0.25, 0.35])
def test_a_slow_arm_does_not_cut_the_corner_of_a_detour(speed):
    rig = Rig("carrying")
    rig.see(ball := Sphere(rig.skill.positions()[70], 0.04))
    rig.judge.place([ball])
    rig.follower.execute()
    rig.run(0.1)
    while not rig.follower.execution.finished:
        drive(rig, 0.03, slowed(speed))
        assert rig.judge.gap(rig.joints) > 0.005 and rig.time < 60


def test_a_slow_arm_is_waited_for_and_not_led_back():
    rig = Rig()
    rig.run(0.1)
    drive(rig, 6.0, lambda joints, command: joints + np.clip(command - joints, -0.002, 0.002))
    left = [np.linalg.norm(command.position - rig.last.position) for command in rig.commands]
    assert rig.miss() < 0.005 and (left - np.minimum.accumulate(left)).max() < 0.01


def test_an_arm_that_is_only_late_is_not_held():
    rig = Rig(max_lag=1.0)
    rig.run(0.2)
    rig.arm_moves = False
    for phase in np.linspace(0, 1, 150):
        rig.joints = rig.commands[-20].joints
        rig.run(0.01, to=phase)
    assert "robot_lagging" not in rig.reasons


def test_an_arm_that_hears_nothing_more_stops_where_the_follower_goes_on_from():
    rig = Rig()
    rig.run(0.5, to=0.4)
    moving, *_, end = rig.last.points
    assert moving.velocities.any()
    rig.follower.hold(Reason.PAUSED)
    rig.joints = end.positions
    assert rig.tick(0.45).joints == pytest.approx(end.positions)


def test_each_step_begins_on_the_last_commands_trajectory():
    rig = Rig()
    assert rig.tick().origin is None
    rig.run(0.5, to=0.4)
    for seconds, index, time in ((0.01, 0, 0.0), (0.02, 0, -0.01), (0.4, -1, 0.0)):
        point, origin = rig.last.points[index], rig.tick(seconds).origin
        assert origin.time == pytest.approx(time, abs=1e-9)
        assert np.allclose(origin[1:3], point[1:3], rtol=0, atol=1e-12)
    rig.follower.reset()
    assert rig.tick().origin is None


@pytest.mark.parametrize("lead", [0.01, 0.03])
def test_an_arm_that_is_a_little_ahead_of_its_command_is_not_held(lead):
    """A controller that feeds the velocity forward may be."""
    rig = Rig("carrying", joints=READY + np.eye(7)[0] * 2)
    rig.follower.execute()
    rig.arm_moves = False
    while not rig.follower.execution.finished:
        command = rig.tick()
        rig.joints = command.joints + lead * command.joint_velocities
        assert command.reason == "none" and rig.time < 15


@pytest.mark.parametrize(("stamped", "reason"), [(0.2, "none"), (0.01, "robot_jumped")])
def test_a_long_step_between_readings_is_a_jump_unless_their_stamps_allow_it(stamped, reason):
    """A planner that is stalled as it reads gets a much later reading for the same tick."""
    follower, names = (rig := Rig("carrying")).follower, rig.robot.joint_names
    for time in (0.0, 0.01, 0.02):
        follower.see_joints(time, names, READY, stamp=50 + time)
    follower.see_joints(0.03, names, READY + 0.3 * np.eye(7)[0], stamp=50.02 + stamped)
    assert follower.step(0.03).reason == reason
