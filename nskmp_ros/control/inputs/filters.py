"""Filters for a tracker's noisy poses."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import inner, kernel
from nskmp_ros.compiled.arrays import Matrix, OutMatrix, Vector
from nskmp_ros.geometry.loops import dot, squared_distance

#: The bandwidth of the filter, in rad/s.
_BANDWIDTH = 40.0
#: A point has moved once it is this many times its tracker's noise from where it stood.
_NOISE_GATE = 4.0
#: The noise that a tracker is first taken to have, in metres.
_FIRST_NOISE = 7e-4
#: The estimate of the noise can double or halve in this many seconds.
_NOISE_TIME = 0.1
#: A velocity is judged by the distance that it covers in this many seconds: the servo's response.
_RESPONSE_TIME = 1 / 16
#: Positions that come within this many seconds of each other say nothing of the velocity.
_SAME_TIME = 1e-4
#: The rows of `Estimate.state`: what is reported, what the filter has, and its last surprise.
_POSITION, _VELOCITY, _FILTERED, _RATE, _MISS = range(5)


class Estimate(NamedTuple):
    """An alpha-beta filter's position and velocity. It stands still while it sees only noise.

    Attributes:
        time: That of the last position.
        state: Five vectors, (5, D).
        noise: The tracker's, on each axis.
    """

    time: float
    state: Array
    noise: float = _FIRST_NOISE

    @classmethod
    def first(cls, time: float, position: Array) -> Estimate:
        """Return the estimate from one `position` (D,)."""
        state = np.zeros((5, len(position)))
        state[_POSITION] = state[_FILTERED] = position
        return cls(time, state)

    @property
    def position(self) -> Array:
        """Where the point is, (D,)."""
        return self.state[_POSITION]

    @property
    def velocity(self) -> Array:
        """How it moves, (D,)."""
        return self.state[_VELOCITY]

    def seeing(self, time: float, position: Array) -> Estimate:
        """Return the estimate after a later `position` (D,)."""
        if time - self.time < _SAME_TIME:
            return self
        return Estimate(time, *_update(self.state, self.noise, time - self.time, position))


@inner
def _significance(distance: float, noise: float) -> float:
    """Return nearly 0 for a `distance` that noise explains, and nearly 1 for a longer one."""
    ratio = (distance / (_NOISE_GATE * noise)) ** 8
    return ratio / (1 + ratio)


@kernel
def _update(old: Matrix, noise: float, seconds: float, seen: Vector) -> tuple[OutMatrix, float]:
    """Return the state and the noise after one position `seen` (D,), some `seconds` later."""
    new = np.empty(old.shape)
    decay = math.exp(-_BANDWIDTH * seconds)
    for i in range(old.shape[1]):
        expected = old[_FILTERED, i] + seconds * old[_RATE, i]
        new[_MISS, i] = seen[i] - expected
        new[_FILTERED, i] = expected + (1 - decay**2) * new[_MISS, i]
        new[_RATE, i] = old[_RATE, i] + (1 - decay) ** 2 / seconds * new[_MISS, i]

    # A running median of how the miss changes, which motion hardly does. For noise of one unit an
    # axis, it is about 2.4.
    step = 1 + min(seconds / _NOISE_TIME, 1.0)
    if math.sqrt(squared_distance(new[_MISS], old[_MISS])) > 2.4 * noise:
        noise = noise * step
    else:
        noise = max(noise / step, 1e-6)

    moved = _significance(math.sqrt(squared_distance(new[_FILTERED], old[_POSITION])), noise)
    moving = _significance(_RESPONSE_TIME * math.sqrt(dot(new[_RATE], new[_RATE])), noise)
    for i in range(old.shape[1]):
        offset = new[_FILTERED, i] - old[_POSITION, i]
        new[_POSITION, i] = old[_POSITION, i] + max(moved, moving) * offset
        new[_VELOCITY, i] = moving * new[_RATE, i]
    return new, noise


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
