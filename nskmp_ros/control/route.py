"""The route: the skill's path with its detour, and the robot's place on it."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body, Limits, Start
from nskmp_ros.control.course import Course, point_at, points_at
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Aim
from nskmp_ros.control.tuning import IN_BENDS, PLANNED_SHARES, PUSH_WIDTH, TURN_BACK
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import TINY, lengths
from nskmp_ros.planning import Plan
from nskmp_ros.skills.meeting import shares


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
    def along(
        cls, body: Body, course: Course, motion: Motion | None, obstacles: ObstacleSet
    ) -> Route:
        """Return the route with no detour for a body in `motion`, or raise `InputError`.

        A skill that meets its leader starts where the body is, if it can be followed from there.
        """
        if motion is None:
            joints = body.postures(course, course.nominal, None)
            return cls._laid(body, course, course.nominal, joints)
        height, start = (
            np.array([0.0, 0.0, motion.position[2] * course.planar]),
            Start(motion.joints, obstacles.still),
        )
        if course.skill.meets:
            own = course.starting_at(motion.position, motion.orientation)
            with suppress(InputError):
                path = own.nominal + height
                return cls._laid(body, own, path, body.postures(own, path, start))
        path = course.nominal + height
        try:
            return cls._laid(body, course, path, body.postures(course, path, start))
        except InputError:
            if course.planar:
                raise
        return cls.along(body, course, None, obstacles)

    @classmethod
    def _laid(cls, body: Body, course: Course, path: Array, joints: Array) -> Route:
        return cls(body, course, path.copy(), joints, np.zeros_like(path), joints)

    def back_from(self, row: float, motion: Motion) -> Route:
        """Return the route to its start, for a robot in `motion` near `row`."""
        height = np.array([0.0, 0.0, self.nominal[0, 2] * self.course.planar])
        course = self.course.back_from(row, motion.position - height, motion.orientation)
        path = course.nominal + height
        guesses = motion.joints + shares(path)[:, None] * (self.comfortable[0] - motion.joints)
        joints = self.body.reach(guesses, path, course.orientations(course.rows))
        return self._laid(self.body, course, path, joints)

    def unbent(self) -> Route:
        """Return a new route along the same path and joints, with no detour."""
        return self._laid(self.body, self.course, self.nominal, self.comfortable)

    def faded(self, kept: float | Array) -> Route:
        """Return it with a share of its detour `kept`, which may differ from row to row (N, 1)."""
        postures = self.comfortable + kept * (self.postures - self.comfortable)
        return replace(self, detour=kept * self.detour, postures=postures)

    def bump(self, row: float) -> Array:
        """Return shares (N, 1) that are one at `row`, and fall off on either side."""
        shares = np.exp(-(((self.course.rows - row) / (PUSH_WIDTH * self.course.last)) ** 2))
        return np.asarray(shares[:, None] / point_at(shares, row))

    def pushed(self, shares: Array, offset: Array | float, change: Array | float = 0.0) -> Route:
        """Return it with `shares` (N, 1) of the tip's `offset` and of the joints' `change`."""
        return replace(
            self, detour=self.detour + shares * offset, postures=self.postures + shares * change
        )

    def poses(self, rows: Array, aim: Aim) -> tuple[Array, Array | None]:
        """Return the tip's positions (K, 3) and orientations (K, 4) at fractional `rows`."""
        if self.course.joints is not None:
            return forward(self.body.world.chain, self.joints(rows, aim))[:, -1, 3], None
        return points_at(self._path + aim.shifts, rows), self.course.orientations(rows, aim.turns)

    def joints(self, rows: Array, aim: Aim, drift: Array | float = 0.0) -> Array:
        """Return the joints (K, J) at fractional `rows`, with the tip moved by `drift` (K, 3)."""
        if self.course.joints is not None:
            return points_at(self.postures + aim.shifts, rows)
        positions, orientations = self.poses(rows, aim)
        return self.body.reach(points_at(self.postures, rows), positions + drift, orientations)

    @property
    def is_redundant(self) -> bool:
        """Whether other postures than its own can follow the skill."""
        return self.course.joints is None and self.postures.shape[1] > 3

    def joint_shifts(self, aim: Aim) -> Array | float:
        """Return what an `aim` adds to the postures."""
        return 0.0 if self.course.joints is None else aim.shifts

    def is_going_back(self, row: float, aim: Aim) -> bool:
        """Return whether a robot at `row` is heading for the start."""
        return bool(aim.rows[-1] < row - TURN_BACK * self.course.last)

    def rows_ahead(self, row: float, aim: Aim) -> Array:
        """Return `row`, and every whole row from there to the end that the robot is heading for."""
        if self.is_going_back(row, aim):
            rows = self.course.rows[int(np.ceil(row)) :: -1].copy()
        else:
            rows = self.course.rows[min(int(row), self.course.last - 1) :].copy()
        rows[0] = row
        return rows

    def paced(self, row: float, rows: Array, times: Array, clock: Array) -> Array:
        """Return the wanted `rows`, held back to what can be reached from `row` by `times`."""
        every = self.course.rows
        now, wanted = np.interp(row, every, clock), np.interp(rows, every, clock)
        return np.asarray(
            np.interp(np.minimum(np.maximum(wanted, now - times), now + times), clock, every)
        )

    @cached_property
    def _path(self) -> Array:
        return self.nominal + self.detour

    def clock(self, limits: Limits) -> Array:
        """Return the earliest time at which each row can be reached, (N,)."""
        seconds = least_seconds(self.body, self._path, self.postures, limits)
        seconds = np.maximum(
            seconds, self.course.turns / (PLANNED_SHARES[0] * limits.angular_speed)
        )
        if self.course.is_timed or self.via_points:
            seconds = np.maximum(seconds, _seconds_in_bends(self._path, self.postures, limits))
        return np.concatenate([[0.0], seconds.cumsum()])


def least_seconds(body: Body, path: Array, joints: Array, limits: Limits) -> Array:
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
