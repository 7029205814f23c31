"""Which links must keep how far from which obstacles and from each other."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import lru_cache
from typing import Protocol

import numpy as np

from nskmp_ros.collision.convex import SOLID, TOLERANCE, Solid, Solids
from nskmp_ros.collision.distances import FAR, Contacts, World, gap_gradients, near
from nskmp_ros.collision.proof import RESOLUTION, prove
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel, subroutine
from nskmp_ros.compiled.arrays import Indices, Matrices, Matrix, OutMatrix, Vector, dense
from nskmp_ros.geometry.kinematics import Frames, checked_joints, forward
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.packed import (
    AXES,
    CENTER,
    CYLINDER,
    HALF_SIDES,
    HALF_SPACE,
    KIND,
    RADIUS,
    SPHERE,
    VELOCITY,
)
from nskmp_ros.geometry.space import cross, dot3, minus, plus, point, store, unit

#: The name of the link that stands for what a gripper holds.
HELD = "held object"


class Linkage(Hashable, Protocol):
    """Links on a chain of joints.

    Attributes:
        world: Their kinematics and solids, with no obstacles.
        tool_axes: The tool's approach axis and one across it, in the tip's frame, (2, 3).
        headroom: The most that each link can keep from what the base stands on, (H,).
        skin: The least gap that counts as clear, in metres.
    """

    world: World
    link_names: tuple[str, ...]
    joint_names: tuple[str, ...]
    base_position: Array
    tool_axes: Array
    headroom: Array
    skin: float


class Clearance:
    """The pairs that must stay apart: a link and an obstacle, or two links.

    Each keeps the skin, and an obstacle and a link that can move keep the margin too. Where a
    method takes `times` (K,), the seconds until each row is reached, a moving obstacle counts
    where it will be by then. Without them it counts where it is now.
    """

    def __init__(self, robot: Linkage, obstacles: ObstacleSet | None = None) -> None:
        self.robot = robot
        self.obstacles = obstacles or ObstacleSet((), 3)
        alone = robot.world
        margin = self.obstacles.margin
        table = self.obstacles.bare_table
        solids, needed = _among(
            alone.solids, alone.needed, table, robot.base_position, robot.skin, margin
        )
        for index, links in self.obstacles.touchable.items():
            needed[_indices(robot.link_names, links), len(needed) + index] = -np.inf
        self.world = World(
            chain=alone.chain,
            solids=solids,
            pieces=alone.pieces,
            vertices=alone.vertices,
            levers=alone.levers,
            needed=needed,
        )

    def filled_in(self) -> Clearance:
        """Return the same pairs with every concave link taken as its whole hull."""
        return self._in(self.world._replace(pieces=self.world.pieces[:0]))

    def needing(self, needed: Array) -> Clearance:
        """Return the same solids with other gaps to keep, as `World.needed` lays them out."""
        return self._in(World(*self.world[:-1], needed=needed))

    def allowing(self, contacts: Contacts) -> Clearance:
        """Return the same pairs, where those of `contacts` may stay as near as they already are.

        One that is outside the skin keeps that. One within it can leave, unless it all but touches.
        """
        needed = self.world.needed.copy()
        gaps = contacts["gap"]
        least = np.where(gaps < self.robot.skin, RESOLUTION, self.robot.skin)
        allowed = np.maximum(gaps - 2 * TOLERANCE, least)
        np.minimum.at(needed, (contacts["link"], contacts["other"]), allowed)
        return self.needing(needed)

    def near(
        self, joints: Array, room: float, times: Array | None = None, with_itself: bool = True
    ) -> Contacts:
        """Return the pairs whose gap is less than `room` wider than they need, at each posture.

        Args:
            joints: The postures, (K, J).
            room: In metres. With zero, only the pairs that are too near are returned.
            times: The seconds until each posture is reached, (K,).
            with_itself: Whether pairs of two links count.
        """
        frames = self._frames(joints)
        return near(self.world, frames, _times(times, len(frames)), room, 0.0, with_itself)

    def along(self, joints: Array, times: Array | None = None) -> Contacts:
        """Return some pairs that come too near on the straight lines through `joints`, if any."""
        joints = checked_joints(self.world.chain, joints)
        return prove(self.world, joints, _times(times, len(joints)))

    def nearer_than(self, given: Array, joints: Array, times: Array | None = None) -> Contacts:
        """Like `along`, but a pair may come as near as it is in the postures `given` (G, J)."""
        hits = self.along(joints, times)
        return self.allowing(self.near(given, 0.0)).along(joints, times) if len(hits) else hits

    def spare(self, contacts: Contacts) -> Array:
        """Return by how much each gap is wider than these pairs need it to be."""
        return np.asarray(contacts["gap"] - self.world.needed[contacts["link"], contacts["other"]])

    def gradients(self, joints: Array, contacts: Contacts) -> Array:
        """Return how each gap that `near(joints, ...)` found grows with each joint, as (C, J)."""
        return gap_gradients(self.world, self._frames(joints), contacts)

    def describe(self, contacts: Contacts) -> str:
        """Return the worst of some contacts in words."""
        worst = contacts[contacts["spare"].argmin()]
        return self.describe_pair(int(worst["link"]), int(worst["other"]))

    def describe_pair(self, link: int, other: int) -> str:
        """Return in words that two of the world's solids are too near each other."""
        links = self.robot.link_names
        name = links[other] if other < len(links) else self.obstacles.name(other - len(links))
        return f"{links[link]} is too near {name}"

    def _in(self, world: World) -> Clearance:
        other = object.__new__(Clearance)
        other.robot = self.robot
        other.obstacles = self.obstacles
        other.world = world
        return other

    def _frames(self, joints: Array) -> Frames:
        return forward(self.world.chain, checked_joints(self.world.chain, joints))


def _times(given: Array | None, count: int) -> Array:
    return np.zeros(count) if given is None else dense(given).reshape(count)


@lru_cache(maxsize=16)
def _indices(names: tuple[str, ...], wanted: tuple[str, ...]) -> Indices:
    return np.flatnonzero([name in wanted for name in names])


@subroutine
def _shape_solid(solid: Solid, shape: Matrix, base: Vector) -> None:
    """Describe a packed obstacle. A half-space is a cube that holds all of it near the `base`."""
    kind = shape[KIND, 0]
    center = point(shape[CENTER])
    x, y, z = point(shape[AXES]), point(shape[AXES + 1]), point(shape[AXES + 2])
    half = point(shape[HALF_SIDES])
    solid.radius = shape[RADIUS, 0]
    if kind == SPHERE:
        x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    elif kind == HALF_SPACE:
        y = unit(cross(x, (1.0, 0.0, 0.0) if abs(x[0]) < 0.6 else (0.0, 1.0, 0.0)))
        height = dot3(x, minus(point(base), center))
        z = cross(x, y)
        half = (FAR, FAR, FAR)
        solid.radius = 2 * FAR
        center = point(base) if height < -FAR else plus(point(base), -height - FAR, x)
    for row, value in enumerate((x, y, z, center)):
        store(solid.pose[row], value)
    store(solid.half_sides, half)
    store(solid.velocity, point(shape[VELOCITY]))
    solid.padding = solid.radius if kind == SPHERE else 0.0
    solid.body = 0
    solid.is_cylinder = kind == CYLINDER
    solid.vertices[0] = solid.vertices[1] = solid.pieces[0] = solid.pieces[1] = 0


@kernel
def _among(
    hulls: Solids, apart: Matrix, table: Matrices, base: Vector, skin: float, margin: float
) -> tuple[Solids, OutMatrix]:
    """Return `World.solids` and `World.needed` for an arm among obstacles.

    Args:
        hulls: The arm's H solids.
        apart: The gap that each must keep from each other, in metres, (H, H).
        table: The packed obstacles without their margin, (O, 10, 3).
        base: Where the arm stands, (3,).
        skin: The gap that every link keeps from an obstacle, in metres.
        margin: What a link that can move keeps besides, in metres.
    """
    count = len(hulls)
    solids = np.empty(count + len(table), SOLID)
    needed = np.empty((count, count + len(table)))
    for index in range(len(table)):
        _shape_solid(solids[count + index], table[index], base)
    for link in range(count):
        solids[link] = hulls[link]
        for other in range(len(solids)):
            if other < count:
                needed[link, other] = apart[link, other]
            elif hulls[link].body:
                needed[link, other] = skin + margin
            else:
                # A base stands on its floor, so only the links that move keep out of half-spaces.
                is_floor = table[other - count, KIND, 0] == HALF_SPACE
                needed[link, other] = -math.inf if is_floor else skin
    return solids, needed
