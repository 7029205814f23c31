"""Classical KMP, which adds a via-point to the reference distribution and fits again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from nskmp_ros.common.checks import Array

#: The paper's hyperparameters, l and λ.
LENGTH_SCALE = 0.125
REGULARIZATION = 0.1

#: The variance of a via-point, in squared units of the outputs.
VIA_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Reference:
    """A reference distribution: inputs (N, I), means (N, D) and covariances (N, D, D)."""

    inputs: Array
    means: Array
    covariances: Array


def fit(reference: Reference) -> tuple[Array, Array]:
    """Return the kernel K (N, N) and the weights (K + λΣ)⁻¹μ (N, D), whose product is the path.

    It takes one Cholesky factorisation of size N D, and forms no inverse.
    """
    count, size = reference.means.shape
    kernel = np.exp(-cdist(reference.inputs, reference.inputs, "sqeuclidean") / LENGTH_SCALE**2)
    system = np.zeros((count, size, count, size))
    for axis in range(size):
        system[:, axis, :, axis] = kernel
    rows = np.arange(count)
    system[rows, :, rows] += REGULARIZATION * reference.covariances
    factor = cho_factor(system.reshape(count * size, -1).T, overwrite_a=True, check_finite=False)
    weights = cho_solve(factor, reference.means.ravel(), check_finite=False)
    return kernel, weights.reshape(count, size)


def refit(reference: Reference, via_inputs: Array, via_points: Array) -> Array:
    """Return the path (N, D) through via-points (P, D) at inputs (P, I)."""
    count, size = reference.means.shape
    certain = np.tile(VIA_VARIANCE * np.eye(size), (len(via_inputs), 1, 1))
    kernel, weights = fit(
        Reference(
            np.vstack([reference.inputs, via_inputs]),
            np.vstack([reference.means, via_points]),
            np.concatenate([reference.covariances, certain]),
        )
    )
    return np.asarray(kernel[:count] @ weights)
