"""The Robot: where its tip and its links are, for many rows of joints at once."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio
from numpy.typing import ArrayLike

from nskmp_ros.arm.hull import Hull, hull_of, pack
from nskmp_ros.arm.urdf import read_urdf
from nskmp_ros.checks import Array, finite_array, unit_vector
from nskmp_ros.compiled import load_kernels
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.clearance import HELD
from nskmp_ros.geometry.distances import World, near, point_gaps
from nskmp_ros.geometry.kinematics import JOINT, checked_joints, forward, tip_jacobians
from nskmp_ros.geometry.obstacles import Mask, Obstacle
from nskmp_ros.geometry.proof import travels
from nskmp_ros.geometry.vectors import longest

#: The least gap that counts as clear, in metres. Simulators pad a mesh by 1 mm.
SKIN = 0.002


@dataclass(frozen=True)
class Tip:
    """The tip at K rows of J joints, in the planning frame.

    Attributes:
        positions: Shape (K, 3).
        rotations: Shape (K, 3, 3).
        jacobians: The tip's linear, then angular, velocity for each joint, (K, 6, J).
    """

    positions: Array
    rotations: Array
    jacobians: Array

    def __getitem__(self, rows: slice) -> Tip:
        return Tip(self.positions[rows], self.rotations[rows], self.jacobians[rows])


class Robot:
    """The arm of a URDF, from its root link to `tip`, with its base at a pose.

    Attributes:
        model: Pinocchio's model of the chain.
        joint_names: The J joints that move the tip, from the base on.
        lower, upper, max_speeds: Their limits, shape (J,). Soft limits count where given.
        hulls, link_names: The H collision shapes of all links, and the link of each.
        gripper_links: The fingers, the tip and `HELD`: the links that are meant to touch things.
        levers: The farthest that a unit of each joint can move any point of each hull, (H, J).
        self_pairs: The pairs of hulls that must not touch, as indices (S, 2), base side first.
        world: The same for the kernels, with no obstacles.
    """

    def __init__(
        self,
        urdf: str | os.PathLike[str],
        tip: str,
        base_position: ArrayLike = (0.0, 0.0, 0.0),
        base_orientation: ArrayLike = (0.0, 0.0, 0.0, 1.0),
    ) -> None:
        self.urdf, self.tip = Path(urdf), tip
        self.base_position = finite_array("base_position", base_position, (3,))
        self.base_orientation = unit_vector("base_orientation", base_orientation, 4)
        base = pinocchio.XYZQUATToSE3(np.concatenate([self.base_position, self.base_orientation]))
        load_kernels()
        self.model, tip_pose, hulls = read_urdf(self.urdf, tip, base)
        self.skin = SKIN
        self.joint_names: tuple[str, ...] = tuple(self.model.names)[1:]
        self.lower: Array = np.array(self.model.lowerPositionLimit)
        self.upper: Array = np.array(self.model.upperPositionLimit)
        self.max_speeds: Array = np.array(self.model.velocityLimit)
        self._tip_pose = np.vstack([tip_pose.rotation.T, tip_pose.translation])
        # A tip that has a shape of its own is a hand or a flange, unless that is a mere point.
        grips = [
            hull.name
            for hull in hulls
            if hull.is_finger or (hull.name == tip and hull.radius < 0.01)
        ]
        self.gripper_links = tuple(dict.fromkeys([*grips, HELD]))
        self._assemble(self._chain(tip_pose), hulls)

    def holding(self, shape: Obstacle | None) -> Robot:
        """Return the robot with `shape`, given in the tip's frame, as its link `HELD`.

        That replaces what it held before. With None it holds nothing.
        """
        hulls = tuple(hull for hull in self.hulls if hull.name != HELD)
        if shape is None and len(hulls) == len(self.hulls):
            return self
        if shape is not None:
            if not isinstance(shape, Obstacle) or len(shape.center) != 3:
                raise InputError("what a robot holds must be a shape in three dimensions")
            hulls += (hull_of(HELD, len(self.joint_names), shape, self._tip_pose),)
        other = object.__new__(Robot)
        vars(other).update({key: each for key, each in vars(self).items() if key != "_pickled"})
        other._assemble(self.world.chain, hulls)
        return other

    def check_links(self, names: Iterable[str]) -> None:
        """Raise `InputError` for a name that is not that of a link with a shape, or `HELD`."""
        for name in names:
            if name not in self.link_names and name not in (HELD, self.tip):
                known = ", ".join(dict.fromkeys(self.link_names))
                raise InputError(f"no link named {name!r} has a shape: choose from {known}")

    def _assemble(self, chain: Any, hulls: tuple[Hull, ...]) -> None:
        self.hulls, self.link_names = hulls, tuple(hull.name for hull in hulls)
        self.levers = np.array([self._levers(chain, hull) for hull in self.hulls])
        self._bodies = np.array([hull.body for hull in self.hulls])
        self._centers = np.array([(*hull.center, 1.0) for hull in self.hulls])
        # Neighbours across one joint may touch.
        needed = np.where(self._bodies[:, None] - self._bodies > 1, SKIN, -np.inf)
        self.world = World(chain, *pack(self.hulls), self.levers, needed)
        needed[self._hardly_ever_apart()] = -np.inf
        self.self_pairs = np.argwhere(needed.T > 0)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        """The built model, so that another process need neither read nor build it again."""
        return pickle.dumps(vars(self))

    def tips(self, joints: Array) -> Tip:
        """Return the tip's pose and Jacobian at `joints` (K, J)."""
        frames = forward(self.world.chain, checked_joints(self.world.chain, joints))
        tips = frames[:, -1]
        return Tip(
            tips[:, 3], tips[:, :3].transpose(0, 2, 1), tip_jacobians(self.world.chain, frames)
        )

    def frames(self, joints: Array) -> Array:
        """Return the pose of every body at `joints` (K, J), as (J + 1, K, 4, 4)."""
        poses = forward(self.world.chain, checked_joints(self.world.chain, joints))[
            :, :-1
        ].transpose(1, 0, 3, 2)
        frames = np.zeros((*poses.shape[:2], 4, 4))
        frames[:, :, :3], frames[:, :, 3, 3] = poses, 1.0
        return frames

    def centers(self, frames: Array) -> Array:
        """Return the center of each hull at each row of `frames`, as (H, K, 3)."""
        placed = frames[self._bodies].reshape(len(self.hulls), -1, 4) @ self._centers[:, :, None]
        return np.asarray(placed.reshape(len(self.hulls), -1, 4)[:, :, :3])

    def travels(self, joints: Array, turns: Array) -> Array:
        """Bound the speed of every point of each hull, in metres a row, as (K - 1, H).

        The joints move in straight lines between the rows of `joints`, each by `turns` (K - 1, J).
        """
        frames, turns = (
            forward(self.world.chain, checked_joints(self.world.chain, joints)),
            checked_joints(self.world.chain, turns),
        )
        return travels(self.world.solids, self.levers, frames, dense(turns[: len(frames) - 1].T)).T

    def covers(self, joints: ArrayLike, points: Array, padding: float = 0.0) -> Mask:
        """Return which of `points` (Q, 3) lie in a link at `joints` (J,), or within `padding`."""
        posture, world = finite_array("joints", joints, self.lower.shape), self.world
        frames, points = (
            forward(world.chain, posture[None])[0],
            dense(points).reshape(len(points), 3),
        )
        gaps = point_gaps(
            world.solids, world.pieces, world.vertices, frames, points, padding + 1e-9
        )
        return gaps <= padding

    def random_joints(self, count: int, seed: int = 0) -> Array:
        """Return postures within the limits and within a turn of their middle, as (count, J)."""
        middle, half = (self.lower + self.upper) / 2, (self.upper - self.lower) / 2
        spread = np.random.default_rng(seed).uniform(-1, 1, (count, len(middle)))
        return middle + np.minimum(half, np.pi) * spread

    def _chain(self, tip: Any) -> Any:
        """Return Pinocchio's joints, and the tip's frame, as the kernels take them."""
        model, count = self.model, len(self.joint_names)
        data, chain = model.createData(), np.zeros(count + 1, JOINT)
        for j, placement in enumerate([*list(model.jointPlacements)[1:], tip]):
            if j < count:
                axis = pinocchio.computeJointJacobian(model, data, np.zeros(count), j + 1)[:, j]
                chain["slide"][j], chain["turn"][j] = axis[:3], axis[3:]
            turn, slide = np.zeros((2, 4, 4))
            turn[:3, :3], slide[:3, 3] = pinocchio.skew(chain["turn"][j]), chain["slide"][j]
            terms = placement.homogeneous @ [np.eye(4) + turn @ turn, turn, -turn @ turn, slide]
            chain["terms"][j] = terms[:, :3].transpose(0, 2, 1)
        for name, values in (
            ("lower", self.lower),
            ("upper", self.upper),
            ("max_speed", self.max_speeds),
        ):
            chain[name][:count] = values
        return chain

    def _levers(self, chain: Any, hull: Hull) -> Array:
        levers = np.zeros(len(self.joint_names))
        # In each joint's frame in turn, the hull lies within `radius` of `points`.
        points, radius = hull.vertices, hull.padding
        for joint in reversed(range(hull.body)):
            turn = chain["turn"][joint]
            levers[joint] = longest(np.cross(turn, points)) + radius if turn.any() else 1.0
            radius += longest(points)
            if not turn.any():
                radius += max(abs(self.lower[joint]), abs(self.upper[joint]))
            points = np.array(self.model.jointPlacements[joint + 1].translation)[None]
        return levers

    def _hardly_ever_apart(self) -> Mask:
        """Return which pairs of hulls (H, H) touch in over nine of ten random postures."""
        frames, counts = (
            forward(self.world.chain, self.random_joints(40)),
            np.zeros_like(self.world.needed),
        )
        touching = near(self.world, frames, np.zeros(40), 0.0, 0.0, True)
        np.add.at(counts, (touching["link"], touching["other"]), 1)
        return counts > 36


@lru_cache(maxsize=4)
def _reopen(pickled: bytes) -> Robot:
    load_kernels()
    robot = object.__new__(Robot)
    vars(robot).update(pickle.loads(pickled))
    return robot
