"""Time parameterisation: how fast a route or an approach can be travelled within the limits."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.clearance import Linkage
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import inner, kernel
from nskmp_ros.compiled.arrays import OutVector, Vector
from nskmp_ros.control.interpolation import row_of, value_at
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.scene import Scene
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.loops import dot
from nskmp_ros.geometry.polylines import points_at
from nskmp_ros.geometry.vectors import TINY, lengths
from nskmp_ros.servo.limits import PLANNED_SHARES, Limits

#: The share of the acceleration limit that a timed leg uses in its bends.
_BEND_SHARE = 0.35


def earliest_times(route: Route, limits: Limits) -> Array:
    """Return the earliest time at which each row of a `route` can be reached, (N,)."""
    tips = route.nominal + route.detour
    joints = route.joints
    seconds = _least_seconds(route.body.robot, tips, joints, limits)
    seconds = np.maximum(seconds, route.path.turns / (PLANNED_SHARES[0] * limits.angular_speed))
    if route.reference.is_timed or route.via_points:
        seconds = np.maximum(seconds, _seconds_in_bends(tips, joints, limits))
    return np.concatenate([[0.0], seconds.cumsum()])


def reachable_rows(
    route: Route, scene: Scene, earliest: Array, share: float
) -> tuple[float, Array]:
    """Return the reference's rows, held back to what the robot can reach.

    Args:
        earliest: The route's `earliest_times`.
        share: How much of the limits' pace to use, from 0 to 1.

    Returns:
        The row at the end of this tick, and those at the horizon's times (K + 1,).
    """
    # A robot above a limit that was just lowered would overtake its place, and then back up.
    excess = _speed_share(scene.limits, scene.motion.velocity, scene.motion.speeds)
    head_start = (excess / PLANNED_SHARES[0] - 1) * scene.seconds if excess > 1 else 0.0
    wanted = route.reference.rows
    return _reachable(earliest, route.row, wanted, scene.times, scene.seconds, share, head_start)


def sample_approach(robot: Linkage, joints: Array, scene: Scene) -> Array:
    """Return the joints at the horizon's knots on a way through the waypoints `joints` (M, J)."""
    tips = forward(robot.world.chain, joints)[:, -1, 3]
    limits = scene.limits
    seconds = _least_seconds(robot, tips, joints, limits)
    clock = np.cumsum([0.0, *seconds])
    step = joints[1] - joints[0]
    pace = max(seconds[0] * (scene.motion.speeds @ step) / (step @ step + TINY), 0.0)
    covered = [0.0]
    # The seconds to full pace. With no acceleration to spare, the joints would leave the line.
    ramp = (_shares(tips, joints, limits, order=2) / seconds).max() / min(PLANNED_SHARES)
    ramp += 1 / limits.bandwidth
    for span in np.diff(scene.times):
        braking = math.sqrt(2 * max(clock[-1] - covered[-1], 0.0) / ramp)
        before = min(pace, 1.0)
        pace = min(pace + span / ramp, 1.0, braking)
        covered.append(covered[-1] + span * (before + pace) / 2)
    return points_at(joints, np.interp(covered, clock, np.arange(len(joints))))


def _least_seconds(robot: Linkage, tips: Array, joints: Array, limits: Limits) -> Array:
    """Return how long each step of the `tips` (M, 3) and their `joints` (M, J) takes at least."""
    axes = forward(robot.world.chain, joints)[:, -1, :3].reshape(-1, 9)
    turning = lengths(axes[1:] - axes[:-1]) / (math.sqrt(2) * limits.angular_speed)
    return np.maximum(_shares(tips, joints, limits, order=1), turning) / PLANNED_SHARES[0] + 1e-9


def _seconds_in_bends(tips: Array, joints: Array, limits: Limits) -> Array:
    """Return the same for a motion that slows down enough to keep its shape, and ends at rest."""
    bends = _shares(np.diff(tips, axis=0), np.diff(joints, axis=0), limits, order=2)
    # Squared rows a second, and then what speeding up and braking leave of them.
    squares = np.pad(_BEND_SHARE / (bends + TINY), 1)
    gains = np.cumsum([0.0, *2 * _BEND_SHARE / (_shares(tips, joints, limits, order=2) + 1e-6)])
    squares = np.minimum.accumulate(squares - gains) + gains
    squares = np.minimum.accumulate((squares + gains)[::-1])[::-1] - gains
    paces = np.sqrt(np.maximum(squares, TINY))
    return np.asarray(2 / (paces[1:] + paces[:-1]))


def _shares(tips: Array, joints: Array, limits: Limits, order: int) -> Array:
    """Return each step between rows over the tightest limit on the derivative of this `order`.

    Args:
        tips, joints: The tip (M, 3) and the joints (M, J) at each row.
        order: 1 for speed, or 2 for acceleration.
    """
    of_joints = (np.abs(np.diff(joints, axis=0)) / limits.joints[order - 1]).max(axis=1)
    return np.maximum(lengths(np.diff(tips, axis=0)) / limits.tip[order - 1], of_joints)


@kernel
def _speed_share(limits: Limits, velocity: Vector, speeds: Vector) -> float:
    """Return the largest share of its limit that the tip's `velocity` or a joint's speed is."""
    most = math.sqrt(dot(velocity, velocity)) / limits.tip[0]
    for j in range(len(speeds)):
        most = max(most, abs(speeds[j]) / limits.joints[0, j])
    return most


@inner
def _held_back(earliest: Vector, row: float, wanted: float, seconds: float) -> float:
    """Return the nearest to the `wanted` row that can be reached from `row` in some `seconds`."""
    now = value_at(earliest, row)
    return row_of(earliest, min(max(value_at(earliest, wanted), now - seconds), now + seconds))


@kernel
def _reachable(
    earliest: Vector,
    row: float,
    wanted: Vector,
    times: Vector,
    seconds: float,
    share: float,
    head_start: float,
) -> tuple[float, OutVector]:
    """Do what `reachable_rows` does for a robot at `row`.

    Args:
        wanted: The rows at the horizon's `times`, (K + 1,).
        seconds: How long this tick lasts.
        head_start: Seconds that are added to each of those times.
    """
    rows = np.empty(len(times))
    for k in range(len(times)):
        rows[k] = _held_back(earliest, row, wanted[k], share * (times[k] + head_start))
    next_wanted = value_at(wanted, row_of(times, seconds))
    return _held_back(earliest, row, next_wanted, share * (seconds + head_start)), rows
