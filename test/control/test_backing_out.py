"""A robot that finds itself within an obstacle's margin, and may or may not have a way on."""

from concurrent.futures import Future

import numpy as np
import pytest

from nskmp_ros import Box, Sphere
from nskmp_ros.control import Reason
from test.control.rig import Rig, rig_of


def paused_on_its_way(body, name, duration=3.0, **settings):
    rig = rig_of(body, name, **settings)
    rig.follower.execute(duration)
    while rig.tick().phase < 0.3:
        assert rig.time < 15
    rig.follower.hold(Reason.PAUSED)
    rig.run(0.6)
    rig.follower.release(Reason.PAUSED)
    return rig


def ball_beside_the_arm(rig, side, gap, at=None):
    """Bring a ball up from one `side`, to the hand by default, until PyBullet has that `gap`."""
    center = (rig.last.position + (0, 0, 0.1) if at is None else at) + 0.3 * np.array(side)
    for _ in range(50):
        rig.judge.place([ball := Sphere(center, 0.03)])
        center = center - (rig.judge.gap(rig.joints) - gap) * np.array(side)
    return ball


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("side", [(1, 0, 0), (0, 1, 0), (0, -1, 0)])
@pytest.mark.parametrize("margin", [0.0, 0.02])
def test_an_arm_leaves_an_obstacle_that_it_all_but_touches(side, margin):
    rig = paused_on_its_way("arm", "carrying", margin=margin)
    rig.see(ball_beside_the_arm(rig, side, 0.0002))
    rig.finish(10.0)
    assert rig.least_gap() > 0.0001
    rig.assert_within_limits()


@pytest.mark.sweep
@pytest.mark.parametrize("gap", [0.0002, 0.0007, 0.0015])
def test_a_link_that_cannot_leave_an_obstacle_does_not_creep_into_it(gap):
    rig = paused_on_its_way("arm", "carrying")
    rig.see(ball_beside_the_arm(rig, (-1, 0, 0), gap, at=np.array([0, 0, 0.25])))
    rig.commands, rig.known = [], []
    assert rig.run(3.0).state == "holding"
    # PyBullet pads a mesh by 1 mm, so the skin of 2 mm is 1 mm here.
    assert rig.least_gap() > min(gap, 0.001) - 0.00005


@pytest.mark.slow
def test_an_arm_that_gains_no_room_beside_a_noisy_obstacle_says_why():
    rig, random = rig_of("arm"), np.random.default_rng(0)
    rig.run(1.0, to=0.3)
    ball = ball_beside_the_arm(rig, (0, 1, 0), 0.011, at=rig.robot.base_position + (0, 0, 0.25))
    for _ in range(300):
        rig.see(ball.moved(random.normal(0, 0.002, 3)))
        rig.run(0.03, to=min(rig.phase + 0.01, 1.0))
    assert rig.miss() > 0.015
    assert np.mean([command.reason == "none" for command in rig.commands[-300:]]) < 0.5


@pytest.mark.parametrize("evade", [True, False])
def test_an_arm_with_no_way_on_backs_out_if_it_may_and_then_says_why_it_waits(evade):
    rig = paused_on_its_way("arm", "carrying", evade=evade)
    ball, phase = ball_beside_the_arm(rig, (1, 0, 0), 0.008), rig.last.phase
    rig.see(ball, Sphere(rig.skill.positions()[-1], 0.03))
    command = rig.run(2.0)
    assert (command.state, command.reason, command.phase) == ("holding", "goal_in_collision", phase)
    rig.judge.place([ball])
    gap = rig.judge.gap(rig.joints)
    assert gap > 0.02 if evade else gap == pytest.approx(0.008, abs=1e-4)
    rig.see(ball)
    rig.finish(10.0)


@pytest.mark.sweep
@pytest.mark.parametrize(("room", "duration"), [(0.0205, 4.0), (0.008, 20.0)])
def test_a_tip_that_cannot_back_out_says_so_and_skips_none_of_its_skill(room, duration):
    rig = paused_on_its_way("tip", "pouring", duration)
    faces, phase = [(axis, sign) for axis in np.eye(3) for sign in (-1, 1)], rig.last.phase
    rig.see(*[Box(rig.robot + (room + 0.005) * s * axis, 0.09 - 0.08 * axis) for axis, s in faces])
    rig.run(4.0)
    assert {(c.reason, c.phase) for c in rig.commands[-250:]} == {("start_in_collision", phase)}
    rig.see()
    assert rig.run(0.5).reason == "none" and rig.last.phase > phase


def test_a_tip_goes_on_from_beside_the_corner_of_a_box():
    """There it has its margin, but is inside the box that has grown by the margin."""
    rig = Rig()
    rig.run(1.0, to=0.3)
    rig.run(0.5)
    onward = np.sign(rig.nominal[-1] - rig.robot)
    rig.see(box := Box(rig.robot + 0.035 * onward, [0.04] * 3))
    rig.commands.clear()
    rig.run(1.0, to=1.0)
    rig.run(2.0)
    assert rig.miss() < 0.002 and rig.clearance(box) >= 0.02


def above(rig, gap, side=1):
    """Return a ball of 3 cm radius that is `gap` above the tip, or below it."""
    return Sphere(rig.robot + (0, 0, side * (0.03 + gap)), 0.03)


@pytest.mark.parametrize(("speed", "margin"), [(0.03, 0.05), (0.01, 0.02)])
def test_a_slow_tip_backs_out_for_as_long_as_that_takes(speed, margin):
    rig = Rig(max_speed=speed, margin=margin)
    rig.run(0.5)
    rig.see(ball := above(rig, 0.005))
    assert rig.run(4.0).reason == "none" and ball.distance(rig.robot[None])[0] >= margin


@pytest.mark.parametrize("trouble", ["paused", "touched", "wedged"])
def test_a_tip_that_was_kept_from_backing_out_does_so_afterwards(trouble):
    rig = Rig()
    rig.run(0.5)
    rig.see(ball := above(rig, 0.005))
    rig.run(0.02)
    if trouble == "paused":
        rig.follower.hold(Reason.PAUSED)
    elif trouble == "touched":
        rig.see(ball, above(rig, -0.002, side=-1))
    else:
        rig.see(*[Box(rig.robot + (0, 0, height), (2, 2, 0.1)) for height in (0.06, -0.06)])
    assert rig.run(2.0).state == "holding"
    rig.follower.release(Reason.PAUSED)
    rig.see(ball)
    assert rig.run(2.0).reason == "none" and ball.distance(rig.robot[None])[0] >= 0.02


def test_a_trapped_tip_says_so_with_a_slow_solver_too():
    jobs = []

    def submit(job):
        jobs.append(future := Future())
        future.set_result(job())
        return future

    rig = Rig(submit=submit, solver="tpe")
    rig.run(0.3)
    rig.see(*[Box(rig.robot + (0, 0, height), (2, 2, 0.1)) for height in (0.06, -0.06)])
    rig.run(3.0)
    assert {command.reason for command in rig.commands[-150:]} == {"start_in_collision"}
    assert len(jobs) <= 4
