"""Pulling a joint path taut round its obstacles, like an elastic band."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach

#: Each round smooths the path over this share of its rows, and the last ones over less.
_WIDTHS = np.array([0.04] * 12 + [0.02] * 4 + [0.01] * 4)
#: The band is pushed this many metres further out than it must be, so that smoothing stays clear.
_PAD = 0.008


def pulled_taut(joints: Array, rotations: Array, clearance: Clearance) -> Array:
    """Return clear `joints` (M, J) without their wiggles, or as they are if that fails.

    The ends stay, and so do the tool's `rotations`, unless they are `FREE`.
    """
    chain, band, bands = clearance.world.chain, joints, []
    for width in _WIDTHS * len(joints):
        band = _smoothed(_pushed_out(band, clearance), width)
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
    ways, pushed = clearance.gradients(joints, contacts), joints.copy()
    depths = (_PAD - contacts["spare"]) / ((ways**2).sum(axis=1) + 1e-3)
    pushed[contacts["row"]] += depths[:, None] * ways
    pushed[[0, -1]] = joints[[0, -1]]
    return pushed


def _smoothed(joints: Array, width: float) -> Array:
    """Mirrored through each end, the path keeps its ends however much it is smoothed."""
    count = len(joints) - 1
    mirrored = np.pad(joints, ((count, count), (0, 0)), "reflect", reflect_type="odd")
    return np.asarray(gaussian_filter1d(mirrored, width, axis=0)[count:-count])
