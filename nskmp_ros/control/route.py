"""The route: the skill's path with its detour, and the robot's place on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body, Limits
from nskmp_ros.control.course import Course, point_at, points_at
from nskmp_ros.control.reference import Aim
from nskmp_ros.control.trajectory import SHARES
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.vectors import TINY, lengths
from nskmp_ros.planning import Plan

#: How far along the path, in phase, the leader's present shift and a local push still act.
_SHIFT_WIDTH, _PUSH_WIDTH = 0.6, 0.08
#: The aim must be this share of the path behind the robot before the way back is planned.
_TURN_BACK = 0.02
#: The share of the acceleration limit that a timed skill's bends are paced for.
_IN_BENDS = 0.35


@dataclass(frozen=True, eq=False)
class Route:
    """A body's way along a course.

    Attributes:
        nominal: The demonstrated path, (N, 3). A planar one is at the robot's height.
        comfortable: The joints that follow it, (N, J).
        detour, postures: The offsets (N, 3) and the joints (N, J) that obstacles call for.
        plan: The last plan adopted, until its detour has faded.
        slack: What that plan keeps beyond the margin, in metres.
        via_points: Positions that the detour must keep, by their row.
        number: Tells it, however it is bent, from every other route.
    """

    body: Body
    course: Course
    nominal: Array
    comfortable: Array
    detour: Array
    postures: Array
    plan: Plan | None = None
    slack: float = 0.0
    via_points: dict[int, Array] = field(default_factory=dict)
    number: int = field(default_factory=count().__next__)

    @classmethod
    def along(cls, body: Body, course: Course, height: float, joints: Array | None) -> Route:
        """Return the route with no detour for a body at `joints`, or raise `InputError`."""
        nominal = course.nominal + (0.0, 0.0, height * course.planar)
        postures = body.postures(course, nominal, joints)
        return cls(body, course, nominal, postures, np.zeros_like(nominal), postures)

    def unbent(self) -> Route:
        """Return a new route along the same path and joints, with no detour."""
        nominal, joints = self.nominal.copy(), self.comfortable
        return Route(self.body, self.course, nominal, joints, np.zeros_like(nominal), joints)

    def faded(self, kept: float | Array) -> Route:
        """Return it with a share of its detour `kept`, which may differ from row to row (N, 1)."""
        postures = self.comfortable + kept * (self.postures - self.comfortable)
        return replace(self, detour=kept * self.detour, postures=postures)

    def bump(self, row: float) -> Array:
        """Return shares (N, 1) that are one at `row`, and fall off on either side."""
        shares = np.exp(-(((self.course.rows - row) / (_PUSH_WIDTH * self.course.last)) ** 2))
        return np.asarray(shares[:, None] / point_at(shares, row))

    def pushed(self, row: float, offset: Array, change: Array | float = 0.0) -> Route:
        """Return it with the tip moved by `offset` round `row`, and the joints by `change`."""
        bump = self.bump(row)
        return replace(
            self, detour=self.detour + bump * offset, postures=self.postures + bump * change
        )

    def poses(self, rows: Array, aim: Aim) -> tuple[Array, Array | None]:
        """Return the tip's positions (K, 3) and orientations (K, 4) at fractional `rows`.

        The further from the leader's row, the less its present shift says about where it will be.
        """
        fade = np.exp(-(((rows - aim.rows[0]) / (_SHIFT_WIDTH * self.course.last)) ** 2))
        positions = points_at(self._path, rows) + fade[:, None] * aim.shift
        return positions, self.course.orientations(rows, aim.turn)

    def joints(self, rows: Array, aim: Aim) -> Array:
        """Return the joints (K, J) at fractional `rows`."""
        return self.body.reach(points_at(self.postures, rows), *self.poses(rows, aim))

    def rows_ahead(self, row: float, aim: Aim) -> Array:
        """Return `row`, and every whole row from there to the end that the robot is heading for."""
        if aim.rows[0] < row - _TURN_BACK * self.course.last:
            rows = self.course.rows[int(np.ceil(row)) :: -1].copy()
        else:
            rows = self.course.rows[min(int(row), self.course.last - 1) :].copy()
        rows[0] = row
        return rows

    def paced(self, row: float, rows: Array, times: Array, limits: Limits) -> Array:
        """Return the wanted `rows`, held back to what can be reached from `row` by `times`."""
        every, key = self.course.rows, (limits.tip, limits.angular_speed, limits.joints.tobytes())
        if key not in self._clocks:
            self._clocks[key] = self._clock(limits)
        clock = self._clocks[key]
        now, wanted = np.interp(row, every, clock), np.interp(rows, every, clock)
        return np.asarray(
            np.interp(np.minimum(np.maximum(wanted, now - times), now + times), clock, every)
        )

    @cached_property
    def _path(self) -> Array:
        return self.nominal + self.detour

    @cached_property
    def _clocks(self) -> dict[object, Array]:
        return {}

    def _clock(self, limits: Limits) -> Array:
        """Return the earliest time at which each row can be reached, (N,)."""
        seconds = least_seconds(self.body, self._path, self.postures, limits)
        seconds = np.maximum(seconds, self.course.turns / (SHARES[0] * limits.angular_speed))
        if self.course.skill.is_timed or self.via_points:
            seconds = np.maximum(seconds, _seconds_in_bends(self._path, self.postures, limits))
        return np.concatenate([[0.0], seconds.cumsum()])


def least_seconds(body: Body, path: Array, joints: Array, limits: Limits) -> Array:
    """Return how long each step of a tip's `path` (M, 3) and its `joints` (M, J) takes at least."""
    axes = forward(body.world.chain, joints)[:, -1, :3].reshape(-1, 9)
    turning = lengths(axes[1:] - axes[:-1]) / (math.sqrt(2) * limits.angular_speed)
    return np.maximum(_load(path, joints, limits, 1, 0), turning) / SHARES[0] + 1e-9


def _seconds_in_bends(path: Array, joints: Array, limits: Limits) -> Array:
    """Return the same for a motion that slows down enough to keep its shape, and ends at rest."""
    # Squared rows a second, and then what speeding up and braking leave of them.
    squares = np.pad(_IN_BENDS / (_load(path, joints, limits, 2, 1) + TINY), 1)
    gains = np.cumsum([0.0, *2 * _IN_BENDS / (_load(path, joints, limits, 1, 1) + 1e-6)])
    squares = np.minimum.accumulate(squares - gains) + gains
    squares = np.minimum.accumulate((squares + gains)[::-1])[::-1] - gains
    paces = np.sqrt(np.maximum(squares, TINY))
    return np.asarray(2 / (paces[1:] + paces[:-1]))


def _load(path: Array, joints: Array, limits: Limits, differences: int, limit: int) -> Array:
    """Return differences between rows as shares of the `limit` on speed (0) or acceleration (1)."""
    of_joints = (np.abs(np.diff(joints, differences, axis=0)) / limits.joints[limit]).max(axis=1)
    return np.maximum(lengths(np.diff(path, differences, axis=0)) / limits.tip[limit], of_joints)
