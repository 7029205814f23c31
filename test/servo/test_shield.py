"""The shield by itself: one state and one jerk in, a step or the last stop out."""

import numpy as np
import pytest

from nskmp_ros import Box, Sphere
from nskmp_ros.collision.distances import World
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import Vector
from nskmp_ros.servo.limits import Limits
from nskmp_ros.servo.profile import JerkProfile
from nskmp_ros.servo.shield import NOBODY, Conditions, Ruling, Verdict, shield
from test.servo.rig import ARM_LIMITS, POINT, READY, TIP_LIMITS, X, halting, wall_at, world_of

WORDS = {
    Verdict.STEPPED: "passes",
    Verdict.BRAKED_FOR_LIMIT: "over a limit",
    Verdict.TOO_CLOSE: "too close",
    Verdict.PERSON_COULD_REACH: "could be reached",
    Verdict.NEARER_TO_PERSON: "nearer to a person",
}


@kernel
def shield_from_python(
    world: World,
    people: World,
    limits: Limits,
    conditions: Conditions,
    stop: JerkProfile,
    jerk: Vector,
) -> Ruling:
    return shield(world, people, limits, conditions, stop, jerk)


def ask(
    stop, jerk, *obstacles, body=POINT, limits=TIP_LIMITS, person=np.inf, delay=0.0, leaving=NOBODY
):
    """Return the shield's ruling on a tick of 10 ms, with a margin of 20 mm."""
    conditions = Conditions(
        seconds=0.01, delay=delay, evades=True, skin=body.skin, separation=person, least_move=0.0
    )
    jerk = np.broadcast_to(jerk, stop.states.shape[2:]).astype(float)
    world = world_of(*obstacles, body=body)
    return shield_from_python(world, leaving, limits, conditions, stop, jerk)


def verdict(*arguments, **options):
    """Return "passes", or why the robot stays on its last stop."""
    return WORDS[ask(*arguments, **options).verdict]


def test_a_step_has_the_given_jerk_and_is_followed_by_a_stop():
    ruling = ask(halting(0 * X, 0.5 * X), 60 * X)
    step = ruling.step
    assert ruling.verdict is Verdict.STEPPED and step.times[1] == 0.01
    assert step.states[1, :3, 0] == pytest.approx([0.00501, 0.503, 0.6])
    assert not step.states[-1, 1:].any()
    # 0.5 m/s takes 31 mm at the full 4 m/s², and more while the braking sets in.
    assert 0.036 < step.end[0] < 0.06 and not step.end[1:].any()


@pytest.mark.parametrize(
    ("obstacle", "expected"),
    [
        (wall_at(0.09), "passes"),
        (wall_at(0.06), "too close"),  # The step is clear, and the stop ends in the margin.
        (Box((0.05, 0, 0), (0.001, 1, 1)), "too close"),
        (Sphere((0.025, 0.029, 0), 0.01), "too close"),  # Both ends of the stop are clear of it.
        (Sphere((0.025, 0.032, 0), 0.01), "passes"),
        (Sphere((-0.031, 0, 0), 0.01), "passes"),
    ],
)
def test_the_whole_stop_keeps_the_margin(obstacle, expected):
    assert verdict(halting(0 * X, 0.5 * X), 0.0, obstacle) == expected


@pytest.mark.parametrize(("jerk", "expected"), [(-60, "passes"), (90, "too close")])
def test_within_a_margin_the_robot_may_leave_and_come_no_nearer(jerk, expected):
    assert verdict(halting(0 * X, np.sign(jerk) * 0.1 * X), jerk * X, wall_at(0.01)) == expected


@pytest.mark.parametrize(
    ("center", "velocity", "delay", "expected"),
    [
        ((0.05, 0.2, 0), (0, -1, 0), 0.0, "too close"),  # It will cross the end of the stop.
        ((0.05, 0.3, 0), (0, -1, 0), 0.0, "passes"),
        ((0.05, 0.3, 0), (0, -1, 0), 0.1, "too close"),  # The robot does all that 0.1 s later.
        ((0.06, 0, 0), (2, 0, 0), 0.0, "too close"),  # It is leaving, but may stop where it is.
    ],
)
def test_a_moving_obstacle_counts_where_it_will_be_and_where_it_is(
    center, velocity, delay, expected
):
    ball = Sphere(center, 0.01, velocity)
    assert verdict(halting(0 * X, 0.5 * X), 0.0, ball, delay=delay) == expected


def test_an_obstacle_that_would_strike_the_last_stop_does_not_bar_the_step():
    ball = Sphere((0.0, 0.1, 0), 0.01, (0, -1, 0))
    assert verdict(halting(0 * X, 0.2 * X), 0.0, ball) == "passes"


@pytest.mark.parametrize(
    ("speed", "acceleration", "jerk", "expected"),
    [
        (0.0, 0.0, 95.0, "passes"),
        (0.0, 0.0, 105.0, "over a limit"),
        (0.0, 3.3, 50.0, "passes"),
        (0.0, 3.7, 50.0, "over a limit"),
        (0.98, 0.0, 50.0, "passes"),
        (0.999, 0.0, 50.0, "over a limit"),
        (0.95, 3.0, 0.0, "over a limit"),  # The step is within it, and the stop would overshoot.
        (0.0, 0.0, np.nan, "over a limit"),
    ],
)
def test_the_tips_limits_hold_in_any_direction(speed, acceleration, jerk, expected):
    way = np.array([0.6, -0.48, 0.64])
    assert verdict(halting(0 * X, speed * way, acceleration * way), jerk * way) == expected


@pytest.mark.parametrize(
    ("joint", "position", "speed", "acceleration", "jerk", "expected"),
    [
        (0, 0.0, 0.0, 0.0, 240.0, "passes"),
        (0, 0.0, 0.0, 0.0, -260.0, "over a limit"),
        (2, 0.0, 0.0, 5.5, 100.0, "passes"),
        (2, 0.0, 0.0, 6.5, 100.0, "over a limit"),
        (6, 0.0, -1.9, 0.0, -100.0, "passes"),
        (6, 0.0, -1.999, 0.0, -100.0, "over a limit"),
        # The first joint's range ends at ±2.8973, and a stop from 1 rad/s takes about 0.1 rad.
        (0, 2.7, 1.0, 0.0, 0.0, "passes"),
        (0, 2.85, 1.0, 0.0, 0.0, "over a limit"),
        (0, -2.85, -1.0, 0.0, 0.0, "over a limit"),
        (0, 2.98, 0.0, 0.0, -100.0, "passes"),  # One that is found outside it may come back.
        (0, 2.98, 0.0, 0.0, 100.0, "over a limit"),
    ],
)
def test_each_joints_limits_hold(panda, joint, position, speed, acceleration, jerk, expected):
    axis = np.eye(7)[joint]
    stop = halting(np.where(axis, position, READY), speed * axis, acceleration * axis)
    assert verdict(stop, jerk * axis, body=panda, limits=ARM_LIMITS) == expected


@pytest.mark.parametrize(("speed", "expected"), [(1.4, "passes"), (1.6, "over a limit")])
def test_the_tools_turning_is_limited(panda, speed, expected):
    stop, limits = halting(READY, speed * np.eye(7)[6]), ARM_LIMITS._replace(angular_speed=1.5)
    assert verdict(stop, 0.0, body=panda, limits=limits) == expected


def test_every_link_counts_and_is_named(panda):
    # The first joint swings the forearm, which is 0.65 m up, towards +y. The tip passes below.
    stop, ball = halting(READY, 1.5 * np.eye(7)[0]), Sphere((0.25, 0.2, 0.65), 0.03)
    ruling = ask(stop, 0.0, wall_at(2.0), ball, body=panda, limits=ARM_LIMITS)
    assert ruling.verdict is Verdict.TOO_CLOSE
    assert panda.link_names[ruling.link] == "panda_link5"
    assert ruling.other == len(panda.link_names) + 1
    away = halting(READY, -1.5 * np.eye(7)[0])
    assert verdict(away, 0.0, ball, body=panda, limits=ARM_LIMITS) == "passes"


@pytest.mark.parametrize(("speed", "expected"), [(1.9, "passes"), (-1.9, "too close")])
def test_an_arm_does_not_fold_into_itself(panda, speed, expected):
    stop = halting(np.array([0.0, 0.3, 0.0, -2.6, 0.0, 1.3, 0.8]), speed * np.eye(7)[3])
    assert verdict(stop, 0.0, body=panda, limits=ARM_LIMITS) == expected


@pytest.mark.parametrize(
    ("distance", "delay", "expected"),
    [
        (0.40, 0.0, "passes"),
        # A person walks 0.3 m during the stop, and the robot goes 0.05 m to meet them.
        (0.32, 0.0, "could be reached"),
        (0.40, 0.08, "could be reached"),
        (np.nan, 0.0, "could be reached"),
    ],
)
def test_the_robot_rests_before_a_person_can_reach_it(distance, delay, expected):
    assert verdict(halting(0 * X, 0.5 * X), 0.0, person=distance, delay=delay) == expected


@pytest.mark.parametrize(("speed", "expected"), [(-0.2, "passes"), (0.2, "nearer to a person")])
def test_a_robot_that_leaves_a_person_comes_no_nearer(speed, expected):
    people = world_of(Sphere(0.3 * X, 0.1), margin=0.195)
    assert verdict(halting(0 * X, speed * X), 0.0, leaving=people) == expected


@pytest.mark.parametrize("seed", range(5))
def test_whatever_jerk_is_asked_for_the_motion_stays_clear_and_within_the_limits(seed):
    random, stop, path = np.random.default_rng(seed), halting(0 * X), []
    for _ in range(600):
        ruling = ask(stop, random.normal(30 * X, 40), wall_at(0.4))
        stop = (ruling.step if ruling.verdict is Verdict.STEPPED else stop).after(0.01)
        path.append(stop.states[0, 0])
    # Pushed at for seconds, the proof's tolerance adds up to a millimetre or so of the margin.
    assert 0.36 < np.max(path, axis=0)[0] < 0.382
    for order, limit in enumerate([1.0, 4.0, 100.0], 1):
        assert np.linalg.norm(np.diff(path, order, axis=0), axis=1).max() * 100**order <= limit
