"""The limits that the settings, the URDF and a file of joint limits put on a robot together."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.settings import JOINT_LIMITS, Settings
from nskmp_ros.servo.limits import Limits

#: In rad/s², or m/s² for a slide. A Panda's lowest is 7.5.
DEFAULT_ACCELERATION = 7.0
#: In rad/s³, or m/s³ for a slide. A Panda's lowest is 3,750.
DEFAULT_JERK = 250.0


def limits_of(settings: Settings, joints: Array) -> Limits:
    """Return the tip's limits in `settings`, with those of the `joints` (3, J)."""
    tip = settings.max_speed, settings.max_acceleration, settings.max_jerk
    return Limits(joints=joints, tip=tip, angular_speed=settings.max_angular_speed)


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
