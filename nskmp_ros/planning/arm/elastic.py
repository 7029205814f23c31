"""Pulling a joint path taut round its obstacles, like an elastic band."""

from __future__ import annotations

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.smoothing import smoothed
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach

#: Each round smooths the path over this share of its rows, and the last ones over less.
_WIDTHS = (0.04,) * 8 + (0.02,) * 3 + (0.01,) * 3
#: It is first pushed out this often. One push frees one pair, and may press another in.
_PUSHES = 3
#: The band is pushed this many metres further out than it must be, so that smoothing stays clear.
_PAD = 0.008


def pulled_taut(joints: Array, rotations: Array, clearance: Clearance, wanted: Clearance) -> Array:
    """Return clear `joints` (M, J) without their wiggles, or as they are if that fails.

    The ends stay, and so do the tool's `rotations`, unless they are `FREE`.

    Args:
        clearance: The gaps that it must keep, which are narrow if it starts near something.
        wanted: Those that it is pushed out to. A path that stayed as near as it starts would
            count as blocked as soon as the robot had gained any room.
    """
    chain = clearance.world.chain
    band = joints
    bands = []
    for width in _WIDTHS:
        # Only wide smoothing leads gently from an end that is near something out to the rest.
        for _ in range(_PUSHES):
            band = _pushed_out(band, wanted if width == _WIDTHS[0] else clearance)
        band = _smoothed(band, width * len(joints))
        tips = forward(chain, band)[:, -1, 3]
        band, errors = reach(chain, band, Task(tips, rotations), TOLERANCE / 4)
        if errors.max() <= TOLERANCE:
            bands.append(band)
    return next((band for band in reversed(bands) if not len(clearance.along(band))), joints)


def _pushed_out(joints: Array, clearance: Clearance) -> Array:
    """Move each row but the ends away from the pair that is nearest there."""
    contacts = clearance.near(joints, _PAD)
    contacts = contacts[np.argsort(contacts["spare"])]
    contacts = contacts[np.unique(contacts["row"], return_index=True)[1]]
    ways = clearance.gradients(joints, contacts)
    pushed = joints.copy()
    depths = (_PAD - contacts["spare"]) / ((ways**2).sum(axis=1) + 1e-3)
    pushed[contacts["row"]] += depths[:, None] * ways
    pushed[[0, -1]] = joints[[0, -1]]
    return pushed


def _smoothed(joints: Array, width: float) -> Array:
    """Mirrored through each end, the path keeps its ends however much it is smoothed."""
    count = len(joints) - 1
    mirrored = np.pad(joints, ((count, count), (0, 0)), "reflect", reflect_type="odd")
    return smoothed(mirrored, width)[count:-count]
