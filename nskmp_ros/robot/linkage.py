"""Where an arm's tip and its links are, for many rows of joints at once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.collision.clearance import HELD
from nskmp_ros.collision.distances import World, point_gaps
from nskmp_ros.collision.hull import Hull
from nskmp_ros.collision.proof import travels
from nskmp_ros.common.checks import Array, finite_array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.geometry.kinematics import checked_joints, forward, tip_jacobians
from nskmp_ros.geometry.obstacles import Mask
from nskmp_ros.robot.chain import headroom
from nskmp_ros.robot.poses import reach_poses


@dataclass(frozen=True)
class TipPoses:
    """The tip at K rows of J joints, in the planning frame.

    Attributes:
        positions: Shape (K, 3).
        rotations: Shape (K, 3, 3).
        jacobians: The tip's linear, then angular, velocity for each joint, (K, 6, J).
    """

    positions: Array
    rotations: Array
    jacobians: Array

    def __getitem__(self, rows: slice) -> TipPoses:
        return TipPoses(self.positions[rows], self.rotations[rows], self.jacobians[rows])


class Linkage:
    """A chain of J joints, and the shapes that it carries. A `Robot` makes one from a URDF.

    Attributes:
        tip: The name of the link that follows a skill.
        lower, upper: The joints' ranges, shape (J,). Soft limits count where given.
        hulls, link_names: The H collision shapes of all links, and the link of each. The last
            are the cores of links on which the arm rests.
        levers: The farthest that a unit of each joint can move any point of each hull, (H, J).
        headroom: The most that each hull can keep from what the base stands on, (H,).
        self_pairs: The pairs of hulls that must not touch, as indices (S, 2), base side first.
        world: The same for the kernels, with no obstacles.
    """

    tip: str
    lower: Array
    upper: Array

    def _take_shapes(self, world: World, hulls: tuple[Hull, ...], base: Any) -> None:
        """Become the `world` that is made of these `hulls`, with its `base` at a pinocchio.SE3."""
        self.world = world
        self.hulls = hulls
        self.link_names = tuple(hull.name for hull in hulls)
        self.levers = world.levers
        self.self_pairs = np.argwhere(world.needed.T > 0)
        self.headroom = np.array([headroom(world.chain, hull, base) for hull in hulls])
        self._bodies = np.array([hull.body for hull in hulls])
        self._centers = np.array([(*hull.center, 1.0) for hull in hulls])

    def check_links(self, names: Iterable[str]) -> None:
        """Raise `InputError` for a name that is not that of a link with a shape, or `HELD`."""
        for name in names:
            if name not in self.link_names and name not in (HELD, self.tip):
                known = ", ".join(dict.fromkeys(self.link_names))
                raise InputError(f"no link named {name!r} has a shape: choose from {known}")

    def tips(self, joints: Array) -> TipPoses:
        """Return the tip's pose and Jacobian at `joints` (K, J)."""
        frames = forward(self.world.chain, checked_joints(self.world.chain, joints))
        tips = frames[:, -1]
        return TipPoses(
            positions=tips[:, 3],
            rotations=tips[:, :3].transpose(0, 2, 1),
            jacobians=tip_jacobians(self.world.chain, frames),
        )

    def reach(self, guesses: Array, positions: Array, orientations: Array | None) -> Array:
        """Return the joints nearest to `guesses` (K, J) that put the tip at `positions` (K, 3).

        Args:
            orientations: The tool's quaternions (K, 4), or None if it may turn.
        """
        return reach_poses(self.world.chain, guesses, positions, orientations)

    def frames(self, joints: Array) -> Array:
        """Return the pose of every body at `joints` (K, J), as (J + 1, K, 4, 4)."""
        with_tip = forward(self.world.chain, checked_joints(self.world.chain, joints))
        poses = with_tip[:, :-1].transpose(1, 0, 3, 2)
        frames = np.zeros((*poses.shape[:2], 4, 4))
        frames[:, :, :3] = poses
        frames[:, :, 3, 3] = 1.0
        return frames

    def centers(self, frames: Array) -> Array:
        """Return the center of each hull at each row of `frames`, as (H, K, 3)."""
        placed = frames[self._bodies].reshape(len(self.hulls), -1, 4) @ self._centers[:, :, None]
        return np.asarray(placed.reshape(len(self.hulls), -1, 4)[:, :, :3])

    def travels(self, joints: Array, turns: Array) -> Array:
        """Bound the speed of every point of each hull, in metres a row, as (K - 1, H).

        The joints move in straight lines between the rows of `joints`, each by `turns` (K - 1, J).
        """
        frames = forward(self.world.chain, checked_joints(self.world.chain, joints))
        turns = checked_joints(self.world.chain, turns)
        return travels(self.world.solids, self.levers, frames, dense(turns[: len(frames) - 1].T)).T

    def covers(self, joints: ArrayLike, points: Array, padding: float = 0.0) -> Mask:
        """Return which of `points` (Q, 3) lie in a link at `joints` (J,), or within `padding`."""
        posture = finite_array("joints", joints, self.lower.shape)
        world = self.world
        frames = forward(world.chain, posture[None])[0]
        points = dense(points).reshape(len(points), 3)
        gaps = point_gaps(
            world.solids, world.pieces, world.vertices, frames, points, padding + 1e-9
        )
        return gaps <= padding

    def random_joints(self, count: int, seed: int = 0) -> Array:
        """Return postures within the limits and within a turn of their middle, as (count, J)."""
        middle = (self.lower + self.upper) / 2
        half = (self.upper - self.lower) / 2
        spread = np.random.default_rng(seed).uniform(-1, 1, (count, len(middle)))
        return middle + np.minimum(half, np.pi) * spread
