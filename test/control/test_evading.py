"""Stepping out of a moving obstacle's way, and the times at which the robot must not."""

import numpy as np
import pytest

from nskmp_ros import Sphere
from nskmp_ros.control import Reason
from nskmp_ros.geometry.vectors import limited
from test.control.rig import Rig, rig_of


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


@pytest.mark.sweep
@pytest.mark.parametrize("body", [6, 7])
def test_a_waiting_arm_lets_a_ball_pass_its_wrist_and_comes_back(body):
    rig = pytest.importorskip("test.control.arm.rig").Rig()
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


@pytest.mark.sweep
@pytest.mark.parametrize("noise", [0.001, 0.003])
@pytest.mark.parametrize("seed", range(3))
def test_a_timed_skill_ends_though_a_noisy_obstacle_keeps_nudging_the_robot(noise, seed):
    rig, random = Rig("letter"), np.random.default_rng(seed)
    goal, angle = rig.nominal[-1], random.uniform(0, 2 * np.pi)
    center = goal + 0.041 * np.array([np.cos(angle), np.sin(angle), 0])
    rig.follower.execute(1.5)
    while not rig.follower.execution.finished:
        rig.see(Sphere(center + random.normal(0, noise, 3), 0.02))
        assert rig.run(0.03).time < 15
    assert sum(command.phase > 0.99 for command in rig.commands) < 150
    assert np.linalg.norm(rig.robot - goal) < 0.011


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


def sway(rig, center, seconds, amplitude, noise):
    """Report a ball that circles `center` every two seconds, with `noise` on its velocity."""
    random = np.random.default_rng(0)
    for _ in range(round(seconds / 0.03)):
        out = amplitude * np.array([np.cos(np.pi * rig.time), np.sin(np.pi * rig.time), 0])
        velocity = np.cross((0, 0, np.pi), out) + random.normal(0, noise, 3)
        rig.see(Sphere(center + out, 0.04, velocity).named("the cup"))
        rig.run(0.03, to=min(rig.phase + 0.02, 1.0))


@pytest.mark.sweep
@pytest.mark.parametrize(("body", "reason"), [("tip", "no_path"), ("arm", "arm_blocked")])
@pytest.mark.parametrize(("amplitude", "noise"), [(0.0, 0.002), (0.0, 0.005), (0.01, 0.0)])
def test_a_restless_obstacle_on_the_goal_is_waited_for(body, reason, amplitude, noise):
    rig = rig_of(body)
    sway(rig, rig.skill.positions()[-1], 9.0, amplitude, noise)
    assert reason in {command.reason for command in rig.commands[:350]}
    last = rig.commands[-300:]
    assert np.mean([command.reason == reason for command in last]) > 0.9
    assert any("the cup" in command.detail for command in last)
    assert np.ptp([command.position for command in last], axis=0).max() < 0.005
    rig.see()
    assert rig.run(2.5).reason == "none" and rig.miss() < 0.002


def test_a_tip_that_waits_for_one_obstacle_still_dodges_another():
    rig = Rig()
    sway(rig, goal := rig.nominal[-1], 4.0, 0.0, 0.002)
    assert rig.last.reason == "no_path"
    start, velocity = rig.robot + (0, 0, 0.6), np.array([0, 0, -0.4])
    for seconds in np.arange(0, 3, 0.01):
        ball = Sphere(start + seconds * velocity, 0.05, velocity)
        rig.see(Sphere(goal, 0.04, (0.001, 0, 0)), ball)
        assert ball.distance(rig.tick().position[None])[0] > 0.005


def beside_a_link(model, seed, **settings):
    """Return an arm at rest halfway, and a ball that is 1 cm from one of its links."""
    rig = rig_of("arm", model=model, **settings)
    rig.run(1.0, to=0.505)
    rig.run(1.5)
    center = rig.robot.frames(rig.joints[None])[4 + seed % 3, 0, :3, 3]
    away = np.random.default_rng(seed).normal(size=3)
    for distance in np.arange(0.4, 0.0, -0.001):
        rig.judge.place([ball := Sphere(center + distance * away / np.linalg.norm(away), 0.05)])
        if rig.judge.gap(rig.joints) < 0.011:
            return rig, ball


@pytest.mark.sweep(every=9)
@pytest.mark.parametrize("model", ["Panda", "iiwa"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("evade", [True, False])
def test_an_arm_backs_out_of_a_margin_only_if_it_may(model, seed, evade):
    rig, ball = beside_a_link(model, seed, evade=evade)
    before = rig.joints
    rig.see(ball)
    assert rig.run(3.0).reason != "planning"
    if evade:
        assert rig.judge.gap(rig.joints) > 0.0195
    else:
        assert np.abs(rig.joints - before).max() < 1e-3


@pytest.mark.sweep
@pytest.mark.parametrize("seconds", [5.0, 5.4, 5.7, 6.2])
def test_a_tip_dodges_the_obstacle_that_it_was_waiting_for(seconds):
    rig, velocity = Rig("letter"), np.zeros(3)
    center = rig.nominal[-1].copy()
    rig.follower.execute()
    while rig.time < seconds + 1.0:
        if rig.time < seconds:
            velocity, way = np.array([0, 0, 0.08 * np.cos(4 * rig.time)]), rig.robot - center
        else:
            velocity = velocity + limited(0.3 * way / np.linalg.norm(way) - velocity, 0.02)
        center = center + 0.01 * velocity
        rig.see(ball := Sphere(center, 0.04, velocity))
        rig.tick()
        assert ball.distance(rig.robot[None])[0] > 0.005


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(6))
def test_a_tip_goes_on_from_a_place_that_is_within_a_margin(seed):
    rig = Rig()
    rig.run(1.0, to=0.405)
    away = np.random.default_rng(seed).normal(size=3)
    rig.see(Sphere(rig.run(0.6).position + 0.05 * away / np.linalg.norm(away), 0.04))
    rig.run(1.0)
    rig.run(1.2, to=1.0)
    assert rig.run(2.0).reason == "none" and rig.miss() < 0.002


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_obstacle_beside_the_goal_does_not_make_the_robot_stop_and_go(seed):
    """Its margin covers the goal in about one frame of four."""
    rig, random = Rig("letter"), np.random.default_rng(seed)
    onward = rig.nominal[-1] - rig.nominal[-8]
    center = rig.nominal[-1] + 0.043 * onward / np.linalg.norm(onward)
    rig.follower.execute(2.0)
    rig.run(0.3)
    while rig.last.phase < 0.9:
        rig.see(Sphere(center + random.normal(0, 0.003, 3), 0.02))
        assert rig.run(0.03).time < 5
    assert rig.reasons == {"none"}


def test_a_robot_that_brakes_for_a_blocked_route_does_not_set_off_while_it_stays_blocked():
    rig = Rig("letter")
    onward = rig.nominal[-1] - rig.nominal[-8]
    rig.follower.execute(2.0)
    rig.run(1.0)
    rig.commands.clear()
    for gap in (0.002, 0.017, 0.002, 0.017):
        rig.see(Sphere(rig.nominal[-1] + (0.02 + gap) * onward / np.linalg.norm(onward), 0.02))
        rig.run(0.03)
    assert rig.reasons == {"goal_in_collision"}
