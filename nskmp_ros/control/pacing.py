"""How fast a route, or the way to it, can be travelled within the limits."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body
from nskmp_ros.control.limits import Limits
from nskmp_ros.control.route import Route
from nskmp_ros.control.tuning import IN_BENDS, PLANNED_SHARES
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.polylines import points_at
from nskmp_ros.geometry.vectors import TINY, lengths


def route_clock(route: Route, limits: Limits) -> Array:
    """Return the earliest time at which each row of a `route` can be reached, (N,)."""
    path, joints = route.nominal + route.detour, route.postures
    seconds = _least_seconds(route.body, path, joints, limits)
    seconds = np.maximum(seconds, route.course.turns / (PLANNED_SHARES[0] * limits.angular_speed))
    if route.course.is_timed or route.via_points:
        seconds = np.maximum(seconds, _seconds_in_bends(path, joints, limits))
    return np.concatenate([[0.0], seconds.cumsum()])


def paced(route: Route, rows: Array, times: Array, clock: Array) -> Array:
    """Return the wanted `rows`, held back to what the route's `clock` allows by `times`."""
    every = route.course.rows
    now, wanted = np.interp(route.row, every, clock), np.interp(rows, every, clock)
    allowed = np.minimum(np.maximum(wanted, now - times), now + times)
    return np.asarray(np.interp(allowed, clock, every))


def along_transit(body: Body, way: Array, speeds: Array, times: Array, limits: Limits) -> Array:
    """Return the joints at `times` on `way` (M, J), for joints that now have these `speeds`."""
    path = forward(body.world.chain, way)[:, -1, 3]
    seconds = _least_seconds(body, path, way, limits)
    clock, step = np.cumsum([0.0, *seconds]), way[1] - way[0]
    pace, covered = max(seconds[0] * (speeds @ step) / (step @ step + TINY), 0.0), [0.0]
    # The seconds to full pace. With no acceleration to spare, the joints would leave the way.
    ramp = (_load(path, way, limits, 1, 1) / seconds).max() / min(PLANNED_SHARES)
    ramp += 1 / limits.bandwidth
    for span in np.diff(times):
        braking = math.sqrt(2 * max(clock[-1] - covered[-1], 0.0) / ramp)
        before, pace = min(pace, 1.0), min(pace + span / ramp, 1.0, braking)
        covered.append(covered[-1] + span * (before + pace) / 2)
    return points_at(way, np.interp(covered, clock, np.arange(len(way))))


def _least_seconds(body: Body, path: Array, joints: Array, limits: Limits) -> Array:
    """Return how long each step of a tip's `path` (M, 3) and its `joints` (M, J) takes at least."""
    axes = forward(body.world.chain, joints)[:, -1, :3].reshape(-1, 9)
    turning = lengths(axes[1:] - axes[:-1]) / (math.sqrt(2) * limits.angular_speed)
    return np.maximum(_load(path, joints, limits, 1, 0), turning) / PLANNED_SHARES[0] + 1e-9


def _seconds_in_bends(path: Array, joints: Array, limits: Limits) -> Array:
    """Return the same for a motion that slows down enough to keep its shape, and ends at rest."""
    # Squared rows a second, and then what speeding up and braking leave of them.
    squares = np.pad(IN_BENDS / (_load(path, joints, limits, 2, 1) + TINY), 1)
    gains = np.cumsum([0.0, *2 * IN_BENDS / (_load(path, joints, limits, 1, 1) + 1e-6)])
    squares = np.minimum.accumulate(squares - gains) + gains
    squares = np.minimum.accumulate((squares + gains)[::-1])[::-1] - gains
    paces = np.sqrt(np.maximum(squares, TINY))
    return np.asarray(2 / (paces[1:] + paces[:-1]))


def _load(path: Array, joints: Array, limits: Limits, differences: int, limit: int) -> Array:
    """Return differences between rows as shares of the `limit` on speed (0) or acceleration (1)."""
    of_joints = (np.abs(np.diff(joints, differences, axis=0)) / limits.joints[limit]).max(axis=1)
    return np.maximum(lengths(np.diff(path, differences, axis=0)) / limits.tip[limit], of_joints)
