"""The paper's kernel, k(a, b) = exp(-|a - b|² / l²), and its derivatives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.vectors import squared_distances


class Probes(NamedTuple):
    """Inputs (P, I) at which a motion is read: its value, or its slope where `slopes` is set.

    Slopes exist for one-dimensional inputs only.
    """

    inputs: Array
    slopes: NDArray[np.bool_] | None = None

    def joined(self, other: Probes) -> Probes:
        """Return these probes followed by `other`."""
        slopes = np.concatenate([self.slope_mask(), other.slope_mask()])
        return Probes(np.vstack([self.inputs, other.inputs]), slopes if slopes.any() else None)

    def slope_mask(self) -> NDArray[np.bool_]:
        """Return, for each probe, whether it reads a slope."""
        return np.zeros(len(self.inputs), bool) if self.slopes is None else self.slopes


def squared_exponential(a: Array, b: Array, length_scale: float) -> Array:
    """Return k between the rows of `a` (Q, I) and of `b` (P, I), as (Q, P)."""
    squared = squared_distances(a, b)
    squared *= -1.0 / length_scale**2
    return np.asarray(np.exp(squared, out=squared))


def gram(a: Probes, b: Probes, length_scale: float) -> Array:
    """Return k between probes, differentiated on each side that reads a slope, as (Q, P)."""
    values = squared_exponential(a.inputs, b.inputs, length_scale)
    if a.slopes is None and b.slopes is None:
        return values
    curvature = 2.0 / length_scale**2
    rate = curvature * (a.inputs - b.inputs.T)
    left = a.slope_mask()[:, None]
    right = b.slope_mask()[None, :]
    factor = np.where(left, -rate, 1.0) * np.where(right, rate, 1.0)
    factor += np.where(left & right, curvature, 0.0)
    return np.asarray(values * factor)


def gradient(a: Array, b: Probes, length_scale: float) -> Array:
    """Return the derivative of `gram` with respect to the inputs `a`, as (Q, P, I)."""
    if a.shape[1] == 1:
        return gram(Probes(a, np.ones(len(a), bool)), b, length_scale)[:, :, None]
    values = squared_exponential(a, b.inputs, length_scale)
    return np.asarray(values[:, :, None] * (b.inputs - a[:, None]) * (2.0 / length_scale**2))
