"""The timer of progress by itself, on literal motions."""

import numpy as np
import pytest

from nskmp_ros.control.stall import Stall
from test.control.literals import limits, scene, standing


def first_stall(place, error, speed=1.0):
    """Return when a robot stalls that is at x = `place(time)`, and `error(time)` from its place."""
    stall = Stall()
    still = scene(limits=limits(speed))
    for time in np.arange(0, 5, 0.01):
        stall = stall.after(still._replace(time=time, motion=standing(place(time))), error(time))
        if stall.has_stalled:
            return time
    return None


@pytest.mark.parametrize("noise", [0.0, 0.001, 0.004])
def test_a_robot_that_stays_short_of_its_place_has_stalled_after_a_second_despite_noise(noise):
    assert 1.0 <= first_stall(lambda time: noise * np.sin(50 * time), lambda time: 0.02) < 1.05
    assert first_stall(lambda time: noise * np.sin(50 * time), lambda time: 0.005) is None


def test_a_crawl_is_a_stall_only_if_the_limits_allow_more():
    assert first_stall(lambda time: 0.0009 * time, lambda time: 0.1, speed=0.001) is None
    assert first_stall(lambda time: 0.0009 * time, lambda time: 0.1, speed=1.0) < 1.05


def test_the_second_counts_from_the_last_move():
    assert 3.0 <= first_stall(lambda time: 1.5 * min(time, 2.0), lambda time: 0.1) < 3.05


def test_time_at_its_place_does_not_count():
    assert 3.0 <= first_stall(lambda time: 0.0, lambda time: 0.1 if time > 2 else 0.0) < 3.05


def test_it_has_settled_after_half_a_horizon_in_one_spot():
    stall = Stall()
    settled = []
    for time in (0.0, 0.01, 0.45, 0.47):
        stall = stall.after(scene(time=time), error=0.0)
        settled.append(stall.is_settled)
    assert settled == [False, False, False, True]
