"""The Robot: where its tip and its links are, for many rows of joints at once."""

from __future__ import annotations

import itertools
import os
import threading
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio
from numpy.typing import ArrayLike

from nskmp_ros.arm.hull import Hull
from nskmp_ros.arm.urdf import read_urdf
from nskmp_ros.checks import Array, finite_array, unit_vector
from nskmp_ros.geometry.obstacles import Mask
from nskmp_ros.geometry.vectors import lengths, longest

#: The least gap that counts as clear, in metres. Simulators pad a mesh by 1 mm.
SKIN = 0.002
_CROSS = np.cross(np.eye(3), np.eye(3)[:, None]).transpose(0, 2, 1).reshape(3, 9)
_ROTATION_PART = np.tile([1.0, 1.0, 1.0, 0.0], 4)


def crossing(vectors: Array) -> Array:
    """Return for each b of `vectors` (K, 3) the matrix that turns a into a × b, as (K, 3, 3)."""
    return np.asarray(vectors @ _CROSS).reshape(-1, 3, 3)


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
        hulls: The H collision shapes of all links.
        levers: The farthest that a unit of each joint can move any point of each hull, (H, J).
        self_pairs: The pairs of hulls that must not touch, as indices (S, 2), base side first.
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
        self.model, self.hulls = read_urdf(self.urdf, tip, base)
        self._frame = self.model.getFrameId(tip, pinocchio.BODY)
        self._threads = threading.local()
        self.joint_names: tuple[str, ...] = tuple(self.model.names)[1:]
        self.lower: Array = np.array(self.model.lowerPositionLimit)
        self.upper: Array = np.array(self.model.upperPositionLimit)
        self.max_speeds: Array = np.array(self.model.velocityLimit)

        count, rest = len(self.joint_names), np.zeros(len(self.joint_names))
        #: Each joint's linear and angular axis in its own frame, shape (J, 6).
        self._axes = np.array(
            [
                pinocchio.computeJointJacobian(self.model, self._data, rest, joint + 1)[:, joint]
                for joint in range(count)
            ]
        )
        placements = [placement.homogeneous for placement in self.model.jointPlacements][1:]
        self._terms = np.array([*map(_motion_terms, placements, self._axes)])
        self.levers = np.array([self._levers(hull) for hull in self.hulls])
        self._bodies = np.array([hull.body for hull in self.hulls])
        self._centers = np.array([(*hull.center, 1.0) for hull in self.hulls])
        self._radii = np.array([hull.radius for hull in self.hulls])
        self.self_pairs = self._pairs_that_can_part()

    def __reduce__(self) -> tuple[Any, ...]:
        base = tuple(self.base_position), tuple(self.base_orientation)
        return _reopen, (self.urdf.resolve(), self.tip, *base)

    def tips(self, joints: Array) -> Tip:
        """Return the tip's pose and Jacobian at `joints` (K, J)."""
        model, data, frame = self.model, self._data, self._frame
        poses, jacobians = np.empty((len(joints), 4, 4)), np.empty((len(joints), 6, model.nv))
        aligned, placed = pinocchio.LOCAL_WORLD_ALIGNED, data.oMf[frame]
        for index, row in enumerate(joints):
            jacobians[index] = pinocchio.computeFrameJacobian(model, data, row, frame, aligned)
            poses[index] = placed.homogeneous
        return Tip(poses[:, :3, 3], poses[:, :3, :3], jacobians)

    def frames(self, joints: Array) -> Array:
        """Return the pose of every body at `joints` (K, J), as (J + 1, K, 4, 4).

        This multiplies Pinocchio's joint placements out for all rows together: fetching
        the poses from it one by one costs ten times as much.
        """
        values = joints.T
        factors = np.ones((*values.shape, 4))
        factors[..., 1], factors[..., 2], factors[..., 3] = np.sin(values), np.cos(values), values
        local = (factors @ self._terms).reshape(*values.shape, 4, 4)
        frames = np.empty((len(values) + 1, len(joints), 4, 4))
        frames[0], frames[1] = np.eye(4), local[0]
        for body in range(1, len(values)):
            np.matmul(frames[body], local[body], out=frames[body + 1])
        return frames

    def centers(self, frames: Array) -> Array:
        """Return the center of each hull at each row of `frames`, as (H, K, 3)."""
        placed = frames[self._bodies].reshape(len(self.hulls), -1, 4) @ self._centers[:, :, None]
        return np.asarray(placed.reshape(len(self.hulls), -1, 4)[:, :, :3])

    def travels(self, joints: Array, turns: Array) -> Array:
        """Bound the speed of every point of each hull, in metres a row, as (K - 1, H).

        The joints move in straight lines between the rows of `joints`, each by `turns` (K - 1, J).
        """
        frames = self.frames(joints)
        changes = frames[:, 1:] - frames[:, :-1]
        swings = np.sqrt(changes.reshape(len(frames), -1, 16) ** 2 @ _ROTATION_PART / 2)
        chords = lengths(self.centers(changes)) + swings[self._bodies] * self._radii[:, None]
        # A point's velocity differs from its chord by at most half its greatest acceleration.
        bends = (turns * (turns.cumsum(axis=1) - turns / 2)) @ self.levers.T
        return np.asarray(chords.T + bends)

    def covers(self, joints: ArrayLike, points: Array, padding: float = 0.0) -> Mask:
        """Return which of `points` (Q, 3) lie in a link at `joints` (J,), or within `padding`."""
        frames = self.frames(finite_array("joints", joints, self.lower.shape)[None])[:, 0, :3]
        covered = np.zeros(len(points), bool)
        for hull in self.hulls:
            rotation, origin = frames[hull.body, :, :3], frames[hull.body, :, 3]
            center = origin + rotation @ hull.center
            near = np.flatnonzero(lengths(points - center) <= hull.radius + padding)
            covered[near] |= hull.covers((points[near] - origin) @ rotation, padding)
        return covered

    def random_joints(self, count: int, seed: int = 0) -> Array:
        """Return postures within the limits and within a turn of their middle, as (count, J)."""
        middle, half = (self.lower + self.upper) / 2, (self.upper - self.lower) / 2
        spread = np.random.default_rng(seed).uniform(-1, 1, (count, len(middle)))
        return middle + np.minimum(half, np.pi) * spread

    @property
    def _data(self) -> Any:
        # Pinocchio computes in place, and slow searches run beside the control loop.
        if not hasattr(self._threads, "data"):
            self._threads.data = self.model.createData()
        return self._threads.data

    def _levers(self, hull: Hull) -> Array:
        levers = np.zeros(len(self.joint_names))
        # In each joint's frame in turn, the hull lies within `radius` of `points`.
        points, radius = hull.vertices, 0.0
        for joint in reversed(range(hull.body)):
            turn = self._axes[joint, 3:]
            levers[joint] = longest(np.cross(turn, points)) + radius if turn.any() else 1.0
            radius += longest(points)
            if not turn.any():
                radius += max(abs(self.lower[joint]), abs(self.upper[joint]))
            points = np.array(self.model.jointPlacements[joint + 1].translation)[None]
        return levers

    def _pairs_that_can_part(self) -> Any:
        """Leave out neighbours across one joint, and hulls that overlap in nearly any posture."""
        frames, pairs = self.frames(self.random_joints(40))[:, :, :3], []
        order = sorted(range(len(self.hulls)), key=lambda index: self.hulls[index].body)
        for pair in itertools.combinations(order, 2):
            first, second = (self.hulls[index] for index in pair)
            poses = zip(frames[first.body], frames[second.body])
            apart = (pose for pose in poses if _gap(first, second, *pose) > SKIN)
            if second.body - first.body > 1 and len(list(itertools.islice(apart, 4))) == 4:
                pairs.append(pair)
        return np.array(pairs, int).reshape(-1, 2)


def _motion_terms(placement: Array, axis: Array) -> Array:
    """Return a joint's pose in its parent as four matrices: times 1, sin q, cos q and q."""
    turn, slide = np.zeros((2, 4, 4))
    turn[:3, :3], slide[:3, 3] = pinocchio.skew(axis[3:]), axis[:3]
    terms = np.array([np.eye(4) + turn @ turn, turn, -turn @ turn, slide])
    return np.asarray(placement @ terms).reshape(4, 16)


def _gap(first: Hull, second: Hull, here: Array, there: Array) -> float:
    poses = [coal.Transform3s(pose[:, :3], pose[:, 3]) for pose in (here, there)]
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    return float(coal.distance(first.shape, poses[0], second.shape, poses[1], request, result))


@lru_cache(maxsize=4)
def _reopen(*arguments: Any) -> Robot:
    return Robot(*arguments)
