import numpy as np
import pytest
from scipy.interpolate import BPoly, CubicHermiteSpline

from nskmp_ros.common.errors import InputError
from nskmp_ros.sim.panda import JOINT_NAMES
from nskmp_ros.sim.trajectory import Trajectory, Waypoint

ZERO, ONE = np.zeros(7), np.ones(7)
GOOD = [Waypoint(1.0, ONE)]


def received(now, *message):
    return Trajectory.received(now, (ZERO, ZERO), *message)


@pytest.mark.parametrize(
    ("names", "points", "start", "cause"),
    [
        ((), GOOD, 0, "joints must be"),
        (JOINT_NAMES[:6], [Waypoint(1.0, ONE[:6])], 0, "joints must be"),
        ((*JOINT_NAMES[:6], "elbow"), GOOD, 0, "joints must be"),
        ((*JOINT_NAMES[:6], JOINT_NAMES[0]), GOOD, 0, "joints must be"),
        (JOINT_NAMES, [], 0, "empty"),
        (JOINT_NAMES, GOOD * 2, 0, "increase"),
        (JOINT_NAMES, [Waypoint(2.0, ONE), *GOOD], 0, "increase"),
        (JOINT_NAMES, GOOD, 8.5, "ended 0.500 s ago"),
        (JOINT_NAMES, [Waypoint(1.0, ONE, 1e-6 * ONE)], 0, "must be zero"),
        (JOINT_NAMES, [Waypoint(1.0, (), ZERO)], 0, "positions"),
        (JOINT_NAMES, [Waypoint(1.0, ONE, ZERO[:3])], 0, "velocities"),
        (JOINT_NAMES, [Waypoint(1.0, ONE, ZERO, ZERO[:3])], 0, "accelerations"),
        (JOINT_NAMES, [Waypoint(1.0, ONE, effort=ONE)], 0, "efforts"),
        (JOINT_NAMES, [Waypoint(1.0, np.nan * ONE)], 0, "finite"),
    ],
)
def test_rejections(names, points, start, cause):
    with pytest.raises(InputError, match=cause):
        received(10.0, names, points, start)


def test_points_with_velocities_are_joined_by_cubics():
    random = np.random.default_rng(0)
    times, positions, velocities = [0.0, 0.3, 1.0], *random.normal(size=(2, 3, 7))
    velocities[-1] = 0
    points = list(map(Waypoint, times, positions, velocities))
    trajectory = received(10.0, JOINT_NAMES, points)
    spline = CubicHermiteSpline(times, positions, velocities)
    for time in np.linspace(0, 1, 23):
        np.testing.assert_allclose(
            trajectory.sample(10 + time), [spline(time), spline(time, 1)], atol=1e-9
        )
    np.testing.assert_array_equal(trajectory.sample(99.0), [positions[-1], ZERO])


def test_joints_may_come_in_any_order_and_bare_points_are_joined_by_lines():
    trajectory = received(10.0, JOINT_NAMES[::-1], [Waypoint(2.0, np.arange(7.0))])
    np.testing.assert_allclose(trajectory.sample(10.5)[0], np.arange(7)[::-1] / 4)


def test_points_with_accelerations_are_joined_by_quintics():
    times, states = [0.0, 0.3, 1.0], np.random.default_rng(0).normal(size=(3, 3, 7))
    states[-1, 1] = 0
    trajectory = received(10.0, JOINT_NAMES, [Waypoint(t, *s) for t, s in zip(times, states)])
    spline = BPoly.from_derivatives(times, states)
    for time in np.linspace(0, 1, 23):
        np.testing.assert_allclose(
            trajectory.sample(10 + time), [spline(time), spline(time, 1)], atol=1e-9
        )


@pytest.mark.parametrize("given", [1, 2, 3])
def test_until_its_first_point_is_due_a_trajectory_leads_on_from_the_measured_state(given):
    measured, goal = [0.3 * ONE, 0.7 * ONE, ZERO], [-ONE, ZERO, ZERO][:given]
    trajectory = Trajectory.received(10.0, measured[:2], JOINT_NAMES, [Waypoint(0.5, *goal)], 10.5)
    spline = BPoly.from_derivatives([10.0, 11.0], [measured[:given], goal])
    for time in (10.0, 10.2, 10.9):
        np.testing.assert_allclose(trajectory.sample(time), [spline(time), spline(time, 1)])


def test_a_trajectory_that_began_in_the_past_is_joined_where_it_is_now():
    points = [Waypoint(0.0, ZERO), Waypoint(2.0, ONE)]
    np.testing.assert_allclose(received(10.0, JOINT_NAMES, points, 9.0).sample(10.0)[0], 0.5)
