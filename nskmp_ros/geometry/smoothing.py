"""Smooth transitions, and smoothing a path's rows."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array

#: The Gaussian is cut off at this many standard deviations.
_REACH = 4.0


def smoothstep(shares: Array) -> Array:
    """Return a curve that rises from 0 to 1 as `shares` do, and is level at both ends."""
    shares = np.clip(shares, 0, 1)
    return shares**2 * (3 - 2 * shares)


def smoothed(rows: Array, width: float) -> Array:
    """Return `rows` (M, D) smoothed over `width` rows, as if each end went on unchanged.

    Importing SciPy's Gaussian filter would delay every planner's start.
    """
    reach = int(_REACH * width + 0.5)
    weights = np.exp(-0.5 / width**2 * np.arange(-reach, reach + 1) ** 2)
    padded = np.pad(rows, ((reach, reach), (0, 0)), "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(weights), axis=0)
    return np.asarray(windows @ (weights / weights.sum()))
