"""A motion-capture system: it reports a pose late, and with noise."""

from __future__ import annotations

from collections import deque

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.quaternions import from_rotation_vectors, multiply
from nskmp_ros.sim.world import PERIOD

#: Its markers are this many metres from the point that it reports, which sets the angles' noise.
_LEVER = 0.2


class Tracker:
    """Adds `noise` metres on each axis to poses that it reports `delay` seconds late."""

    def __init__(self, noise: float, delay: float, seed: int) -> None:
        self._noise = noise
        self._random = np.random.default_rng(seed)
        self._poses: deque[tuple[Array, Array]] = deque(maxlen=round(delay / PERIOD) + 1)

    def report(self, position: Array, orientation: Array) -> tuple[Array, Array]:
        """Take this period's true pose, and return what is reported in this period."""
        self._poses.append((position, orientation))
        position, orientation = self._poses[0]
        errors = self._random.normal(0, self._noise, (2, 3))
        return position + errors[0], multiply(
            from_rotation_vectors(errors[1:] / _LEVER)[0], orientation
        )
