"""A Gaussian mixture with its regression, which gives the paper's reference distribution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from sklearn.mixture import GaussianMixture

from nskmp_ros.common.checks import Array


@dataclass(frozen=True, eq=False)
class Mixture:
    """K Gaussians over inputs and outputs together, the I inputs first.

    `slopes` (K, D, I) and `residuals` (K, D, D) are each Gaussian's own regression. They and
    the rest depend on the covariances alone, so a search over the means never recomputes them.
    """

    means: Array
    log_scales: Array
    precisions: Array
    slopes: Array
    residuals: Array

    @classmethod
    def of(cls, weights: Array, means: Array, covariances: Array, size: int) -> Mixture:
        """Prepare the regression from the first `size` columns to the others."""
        precisions = np.asarray(np.linalg.inv(covariances[:, :size, :size]), float)
        slopes = covariances[:, size:, :size] @ precisions
        residuals = covariances[:, size:, size:] - slopes @ covariances[:, :size, size:]
        log_scales = np.log(weights) + np.linalg.slogdet(precisions)[1] / 2
        return cls(means, log_scales, precisions, slopes, residuals)

    @classmethod
    def fit(cls, inputs: Array, outputs: Array, components: int = 8, seed: int = 0) -> Mixture:
        """Fit samples (M, I) and (M, D) by expectation-maximisation, from even slices of input.

        The slices run along the inputs' main axis. For time that is the usual start in learning
        from demonstration; k-means would merge the two strokes where a letter crosses itself.
        """
        samples = np.hstack([inputs, outputs])
        centred = inputs - inputs.mean(axis=0)
        along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
        slices = np.array_split(samples[np.argsort(along, kind="stable")], components)
        floor = 1e-6 * np.eye(samples.shape[1])
        model = GaussianMixture(
            components,
            weights_init=np.full(components, 1 / components),
            means_init=[part.mean(axis=0) for part in slices],
            precisions_init=np.linalg.inv([np.cov(part.T) + floor for part in slices]),
            max_iter=500,
            random_state=seed,
        ).fit(samples)
        return cls.of(model.weights_, model.means_, model.covariances_, inputs.shape[1])

    def moved(self, component: int, shift: Array) -> Mixture:
        """Return the mixture with one Gaussian's mean shifted (D,) in the outputs."""
        means = self.means.copy()
        means[component, -len(shift) :] += shift
        return replace(self, means=means)

    def predict(self, at: Array) -> Array:
        """Return the mean of the outputs (Q, D) at inputs (Q, I)."""
        return np.asarray(np.einsum("kq,kqd->qd", *self._local(at)))

    def covariance(self, at: Array) -> Array:
        """Return the covariance of the outputs (Q, D, D) at inputs (Q, I)."""
        shares, local = self._local(at)
        apart = local - self.predict(at)
        between = np.einsum("kq,kqd,kqe->qde", shares, apart, apart)
        return np.asarray(between + np.einsum("kq,kde->qde", shares, self.residuals))

    def _local(self, at: Array) -> tuple[Array, Array]:
        """Each Gaussian's responsibility (K, Q) and its own prediction (K, Q, D)."""
        size = at.shape[1]
        offsets = at - self.means[:, None, :size]
        logs = self.log_scales[:, None] - (offsets @ self.precisions * offsets).sum(axis=2) / 2
        shares = np.exp(logs - logs.max(axis=0))
        local = self.means[:, None, size:] + offsets @ self.slopes.transpose(0, 2, 1)
        return shares / shares.sum(axis=0), local
