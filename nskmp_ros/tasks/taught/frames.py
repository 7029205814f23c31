"""Where a task's objects have been seen."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, number
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import listing
from nskmp_ros.control.inputs.goal import GoalInput
from nskmp_ros.control.inputs.poses import usable_pose
from nskmp_ros.control.motion import METRES_PER_RADIAN, turn_between
from nskmp_ros.geometry.poses import ORIGIN
from nskmp_ros.geometry.vectors import length


class _Track(NamedTuple):
    """One object's poses without their noise, and when it was last `seen`."""

    poses: GoalInput
    seen: float


class Frames:
    """The poses of the objects with these `names`. One that is older than `timeout` is lost."""

    def __init__(self, names: Sequence[str], timeout: float) -> None:
        self.timeout = number("frame_timeout", timeout, 0.001, 86400.0)
        self._tracks = dict.fromkeys(names, _Track(GoalInput(), -math.inf))

    def see(
        self, time: float, name: str, position: ArrayLike, orientation: ArrayLike | None
    ) -> None:
        """Take an object's pose. NaN is how trackers say that they do not see it."""
        time = number("time", time)
        if name not in self._tracks:
            raise InputError(f"the task has no object {name!r}: it has {listing(self._tracks)}")
        if (pose := usable_pose(f"object {name}", position, orientation)) is not None:
            turn = ORIGIN[3:] if pose.orientation is None else pose.orientation
            poses = self._tracks[name].poses.seeing(time, pose.position, turn)
            self._tracks[name] = _Track(poses, time)

    def assume(self, time: float, name: str, pose: Array) -> None:
        """Take a lost object to be at a `pose` (7,) until it is seen again. It stays lost."""
        if self.lost(time, [name]):
            poses = GoalInput().seeing(time, pose[:3], pose[3:])
            self._tracks[name] = _Track(poses, -math.inf)

    def lost(self, time: float, names: Iterable[str]) -> list[str]:
        """Return those of some objects that have not been seen lately."""
        return [name for name in names if not abs(time - self._tracks[name].seen) <= self.timeout]

    def poses(self, time: float) -> dict[str, Array]:
        """Return the last pose (7,) of every object that has ever been seen."""
        known = {name: track.poses.pose(time) for name, track in self._tracks.items()}
        return {name: pose for name, pose in known.items() if isinstance(pose, np.ndarray)}

    def newest(self, name: str) -> Array:
        """Return the last position (3,) of an object that has been seen, with its noise."""
        return self._tracks[name].poses.poses[0, :3]

    def changed(self, name: str) -> float:
        """Return when an object's pose last differed from the one before."""
        return self._tracks[name].poses.changed


def apart(pose: Array, other: Array) -> float:
    """Return the metres between two poses (7,), or their turn if that counts for more."""
    turn = length(turn_between(pose[3:], other[3:]))
    return max(length(pose[:3] - other[:3]), METRES_PER_RADIAN * turn)
