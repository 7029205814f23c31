"""The route: a leg's course, moved by its reference and bent round the obstacles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple
from uuid import UUID, uuid4

import numpy as np

from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.bodies import Body, Samples
from nskmp_ros.control.course import Course
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.skill_path import SkillPath, quaternions_at
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import point_at, points_at
from nskmp_ros.geometry.quaternions import multiply
from nskmp_ros.planning import Plan

#: The width of a local change to a route, as a share of its rows.
_BUMP_WIDTH = 0.05


class Route(NamedTuple):
    """What a `body` drives for a `path`. Its point at `row` is called the robot's place.

    Attributes:
        nominal, nominal_joints: The tip (N, 3) and the joints (N, J) without a detour.
        detour, joints: The tip's offsets (N, 3) round the obstacles, and the joints (N, J) then.
        orientations: The tool's quaternions (N, 4) as the reference has turned them, or None.
        token: Tells it, however it is bent, from every other route.
        reference, row: Where on it the robot should be, and how far it has got.
        plan, slack: The last plan adopted, until its detour has faded, and the metres that it
            keeps beyond the margin.
        via_points: Positions that the detour must keep, by their row.
    """

    body: Body
    path: SkillPath
    nominal: Array
    nominal_joints: Array
    detour: Array
    joints: Array
    orientations: Array | None
    token: UUID
    reference: Reference
    row: float = 0.0
    plan: Plan | None = None
    slack: float = 0.0
    via_points: Mapping[int, Array] = {}

    @classmethod
    def along(cls, body: Body, path: SkillPath, course: Course) -> Route:
        """Return the route at the start of a `course` that was made for a `path`."""
        path = path.through(course.positions, course.orientations)
        return cls(
            body=body,
            path=path,
            nominal=course.positions.copy(),
            nominal_joints=course.joints,
            detour=np.zeros_like(course.positions),
            joints=course.joints,
            orientations=path.orientations,
            token=uuid4(),
            reference=Reference(np.zeros(1), path.pace),
        )

    @property
    def is_reversing(self) -> bool:
        """Whether the robot is heading for the start."""
        return bool(self.reference.rows[-1] < self.row - 0.5)

    @property
    def is_resting(self) -> bool:
        """Whether the robot is to stay at its place."""
        return bool(abs(self.reference.rows[-1] - self.row) <= 1)

    @property
    def phase(self) -> float:
        """How far along it the robot is, from 0 to 1."""
        return self.row / self.path.last

    def following(self, reference: Reference) -> Route:
        """Return it with another `reference`."""
        orientations = self.path.orientations
        if orientations is not None and reference.turns is not None:
            orientations = dense(multiply(reference.turns, orientations))
        return self._replace(reference=reference, orientations=orientations)

    def ahead(self) -> tuple[Array, Array]:
        """Return the robot's row and every whole one ahead, and the seconds until each, (M,)."""
        if self.is_reversing:
            rows = self.path.rows[int(np.ceil(self.row)) :: -1].copy()
        else:
            rows = self.path.rows[min(int(self.row), self.path.last - 1) :].copy()
        rows[0] = self.row
        return rows, np.abs(rows - self.row) / self.reference.pace

    def at(self, rows: Array, drift: Array | float = 0.0) -> Samples:
        """Return the poses and the joints at `rows` (K,), with the tip moved by `drift` (K, 3)."""
        reference = self.reference
        positions = points_at(self.nominal + self.detour + reference.shifts, rows) + drift
        joints = points_at(self.joints + reference.joint_shifts, rows)
        turned = None if self.orientations is None else quaternions_at(self.orientations, rows)
        return self.body.completed(Samples(positions, turned, joints))

    def place(self) -> Samples:
        """Return the same for the robot's row alone."""
        return self.at(np.array([self.row]))

    def is_blocked(self, obstacles: ObstacleSet, slack: float, is_strict: bool = False) -> bool:
        """Return whether a link comes within `slack` metres of a margin on the rows ahead.

        Unless it `is_strict`, a link that starts there may stay as near.
        """
        if not len(obstacles):
            return False
        clearance = clearance_of(self.body.robot, obstacles, slack)
        link_count = len(clearance.world.needed)
        clearance.world.needed[:, :link_count] = -np.inf
        rows, times = self.ahead()
        joints = self.at(rows).joints
        if is_strict:
            return len(clearance.along(joints, times)) > 0
        return len(clearance.nearer_than(joints[:1], joints, times)) > 0

    def scaled(self, kept: float | Array) -> Route:
        """Return it with a share of its detour `kept`, which may differ from row to row (N, 1)."""
        joints = self.nominal_joints + kept * (self.joints - self.nominal_joints)
        return self._replace(detour=kept * self.detour, joints=joints)

    def unbent_ahead(self) -> Route:
        """Return it with only as much of its detour as the robot's position and velocity need."""
        if self.via_points:
            return self
        # A bump that is a little too high is flat round the robot's row, which keeps the slope.
        return self.scaled(np.minimum(1.07 * self.bump(self.row), 1.0))

    def pushed(self, shares: Array, offset: Array | float, change: Array | float = 0.0) -> Route:
        """Return it plus `shares` (N, 1) of the tip's `offset` and of the joints' `change`."""
        joints = self.joints + shares * change
        return self._replace(detour=self.detour + shares * offset, joints=joints)

    def bump(self, row: float) -> Array:
        """Return shares (N, 1) that are one at `row`, and fall off on either side."""
        shares = np.exp(-(((self.path.rows - row) / (_BUMP_WIDTH * self.path.last)) ** 2))
        return np.asarray(shares[:, None] / point_at(shares, row))
