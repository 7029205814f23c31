"""The smooth change that takes a skill through via-points.

It is a KMP of the change itself: zero along the nominal path, as firmly as the demonstrations
agree there, and exact at the via-points. Its kernel is a sum over several length scales. The wide
ones are much the cheaper, so narrow ones act only where via-points crowd, and little overshoots.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from nskmp_ros.checks import Array
from nskmp_ros.errors import InputError, LimitError
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.skills.curve import Curve

MAX_VIA_POINTS = 500
#: Length scales as shares of the inputs' size. Each counts by its square.
_SCALES = 0.8 / 2.0 ** np.arange(7)
#: How loosely each of `_SOFT_ROWS` rows of the nominal path holds, at the mean variance.
_SOFTNESS, _SOFT_ROWS = 0.3, 40
#: Slopes are read across this step. Inputs nearer than this share of their size are one input.
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Pulls:
    """Changes (P, C) wanted at inputs (P, I). Where `slopes` (P,) is 1, of the derivative."""

    inputs: Array
    slopes: Array
    changes: Array

    def holding(self, inputs: Array, slopes: Array, size: float) -> Pulls:
        """Add pulls that change nothing, wherever no pull of the same kind is there already."""
        taken = cdist(inputs, self.inputs) < _STEP * size
        free = ~(taken & (slopes[:, None] == self.slopes)).any(axis=1)
        return Pulls(
            np.vstack([self.inputs, inputs[free]]),
            np.concatenate([self.slopes, slopes[free]]),
            np.pad(self.changes, ((0, int(free.sum())), (0, 0))),
        )


def bend(pulls: Pulls, size: float, path: Array, variances: Array | None) -> Curve:
    """Return the change that meets `pulls`, for inputs that span about `size`.

    With `variances` (N,) along the `path` (N, I) it stays near the pulls, and the more so where
    they are small. Without, it spreads over the whole path.
    """
    count = len(pulls.inputs)
    if count > 2 * MAX_VIA_POINTS + 4:
        raise LimitError(f"a skill takes at most {MAX_VIA_POINTS} via-points")
    inputs, slopes, noise = pulls.inputs, pulls.slopes, np.zeros(count)
    if variances is not None:
        rows = np.linspace(0, len(path) - 1, _SOFT_ROWS).round().astype(int)
        inputs, slopes = np.vstack([inputs, path[rows]]), np.pad(slopes, (0, _SOFT_ROWS))
        noise = np.append(noise, _SOFTNESS * (0.2 + variances[rows] / variances.mean()))
    targets = np.pad(pulls.changes, ((0, len(inputs) - count), (0, 0)))

    # A curve holds plain kernels only, so a slope is the difference between two of them.
    centers = np.vstack(
        [[s - _STEP, s + _STEP] if slope else s for s, slope in zip(inputs, slopes)]
    )
    reading = block_diag(*(np.array([-0.5, 0.5]) / _STEP if slope else 1.0 for slope in slopes))
    kernel = sum(s**2 * squared_exponential(centers, centers, s * size) for s in _SCALES)
    system = reading @ kernel @ reading.T + np.diag(noise)
    solved = np.linalg.lstsq(system, targets, rcond=1e-13)[0]
    if (np.abs(system @ solved - targets) > 1e-6 * np.abs(targets).max(axis=0)).any():
        raise InputError("the via-points contradict each other: move their inputs apart")
    weights = reading.T @ solved
    return Curve(
        np.zeros(targets.shape[1]),
        np.tile(centers, (len(_SCALES), 1)),
        np.repeat(_SCALES * size, len(centers)),
        np.vstack([scale**2 * weights for scale in _SCALES]),
    )
