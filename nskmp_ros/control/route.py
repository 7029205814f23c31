"""The route: a skill's path, laid out in a body's joints and bent round the obstacles."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.body import Body, Start, clearance_of
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.control.tuning import SHORT_PHASE
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import point_at, points_at
from nskmp_ros.planning import Plan
from nskmp_ros.skills.meeting import shares

_NUMBERS = count()


class Route(NamedTuple):
    """What a `body` drives for a `path`. The point of it at `row` is called the robot's place.

    Attributes:
        nominal, nominal_joints: The tip (N, 3) and the joints (N, J) without a detour. A planar
            path is at the robot's height here.
        detour, joints: The tip's offsets (N, 3) round the obstacles, and the joints (N, J) then.
        number: Tells it, however it is bent, from every other route.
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
    number: int
    reference: Reference
    row: float = 0.0
    plan: Plan | None = None
    slack: float = 0.0
    via_points: Mapping[int, Array] = {}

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
        """How far along the skill the robot is, from 0 to 1."""
        share = self.row / self.path.last
        return 1 - share if self.path.is_return else share

    def ahead(self) -> tuple[Array, Array]:
        """Return the robot's row and every whole one ahead, and the seconds until each, (M,)."""
        if self.is_reversing:
            rows = self.path.rows[int(np.ceil(self.row)) :: -1].copy()
        else:
            rows = self.path.rows[min(int(self.row), self.path.last - 1) :].copy()
        rows[0] = self.row
        return rows, np.abs(rows - self.row) / self.reference.pace

    def poses_at(self, rows: Array | None = None) -> tuple[Array, Array | None]:
        """Return the tip's positions (K, 3) and quaternions (K, 4) at `rows`, or at its place."""
        rows = np.array([self.row]) if rows is None else rows
        if self.path.is_in_joints:
            return forward(self.body.world.chain, self.joints_at(rows))[:, -1, 3], None
        positions = points_at(self.nominal + self.detour + self.reference.shifts, rows)
        return positions, self.path.orientations(rows, self.reference.turns)

    def joints_at(self, rows: Array | None = None, drift: Array | float = 0.0) -> Array:
        """Return the joints (K, J) at the same rows, with the tip moved by `drift` (K, 3)."""
        rows = np.array([self.row]) if rows is None else rows
        joints = points_at(self.joints + self.reference.joint_shifts, rows)
        if self.path.is_in_joints:
            return joints
        positions, orientations = self.poses_at(rows)
        return self.body.reach(joints, positions + drift, orientations)

    def is_blocked(self, obstacles: ObstacleSet, slack: float, is_strict: bool = False) -> bool:
        """Return whether a link comes within `slack` of a margin on the rows ahead.

        Unless it `is_strict`, a link that starts there may stay as near.
        """
        if not len(obstacles):
            return False
        (rows, times) = self.ahead()
        clearance = clearance_of(self.body, obstacles, slack)
        clearance.world.needed[:, : len(clearance.world.needed)] = -np.inf
        joints = self.joints_at(rows)
        if is_strict:
            return len(clearance.along(joints, times)) > 0
        return len(clearance.nearer_than(joints[:1], joints, times)) > 0

    def scaled(self, kept: float | Array) -> Route:
        """Return it with a share of its detour `kept`, which may differ from row to row (N, 1)."""
        joints = self.nominal_joints + kept * (self.joints - self.nominal_joints)
        return self._replace(detour=kept * self.detour, joints=joints)

    def unbent_ahead(self) -> Route:
        """Return it with only as much of its detour as the robot's position and velocity need."""
        # A bump that is a little too high is flat round the robot's row, which keeps the slope.
        return self if self.via_points else self.scaled(np.minimum(1.07 * self.bump(self.row), 1.0))

    def pushed(self, shares: Array, offset: Array | float, change: Array | float = 0.0) -> Route:
        """Return it plus `shares` (N, 1) of the tip's `offset` and of the joints' `change`."""
        joints = self.joints + shares * change
        return self._replace(detour=self.detour + shares * offset, joints=joints)

    def bump(self, row: float) -> Array:
        """Return shares (N, 1) that are one at `row`, and fall off on either side."""
        shares = np.exp(-(((self.path.rows - row) / (SHORT_PHASE * self.path.last)) ** 2))
        return np.asarray(shares[:, None] / point_at(shares, row))


def new_route(body: Body, path: SkillPath, positions: Array, joints: Array) -> Route:
    """Return a route through `positions` (N, 3) and their `joints` (N, J), with no detour."""
    at_start = Reference(np.zeros(1), path.pace)
    detour = 0 * positions
    return Route(body, path, positions.copy(), joints, detour, joints, next(_NUMBERS), at_start)


def outward_route(
    body: Body, path: SkillPath, motion: Motion | None, obstacles: ObstacleSet
) -> Route:
    """Return the route for a body in `motion`, if that is known, or raise `InputError`.

    A skill that meets its leader starts where the body is, if it can be followed from there.
    """

    def along(path: SkillPath, start: Start | None, height: float) -> Route:
        positions = path.nominal + (0.0, 0.0, height * path.is_planar)
        return new_route(body, path, positions, body.joint_path(path, positions, start))

    if motion is not None:
        start = Start(motion.joints, obstacles.still)
        height = motion.position[2]
        if path.skill.meets:
            with suppress(InputError):
                return along(path.starting_at(motion.position, motion.orientation), start, height)
        if path.is_planar:
            return along(path, start, height)
        with suppress(InputError):
            return along(path, start, height)
    return along(path, None, 0.0)


def return_route(outward: Route, row: float, motion: Motion) -> Route:
    """Return the route to the start of an `outward` one, for a robot in `motion` near its `row`."""
    height = np.array([0.0, 0.0, outward.nominal[0, 2] * outward.path.is_planar])
    path = outward.path.returning_from(row, motion.position - height, motion.orientation)
    positions = path.nominal + height
    home = outward.nominal_joints[0]
    guesses = motion.joints + shares(positions)[:, None] * (home - motion.joints)
    joints = outward.body.reach(guesses, positions, path.orientations(path.rows))
    return new_route(outward.body, path, positions, joints)
