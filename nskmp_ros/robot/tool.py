"""The direction in which a tool approaches things, in the frame of its tip."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, unit_vector
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.vectors import length, normalized

#: A joint that is nearer to the tip than this, in metres, says nothing about where it points.
_NEAR = 0.01


def tool_axes(chain: Any, frames: Array, given: ArrayLike | str | None) -> Array:
    """Return the approach axis, and one across it, as (2, 3).

    Args:
        frames: The poses of the bodies and of the tip at any posture, (J + 2, 4, 3).
        given: An axis by its name, such as "x" or "-y", or as a vector. With None it is the tip's
            axis that points away from the wrist, which by convention is z.
    """
    if given is None:
        approach = _inferred(chain, frames)
    elif not isinstance(given, str):
        approach = unit_vector("tool_axis", given, 3)
    else:
        approach = _named(given)
    other = np.eye(3)[np.abs(approach).argmin()]
    return np.vstack([approach, normalized((other - (other @ approach) * approach)[None])])


def _named(given: str) -> Array:
    """Return the unit vector (3,) for a name such as "x" or "-y"."""
    name = given.strip().lower()
    if name.removeprefix("-").removeprefix("+") not in ("x", "y", "z"):
        raise InputError(f"tool_axis must be x, y, z, -x, -y or -z, got {reprlib.repr(given)}")
    axis: Array = np.eye(3)["xyz".index(name[-1])]
    return -axis if name.startswith("-") else axis


def _inferred(chain: Any, frames: Array) -> Array:
    """Return the tip's axis (3,) that points most nearly away from the wrist."""
    axes = frames[-1, :3]
    tip = frames[-1, 3]
    levers = [tip - origin for origin in frames[-2:0:-1, 3] if length(tip - origin) > _NEAR]
    away = levers[0] if levers else axes[2]
    roll = chain["turn"][-2] @ frames[-2, :3]
    # A flange lies on the axis of the last joint, however the joints before it are offset.
    if length(tip - frames[-2, 3]) <= _NEAR and abs(roll @ away) > _NEAR:
        away = roll * np.sign(roll @ away)
    shares = axes @ away / length(away)
    nearest = 2 if shares[2] > 0.5 else int(np.abs(shares).argmax())
    return np.asarray(np.eye(3)[nearest] * np.sign(shares[nearest]) + 0.0)
