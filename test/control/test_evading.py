"""Stepping out of a moving obstacle's way, and the times at which the robot must not."""

import numpy as np
import pytest

from nskmp_ros import Sphere
from nskmp_ros.control import Reason

from .rig import Rig


def throw(rig, at, velocity, distance):
    """Let a ball of 5 cm radius fly through `at`, and return its least `distance(ball)`."""
    velocity, least = np.array(velocity), np.inf
    start, began = at - 0.6 * velocity / np.linalg.norm(velocity), rig.time
    for _ in range(round(100 * 1.2 / np.linalg.norm(velocity))):
        rig.see(ball := Sphere(start + (rig.time - began) * velocity, 0.05, velocity))
        least = min(least, distance(ball))
        rig.tick()
    return least


def throw_at_tip(rig, velocity):
    return throw(rig, rig.robot, velocity, lambda ball: ball.distance(rig.robot[None])[0])


@pytest.mark.parametrize("velocity", [(0.5, 0, 0), (-0.2, 0.2, 0), (0, 0, -0.4)])
def test_a_waiting_tip_lets_a_ball_pass_and_comes_back(velocity):
    rig = Rig()
    place = rig.run(0.5).position
    assert throw_at_tip(rig, velocity) > 0.02
    assert np.linalg.norm(rig.run(1).position - place) < 1e-3
    rig.assert_within_limits()


@pytest.mark.parametrize("body", [6, 7])
def test_a_waiting_arm_lets_a_ball_pass_its_wrist_and_comes_back(body):
    rig = pytest.importorskip("test.arm.rig").Rig()
    place = rig.run(0.5).position

    def distance(ball):
        rig.judge.place([ball])
        return rig.judge.gap(rig.joints)

    assert throw(rig, rig.joint_at(0, body), (0.4, 0.1, 0), distance) > 0.01
    assert np.linalg.norm(rig.run(1.5).position - place) < 2e-3
    rig.assert_within_limits()


@pytest.mark.parametrize("why", ["evade is off", "paused", "inactive", "idle", "no leader"])
def test_it_never_moves_by_itself_unless_it_may(why):
    rig = Rig("pouring" if why == "idle" else "handovers", evade=why != "evade is off")
    rig.run(1.5)
    if why in ("paused", "inactive"):
        rig.follower.hold(Reason(why))
    rig.leader_speaks = why != "no leader"
    rig.run(0.5)
    rig.commands.clear()
    assert throw_at_tip(rig, (0.4, 0, 0)) < -0.04
    assert np.ptp(rig.targets, axis=0).max() < 1e-4


def test_without_evading_it_stays_in_a_margin_and_says_so():
    rig = Rig(evade=False)
    place = rig.run(1).position
    rig.see(Sphere(place + (0, 0, 0.04), 0.03))
    command = rig.run(1)
    assert (command.state, command.reason) == ("holding", "start_in_collision")
    assert "margin" in command.detail and np.linalg.norm(command.position - place) < 1e-4


def test_a_timed_skill_ends_beside_an_obstacle_that_barely_leaves_room():
    rig = Rig("letter")
    goal = rig.nominal[-1]
    onward = (goal - rig.nominal[-8]) / np.linalg.norm(goal - rig.nominal[-8])
    rig.see(ball := Sphere(goal + 0.0515 * onward, 0.03))
    rig.follower.execute(2.0)
    rig.finish(6.0)
    assert np.linalg.norm(rig.robot - goal) < 0.005 and rig.clearance(ball) >= 0.02


def test_a_tip_that_was_moved_while_paused_sets_off_from_there():
    rig = Rig()
    rig.run(0.6, to=0.4)
    rig.follower.hold(Reason.PAUSED)
    rig.run(1)
    rig.robot_moves, rig.robot = False, rig.robot + (0, 0, 0.1)
    rig.run(0.1)
    rig.follower.release(Reason.PAUSED)
    assert np.linalg.norm(rig.tick().position - rig.robot) < 1e-3 and rig.last.is_first
    rig.robot_moves, rig.commands = True, []
    rig.run(2)
    assert rig.miss() < 1e-3
    rig.assert_within_limits()
