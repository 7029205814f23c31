"""The commanded motion: where the joints are, and the stop that they make if nothing else comes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.tuning import BANDWIDTH, STILL_SPEED
from nskmp_ros.geometry.quaternions import conjugate, product
from nskmp_ros.geometry.vectors import length, limited
from nskmp_ros.servo.profile import JerkProfile


class Motion(NamedTuple):
    """The commanded state.

    Attributes:
        stop: The joints from now on, if they brake. The shield has passed it.
        position, velocity, orientation: The tip's.
        spin: The angular velocity of a tip alone, whose orientation no joints decide.
        origin: The seconds of the step that led here, and the state (4, J) at which it began. It
            is None for the first step from the measured joints.
    """

    stop: JerkProfile
    position: Array
    velocity: Array
    orientation: Array
    spin: Array
    origin: tuple[float, Array] | None = None

    @property
    def joints(self) -> Array:
        """The joints' positions, (J,)."""
        return np.asarray(self.stop.states[0, 0])

    @property
    def speeds(self) -> Array:
        """The joints' velocities, (J,)."""
        return np.asarray(self.stop.states[0, 1])

    @property
    def at_rest(self) -> bool:
        """Whether it neither moves nor turns."""
        return len(self.stop.times) == 1 and not self.spin.any()

    @property
    def is_still(self) -> bool:
        """Whether it is as good as at rest."""
        return bool(np.abs(self.speeds).max() < STILL_SPEED)


def turn_between(start: Array, end: Array) -> Array:
    """Return the rotation vector that takes one quaternion to another, the short way."""
    *axis, cosine = product(end.tolist(), conjugate(start.tolist()))
    sine = math.hypot(*axis)
    return np.array(axis) * math.copysign(2 * math.atan2(sine, abs(cosine)) / (sine or 1.0), cosine)


def turned(
    motion: Motion, wanted: Array | None, seconds: float, limit: float
) -> tuple[Array, Array]:
    """Turn a tip towards `wanted`, or to rest, at up to `limit`. Return orientation and spin."""
    if wanted is None and not motion.spin.any():
        return motion.orientation, motion.spin
    error = np.zeros(3) if wanted is None else turn_between(motion.orientation, wanted)
    change = limited(error * -math.expm1(-BANDWIDTH * seconds) / seconds, limit) - motion.spin
    spin = limited(motion.spin + limited(change, limit * seconds * BANDWIDTH / 2), limit)
    half = length(spin) * seconds / 2
    step = (*(spin * (seconds / 2 * np.sinc(half / math.pi))).tolist(), math.cos(half))
    orientation = np.array(product(step, motion.orientation.tolist()))
    return orientation / length(orientation), spin
