"""The reference distribution: a Gaussian mixture (GMM) and regression on it (GMR)."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from nskmp_ros.common.checks import Array

_COMPONENTS = (8, 12, 18, 27, 40, 60, 90, 135, 200)
#: The least spread that a skill claims, as a share of its extent.
_LEAST_SPREAD = 0.002
#: The phase is stretched by this much, so that the covariance floor leaves it alone.
_PHASE_SCALE = 1e3


@dataclass(frozen=True, eq=False)
class Mixture:
    """K Gaussians over inputs followed by outputs: (K,), (K, I + D) and (K, I + D, I + D)."""

    weights: Array
    means: Array
    covariances: Array

    def regress(self, at: Array) -> tuple[Array, Array]:
        """Return the outputs' mean (Q, D) and covariance (Q, D, D) given the inputs (Q, I)."""
        given = slice(at.shape[1])
        rest = slice(at.shape[1], None)
        precisions = np.linalg.inv(self.covariances[:, given, given])
        gains = self.covariances[:, rest, given] @ precisions
        offsets = at[:, None] - self.means[:, given]
        distances = np.einsum("qki,kij,qkj->qk", offsets, precisions, offsets)
        evidence = np.log(self.weights) + (np.linalg.slogdet(precisions)[1] - distances) / 2
        shares = softmax(evidence, axis=1)

        lines = self.means[:, rest] + np.einsum("kdi,qki->qkd", gains, offsets)
        means = np.einsum("qk,qkd->qd", shares, lines)
        within = self.covariances[:, rest, rest] - gains @ self.covariances[:, given, rest]
        apart = (lines - means[:, None]) * np.sqrt(shares)[..., None]
        return means, np.tensordot(shares, within, 1) + apart.transpose(0, 2, 1) @ apart


def reference_distribution(values: Array, scales: Array, components: int) -> tuple[Array, Array]:
    """Return the means (N, C) and covariances (N, C, C) of demonstrations (K, N, C) by phase.

    `scales` (C,) is each column's extent, which makes the result independent of units.
    """
    count, points, columns = values.shape
    origin = values.mean(axis=(0, 1))
    scaled = (values - origin) / scales
    phase = np.linspace(0, 1, points)[:, None]
    # With a floor as wide as the spread, components share out the phases and not the people.
    floor = float(scaled.var(axis=0).mean()) + _LEAST_SPREAD**2
    table = np.hstack([np.tile(_PHASE_SCALE * phase, (count, 1)), scaled.reshape(-1, columns)])
    means, covariances = _fit(table, components, floor).regress(_PHASE_SCALE * phase)
    covariances = covariances + (_LEAST_SPREAD**2 - floor) * np.eye(columns)

    # The outer components are straight lines, which overshoot a motion that comes to rest.
    ends = np.exp(-((np.minimum(phase, 1 - phase) * components) ** 2))
    means = means + ends * (scaled.mean(axis=0) - means)
    covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
    return origin + means * scales, covariances * np.outer(scales, scales)


def most_components(points: int) -> int:
    """Return the most components that are tried for a path of `points` rows."""
    return max((each for each in _COMPONENTS if 2 * each <= points), default=points // 2)


def choose_components(values: Array, scales: Array) -> int:
    """Return the fewest components that follow the mean demonstration as far as it is known."""
    count, points, _ = values.shape
    mean = values.mean(axis=0) / scales
    # Past a few dozen demonstrations, more components cost time and change nothing that matters.
    standard_error = np.sqrt((values / scales).var(axis=0).sum(axis=1).mean() / min(count, 25))
    noise = np.median(np.linalg.norm(np.diff(mean, 3, axis=0), axis=1)) / 20**0.5
    tolerance = max(standard_error / 4, 1.5 * noise, _LEAST_SPREAD)
    most = most_components(points)
    for components in (each for each in _COMPONENTS if each < most):
        miss = reference_distribution(values, scales, components)[0] / scales - mean
        if np.sqrt((miss**2).sum(axis=1).mean()) <= tolerance:
            return components
    return most


def _fit(table: Array, components: int, floor: float) -> Mixture:
    """Run EM from equal slices of the phase, the first column, so that no seed matters."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    slices = np.minimum(table[:, 0] / _PHASE_SCALE * components, components - 1).astype(int)
    parts = [table[slices == index] for index in range(components)]
    spreads = np.array([np.cov(part.T, bias=True) for part in parts])
    precisions = np.linalg.inv(spreads + floor * np.eye(table.shape[1]))
    model = GaussianMixture(
        components,
        reg_covar=floor,
        max_iter=10,
        init_params="random",
        weights_init=np.bincount(slices) / len(slices),
        means_init=np.array([part.mean(axis=0) for part in parts]),
        precisions_init=(precisions + precisions.transpose(0, 2, 1)) / 2,
        random_state=0,
    )
    with warnings.catch_warnings():
        # The start is close. Further rounds barely move the regression.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(table)
    return Mixture(model.weights_, model.means_, model.covariances_)
