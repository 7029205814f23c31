"""The smooth change that takes a skill through via-points.

It is a KMP of the change itself: zero along the nominal path, as firmly as the demonstrations
agree there, and exact at the via-points. Its kernel is a sum over several length scales. The wide
ones are much the cheaper, so narrow ones act only where via-points crowd, and little overshoots.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.geometry.vectors import squared_distances
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.skills.curve import Curve

#: The most via-points that one skill takes.
MAX_VIA_POINTS = 500
#: Length scales as shares of the inputs' size. Each counts by its square.
_SCALES = 0.8 / 2.0 ** np.arange(7)
#: How loosely each guiding row of the nominal path holds, at the mean variance.
_SOFTNESS = 0.3
#: How many rows of the nominal path guide the change.
_SOFT_ROWS = 40
#: How loosely each of them holds a change that fades from one end.
_FADE_NOISE = 0.01
#: Slopes are read across this step. Inputs nearer than this share of their size are one input.
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Guide:
    """Changes (G, C) that are preferred at inputs (G, I), each as loosely as its `noise` (G,)."""

    inputs: Array
    changes: Array
    noise: Array


@dataclass(frozen=True, eq=False)
class Pulls:
    """Changes (P, C) wanted at inputs (P, I). Where `slopes` (P,) is 1, of the derivative."""

    inputs: Array
    slopes: Array
    changes: Array

    def holding(self, inputs: Array, slopes: Array, size: float) -> Pulls:
        """Add pulls that change nothing, wherever no pull of the same kind is there already."""
        taken = squared_distances(inputs, self.inputs) < (_STEP * size) ** 2
        free = ~(taken & (slopes[:, None] == self.slopes)).any(axis=1)
        return Pulls(
            inputs=np.vstack([self.inputs, inputs[free]]),
            slopes=np.concatenate([self.slopes, slopes[free]]),
            changes=np.pad(self.changes, ((0, int(free.sum())), (0, 0))),
        )


def stiffness(path: Array, variances: Array, columns: int) -> Guide:
    """Keep the change small along the `path` (N, I), the more so where `variances` (N,) are."""
    rows = _guide_rows(path)
    noise = _SOFTNESS * (0.2 + variances[rows] / variances.mean())
    return Guide(path[rows], np.zeros((len(rows), columns)), noise)


def fade(path: Array, parts: Sequence[Array], change: Array, held: Array, to_goal: bool) -> Guide:
    """Spread a change of one end along the path, back to the nearest via-point.

    Each part of the outputs takes it on with the distance that it travels, so that an output at
    rest stays at rest.

    Args:
        path: The nominal inputs, (N, I).
        parts: The nominal outputs in groups that share a unit, each (N, any), C columns in all.
        change: That of the end, (C,).
        held: The inputs of the via-points so far, (P, I).
        to_goal: Whether the end is the goal, or else the start.
    """
    order = slice(None, None, 1 if to_goal else -1)
    path = path[order]
    shares = []
    nearest = squared_distances(held, path).argmin(axis=1)
    first = nearest[nearest < len(path) - 1].max(initial=0)
    for part in parts:
        steps = np.linalg.norm(np.diff(part[order], axis=0), axis=1)
        travelled = np.cumsum([0, *(steps + (0.05 * steps.mean() or 1.0))])
        share = ((travelled - travelled[first]) / (travelled[-1] - travelled[first])).clip(0)
        shares += [share] * part.shape[1]
    rows = _guide_rows(path)
    return Guide(path[rows], np.transpose(shares)[rows] * change, np.full(len(rows), _FADE_NOISE))


def bend(pulls: Pulls, guide: Guide, size: float) -> Curve:
    """Return the change that meets `pulls` and keeps near `guide`, for inputs that span `size`."""
    if len(pulls.inputs) > 2 * MAX_VIA_POINTS + 4:
        raise LimitError(f"a skill takes at most {MAX_VIA_POINTS} via-points")
    inputs = np.vstack([pulls.inputs, guide.inputs])
    slopes = np.pad(pulls.slopes, (0, len(guide.inputs)))
    targets = np.vstack([pulls.changes, guide.changes])
    noise = np.pad(guide.noise, (len(pulls.inputs), 0))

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
        offset=np.zeros(targets.shape[1]),
        centers=np.tile(centers, (len(_SCALES), 1)),
        length_scales=np.repeat(_SCALES * size, len(centers)),
        weights=np.vstack([scale**2 * weights for scale in _SCALES]),
    )


def _guide_rows(path: Array) -> NDArray[np.intp]:
    return np.linspace(0, len(path) - 1, _SOFT_ROWS).round().astype(np.intp)
