"""The commanded motion: where the joints are, and the stop that they make if nothing else comes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import inner, kernel
from nskmp_ros.compiled.arrays import Matrices, Matrix, OutMatrix, Vector
from nskmp_ros.control.tuning import BANDWIDTH, STILL_SPEED
from nskmp_ros.geometry.quaternions import conjugate, product
from nskmp_ros.geometry.vectors import length, limited


class JerkProfile(NamedTuple):
    """A motion with constant jerk in each of P segments, after which it rests.

    Attributes:
        states: Position, velocity, acceleration and jerk at the start of each, and at the end of
            the last, (P + 1, 4, J).
        times: When each of those is reached, from 0 on, (P + 1,).
    """

    states: Array
    times: Array

    @classmethod
    def resting(cls, joints: Array) -> JerkProfile:
        """Return no motion at all, at `joints` (J,)."""
        states = np.zeros((1, 4, len(joints)))
        states[0, 0] = joints
        return cls(states, np.zeros(1))

    @property
    def end(self) -> Array:
        """Where the joints come to rest, (J,)."""
        return np.asarray(self.states[-1, 0])

    def after(self, seconds: float) -> JerkProfile:
        """Return what is left of it after some `seconds`."""
        return JerkProfile(*_remainder(self.states, self.times, seconds))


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


@inner
def integrate(state: Matrix, seconds: float, later: OutMatrix) -> None:
    """Write a `state` (4, J) as it is some `seconds` later."""
    for j in range(state.shape[1]):
        position = state[0, j]
        velocity = state[1, j]
        acceleration = state[2, j]
        jerk = state[3, j]
        later[0, j] = position + seconds * (
            velocity + seconds * (acceleration / 2 + seconds * jerk / 6)
        )
        later[1, j] = velocity + seconds * (acceleration + seconds * jerk / 2)
        later[2, j], later[3, j] = acceleration + seconds * jerk, jerk


@kernel
def _remainder(states: Matrices, times: Vector, seconds: float) -> tuple[Matrices, Vector]:
    first = 0
    # Clocks count in nanoseconds or worse, so a segment that ends within a microsecond has ended.
    while first < len(times) - 1 and times[first + 1] <= seconds + 1e-6:
        first += 1
    left = np.empty((len(times) - first, 4, states.shape[2]))
    later = np.zeros(len(times) - first)
    integrate(states[first], seconds - times[first], left[0])
    for k in range(1, len(later)):
        integrate(states[first + k], 0.0, left[k])
        later[k] = times[first + k] - seconds
    return left, later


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
