"""The checkers of progress by themselves, on literal motions."""

import numpy as np
import pytest

from nskmp_ros.collision.distances import CONTACT
from nskmp_ros.control import Settings
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.stall import EscapeChecker, ProgressChecker
from nskmp_ros.control.tick import Tick
from nskmp_ros.servo.limits import Limits
from nskmp_ros.servo.profile import JerkProfile

NO_JOINT_LIMITS = np.full((3, 3), np.inf)


def ticks(seconds, speed=1.0):
    """Yield ticks of 10 ms, whose horizon is 0.9 s."""
    limits = Limits(NO_JOINT_LIMITS, (speed, 4.0, 100.0), 1.5)
    for time in np.arange(0, seconds, 0.01):
        yield Tick(time, 0.01, np.array([0.0, 0.9]), 0.0, Settings(), limits, None, 0)


def first_stall(place, error, speed=1.0):
    checker = ProgressChecker()
    for tick in ticks(5.0, speed):
        at = np.array([place(tick.time), 0.0, 0.0])
        motion = Motion(JerkProfile.resting(at), at, 0 * at, np.eye(4)[3], 0 * at)
        if checker.has_stalled(tick, motion, error):
            return tick.time
    return None


@pytest.mark.parametrize("noise", [0.0, 0.001, 0.004])
def test_a_robot_that_stays_short_of_its_place_has_stalled_after_a_second_despite_noise(noise):
    assert 1.0 <= first_stall(lambda time: noise * np.sin(50 * time), error=0.02) < 1.05
    assert first_stall(lambda time: noise * np.sin(50 * time), error=0.005) is None


def test_a_crawl_is_a_stall_only_if_the_limits_allow_more():
    assert first_stall(lambda time: 0.0009 * time, error=0.1, speed=0.001) is None
    assert first_stall(lambda time: 0.0009 * time, error=0.1, speed=1.0) < 1.05


def intrusions(depth, count=1):
    contacts = np.zeros(count, CONTACT)
    contacts["spare"], contacts["other"] = -depth, range(count)
    return contacts


@pytest.mark.parametrize("depth", [0.001, 0.005, 0.012])
def test_backing_out_ends_one_horizon_after_it_last_gained_room(depth):
    checker = EscapeChecker()
    goes_on = [checker.is_under_way(tick, intrusions(depth)) for tick in ticks(2.0)]
    assert all(goes_on[:88]) and not any(goes_on[92:])


def test_slow_backing_out_goes_on_and_fewer_obstacles_are_a_new_try():
    checker = EscapeChecker()
    assert all(checker.is_under_way(t, intrusions(0.05 - 0.01 * t.time, 2)) for t in ticks(4.0))
    *_, last = (checker.is_under_way(tick, intrusions(0.01, 2)) for tick in ticks(1.0))
    assert not last and checker.is_under_way(next(ticks(1.0)), intrusions(0.02, 1))


@pytest.mark.parametrize(
    ("acceleration", "jerk", "bandwidth", "usable"),
    [
        (4.0, 100.0, 16.0, 4.0),
        (10.0, 100.0, 16.0, 6.25),
        (0.04, 100.0, 2.0, 0.04),
        (4.0, 0.08, 2.0, 0.04),
        (0.16, 5.12, 4.0, 0.16),
    ],
)
def test_low_limits_slow_the_tracking_and_leave_what_the_jerk_can_build_up(
    acceleration, jerk, bandwidth, usable
):
    of_tip = Limits(NO_JOINT_LIMITS, (1.0, acceleration, jerk), 1.5)
    assert (of_tip.bandwidth, of_tip.usable().tip[1]) == pytest.approx((bandwidth, usable))
    of_joint = Limits(np.array([[2.0], [acceleration], [jerk]]), (1.0, 99.0, 9999.0), 1.5)
    assert of_joint.bandwidth == pytest.approx(bandwidth)
    assert of_joint.usable().joints[1, 0] == pytest.approx(usable)
