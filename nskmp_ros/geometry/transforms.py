"""Rigid transforms."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.quaternions import conjugate, product, rotate

#: A ROS message from rclpy or from rosbags. Both have the same attributes.
Message = Any
Vector = tuple[float, ...]

_AXES = ((1, 0, 0), (0, 1, 0), (0, 0, 1))


class FrameError(InputError):
    """A frame that cannot be placed in another. The message names it."""


@dataclass(frozen=True)
class Transform:
    """A position (3,) in metres and a unit quaternion (x, y, z, w). `a @ b` applies `b` first.

    The parts of one pose are plain floats: at 1 kHz, arrays would cost more than the arithmetic.
    With an array (T,) for each part, `@` and `inverse` work on T poses at once.
    """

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
        p = position
        q = quaternion
        return cls.of((p.x, p.y, p.z), (q.x, q.y, q.z, q.w))

    @property
    def is_finite(self) -> bool:
        return math.isfinite(sum(self.position) + sum(self.quaternion))

    @property
    def rotation(self) -> Array:
        """The rotation matrix, (3, 3)."""
        return np.array([rotate(self.quaternion, axis) for axis in _AXES]).T

    def apply(self, points: Array) -> Array:
        """Transform points, (3,) or (Q, 3)."""
        return np.asarray(points) @ self.rotation.T + self.position

    def inverse(self) -> Transform:
        back = conjugate(self.quaternion)
        x, y, z = rotate(back, self.position)
        return Transform((-x, -y, -z), back)

    def __matmul__(self, other: Transform) -> Transform:
        x, y, z = self.position
        a, b, c = rotate(self.quaternion, other.position)
        return Transform((x + a, y + b, z + c), product(self.quaternion, other.quaternion))


IDENTITY = Transform()
