"""Rigid transforms, and reading a pose into the planning frame.

Single poses are plain floats: at 1 kHz, arrays would cost more than the arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.errors import InputError

#: A ROS message from rclpy or from rosbags. Both have the same attributes.
Message = Any
Vector = tuple[float, ...]
#: (frame, stamp in seconds or 0.0 for the latest) -> that frame's position and quaternion in
#: the planning frame. Raises `FrameError`.
Locate = Callable[[str, float], tuple[Iterable[float], Iterable[float]]]


class FrameError(InputError):
    """A frame that cannot be placed in the planning frame. The message names it."""


@dataclass(frozen=True)
class Transform:
    """A position (3,) in metres and a unit quaternion (x, y, z, w). `a @ b` applies `b` first."""

    position: Vector = (0.0, 0.0, 0.0)
    quaternion: Vector = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def of(cls, position: Iterable[float], quaternion: Iterable[float]) -> Transform:
        """Scale the quaternion to length one. All zeros, as ROS 1 leaves it, is no rotation."""
        x, y, z, w = map(float, quaternion)
        length = math.hypot(x, y, z, w)
        unit = (x / length, y / length, z / length, w / length) if length else cls.quaternion
        return cls(tuple(map(float, position)), unit)

    @classmethod
    def read(cls, position: Message, quaternion: Message) -> Transform:
        """From the two fields of a `Pose` or a `Transform` message."""
        p, q = position, quaternion
        return cls.of((p.x, p.y, p.z), (q.x, q.y, q.z, q.w))

    @property
    def is_finite(self) -> bool:
        return math.isfinite(sum(self.position) + sum(self.quaternion))

    @property
    def rotation(self) -> Array:
        """The rotation matrix, (3, 3)."""
        return np.array([self._rotate(axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]).T

    def apply(self, points: Array) -> Array:
        """Transform points, (3,) or (Q, 3)."""
        return np.asarray(points) @ self.rotation.T + self.position

    def inverse(self) -> Transform:
        x, y, z, w = self.quaternion
        back = Transform(quaternion=(-x, -y, -z, w))
        return back @ Transform(tuple(-value for value in self.position))

    def __matmul__(self, other: Transform) -> Transform:
        x, y, z, w = self.quaternion
        a, b, c, d = other.quaternion
        return Transform(
            tuple(p + q for p, q in zip(self.position, self._rotate(other.position))),
            (
                w * a + x * d + y * c - z * b,
                w * b - x * c + y * d + z * a,
                w * c + x * b - y * a + z * d,
                w * d - x * a - y * b - z * c,
            ),
        )

    def _rotate(self, vector: Vector) -> Vector:
        x, y, z, w = self.quaternion
        a, b, c = vector
        i, j, k = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i


IDENTITY = Transform()


def seconds(stamp: Message) -> float:
    """A `Time` or a `Duration` message in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def find_frame(name: str, stamp: float, frame: str, locate: Locate | None) -> Transform:
    """Return the pose of the frame `name` in the planning `frame`, which an empty name means."""
    name = name.lstrip("/")
    if not name or name == frame.lstrip("/"):
        return IDENTITY
    if locate is None:
        raise FrameError(f"frame {name[:80]!r} is not {frame!r}, and tf2_ros is not there")
    transform = Transform.of(*locate(name, max(stamp, 0.0)))
    if not transform.is_finite:
        raise FrameError(f"the transform from frame {name[:80]!r} to {frame!r} is not finite")
    return transform


def read_pose(message: Message, frame: str, locate: Locate | None = None) -> tuple[Array, Array]:
    """Return a `PoseStamped`'s position (3,) and quaternion (4,) in `frame`. NaN passes through."""
    pose = Transform.read(message.pose.position, message.pose.orientation)
    parent = find_frame(message.header.frame_id, seconds(message.header.stamp), frame, locate)
    if parent is not IDENTITY:
        pose = parent @ pose
    return np.array(pose.position), np.array(pose.quaternion)
