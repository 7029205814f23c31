"""The commanded motion: where the joints are, and the stop that they make if nothing else comes."""

from __future__ import annotations

import math
from operator import sub
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.quaternions import conjugate, product
from nskmp_ros.servo.profile import JerkProfile

#: Makes an angle of a joint or of the tool comparable with a distance of the tip.
METRES_PER_RADIAN = 0.2
#: A tip or a joint that is slower than this, in m/s or rad/s, is as good as at rest.
STILL_SPEED = 0.02


class Turning(NamedTuple):
    """A tool's quaternion, and its angular velocity (3,) if that is not its joints' doing."""

    orientation: Array
    spin: Array | None = None


class Origin(NamedTuple):
    """The step that led to a motion: its `seconds`, and the `state` (4, J) at which it began."""

    seconds: float
    state: Array


class Motion(NamedTuple):
    """The commanded state.

    Attributes:
        stop: The joints from now on, if they brake. The shield has passed it.
        position, velocity, orientation: The tip's.
        spin: The angular velocity of a tool that turns by itself, (3,), or None.
        origin: The step that led here, or None if that started at the measured joints.
    """

    stop: JerkProfile
    position: Array
    velocity: Array
    orientation: Array
    spin: Array | None = None
    origin: Origin | None = None

    @property
    def pose(self) -> Array:
        """The tip's position and quaternion, (7,)."""
        return np.concatenate([self.position, self.orientation])

    @property
    def joints(self) -> Array:
        """The joints' positions, (J,)."""
        return self.stop.states[0, 0]

    @property
    def speeds(self) -> Array:
        """The joints' velocities, (J,)."""
        return self.stop.states[0, 1]

    @property
    def top_speed(self) -> float:
        """The speed of the fastest joint."""
        return largest(self.speeds)

    @property
    def at_rest(self) -> bool:
        """Whether it neither moves nor turns."""
        return len(self.stop.times) == 1 and self.spin is None

    @property
    def is_still(self) -> bool:
        """Whether its joints are as good as at rest."""
        return self.top_speed < STILL_SPEED


def turn_between(start: Array, end: Array) -> Array:
    """Return the rotation vector that takes one quaternion to another, the short way."""
    x, y, z, w = product(end.tolist(), conjugate(start.tolist()))
    sine = math.hypot(x, y, z)
    scale = math.copysign(2 * math.atan2(sine, abs(w)) / (sine or 1.0), w)
    return np.array([scale * x, scale * y, scale * z])


def largest(values: Array) -> float:
    """Return the largest magnitude among a few `values` (J,). It is quicker than NumPy's."""
    return float(max(map(abs, values.tolist())))


def furthest(a: Array, b: Array) -> float:
    """Return the most by which a few values (J,) differ from as many others."""
    return float(max(map(abs, map(sub, a.tolist(), b.tolist()))))
