"""The route: a leg's course, moved by its reference and bent round the obstacles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple
from uuid import UUID, uuid4

import numpy as np

from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutMatrix, OutVector, Vector
from nskmp_ros.control.bodies import Body, Samples
from nskmp_ros.control.course import Course
from nskmp_ros.control.interpolation import add_point_at, split_row
from nskmp_ros.control.reference import NONE, Reference
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.geometry.loops import add, normalize
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.planning import Plan

#: The width of a local change to a route, as a share of its rows.
_BUMP_WIDTH = 0.05


class Route(NamedTuple):
    """What a `body` drives for a `path`. Its point at `row` is called the robot's place.

    Attributes:
        nominal, nominal_joints: The tip (N, 3) and the joints (N, J) without a detour.
        detour, joints: The tip's offsets (N, 3) round the obstacles, and the joints (N, J) then.
        token: Tells it, however it is bent, from every other route.
        reference, row: Where on it the robot should be, and how far it has got.
        plan, slack: The last plan adopted, until its detour has faded, and the metres that it
            keeps beyond the margin.
        via_points: Positions that the detour must keep, by their row.
        sampled: The last plan that left the demonstrations, or that of the course.
    """

    body: Body
    path: SkillPath
    nominal: Array
    nominal_joints: Array
    detour: Array
    joints: Array
    token: UUID
    reference: Reference
    row: float = 0.0
    plan: Plan | None = None
    slack: float = 0.0
    via_points: Mapping[int, Array] = {}
    sampled: Plan | None = None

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
            token=uuid4(),
            reference=Reference(np.zeros(1), path.pace),
            plan=course.plan,
            sampled=course.plan,
        )

    @property
    def is_reversing(self) -> bool:
        """Whether the robot is heading for the start."""
        return self.reference.rows.item(-1) < self.row - 0.5

    @property
    def is_resting(self) -> bool:
        """Whether the robot is to stay at its place."""
        return abs(self.reference.rows.item(-1) - self.row) <= 1

    @property
    def keeps_detour(self) -> bool:
        """Whether its detour stays even if no obstacle calls for it.

        A sampled way may be in quite other postures, and those between would tilt the tool.
        """
        return bool(self.via_points) or self.sampled is not None

    @property
    def phase(self) -> float:
        """How far along it the robot is, from 0 to 1."""
        return self.row / self.path.last

    def ahead(self) -> tuple[Array, Array]:
        """Return the robot's row and every whole one ahead, and the seconds until each, (M,)."""
        if self.is_reversing:
            rows = self.path.rows[int(np.ceil(self.row)) :: -1].copy()
        else:
            rows = self.path.rows[min(int(self.row), self.path.last - 1) :].copy()
        rows[0] = self.row
        return rows, np.abs(rows - self.row) / self.reference.pace

    def at(self, rows: Array, drift: Array = NONE) -> Samples:
        """Return the poses and the joints at `rows` (K,), with the tip moved by `drift` (K, 3)."""
        reference = self.reference
        orientations = self.path.orientations
        positions, turned, joints = _sample(
            (self.nominal, self.detour, reference.shifts, drift),
            (NONE if orientations is None else orientations, reference.turns),
            (self.joints, reference.joint_shifts),
            rows,
        )
        return self.body.completed(Samples(positions, turned if len(turned) else None, joints))

    @property
    def shifted_joints(self) -> Array:
        """Its joints (N, J) with the reference's shifts, in an array of their own."""
        shifts = self.reference.joint_shifts
        return self.joints + shifts if len(shifts) else self.joints.copy()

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
        needed = clearance.world.needed.copy()
        needed[:, : len(needed)] = -np.inf  # A route keeps the links apart by itself.
        clearance = clearance.needing(needed)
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
        if self.keeps_detour:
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


@kernel
def _sample(
    of_tip: tuple[Matrix, Matrix, Matrix, Matrix],
    of_tool: tuple[Matrix, Matrix],
    of_joints: tuple[Matrix, Matrix],
    rows: Vector,
) -> tuple[OutMatrix, OutMatrix, OutMatrix]:
    """Return the positions (K, 3), the quaternions (K or 0, 4) and the joints (K, J) at `rows`.

    Args:
        of_tip: The nominal positions, the detour and the shifts, each (N, 3); and the drift (K, 3).
        of_tool: The quaternions and their turns, each (N, 4).
        of_joints: The joints and their shifts, each (N, J).
    """
    nominal, detour, shifts, drift = of_tip
    orientations, turns = of_tool
    bent, joint_shifts = of_joints
    positions = np.zeros((len(rows), 3))
    quaternions = np.zeros((len(rows) if len(orientations) else 0, 4))
    joints = np.zeros((len(rows), bent.shape[1]))
    for k in range(len(rows)):
        add_point_at(positions[k], nominal, rows[k])
        add_point_at(positions[k], detour, rows[k])
        add_point_at(positions[k], shifts, rows[k])
        if len(drift):
            add(positions[k], 1.0, drift[k])
        add_point_at(joints[k], bent, rows[k])
        add_point_at(joints[k], joint_shifts, rows[k])
    for k in range(len(quaternions)):
        if len(turns):
            whole, share = split_row(rows[k], len(turns))
            _add_product(quaternions[k], 1.0 - share, turns[whole], orientations[whole])
            _add_product(quaternions[k], share, turns[whole + 1], orientations[whole + 1])
        else:
            add_point_at(quaternions[k], orientations, rows[k])
        normalize(quaternions[k])
    return positions, quaternions, joints


@subroutine
def _add_product(total: OutVector, share: float, a: Vector, b: Vector) -> None:
    """Add to a `total` (4,) a `share` of the product of two quaternions: `b`, and then `a`."""
    total[0] += share * (a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1])
    total[1] += share * (a[3] * b[1] - a[0] * b[2] + a[1] * b[3] + a[2] * b[0])
    total[2] += share * (a[3] * b[2] + a[0] * b[1] - a[1] * b[0] + a[2] * b[3])
    total[3] += share * (a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2])
