"""Filters for a tracker's noisy poses."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.tuning import (
    BANDWIDTH,
    FILTER_BANDWIDTH,
    GOAL_TOLERANCE,
    NOISE_GATE,
    RECHECK_TIME,
)
from nskmp_ros.geometry.vectors import length


class AlphaBetaFilter:
    """Estimates a position and a velocity, and stands still while it sees nothing but noise.

    Attributes:
        position, velocity: The estimate at the time of the last position, each shaped like it.
    """

    def __init__(self, time: float, position: Array) -> None:
        self.position = self._filtered = position
        self.velocity = self._rate = self._miss = np.zeros_like(position)
        self._time = time
        self._noise = GOAL_TOLERANCE

    def see(self, time: float, position: Array) -> None:
        """Take a position that is later than the last."""
        if (seconds := time - self._time) < 1e-4:
            return
        decay = math.exp(-FILTER_BANDWIDTH * seconds)
        expected = self._filtered + seconds * self._rate
        miss = position - expected
        self._time = time
        self._filtered = expected + (1 - decay**2) * miss
        self._rate = self._rate + (1 - decay) ** 2 / seconds * miss
        # A running median of how the miss changes, which motion hardly does. For noise of one
        # unit an axis, it is about 2.4.
        is_noisier = length(miss - self._miss) > 2.4 * self._noise
        self._miss = miss
        step = 1 + min(seconds / RECHECK_TIME, 1.0)
        self._noise = max(self._noise * step if is_noisier else self._noise / step, 1e-6)
        offset = self._filtered - self.position
        # A velocity is judged by the distance that it covers in the tracking's response time.
        moved, moving = (self._significance(each) for each in (offset, self._rate / BANDWIDTH))
        self.position = self.position + max(moved, moving) * offset
        self.velocity = moving * self._rate

    def _significance(self, move: Array) -> float:
        """Return nearly 0 for a move that noise explains, and nearly 1 for a longer one."""
        ratio = (length(move) / (NOISE_GATE * self._noise)) ** 8
        return ratio / (1 + ratio)


def steady_mean(samples: Array, most_noise: Array) -> Array:
    """Return the mean of as many of the first `samples` (N, D) as differ only by their noise.

    It takes more of them while the confidence intervals of all the means so far intersect. The
    noise is measured on fourth differences, which motion hardly has. Scatter beyond `most_noise`
    (D,) counts as motion.
    """
    if len(samples) < 8:  # Too few to tell noise from moves.
        return np.asarray(samples[0])
    # For noise of one unit, that median is 5.6.
    noise = np.median(np.abs(np.diff(samples, 4, axis=0)), axis=0) / 5.6
    if (noise >= most_noise).any():
        return np.asarray(samples[0])
    counts = np.arange(1.0, len(samples) + 1)[:, None]
    means = samples.cumsum(axis=0) / counts
    spread = 2.5 * noise / np.sqrt(counts)
    agree = np.maximum.accumulate(means - spread) <= np.minimum.accumulate(means + spread)
    return np.asarray(means[agree.all(axis=1)][-1])
