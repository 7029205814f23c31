"""Each fault ends in a smooth stop with its reason, and in a smooth resumption."""

from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros import Box, Sphere
from nskmp_ros.control import Reason
from test.control.rig import Rig, rig_of


def cage(center):
    faces = [(axis, sign) for axis in np.eye(3) for sign in (-1, 1)]
    return [Box(center + 0.08 * sign * axis, 0.17 - 0.16 * axis) for axis, sign in faces]


FAULTS = {
    "leader_stale": lambda rig: setattr(rig, "leader_speaks", False),
    "leader_invalid": lambda rig: setattr(rig, "leader_offset", np.full(3, np.nan)),
    "leader_out_of_range": lambda rig: setattr(rig, "leader_offset", np.array([0, 0, 3.0])),
    "robot_stale": lambda rig: setattr(rig, "robot_speaks", False),
    "robot_stopped": lambda rig: setattr(rig, "robot_moves", False),
    "start_in_collision": lambda rig: rig.see(Sphere(rig.robot, 0.1)),
    "goal_in_collision": lambda rig: rig.see(Sphere(rig.nominal[-1], 0.03)),
    "no_path": lambda rig: rig.see(*cage(rig.nominal[-1])),
    "too_many_obstacles": lambda rig: rig.see(*[Sphere([9, 9, 9], 0.1)] * 501),
    "paused": lambda rig: rig.follower.hold(Reason.PAUSED, "by request"),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_stops_the_robot_until_it_has_passed(reason):
    rig = Rig()
    rig.run(0.6, to=0.3)
    assert np.linalg.norm(rig.last.velocity) > 0.1
    FAULTS[reason](rig)
    command = rig.run(1.5, to=0.8)
    assert (command.state, command.reason) == ("holding", reason)
    assert command.detail
    assert not command.velocity.any()

    rig.leader_speaks = rig.robot_speaks = rig.robot_moves = True
    rig.leader_offset = np.zeros(3)
    rig.see()
    rig.follower.resume()
    if reason == "robot_stopped":  # The target has been put at the robot.
        rig.commands.clear()
    rig.run(1, to=1)
    assert rig.run(2).state == "following"
    assert rig.miss() < 1e-3
    rig.assert_within_limits()


def test_a_leader_that_jumps_is_followed_again_once_it_is_steady():
    rig = Rig()
    rig.run(0.5, to=0.1)
    rig.phase = 0.9
    assert rig.run(0.2).reason == "leader_jumped"
    assert rig.run(2.5).state == "following"
    assert rig.miss() < 1e-3
    rig.assert_within_limits()


def test_a_silent_obstacle_source_is_a_fault_only_with_a_timeout():
    assert Rig().run(1).state == "following"
    rig = Rig(obstacle_timeout=0.3)
    assert rig.tick().reason == "obstacles_stale"
    rig.see()
    assert rig.run(0.2).state == "following"
    assert rig.run(0.2).reason == "obstacles_stale"


def test_a_robot_that_restarts_elsewhere_is_led_on_from_there_once_it_is_resumed():
    rig = Rig()
    rig.run(1, to=0.8)
    rig.robot_speaks = False
    assert rig.run(1.5).position is None
    rig.robot, rig.robot_speaks = rig.nominal[0], True
    rig.commands.clear()
    assert rig.run(2).reason == "robot_stopped"
    assert np.linalg.norm(rig.targets - rig.nominal[0], axis=1).max() < 1e-3
    rig.follower.resume()
    rig.run(2)
    assert rig.miss() < 1e-3
    rig.assert_within_limits()


def test_time_that_goes_backwards_is_a_smooth_stop():
    rig = Rig()
    rig.run(1, to=0.5)
    rig.time, rig.phase = 0.0, 0.0
    assert rig.run(0.1).reason == "time_jumped"
    assert rig.run(2.5).state == "following"
    assert rig.miss() < 1e-3
    rig.assert_within_limits()


def test_a_stalled_clock_never_makes_the_target_leap():
    rig = Rig(follower_timeout=10.0)
    before = rig.run(0.6, to=0.5).position
    assert np.array_equal(rig.tick(0.0).position, before)
    assert np.linalg.norm(rig.tick(3.0).position - before) < 1e-3


def test_a_wider_margin_takes_effect_at_once():
    rig = Rig()
    rig.see(ball := Sphere(rig.nominal[55], 0.03))
    rig.run(0.2)
    rig.follower.settings = replace(rig.follower.settings, margin=0.06)
    rig.run(2, to=1)
    rig.run(1)
    assert rig.clearance(ball) >= 0.06
    assert rig.miss() < 1e-3


def test_a_hopeless_search_is_left_to_the_worker_and_dropped_with_its_obstacle():
    futures = []
    rig = Rig(submit=lambda job: futures.append(Future()) or futures[-1])
    rig.run(0.3, to=0.1)
    rig.see(Box(rig.nominal[60], [0.02, 20, 20]))
    assert rig.run(1).reason == "planning"
    rig.see()
    assert rig.tick().state == "following"
    assert [future.cancelled() for future in futures] == [True]


def test_after_a_reset_the_old_place_on_the_path_is_forgotten():
    rig = Rig()
    rig.run(2, to=1)
    rig.leader_speaks = False
    rig.run(1)
    rig.follower.reset()
    rig.phase, rig.robot = 0.0, rig.nominal[0]
    rig.run(0.1)
    rig.leader_speaks = True
    rig.commands.clear()
    rig.run(1)
    assert np.linalg.norm(rig.targets - rig.nominal[0], axis=1).max() < 0.002


def test_the_first_target_after_a_reset_lies_next_to_the_robot():
    rig = Rig()
    rig.run(0.5, to=0.2)
    rig.follower.reset()
    rig.robot = moved = rig.robot + np.array([0.0, 0.0, 0.3])
    assert np.linalg.norm(rig.tick(0.15).position - moved) < 1e-3


def test_a_clock_that_goes_back_before_the_robot_is_known_is_no_fault():
    """`ros2 bag play --delay` runs the clock for the delay, and then begins again."""
    rig = Rig()
    rig.robot_speaks = rig.leader_speaks = False
    rig.run(1.0)
    rig.time, rig.robot_speaks, rig.leader_speaks = 0.0, True, True
    assert rig.tick().state == "following" and "time_jumped" not in rig.reasons


def test_a_simulation_that_restarts_nearby_is_led_on_from_there():
    rig = Rig()
    rig.run(1.0, to=0.3)
    rig.run(1.0)
    rig.time, rig.robot_moves, rig.robot = 0.0, False, rig.robot + (0, 0, 0.08)
    assert np.linalg.norm(rig.run(0.28).position - rig.robot) < 1e-3


@pytest.mark.parametrize("evade", [True, False])
def test_it_brakes_at_once_for_an_obstacle_on_the_goal(evade):
    rig = Rig("letter", evade=evade)
    rig.follower.execute(2.0)
    while rig.tick().phase < 0.7:
        assert rig.time < 5
    rig.see(Sphere(rig.nominal[-1], 0.03))
    assert (rig.tick().state, rig.run(1.0).reason) == ("braking", "goal_in_collision")


@pytest.mark.parametrize("auto_resume", [False, True])
def test_a_tip_that_has_stopped_is_neither_probed_nor_followed_and_waits_for_resume(auto_resume):
    rig = Rig(auto_resume=auto_resume)
    rig.run(0.6, to=0.3)
    rig.robot_moves, stopped = False, rig.robot
    assert rig.run(1.5, to=1.0).reason == "robot_stopped"
    rig.commands.clear()
    for rig.robot in np.linspace(stopped, stopped + (0, 0, 0.05), 100):
        rig.tick()
    assert np.abs(rig.targets - stopped).max() == 0
    rig.robot_moves = True
    rig.follower.release(Reason.PAUSED)  # There is no pause to end, so this is no resume.
    assert (rig.run(4.0).reason == "none" and rig.miss() < 0.002) == auto_resume


@pytest.mark.parametrize("body", ["tip", "arm"])
def test_stepped_every_31_ms_it_arrives_and_names_the_lateness(body):
    rig = rig_of(body)
    for rig.phase in np.linspace(0, 2.5, 130).clip(0, 1):
        rig.tick(0.031)
    assert rig.miss() < 0.002 and rig.reasons == {"none"}
    assert rig.last.detail == "the loop is late: it ticks every 31 ms, and its rate asks for 10 ms"


@pytest.mark.parametrize("body", ["tip", "arm"])
@pytest.mark.parametrize("speed", [0.02, 0.2])
def test_lowering_the_speed_limit_does_not_back_the_robot_up(body, speed):
    rig = rig_of(body)
    rig.run(0.7, to=0.5)
    assert np.linalg.norm(rig.last.velocity) > 0.4
    rig.follower.settings = replace(rig.follower.settings, max_speed=speed)
    rig.commands.clear()
    rig.run(0.7, to=1.0)
    rig.run(0.5)
    left = np.array([np.linalg.norm(c.position - rig.skill.positions()[-1]) for c in rig.commands])
    assert (left - np.minimum.accumulate(left)).max() < 0.0005
    assert speed / 2 < np.linalg.norm(rig.last.velocity) <= speed
