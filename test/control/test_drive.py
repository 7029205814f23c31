"""The drive's step by itself, on literal setpoints."""

import math

import numpy as np
import pytest

from nskmp_ros import HalfSpace, Sphere
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.drive import DriveState, drive
from nskmp_ros.control.route.step import Setpoints
from nskmp_ros.control.scene import Separation
from nskmp_ros.control.stall import Stall
from nskmp_ros.control.timers import Stopwatch
from nskmp_ros.servo.profile import JerkProfile
from test.control.literals import POINT, limits, scene, standing

CAUSE = Hold(Reason.GOAL_IN_COLLISION, "the goal is in a ball")


def towards(x):
    target = np.array([x, 0.0, 0.0])
    return lambda now: Setpoints(
        np.tile(target, (13, 1)), error=math.dist(target, now.motion.position)
    )


def backing_out(now):
    return Setpoints(now.staying(), error=math.inf, cause=CAUSE)


def driven(ticks, setpoints_in, obstacles=(), motion=None, **changes):
    """Return the positions (ticks, 3) and the holds, with each tick going on from the last."""
    state = DriveState()
    positions = []
    holds = []
    for tick in range(ticks):
        now = scene(motion, obstacles, time=tick / 100, **changes)
        state, motion, hold = drive(state, POINT, now, setpoints_in(now))
        positions.append(motion.position)
        holds.append(hold)
    return np.array(positions), holds


def test_without_setpoints_it_plays_the_stop_that_the_last_command_had():
    # From 0.2 m/s at 2 m/s², which takes 0.1 s and 10 mm.
    states = np.zeros((2, 4, 3))
    states[0, :, 0] = 0.0, 0.2, -2.0, 0.0
    states[1, 0, 0] = 0.01
    stop = JerkProfile(states, np.array([0.0, 0.1]))
    moving = standing()._replace(stop=stop, velocity=np.array([0.2, 0.0, 0.0]))
    positions, holds = driven(12, lambda now: None, motion=moving)
    assert positions[[0, 4, 9, 11], 0] == pytest.approx([0.0019, 0.0075, 0.01, 0.01])
    assert holds == [None] * 12


def test_it_reaches_its_setpoints_within_the_limits():
    positions, holds = driven(150, towards(0.5))
    assert positions[-1] == pytest.approx([0.5, 0.0, 0.0], abs=1e-3) and not any(holds)
    xs = np.pad(positions[:, 0], (3, 0))
    assert 0.9 < 1e2 * np.abs(np.diff(xs)).max() <= 1.0
    assert 1e4 * np.abs(np.diff(xs, 2)).max() <= 4.0
    assert 1e6 * np.abs(np.diff(xs, 3)).max() <= 100.0 + 1e-6


def test_it_keeps_to_the_limits_to_plan_for_where_those_are_lower():
    positions, _ = driven(60, towards(0.5), limits=limits(speed=0.2))
    assert 0.15 < 100 * np.diff(positions[:, 0]).max() <= 0.2


def test_setpoints_behind_a_wall_end_at_its_margin_with_a_hold():
    positions, holds = driven(200, towards(0.3), [HalfSpace((0.1, 0, 0), (-1, 0, 0)).named("wall")])
    assert 0.07 < positions[-1, 0] <= positions[:, 0].max() <= 0.0801
    assert not any(holds[:100])
    assert holds[-1].reason is Reason.NO_PATH and "wall" in holds[-1].detail


def test_it_does_not_set_off_towards_a_person_who_could_reach_it():
    positions, holds = driven(3, towards(0.5), separation=Separation(distance=0.01))
    assert not positions.any() and holds[-1].reason is Reason.PERSON_NEAR


def test_a_restart_forgets_a_stall_and_has_no_origin():
    since_long = Stopwatch(start=-5.0, seconds=5.0)
    stalled = DriveState(stall=Stall((0, 0, 0, 0, 0, 0, 1), since_long, since_long))
    _, motion, hold = drive(stalled, POINT, scene(), backing_out(scene()))
    assert hold == CAUSE and motion.origin.seconds == 0.01
    _, motion, hold = drive(stalled, POINT, scene(is_restart=True), backing_out(scene()))
    assert hold is None and motion.origin is None


@pytest.mark.parametrize("depth", [0.001, 0.005, 0.012])
def test_backing_out_that_gains_no_room_ends_after_a_second_with_its_cause(depth):
    gap = 0.02 - depth
    walls = [HalfSpace((gap, 0, 0), (-1, 0, 0)), HalfSpace((-gap, 0, 0), (1, 0, 0))]
    positions, holds = driven(120, backing_out, walls)
    assert holds[:100] == [None] * 100 and holds[105:] == [CAUSE] * 15
    assert np.abs(positions).max() < 0.001


def test_backing_out_leaves_the_margin():
    positions, holds = driven(90, backing_out, [Sphere((0.06, 0.0, 0.0), 0.05)])
    assert -0.03 < positions[-1, 0] <= -0.01 and not any(holds)


def test_slow_backing_out_goes_on_for_more_than_a_second():
    slow = limits(speed=0.005)
    ball = Sphere((0.055, 0.0, 0.0), 0.05)
    positions, holds = driven(200, backing_out, [ball], limits=slow, hard_limits=slow)
    assert -0.01 <= positions[-1, 0] < -0.007 and not any(holds)
