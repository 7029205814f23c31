"""KMP and NS-KMP (Silvério and Huang), as the paper writes them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from nskmp_ros.common.checks import Array, finite_array, positive
from nskmp_ros.common.errors import InputError
from nskmp_ros.primitive.kernel import Probes, gradient, gram, squared_exponential
from nskmp_ros.primitive.posterior import Posterior, check_size

# Long queries are worked through in pieces of about this many numbers.
_PIECE = 4_000_000


class _Term(NamedTuple):
    """The null-space term C(s, Ŝ) α, with `weights` α (P, D)."""

    probes: Probes
    weights: Array

    def plus(self, other: _Term | None) -> _Term:
        if other is None:
            return self
        return _Term(self.probes.joined(other.probes), np.vstack([self.weights, other.weights]))


class _ViaPoints(NamedTuple):
    """Where P via-points are read, their `targets` (P, D), and their `noise` λΣ̄ (P·D, P·D)."""

    probes: Probes
    targets: Array
    noise: Array


class KMP:
    """A kernelized movement primitive. It never changes: modulating returns a new one.

    Args:
        inputs: The reference inputs s, (N, I).
        means: The reference means μ, (N, D).
        covariances: The reference covariances Σ, (N, D, D).
        length_scale: The kernel's l, in the inputs' unit.
        regularization: λ.
    """

    def __init__(
        self,
        inputs: ArrayLike,
        means: ArrayLike,
        covariances: ArrayLike,
        length_scale: float = 0.125,
        regularization: float = 0.1,
    ) -> None:
        self.means = finite_array("means", means, (None, None))
        points, outputs = self.means.shape
        check_size(points, outputs)
        self.inputs = finite_array("inputs", inputs, (points, None))
        if not self.inputs.size or not outputs:
            raise InputError("a primitive needs at least one point, one input and one output")
        self.covariances = _covariances(covariances, points, outputs)
        self.length_scale = positive("length_scale", length_scale)
        self.regularization = positive("regularization", regularization)

        noise = self.regularization * self.covariances
        self._posterior = Posterior(self.inputs, noise, self.length_scale)
        #: Ψμ, (N, D): before any modulation, the mean is k(s, S) times these.
        self.weights = self._posterior.solve(self.means)
        self._nominal = self._posterior.kernel(self._posterior.probes) @ self.weights
        self._references: _Term | None = None
        self._via: _ViaPoints | None = None
        self._term: _Term | None = None

    @classmethod
    def from_samples(
        cls, inputs: ArrayLike, outputs: ArrayLike, noise: ArrayLike, length_scale: float = 0.125
    ) -> KMP:
        """Return the Gaussian process with zero mean through some samples.

        It is the KMP with λ = 1 and Σ = `noise` · I, and so has the same null space.

        Args:
            inputs, outputs: The samples, (N, I) and (N, D). A single column may be a flat list.
            noise: The variance of every sample, or of each (N,), for a prior variance of 1.
            length_scale: The kernel's l, in the inputs' unit.
        """
        at = _as_columns("inputs", inputs)
        values = _as_columns("outputs", outputs)
        check_size(*values.shape)
        shape = () if np.asarray(noise, dtype=object).ndim == 0 else (len(values),)
        variances = np.broadcast_to(finite_array("noise", noise, shape), len(values))
        if (variances < 0).any():
            raise InputError(f"noise is a variance, and cannot be {variances.min():g}")
        return cls(
            at, values, variances[:, None, None] * np.eye(values.shape[1]), length_scale, 1.0
        )

    def predict(self, at: ArrayLike | None = None) -> Array:
        """Return the mean, k Ψ μ + C(s, Ŝ) α, at inputs (Q, I) or at its own, as (Q, D)."""
        if at is not None:
            probes, weights = self._expansion(self._term)
            pieces = self._pieces(at, len(weights))
            return np.vstack([gram(piece, probes, self.length_scale) @ weights for piece in pieces])
        if self._term is None:
            return np.array(self._nominal)
        pull = self._posterior.kernel(self._term.probes).dot(self._term.weights)
        return self._nominal + self._posterior.project(pull)

    def derivative(self, at: ArrayLike | None = None) -> Array:
        """Return the mean's derivative with respect to the inputs, as (Q, D, I)."""
        probes, weights = self._expansion(self._term)
        pieces = self._pieces(at, probes.inputs.size)
        return np.concatenate(
            [weights.T @ gradient(piece.inputs, probes, self.length_scale) for piece in pieces]
        )

    def covariance(self, at: ArrayLike | None = None) -> Array:
        """Return (N / λ) C(s, s), as (Q, D, D). Via-points count as reference points."""
        points = len(self.inputs)
        if self._via is not None:
            points += int((~self._via.probes.slope_mask()).sum())
        pieces = self._pieces(at, self.covariances.size)
        return points / self.regularization * np.concatenate([self._variances(p) for p in pieces])

    def with_references(self, inputs: ArrayLike, references: ArrayLike) -> KMP:
        """Add the null-space `references` ξ̂ (P, D) at `inputs` Ŝ (P, I)."""
        inputs = finite_array("inputs", inputs, (None, self.inputs.shape[1]))
        references = finite_array("references", references, (len(inputs), self.means.shape[1]))
        term = _Term(Probes(inputs), self._weights(inputs, references))
        return self._modulated(term.plus(self._references), self._via)

    def modulate(self, inputs: ArrayLike, references: ArrayLike) -> Array:
        """Return `with_references(...).predict()` for a batch (B, P, I), (B, P, D): (B, N, D)."""
        inputs = finite_array("inputs", inputs, (None, None, self.inputs.shape[1]))
        batch, count, width = inputs.shape
        references = finite_array("references", references, (batch, count, self.means.shape[1]))
        if self._via is not None or not inputs.size:
            paths = [self.with_references(*pair).predict() for pair in zip(inputs, references)]
            return np.reshape(paths, (batch, *self.means.shape))
        if count > 1:
            references = np.stack([self._weights(*pair) for pair in zip(inputs, references)])
        kernel = squared_exponential(inputs.reshape(-1, width), self.inputs, self.length_scale)
        pulls = kernel.reshape(batch, count, -1).transpose(0, 2, 1) @ references
        return self.predict() + self._posterior.project(pulls)

    def with_via_points(
        self,
        inputs: ArrayLike,
        positions: ArrayLike,
        covariances: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
    ) -> KMP:
        """Pass through `positions` (P, D) at `inputs` (P, I), as a refitted KMP would.

        Args:
            covariances: Σ̄ (P, D, D), how far each may be missed. Exact when left out.
            velocities: Derivatives (P, D) there, for a one-dimensional input.
        """
        inputs = finite_array("inputs", inputs, (None, self.inputs.shape[1]))
        count = len(inputs)
        outputs = self.means.shape[1]
        check_size(count, outputs)
        probes = Probes(inputs)
        targets = finite_array("positions", positions, (count, outputs))
        if not count:
            return self
        noise = np.zeros((count, outputs, outputs))
        if covariances is not None:
            noise += self.regularization * _covariances(covariances, count, outputs)
        if velocities is not None:
            if inputs.shape[1] != 1:
                raise InputError("a via-point's velocity needs a one-dimensional input, like time")
            probes = probes.joined(Probes(inputs, np.ones(count, bool)))
            targets = np.vstack([targets, finite_array("velocities", velocities, targets.shape)])
            noise = np.concatenate([noise, np.zeros_like(noise)])
        via = _ViaPoints(probes, targets, block_diag(*noise))
        if (old := self._via) is not None:
            targets = np.vstack([old.targets, targets])
            via = _ViaPoints(old.probes.joined(probes), targets, block_diag(old.noise, via.noise))
        return self._modulated(self._references, via)

    def _modulated(self, references: _Term | None, via: _ViaPoints | None) -> KMP:
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__.copy()
        other._references = references
        other._via = via
        other._term = references
        if via is not None:
            other._term = self._through(via, references).plus(references)
        return other

    def _weights(self, inputs: Array, references: Array) -> Array:
        """Return α = k(Ŝ, Ŝ)⁻¹ ξ̂, as (P, D), for `references` ξ̂ (P, D) at `inputs` Ŝ (P, I)."""
        if len(inputs) <= 1:
            return references
        check_size(*references.shape)
        if len(np.unique(inputs, axis=0)) < len(inputs):
            raise InputError("two references share one input: add them up")
        kernel = squared_exponential(inputs, inputs, self.length_scale)
        return np.asarray(np.linalg.lstsq(kernel, references, rcond=1e-16)[0])

    def _through(self, via: _ViaPoints, references: _Term | None) -> _Term:
        """Return the term that takes the mean through `via`.

        Its weights are α = (C(Ŝ, Ŝ) + λΣ̄)⁻¹ (target - mean(Ŝ)).
        """
        probes, weights = self._expansion(references)
        miss = (via.targets - gram(via.probes, probes, self.length_scale) @ weights).ravel()
        system = self._posterior.between(via.probes, via.probes) + via.noise
        solved = np.asarray(np.linalg.lstsq(system, miss, rcond=1e-14)[0])
        tolerance = 1e-4 * np.abs(miss).max() + 1e-9 * np.abs(via.targets).max()
        if np.abs(system @ solved - miss).max() > tolerance:
            raise InputError("the via-points contradict each other: move their inputs apart")
        return _Term(via.probes, solved.reshape(via.targets.shape))

    def _expansion(self, term: _Term | None) -> _Term:
        """Write the whole mean as one sum of kernels."""
        if term is None:
            return _Term(self._posterior.probes, self.weights)
        pushed_back = self._posterior.solve(self._posterior.kernel(term.probes) @ term.weights)
        return _Term(self._posterior.probes, self.weights - pushed_back).plus(term)

    def _variances(self, probes: Probes) -> Array:
        variances = self._posterior.variances(probes)
        if (via := self._via) is None:
            return variances
        system = self._posterior.between(via.probes, via.probes) + via.noise
        cross = self._posterior.between(probes, via.probes)
        cross = cross.reshape(*variances.shape[:2], len(system))
        inverse = np.linalg.pinv(system, hermitian=True)
        return np.asarray(variances - cross @ inverse @ cross.transpose(0, 2, 1))

    def _pieces(self, at: ArrayLike | None, cost: int) -> list[Probes]:
        """Cut the inputs `at` into pieces that fit in memory, at `cost` numbers for each."""
        inputs = self.inputs if at is None else finite_array("at", at, (None, self.inputs.shape[1]))
        size = max(1, _PIECE // cost)
        return [Probes(inputs[row : row + size]) for row in range(0, max(len(inputs), 1), size)]


def _as_columns(name: str, value: ArrayLike) -> Array:
    if np.asarray(value, dtype=object).ndim == 1:
        return finite_array(name, value, (None,))[:, None]
    return finite_array(name, value, (None, None))


def _covariances(value: ArrayLike, count: int, outputs: int) -> Array:
    covariances = finite_array("covariances", value, (count, outputs, outputs))
    tolerance = 1e-8 * np.abs(covariances).max(axis=(1, 2))
    skew = np.abs(covariances - covariances.transpose(0, 2, 1)).max(axis=(1, 2))
    bad = (skew > tolerance) | (np.linalg.eigvalsh(covariances)[:, 0] < -tolerance)
    if bad.any():
        raise InputError(f"covariance {bad.argmax()} is not symmetric and positive semidefinite")
    return covariances
