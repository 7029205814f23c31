"""The limits on speed, acceleration and jerk, of the tip and of each joint."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import inner, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutMatrix, Vector
from nskmp_ros.geometry.loops import dot
from nskmp_ros.geometry.space import Point, norm
from nskmp_ros.servo.horizon import BANDWIDTH

#: The shares of the limits on speed, acceleration and jerk that are planned for. The rest is for
#: what happens between the knots, and for the stop.
PLANNED_SHARES = (0.95, 0.85, 0.7)
#: The tracking must be able to correct an error of this many metres or radians within the limits.
_TYPICAL_ERROR = 0.01


class Limits(NamedTuple):
    """The most speed, acceleration and jerk.

    Attributes:
        joints: Those of each joint, in radians or metres and seconds, (3, J).
        tip: Those of the tip, in m/s, m/s² and m/s³.
        angular_speed: How fast the tip may turn, in rad/s.
    """

    joints: OutMatrix
    tip: tuple[float, float, float]
    angular_speed: float

    @property
    def braking_time(self) -> float:
        """The seconds from full speed to rest, for the tip or the joint that takes longest."""
        speeds, accelerations = self.joints[:2, np.isfinite(self.joints[0])]
        return float((speeds / accelerations).max(initial=self.tip[0] / self.tip[1]))

    @property
    def lowest(self) -> Array:
        """The lowest limit on speed, on acceleration and on jerk, of the tip or of any joint."""
        return np.minimum(self.joints.min(axis=1), self.tip)

    @property
    def bandwidth(self) -> float:
        """How quickly to track, in rad/s. Asking for more than the limits give would overshoot."""
        _, acceleration, jerk = self.lowest / _TYPICAL_ERROR
        return float(min(BANDWIDTH, acceleration ** (1 / 2), jerk ** (1 / 3)))

    def usable(self) -> Limits:
        """Return them without the acceleration that their jerk cannot build up in time."""
        bandwidth = self.bandwidth
        joints = self.joints.copy()
        joints[1] = np.minimum(joints[1], joints[2] / bandwidth)
        speed, acceleration, jerk = self.tip
        tip = speed, min(acceleration, jerk / bandwidth), jerk
        return self._replace(joints=joints, tip=tip)


@inner
def at_tip(jacobian: Matrix, rates: Vector) -> Point:
    """Return the first three rows of a `jacobian` times the joints' `rates` (J,)."""
    return dot(rates, jacobian[0]), dot(rates, jacobian[1]), dot(rates, jacobian[2])


@subroutine
def limit_share(limits: Limits, order: int, jacobian: Matrix, rates: Vector) -> float:
    """Return the largest share of its limit that a joint or the tip takes.

    Args:
        order: Which derivative the `rates` are: `VELOCITY`, `ACCELERATION` or `JERK`.
        jacobian: The tip's, whose first three rows are linear, (3 or 6, J).
        rates: That derivative of each joint, (J,).
    """
    most = norm(at_tip(jacobian, rates)) / limits.tip[order - 1]
    for j in range(len(rates)):
        most = max(most, abs(rates[j]) / limits.joints[order - 1, j])
    return most
