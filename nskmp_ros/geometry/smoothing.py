"""Gaussian smoothing of a path's rows. Importing SciPy's would delay every planner's start."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array

#: The Gaussian is cut off at this many standard deviations.
_REACH = 4.0


def smoothed(rows: Array, width: float) -> Array:
    """Return `rows` (M, D) smoothed over `width` rows, as if each end went on unchanged."""
    reach = int(_REACH * width + 0.5)
    weights = np.exp(-0.5 / width**2 * np.arange(-reach, reach + 1) ** 2)
    padded = np.pad(rows, ((reach, reach), (0, 0)), "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(weights), axis=0)
    return np.asarray(windows @ (weights / weights.sum()))
