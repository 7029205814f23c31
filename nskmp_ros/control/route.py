"""The route: a course with its detour, and the robot's place on it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body, Start, clearance_of
from nskmp_ros.control.course import Course
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Aim
from nskmp_ros.control.tuning import STRETCH
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import point_at, points_at
from nskmp_ros.planning import Plan
from nskmp_ros.skills.meeting import shares

_NUMBERS = count()


class Route(NamedTuple):
    """A body's way along a course.

    Attributes:
        nominal: The demonstrated path, (N, 3). A planar one is at the robot's height.
        comfortable: The joints that follow it, (N, J).
        detour, postures: The offsets (N, 3) and the joints (N, J) that obstacles call for.
        number: Tells it, however it is bent, from every other route.
        aim, row: Where on it the robot should be, and how far it has got.
        plan: The last plan adopted, until its detour has faded.
        slack: What that plan keeps beyond the margin, in metres.
        via_points: Positions that the detour must keep, by their row.
    """

    body: Body
    course: Course
    nominal: Array
    comfortable: Array
    detour: Array
    postures: Array
    number: int
    aim: Aim
    row: float = 0.0
    plan: Plan | None = None
    slack: float = 0.0
    via_points: Mapping[int, Array] = {}

    @property
    def is_going_back(self) -> bool:
        """Whether the robot is heading for the start."""
        return bool(self.aim.rows[-1] < self.row - 0.5)

    @property
    def is_resting(self) -> bool:
        """Whether the robot is to stay at its place."""
        return bool(abs(self.aim.rows[-1] - self.row) <= 1)

    @property
    def phase(self) -> float:
        """How far along the skill the robot is, from 0 to 1."""
        share = self.row / self.course.last
        return 1 - share if self.course.is_way_back else share

    def ahead(self) -> tuple[Array, Array]:
        """Return the robot's row and every whole one that it is heading for, with their seconds."""
        if self.is_going_back:
            rows = self.course.rows[int(np.ceil(self.row)) :: -1].copy()
        else:
            rows = self.course.rows[min(int(self.row), self.course.last - 1) :].copy()
        rows[0] = self.row
        return rows, np.abs(rows - self.row) / self.aim.pace

    def poses(self, rows: Array | None = None) -> tuple[Array, Array | None]:
        """Return the tip's positions (K, 3) and orientations (K, 4) at `rows`, or the robot's."""
        rows = np.array([self.row]) if rows is None else rows
        if self.course.is_in_joints:
            return forward(self.body.world.chain, self.joints(rows))[:, -1, 3], None
        path = self.nominal + self.detour + self.aim.shifts
        return points_at(path, rows), self.course.orientations(rows, self.aim.turns)

    def joints(self, rows: Array | None = None, drift: Array | float = 0.0) -> Array:
        """Return the joints (K, J) at the same rows, with the tip moved by `drift` (K, 3)."""
        rows = np.array([self.row]) if rows is None else rows
        joints = points_at(self.postures + self.aim.joint_shifts, rows)
        if self.course.is_in_joints:
            return joints
        positions, orientations = self.poses(rows)
        return self.body.reach(joints, positions + drift, orientations)

    def is_blocked(self, obstacles: ObstacleSet, slack: float, is_strict: bool = False) -> bool:
        """Return whether a link comes within `slack` of a margin on the way ahead.

        Unless it `is_strict`, one that starts there may stay as near.
        """
        if not len(obstacles):
            return False
        (rows, times), clearance = self.ahead(), clearance_of(self.body, obstacles, slack)
        clearance.world.needed[:, : len(clearance.world.needed)] = -np.inf
        joints = self.joints(rows)
        if is_strict:
            return len(clearance.along(joints, times)) > 0
        return len(clearance.nearer_than(joints[:1], joints, times)) > 0

    def faded(self, kept: float | Array) -> Route:
        """Return it with a share of its detour `kept`, which may differ from row to row (N, 1)."""
        postures = self.comfortable + kept * (self.postures - self.comfortable)
        return self._replace(detour=kept * self.detour, postures=postures)

    def afresh(self) -> Route:
        """Return it with only as much of its detour as the robot's position and velocity need."""
        return self if self.via_points else self.faded(np.minimum(1.07 * self.bump(self.row), 1.0))

    def pushed(self, shares: Array, offset: Array | float, change: Array | float = 0.0) -> Route:
        """Return it with `shares` (N, 1) of the tip's `offset` and of the joints' `change`."""
        postures = self.postures + shares * change
        return self._replace(detour=self.detour + shares * offset, postures=postures)

    def bump(self, row: float) -> Array:
        """Return shares (N, 1) that are one at `row`, and fall off on either side."""
        shares = np.exp(-(((self.course.rows - row) / (STRETCH * self.course.last)) ** 2))
        return np.asarray(shares[:, None] / point_at(shares, row))


def laid(body: Body, course: Course, path: Array, joints: Array) -> Route:
    """Return a new route along a `path` (N, 3) and its `joints` (N, J), with no detour."""
    aim = Aim(np.zeros(1), course.pace)
    return Route(body, course, path.copy(), joints, 0 * path, joints, next(_NUMBERS), aim)


def way_out(body: Body, course: Course, motion: Motion | None, obstacles: ObstacleSet) -> Route:
    """Return the route for a body in `motion`, if that is known, or raise `InputError`.

    A skill that meets its leader starts where the body is, if it can be followed from there.
    """

    def along(course: Course, start: Start | None, height: float) -> Route:
        path = course.nominal + (0.0, 0.0, height * course.planar)
        return laid(body, course, path, body.postures(course, path, start))

    if motion is not None:
        start, height = Start(motion.joints, obstacles.still), motion.position[2]
        if course.skill.meets:
            with suppress(InputError):
                return along(course.starting_at(motion.position, motion.orientation), start, height)
        if course.planar:
            return along(course, start, height)
        with suppress(InputError):
            return along(course, start, height)
    return along(course, None, 0.0)


def way_back(route: Route, row: float, motion: Motion) -> Route:
    """Return the route to the start of another `route`, for a robot in `motion` near its `row`."""
    height = np.array([0.0, 0.0, route.nominal[0, 2] * route.course.planar])
    course = route.course.back_from(row, motion.position - height, motion.orientation)
    path = course.nominal + height
    guesses = motion.joints + shares(path)[:, None] * (route.comfortable[0] - motion.joints)
    joints = route.body.reach(guesses, path, course.orientations(course.rows))
    return laid(route.body, course, path, joints)
