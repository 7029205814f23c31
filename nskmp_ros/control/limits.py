"""The limits on speed, acceleration and jerk, of the tip and of each joint."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import OutMatrix
from nskmp_ros.control.settings import JOINT_LIMITS, Settings
from nskmp_ros.control.tuning import BANDWIDTH, COARSE_TOLERANCE

#: In rad/s² and rad/s³, or metres for a slide. A Panda's lowest are 7.5 and 3,750.
DEFAULT_ACCELERATION, DEFAULT_JERK = 7.0, 250.0


class Limits(NamedTuple):
    """The most speed, acceleration and jerk of the `joints` (3, J) and of the `tip`."""

    joints: OutMatrix
    tip: tuple[float, float, float]
    angular_speed: float

    @classmethod
    def of(cls, settings: Settings, joints: Array) -> Limits:
        """Return the tip's limits in `settings`, with those of the `joints`."""
        tip = settings.max_speed, settings.max_acceleration, settings.max_jerk
        return cls(joints, tip, settings.max_angular_speed)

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
        _, acceleration, jerk = self.lowest / COARSE_TOLERANCE
        return float(min(BANDWIDTH, acceleration ** (1 / 2), jerk ** (1 / 3)))

    def speed_share(self, velocity: Array, speeds: Array) -> float:
        """Return the largest share of its limit that the tip's `velocity` or a joint's speed is."""
        return float(max(math.hypot(*velocity) / self.tip[0], (abs(speeds) / self.joints[0]).max()))

    def usable(self) -> Limits:
        """Return them without the acceleration that their jerk cannot build up in time."""
        joints = self.joints.copy()
        (speed, acceleration, jerk) = self.tip
        joints[1] = np.minimum(joints[1], joints[2] / self.bandwidth)
        tip = speed, min(acceleration, jerk / self.bandwidth), jerk
        return self._replace(joints=joints, tip=tip)


def joint_limits(settings: Settings, urdf_speeds: Array) -> Array:
    """Return the speed, acceleration and jerk limits (3, J). No speed is above the URDF's (J,).

    Raises:
        InputError: If a setting has neither one value nor one for each joint.
    """
    return _completed(_given(settings, len(urdf_speeds)), urdf_speeds)


def restricted(settings: Settings, stated: Array, urdf_speeds: Array) -> Settings:
    """Return `settings` with the lower of their own limits and those `stated` (3, J) elsewhere.

    An infinite limit is not stated. A default counts only where neither gives one.
    """
    limits = _completed(np.minimum(_given(settings, len(urdf_speeds)), stated), urdf_speeds)
    changes: dict[str, Any] = dict(zip(JOINT_LIMITS, limits.tolist()))
    return replace(settings, **changes)


def _given(settings: Settings, count: int) -> Array:
    limits = np.full((3, count), np.inf)
    for row, name in zip(limits, JOINT_LIMITS):
        if len(values := getattr(settings, name)) not in (0, 1, count):
            raise InputError(
                f"{name} takes one value, or one for each of the {count} joints, got {len(values)}"
            )
        row[:] = values or np.inf
    return limits


def _completed(limits: Array, urdf_speeds: Array) -> Array:
    limits = np.where(np.isinf(limits), [[np.inf], [DEFAULT_ACCELERATION], [DEFAULT_JERK]], limits)
    limits[0] = np.minimum(limits[0], urdf_speeds)
    return limits
