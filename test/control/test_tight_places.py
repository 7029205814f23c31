"""Places where a way exists, but a careless follower would stand still or take a wild one."""

from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros import Box, Demonstration, InputError, Sphere, learn
from nskmp_ros.control import Reason
from nskmp_ros.planning import HalfSpace
from test.control.rig import Rig

TIMES = np.linspace(0, 3, 90)


def mirror(path, **options):
    """A skill whose follower does what its leader does."""
    leader = ("leader_x", "leader_y", "leader_z")
    return learn([Demonstration(TIMES, path, tuple("xyz"), path, leader)], **options)


def circle(turns):
    angles = 2 * np.pi * np.atleast_1d(turns)
    return 0.2 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


@pytest.fixture(scope="module")
def line():
    return mirror(np.outer(TIMES / 3, [0.5, 0, 0]))


@pytest.mark.parametrize("center", [0.071, 0.074, 0.229, 0.229999])
def test_it_reaches_the_path_past_an_obstacle_a_hair_from_either_end(line, center):
    rig = Rig(line, robot=[0, 0.3, 0])
    rig.see(ball := Sphere(rig.nominal[0] * [1, 0, 1] + [0, center, 0], 0.05))
    assert rig.run(3).state == "following"
    assert rig.miss() < 0.01
    assert rig.clearance(ball) >= 0.02
    rig.assert_within_limits()


def test_a_leader_that_steps_aside_is_followed_round_an_obstacle_there():
    leader = ("leader_x", "leader_y", "leader_z")
    lines = [np.outer(TIMES / 3, [0.5, 0, 0]) + np.array([0, y, 0]) for y in np.arange(-2, 3) / 16]
    rig = Rig(learn([Demonstration(TIMES, path, tuple("xyz"), path, leader) for path in lines]))
    rig.run(1.5, to=0.5)
    aside = np.array([0, 0.13, 0])
    rig.see(plate := Box(rig.robot + aside / 2, [0.04, 0.01, 0.04]))
    for rig.leader_offset in np.linspace(0 * aside, aside, 100):
        rig.tick()
    rig.run(2)
    assert rig.robot[1] > 0.1
    assert rig.miss() < 0.002
    assert rig.clearance(plate) >= 0.02


@pytest.mark.parametrize("gap", [0.0501, 0.045, 0.032])
def test_it_backs_out_of_a_margin_and_goes_on_round_the_obstacle(line, gap):
    rig = Rig(line)
    rig.run(1.5, to=0.505)
    rig.run(0.5)
    rig.see(ball := Sphere(rig.robot + np.array([gap, 0, 0]), 0.03))
    rig.run(0.6)
    assert ball.distance(rig.robot[None])[0] >= 0.02
    rig.run(1.5, to=1)
    rig.run(1)
    assert rig.miss() < 1e-3
    assert ball.distance(rig.targets[200:]).min() >= min(gap - 0.0305, 0.02)
    rig.assert_within_limits()


def test_a_leader_that_overshoots_a_closed_path_does_not_send_the_robot_back_round_it():
    rig = Rig(mirror(circle(TIMES / 3)))
    for turns in [*np.linspace(0, 1.05, 400), *[1.05] * 200]:
        rig.leader_offset = circle(turns)[0] - rig.skill.inputs[0]
        rig.tick()
    travelled = np.linalg.norm(np.diff(rig.targets, axis=0), axis=1).sum()
    assert travelled == pytest.approx(1.05 * 0.4 * np.pi, rel=0.05)
    assert rig.miss() < 1e-3


@pytest.mark.parametrize("pauses", [False, True])
def test_lowering_the_acceleration_limit_does_not_let_the_robot_coast_through_a_wall(line, pauses):
    wall = HalfSpace([0.55, 0, 0], [-1, 0, 0])
    rig = Rig(line, workspace=[wall])
    rig.run(0.6, to=0.7)
    assert rig.last.velocity[0] > 0.5
    rig.follower.settings = replace(rig.follower.settings, max_acceleration=0.1)
    if pauses:
        rig.follower.hold(Reason.PAUSED)
    rig.run(3)
    assert rig.clearance(wall) >= 0
    rig.assert_within_limits()


def test_it_waits_well_clear_of_a_lane_that_it_cannot_cross_in_time(line):
    rig, rng = Rig(line), np.random.default_rng(0)
    velocity = np.array([0, 0.2, 0])
    bar = Box([0.25, -0.5, 0], [0.06, 0.6, 2.0], velocity=velocity)
    for phase in np.linspace(0, 1, 100):
        rig.see(bar.moved(rig.time * velocity + rng.normal(0, 0.002, 3)))
        rig.run(0.03, to=phase)
    assert "start_in_collision" not in rig.reasons


@pytest.mark.parametrize("speed", [0.02, 0.035])
def test_it_passes_a_slow_obstacle_without_waiting_for_it(line, speed):
    rig = Rig(line)
    ball = Sphere([0.25, -0.015 - 1.5 * speed, 0], 0.04, [0, speed, 0])
    rig.see(ball)
    rig.run(3, to=1)
    assert rig.reasons == {"none"}
    assert rig.run(0.5).state == "following"
    assert rig.miss() < 1e-3
    times = np.array([command.time for command in rig.commands])
    assert ball.distance(rig.targets - np.outer(times, ball.velocity)).min() >= 0.02


def test_a_letter_stays_at_its_height_when_it_is_cancelled_above_an_obstacle():
    rig = Rig("letter")
    rig.see(Box(rig.nominal[50], [0.1, 0.1, 0.002]))
    rig.follower.execute(3.0)
    while abs(rig.robot[2]) < 0.01:
        assert rig.tick().time < 5
    rig.follower.cancel_execution()
    rig.see()
    rig.follower.execute(2.0)
    rig.finish()
    assert abs(rig.robot[2]) < 1e-3


def test_a_hold_names_the_plane_that_the_robot_is_behind():
    rig = Rig(workspace=[HalfSpace([0, 0, 1], [0, 0, 1])])
    assert "the half-space with normal (0, 0, 1)" in rig.tick().detail


@pytest.mark.parametrize("sense", ["see_leader", "see_robot", "see_obstacles"])
def test_a_time_that_would_never_grow_stale_is_refused(sense):
    with pytest.raises(InputError, match="time must be finite"):
        getattr(Rig().follower, sense)(np.nan, () if sense == "see_obstacles" else [0, 0, 0])


def test_a_pose_that_is_not_numbers_is_refused():
    with pytest.raises(InputError, match="must be numbers"):
        Rig().follower.see_leader(0.0, "abc")


@pytest.mark.parametrize("phase", [0.93, 0.94, 0.95])
def test_a_detour_from_inside_a_margin_still_ends_at_the_goal(line, phase):
    rig = Rig(line)
    rig.run(2.0, to=phase)
    rig.run(1.0)
    # Its margin covers the robot's place, and ends 2 mm from the goal.
    rig.see(Sphere([0.5 - 0.022, 0.009, 0.0], 0.002))
    rig.run(1.0)
    rig.run(1.0, to=1.0)
    rig.run(2.0)
    assert rig.miss() < 0.0025 and rig.last.reason == "none"


@pytest.mark.parametrize("seed", [20, 27, 129, 130])
def test_a_plan_that_passed_a_ball_on_the_other_side_than_the_detour_is_not_caught_there(seed):
    rig, rng = Rig("letter"), np.random.default_rng(seed)
    row = rng.integers(10, 60)
    rig.follower.execute(2.0)
    while rig.tick().phase < row / 99:
        assert rig.time < 5
    centers = rig.nominal[rng.integers(row + 10, 90, 3)] + rng.normal(0, 0.008, (3, 3)) * (1, 1, 0)
    rig.see(*[Sphere(center, 0.015) for center in centers])
    rig.finish(7.0)
    assert "no_path" not in rig.reasons
