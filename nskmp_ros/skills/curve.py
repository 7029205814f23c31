"""A KMP's mean once it is solved: a weighted sum of kernels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nskmp_ros.common.checks import Array, finite_array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.vectors import squared_distances

#: Queries are answered in blocks of this many kernel values, so memory stays flat.
_BLOCK = 1_000_000


def compressed(inputs: Array, knees: Array) -> Array:
    """Return inputs (..., I) as they are below their `knees` (I,), and logarithmic far above.

    With no knees they all stay. A muscle's strong bursts differ far more than they mean.
    """
    return np.asarray(knees * np.arcsinh(inputs / knees)) if len(knees) else inputs


@dataclass(frozen=True, eq=False)
class Curve:
    """The function `offset + Σ weights[m] exp(-|s - centers[m]|² / length_scales[m]²)`.

    A KMP's mean has this form, and so has a sum of KMPs with different length scales. Keeping
    the weights means that a skill loads and predicts without factorising anything.

    Attributes:
        offset: The value far from every centre, shape (C,).
        centers: Shape (M, I).
        length_scales: Shape (M,), in the inputs' unit.
        weights: Shape (M, C).
    """

    offset: Array
    centers: Array
    length_scales: Array
    weights: Array

    def __post_init__(self) -> None:
        weights = finite_array("weights", self.weights, (None, None))
        count, columns = weights.shape
        shapes = {"offset": (columns,), "centers": (count, None), "length_scales": (count,)}
        for name, shape in shapes.items():
            object.__setattr__(self, name, finite_array(name, getattr(self, name), shape))
        object.__setattr__(self, "weights", weights)
        if not count or self.length_scales.min() < 1e-30:
            raise InputError("a curve needs at least one kernel, and positive length scales")
        self._kernels(self.centers[:1])  # So that no prediction waits for an import.

    def __call__(self, at: Array) -> Array:
        """Return the values at inputs (Q, I), shape (Q, C)."""
        if len(at) > 1 and len(at) * len(self.centers) > _BLOCK:
            return np.vstack([self(half) for half in np.array_split(at, 2)])
        return self._kernels(at) @ self.weights + self.offset

    def __add__(self, other: Curve) -> Curve:
        return Curve(
            offset=self.offset + other.offset,
            centers=np.vstack([self.centers, other.centers]),
            length_scales=np.concatenate([self.length_scales, other.length_scales]),
            weights=np.vstack([self.weights, other.weights]),
        )

    def plus(self, centers: Array, length_scale: float, weights: Array) -> Curve:
        """Return the curve with more kernels, at `centers` (P, I) with `weights` (P, C)."""
        lengths = np.full(len(centers), length_scale)
        return self + Curve(np.zeros_like(self.offset), centers, lengths, weights)

    def beside(self, other: Curve) -> Curve:
        """Return the curve with this one's columns followed by the other's."""
        columns = np.eye(len(self.offset) + len(other.offset))
        return self.mapped(columns[: len(self.offset)]) + other.mapped(columns[len(self.offset) :])

    def rate(self, at: Array, velocities: Array) -> Array:
        """Return how fast the values change while inputs (Q, I) move at `velocities` (Q, I)."""
        if len(at) > 1 and len(at) * len(self.centers) > _BLOCK:
            halves = zip(np.array_split(at, 2), np.array_split(velocities, 2))
            return np.vstack([self.rate(*half) for half in halves])
        approach = velocities @ self.centers.T - (velocities * at).sum(axis=1, keepdims=True)
        return (2 * approach / self.length_scales**2 * self._kernels(at)) @ self.weights

    def mapped(self, matrix: Array, shift: Array | float = 0.0) -> Curve:
        """Return the curve whose values are `values @ matrix + shift`."""
        offset = self.offset @ matrix + shift
        weights = self.weights @ matrix
        return Curve(offset, self.centers, self.length_scales, weights)

    def moved(self, matrix: Array, shift: Array) -> Curve:
        """Return the same curve over inputs that are turned and shifted: `s @ matrix + shift`."""
        return replace(self, centers=self.centers @ matrix + shift)

    def _kernels(self, at: Array) -> Array:
        return np.asarray(np.exp(squared_distances(at, self.centers) / -(self.length_scales**2)))
