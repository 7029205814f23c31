"""A timed skill's end, where that is given and may move."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.filters import steady_mean
from nskmp_ros.control.inputs.poses import usable_pose

#: The most poses that are averaged.
_MOST_POSES = 100
#: Their most noise: 1.5 cm, and 5° as a quaternion.
_MOST_NOISE = np.repeat([0.015, 0.044], [3, 4])
#: After this many seconds without a new pose, the last one counts by itself.
_STREAM_TIMEOUT = 0.5


class GoalInput(NamedTuple):
    """The goal's poses, each as a position and then a quaternion or four zeros.

    Attributes:
        poses: Those of the present stream, newest first, (P, 7).
        mean: Theirs, as far back as they differ only by noise, (7,).
        changed: The time of the newest.
        is_valid: Whether the last message was finite.
    """

    poses: Array = np.empty((0, 7))
    mean: Array = np.zeros(7)
    changed: float = -math.inf
    is_valid: bool = True

    def seeing(self, time: float, position: ArrayLike, orientation: ArrayLike | None) -> GoalInput:
        """Return it after a pose, which stays until the next one."""
        pose = usable_pose("the goal", position, orientation)
        if pose is None:
            return self._replace(is_valid=False)
        turn = np.zeros(4) if pose.orientation is None else pose.orientation
        new = np.concatenate([pose.position, math.copysign(1.0, turn @ self.mean[3:]) * turn])
        if len(self.poses) and (new == self.poses[0]).all():  # TF repeats its last pose.
            return self._replace(is_valid=True)
        kept = 1 if self._has_ended(time) else _MOST_POSES - 1
        poses = np.vstack([new, self.poses[:kept]])
        return GoalInput(poses=poses, mean=steady_mean(poses, _MOST_NOISE), changed=time)

    def pose(self, time: float) -> Array | Hold | None:
        """Return the goal (7,), or why it is of no use, or None if there has been none."""
        if not self.is_valid:
            return Hold(Reason.GOAL_INVALID, "the goal's pose is not finite")
        if not len(self.poses):
            return None
        return self.poses[0] if self._has_ended(time) else self.mean

    def _has_ended(self, time: float) -> bool:
        return abs(time - self.changed) > _STREAM_TIMEOUT
