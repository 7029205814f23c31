"""The large matrix K + λΣ, factorised once, and the null-space kernel C that follows from it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf, dpotrs

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.primitive.kernel import Probes, gram, squared_exponential

#: The most reference points times outputs, N·D. The factor then takes 800 MB.
MAX_SIZE = 10_000
# Up to this size the projector is worth keeping as a matrix of its own.
_DENSE = 1000


def check_size(points: int, outputs: int) -> None:
    """Refuse a model that is too large, before anything is allocated for it."""
    if points * outputs > MAX_SIZE:
        raise LimitError(
            f"{points} points times {outputs} outputs is {points * outputs}, "
            f"past the limit of {MAX_SIZE}: use fewer points"
        )


class Posterior:
    """Ψ = (K + λΣ)⁻¹ for inputs S (N, I) and `noise` λΣ (N, D, D), held as a Cholesky factor."""

    def __init__(self, inputs: Array, noise: Array, length_scale: float) -> None:
        self.probes = Probes(inputs)
        self.noise = noise
        self.length_scale = length_scale
        self.points, self.outputs = noise.shape[:2]
        # K is singular to rounding, so where λΣ vanishes the diagonal needs a little more.
        for jitter in (0.0, 1e-13 * self.points):
            self._factor, failed = dpotrf(self._matrix(jitter).T, lower=True, overwrite_a=True)
            if not failed:
                return
        raise InputError("K + λΣ is not positive definite: raise the regularization")

    def _matrix(self, jitter: float) -> Array:
        kernel = squared_exponential(self.probes.inputs, self.probes.inputs, self.length_scale)
        blocks = np.zeros((self.points, self.outputs) * 2)
        for output in range(self.outputs):
            blocks[:, output, :, output] = kernel
        rows = np.arange(self.points)
        blocks[rows, :, rows, :] += self.noise + jitter * np.eye(self.outputs)
        return blocks.reshape(self.points * self.outputs, -1)

    def kernel(self, probes: Probes) -> Array:
        """Return k(S, probes), as (N, P)."""
        return gram(self.probes, probes, self.length_scale)

    def solve(self, values: Array) -> Array:
        """Return Ψ `values`, for (N, D) or a batch (B, N, D), in the same shape."""
        if values.ndim == 2:
            half = dtrsv(self._factor, values.ravel(), lower=1)
            solved = dtrsv(self._factor, half, lower=1, trans=1, overwrite_x=1)
        else:
            columns = values.reshape(len(values), len(self._factor)).T
            solved = dpotrs(self._factor, columns, lower=True)[0].T
        return np.asarray(solved).reshape(values.shape)

    def project(self, values: Array) -> Array:
        """Apply the soft null-space projector I - KΨ, which equals λΣΨ, to (..., N, D)."""
        if (size := len(self._factor)) > _DENSE:
            return np.asarray(np.einsum("nij,...nj->...ni", self.noise, self.solve(values)))
        projected: Array = values.reshape(-1, size).dot(self._projector)
        return projected.reshape(values.shape)

    @cached_property
    def _projector(self) -> Array:
        """ΨλΣ, the projector's transpose: one product in place of two triangular solves."""
        return np.asarray(dpotrs(self._factor, block_diag(*self.noise), lower=True)[0])

    def between(self, a: Probes, b: Probes) -> Array:
        """Return C(a, b) = k(a, b) - k(a, S) Ψ k(S, b), as (Q·D, P·D)."""
        prior = np.kron(gram(a, b, self.length_scale), np.eye(self.outputs))
        return np.asarray(prior - self._whitened(a).T @ self._whitened(b))

    def variances(self, probes: Probes) -> Array:
        """Return the diagonal blocks C(s, s) at plain inputs, as (Q, D, D)."""
        whitened = self._whitened(probes).T.reshape(-1, self.outputs, len(self._factor))
        return np.asarray(np.eye(self.outputs) - whitened @ whitened.transpose(0, 2, 1))

    def _whitened(self, probes: Probes) -> Array:
        # L⁻¹k keeps the digits that an explicit Ψ would lose where the null space is stiff.
        columns = np.kron(self.kernel(probes), np.eye(self.outputs))
        return np.asarray(solve_triangular(self._factor, columns, lower=True, check_finite=False))
