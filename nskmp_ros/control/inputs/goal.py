"""A timed skill's end, where that is given and may move."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array
from nskmp_ros.control.inputs.filters import steady_mean
from nskmp_ros.control.inputs.poses import usable_pose
from nskmp_ros.control.tuning import PATIENCE

#: The most poses that are averaged, and their most noise: 1.5 cm, and 5° as a quaternion.
_MOST_POSES, _MOST_NOISE = 100, np.repeat([0.015, 0.044], [3, 4])


class GoalInput:
    """The goal's poses, each as a position and then a quaternion or four zeros.

    Attributes:
        is_valid: Whether the newest was finite.
    """

    def __init__(self) -> None:
        self.is_valid = True
        self._poses: deque[Array] = deque(maxlen=_MOST_POSES)
        self._mean = np.zeros(7)
        self._changed = -math.inf

    def see(self, time: float, position: ArrayLike, orientation: ArrayLike | None) -> None:
        """Take a pose. It stays until the next one."""
        pose = usable_pose("the goal", position, orientation)
        self.is_valid = pose is not None
        if pose is None:
            return
        turn = np.zeros(4) if pose[1] is None else pose[1]
        new = np.concatenate([pose[0], math.copysign(1.0, turn @ self._mean[3:]) * turn])
        if not self._poses or (new != self._poses[0]).any():  # TF repeats its last pose.
            self._end_stream(time)
            self._poses.appendleft(new)
            self._mean = steady_mean(np.array(self._poses), _MOST_NOISE)
            self._changed = time

    def pose(self, time: float) -> Array | None:
        """Return the goal (7,), if there is one. While poses keep coming, it is their mean."""
        self._end_stream(time)
        return self._mean if self._poses else None

    def _end_stream(self, time: float) -> None:
        """Keep only the newest pose, if no other has come for a while."""
        if self._poses and abs(time - self._changed) > PATIENCE / 2:
            self._mean = self._poses[0]
            self._poses = deque([self._poses[0]], _MOST_POSES)
