"""When a gripper's fingers count as stopped."""

import numpy as np
import pytest

from nskmp_ros.control import Gripper


def stroke(gripper, is_closed, opening):
    """Return when a command ends, for fingers whose `opening` is a function of time."""
    gripper.see(0.0, opening(0.0))
    gripper.command(0.0, is_closed)
    for time in np.arange(0.01, 100, 0.01):
        gripper.see(time, opening(time))
        if not gripper.is_moving(time):
            return time
    raise AssertionError("it never ends")


@pytest.mark.parametrize(("seconds", "takes"), [(0.8, 0.1), (0.8, 3.0), (30.0, 15.0)])
def test_it_waits_for_the_fingers_and_not_for_their_time(seconds, takes):
    gripper = Gripper(seconds, is_measured=True)
    end = stroke(gripper, True, lambda time: max(1 - 0.5 * time / takes, 0.5))
    assert takes < end < 1.1 * takes + 0.22 and gripper.is_holding and not gripper.fault(end)


def test_fingers_that_set_off_late_have_not_stopped():
    gripper = Gripper(is_measured=True)
    end = stroke(gripper, True, lambda time: float(np.clip(3 - time, 0, 1)))
    assert end == pytest.approx(3.0, abs=0.03) and gripper.is_holding is False


def test_noise_does_not_keep_a_command_going():
    random = np.random.default_rng(0)
    gripper = Gripper(is_measured=True)
    assert stroke(gripper, True, lambda time: max(1 - time, 0.5) + random.uniform(0, 0.03)) < 1.0


def test_fingers_that_stay_on_a_wide_load_have_not_opened():
    gripper = Gripper(is_measured=True)
    end = stroke(gripper, False, lambda time: 0.96)
    assert gripper.fault(end) == "the gripper was not seen to open" and gripper.is_holding


def test_fingers_that_others_close_on_a_wide_load_after_an_opening_hold_it():
    gripper = Gripper(is_measured=True)
    end = stroke(gripper, False, lambda time: min(2 * time, 1.0))
    assert gripper.is_open
    gripper.see(end + 1, 0.92)
    assert gripper.is_holding
