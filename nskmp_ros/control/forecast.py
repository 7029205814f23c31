"""Where a tracked point is and how it moves, from its noisy positions."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.geometry.vectors import length

#: The filter's bandwidth in rad/s.
_BANDWIDTH = 40.0
#: The tracker's noise is taken to be this many metres at first, and changes by this factor a pose.
_NOISE, _LEARNING = 0.001, 1.1
#: Moves below the first multiple of the noise, and speeds below the second a second, are noise.
_STILL, _SLOW = 4.0, 60.0


class Forecast:
    """An alpha-beta filter that stands still while it sees nothing but the tracker's noise.

    Attributes:
        position, velocity: The estimate at the last pose, each shaped like it.
    """

    def __init__(self, time: float, position: Array) -> None:
        self.position = self._filtered = position
        self.velocity = self._rate = self._miss = np.zeros_like(position)
        self._time, self._noise = time, _NOISE

    def see(self, time: float, position: Array) -> None:
        """Take a position that is later than the last."""
        if (seconds := time - self._time) < 1e-4:
            return
        decay, expected = math.exp(-_BANDWIDTH * seconds), self._filtered + seconds * self._rate
        miss = position - expected
        self._time, self._filtered = time, expected + (1 - decay**2) * miss
        self._rate = self._rate + (1 - decay) ** 2 / seconds * miss
        # A running median of how the miss changes, which motion hardly does. For noise of one
        # unit an axis, it is about 2.4.
        is_noisier, self._miss = length(miss - self._miss) > 2.4 * self._noise, miss
        self._noise = self._noise * _LEARNING if is_noisier else max(self._noise / _LEARNING, 1e-6)
        offset, moving = (
            self._filtered - self.position,
            _significance(self._rate, _SLOW * self._noise),
        )
        self.position = (
            self.position + max(_significance(offset, _STILL * self._noise), moving) * offset
        )
        self.velocity = moving * self._rate


def _significance(vector: Array, noise: float) -> float:
    """Return nearly 0 for a vector that is shorter than `noise`, and nearly 1 for a longer one."""
    ratio = (length(vector) / noise) ** 8
    return ratio / (1 + ratio)
