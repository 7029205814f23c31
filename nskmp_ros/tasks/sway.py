"""A hand that stays in one place, though it sways or trembles there."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.motion import furthest

#: The seconds for which a hand is watched: one whole sway of a person who stands.
_WINDOW = 1.0
#: A hand stays in one place while each of its coordinates keeps within this span, in metres.
_SPAN = 0.026


class _Sample(NamedTuple):
    time: float
    pose: Array
    is_moving: bool


class Sway:
    """Finds the middle of a sway.

    A pose is a position, followed by a quaternion if there is one. That moves as a point does that
    is half a metre from the axis.
    """

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque()
        self._middle: Array | None = None

    def see(self, time: float, pose: Array, is_moving: bool) -> None:
        """Take a filtered pose, and whether the hand is then too fast to count as at rest."""
        samples = self._samples
        if samples and len(samples[-1].pose) != len(pose):
            samples.clear()
        samples.append(_Sample(time, pose, is_moving))
        while len(samples) > 1 and samples[1].time <= time - _WINDOW:
            samples.popleft()

    def middle(self) -> Array | None:
        """Return the pose about which the hand sways, or None if it travels or is simply at rest.

        The answer does not change while the sway stays where it is.
        """
        samples = self._samples
        if not self._may_sway():
            self._middle = None
            return None
        poses = np.array([each.pose for each in samples])
        middle = (poses.min(axis=0) + poses.max(axis=0)) / 2
        kept = self._middle
        if np.ptp(poses, axis=0).max() > _SPAN:
            self._middle = None
        elif kept is None or np.abs(middle - kept).max() > _SPAN / 4:
            self._middle = middle
        return self._middle

    def _may_sway(self) -> bool:
        """Return whether the hand was restless for a whole window, and ended where it began."""
        samples = self._samples
        if not samples or samples[-1].time - samples[0].time < _WINDOW:
            return False
        if furthest(samples[-1].pose, samples[0].pose) > _SPAN:
            return False
        moves = [each.time for each in samples if each.is_moving]
        return bool(moves) and moves[-1] - moves[0] > _WINDOW / 3
