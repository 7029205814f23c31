"""Limits far below the defaults make the robot slow, but neither unsteady nor stuck."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from nskmp_ros import Sphere
from nskmp_ros.servo.horizon import horizon
from test.control.rig import Rig, rig_of

OF_TIP = [("max_jerk", 0.1), ("max_jerk", 3.0), ("max_acceleration", 0.05)]
OF_JOINTS = [("max_joint_jerk", 1.0), ("max_joint_jerk", 5.0), ("max_joint_acceleration", 0.1)]


def tips(rig):
    return np.array([command.position for command in rig.commands])


@pytest.mark.sweep(every=8)
@pytest.mark.parametrize(
    ("body", "name", "limit"),
    [("tip", *each) for each in OF_TIP] + [("arm", *each) for each in OF_TIP + OF_JOINTS],
)
def test_it_stays_near_the_path_of_a_leader_that_it_cannot_keep_up_with(body, name, limit):
    rig = rig_of(body, **{name: limit})
    rig.run(1.4, to=1.0)
    while rig.miss() > 0.003 or np.linalg.norm(rig.last.velocity) > 0.003:
        assert rig.run(0.1).time < 15
    assert cdist(tips(rig), rig.skill.positions()).min(axis=1).max() < 0.1
    assert rig.reasons == {"none"}
    rig.assert_within_limits(**{name: limit})


@pytest.mark.sweep(every=5)
@pytest.mark.parametrize("body", ["tip", "arm"])
@pytest.mark.parametrize(
    ("seconds", "limits"),
    [(0.8, (0.02, 2.0)), (0.4, (0.15, 0.15)), (0.8, (0.5, 0.5)), (0.8, (4.0, 2.0))],
)
def test_it_stays_near_the_path_when_limits_are_lowered_in_motion(body, seconds, limits):
    rig = rig_of(body)
    rig.run(seconds, to=seconds / 1.6)
    lowered = dict(zip(("max_acceleration", "max_jerk"), limits))
    rig.follower.settings = replace(rig.follower.settings, **lowered)
    rig.run(1.6 - seconds, to=1.0)
    while rig.miss() > 0.003:
        assert rig.run(0.1).time < 15
    assert cdist(tips(rig), rig.skill.positions()).min(axis=1).max() < 0.1
    assert rig.reasons == {"none"}


@pytest.mark.sweep
@pytest.mark.parametrize(("name", "limit"), OF_TIP)
def test_a_timed_skill_keeps_its_shape(name, limit):
    rig = Rig("pouring", **{name: limit})
    rig.follower.execute()
    rig.finish()
    path = np.linspace(rig.nominal[:-1], rig.nominal[1:], 10).reshape(-1, 3)
    assert cdist(rig.targets, path).min(axis=1).max() < 0.005
    rig.assert_within_limits(**{name: limit})


@pytest.mark.sweep
@pytest.mark.parametrize(("name", "limit"), OF_TIP)
def test_it_still_goes_round_a_ball(name, limit):
    rig = Rig(**{name: limit})
    rig.see(ball := Sphere(rig.nominal[50], 0.04))
    rig.run(1.4, to=1.0)
    while rig.miss() > 0.003:
        assert rig.run(0.1).time < 20
    assert rig.clearance(ball) > 0.0199


@pytest.mark.parametrize("body", ["tip", "arm"])
@pytest.mark.parametrize(("name", "limit"), [("max_speed", 0.001), ("max_acceleration", 0.01)])
def test_a_crawl_is_not_taken_for_a_stall(body, name, limit):
    rig = rig_of(body, **{name: limit})
    rig.phase = 0.5
    rig.run(4.0)
    assert rig.reasons == {"none"}
    assert np.linalg.norm(tips(rig)[-1] - tips(rig)[0]) > 0.001


@pytest.mark.parametrize(("name", "limit"), [("max_jerk", 3.0), ("max_joint_acceleration", 0.5)])
def test_a_true_stall_is_still_reported_within_two_seconds(name, limit):
    rig = rig_of("arm", "carrying", **{name: limit})
    rig.follower.see_goal(0.0, rig.skill.positions()[-1] + (1.0, 0.0, 0.0))
    rig.follower.execute()
    while rig.run(0.1).reason == "none":
        assert rig.time < 30
        joints = [command.joints for command in rig.commands[-200:]]
        assert rig.time < 2 or np.ptp(joints, axis=0).max() > 0.001
    assert rig.last.reason == "arm_blocked"


def test_a_lower_bandwidth_gives_the_same_motion_in_slow_motion():
    state = np.random.default_rng(0).normal(size=15)
    quick, slow = horizon(0.01, 16.0), horizon(0.01, 4.0)
    slowed = np.concatenate([state[:3] / (1, 4, 16), state[3:]])
    assert slow.times == pytest.approx(4 * quick.times)
    assert np.allclose(slow.optimum @ slowed * (1, 4, 16, 64), quick.optimum @ state)
