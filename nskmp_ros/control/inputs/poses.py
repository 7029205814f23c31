"""Reading a pose that may be NaN."""

from __future__ import annotations

import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, numbers
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.vectors import length

#: Coordinates beyond this many metres are as meaningless as NaN.
_FARTHEST = 1e6
#: A quaternion that is shorter than this is none.
_SHORTEST_QUATERNION = 1e-6


class Pose(NamedTuple):
    """A `position` (3,), and a unit quaternion (4,) if one was given."""

    position: Array
    orientation: Array | None = None


def usable_vector(
    name: str, value: ArrayLike, size: int, units: Array | None = None
) -> Array | None:
    """Return `value` as an array, or None if it is not finite.

    Args:
        name: What to call it in an error.
        size: The numbers that it must have.
        units: What to divide each by.
    """
    vector = numbers(name, value)
    if vector.shape != (size,):
        raise InputError(f"{name} must have {size} numbers, got shape {vector.shape}")
    if units is not None:
        vector = vector / units
    return vector if math.hypot(*vector.tolist()) < _FARTHEST else None


def usable_pose(name: str, position: ArrayLike, orientation: ArrayLike | None) -> Pose | None:
    """Return the pose, or None if it is not finite. A zero quaternion is as good as none."""
    point = usable_vector(f"{name}'s position", position, 3)
    if orientation is None:
        return None if point is None else Pose(point)
    quaternion = usable_vector("a quaternion", orientation, 4)
    if point is None or quaternion is None:
        return None
    size = length(quaternion)
    return Pose(point, quaternion / size if size > _SHORTEST_QUATERNION else None)
