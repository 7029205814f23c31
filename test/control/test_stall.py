"""The timer of progress by itself, on literal motions."""

import numpy as np
import pytest

from nskmp_ros.control.stall import Stall
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Sphere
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


@pytest.mark.parametrize(
    ("error_rate", "aim_rate", "has_stalled"),
    [(0.01, 0.0, True), (-0.05, 0.0, False), (0.01, 0.1, False)],
)
def test_a_robot_that_is_pushed_ever_further_from_a_place_that_rests_has_stalled(
    error_rate, aim_rate, has_stalled
):
    ball = ObstacleSet([Sphere((0.0, 1.0, 0.0), 0.1)], 3)
    stall = Stall()
    for time in np.arange(0, 2.5, 0.01):
        moving = scene(time=time, motion=standing(0.1 * time), obstacles=ball)
        stall = stall.after(moving, 0.2 + error_rate * time, np.array([aim_rate * time, 0, 0]))
    assert stall.has_stalled == has_stalled
