"""Fit a KMP's mean, with hyperparameters chosen on demonstrations that it has not seen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from nskmp_ros.common.checks import Array
from nskmp_ros.primitive import KMP
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.skills.curve import Curve
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.samples import spread_rows

#: Candidates for l, as shares of the inputs' extent.
_LENGTH_SCALES = 2.0 ** np.arange(-7, 0.1, 0.5)
#: Candidates for λ times the mean variance.
_RIDGES = 10.0 ** np.arange(-5, 0.1, 0.5)
#: The most rows of a reference on which the candidates are tried.
_TUNING_ROWS = 300
#: How far a leader is displaced to probe a fit, as shares of its extent.
_PROBE_DISTANCES = (0.1, 0.2, 0.35)
#: The reach of the terms that mend a fit at its ends, as a share of its extent.
_LOCAL_SCALE = 0.12
#: Candidates for the detail's reach and ridge, the smoothest first.
_DETAILS = ((0.12, 0.3), (0.12, 0.03), (0.06, 0.1), (0.06, 0.01), (0.03, 0.1), (0.03, 0.01))
#: How far a leader is displaced to probe the detail, as shares of its extent.
_DETAIL_PROBES = (0.02, 0.05, 0.1)
#: The weight of the error at those probes, beside that on the path.
_DETAIL_CAUTION = 0.5
#: Past this many rows times outputs, covariances are always rounded: a full solve takes seconds.
LARGEST_COUPLED = 2000


@dataclass(frozen=True, eq=False)
class Reference:
    """One output's reference distribution: (N, I), (N, D) and (N, D, D)."""

    inputs: Array
    means: Array
    covariances: Array

    @property
    def variances(self) -> Array:
        """The variance at each row, averaged over the directions, shape (N,)."""
        return np.asarray(np.einsum("nii->n", self.covariances) / self.means.shape[1])

    def thinned(self, most: int) -> Reference:
        """Return at most `most` rows, each as much surer as it stands for more of them."""
        rows = spread_rows(len(self.inputs), most)
        covariances = self.covariances[rows] * (len(rows) / len(self.inputs))
        return Reference(self.inputs[rows], self.means[rows], covariances)


@dataclass(frozen=True, eq=False)
class Fold:
    """What some demonstrations teach, and the others' samples (Q, I) and (Q, D) to test it on."""

    reference: Reference
    inputs: Array
    outputs: Array


def fit(reference: Reference, length_scale: float, regularization: float, rounded: bool) -> Curve:
    """Return the KMP's mean. It is centred, so far from its data it tends to the mean output.

    Args:
        length_scale: The paper's l, in the inputs' unit.
        regularization: The paper's λ.
        rounded: Whether each covariance is replaced by its mean variance. A few demonstrations say
            little about its directions, and all outputs then share one small solve.
    """
    inputs = reference.inputs
    center = reference.means.mean(axis=0)
    centered = reference.means - center
    if rounded or centered.size > LARGEST_COUPLED:
        kernel = squared_exponential(inputs, inputs, length_scale)
        weights = solve(kernel, regularization * reference.variances, centered)
    else:
        weights = KMP(inputs, centered, reference.covariances, length_scale, regularization).weights
    return Curve(center, inputs, np.full(len(inputs), length_scale), weights)


def with_detail(
    curves: Sequence[Curve], reference: Reference, folds: Sequence[Fold]
) -> list[Curve]:
    """Restore, near the path alone, what a kernel wide enough to follow a leader smooths away.

    `curves` are the reference's, then each fold's. How much detail is chosen as l and λ are.
    """
    size = extent(reference.inputs)
    references = [reference, *(each.reference for each in folds)]
    probes = _probes(reference, size, _DETAIL_PROBES)

    def detailed(curve: Curve, known: Reference, width: float, ridge: float) -> Curve:
        """Return `curve` with a term that fits what it misses of the reference `known`.

        Args:
            width: The term's length scale, as a share of the inputs' extent.
            ridge: Its noise variance, for a kernel of height 1.
        """
        kernel = squared_exponential(known.inputs, known.inputs, width * size)
        misses = known.means - curve(known.inputs)
        weights = solve(kernel, np.full(len(kernel), ridge), misses)
        return curve.plus(known.inputs, width * size, weights)

    def score(candidate: list[Curve]) -> tuple[float, float]:
        whole, *parts = candidate
        left_out = [mean_square(c(fold.inputs) - fold.outputs) for c, fold in zip(parts, folds)]
        on_path = mean_square(whole(reference.inputs) - reference.means)
        beside = mean_square(whole(probes.inputs) - probes.outputs)
        return float(np.mean(left_out or [on_path])) + on_path, beside

    candidates = [[detailed(*pair, *each) for pair in zip(curves, references)] for each in _DETAILS]
    near, beside = np.transpose([score(candidate) for candidate in candidates])
    scores = near + _DETAIL_CAUTION * beside
    return candidates[(scores <= scores.min() + 0.05 * near.min()).argmax()]


def with_rests(curve: Curve, reference: Reference) -> Curve:
    """Follow a timed reference closely at both ends, where a smooth fit would start backwards."""
    phase = reference.inputs
    nearness = np.exp(-((np.minimum(phase, 1 - phase) / _LOCAL_SCALE) ** 2))
    kernel = squared_exponential(phase, phase, _LOCAL_SCALE)
    misses = nearness * (reference.means - curve(phase))
    return curve.plus(phase, _LOCAL_SCALE, solve(kernel, np.full(len(phase), 1e-4), misses))


def with_ends(curve: Curve, reference: Reference) -> Curve:
    """Make the curve start and end exactly where the reference does."""
    ends = reference.inputs[[0, -1]]
    width = _LOCAL_SCALE * extent(reference.inputs)
    misses = reference.means[[0, -1]] - curve(ends)
    # A leader who ends where they began cannot tell the two apart, and gets their mean.
    weights = np.linalg.lstsq(squared_exponential(ends, ends, width), misses, rcond=0.05)[0]
    return curve.plus(ends, width, np.asarray(weights, float))


def choose_hyperparameters(
    reference: Reference,
    folds: Sequence[Fold],
    is_timed: bool,
    length_scale: float | None,
    regularization: float | None,
    tick: Callable[[], object],
) -> tuple[float, float]:
    """Return the l and λ that predict left-out demonstrations best, keeping any that is given.

    A few demonstrations reward a lucky fit, so two more tests count: following the reference
    itself and, for a leader, answering one beside the path as the nearest row would.

    Args:
        reference: What all demonstrations teach.
        folds: What is taught without each group of them, and that group's samples.
        length_scale, regularization: None for one that is to be chosen.
        tick: Called after each test, for a progress bar.
    """
    reference = reference.thinned(_TUNING_ROWS)
    folds = [replace(fold, reference=fold.reference.thinned(_TUNING_ROWS)) for fold in folds]
    size = extent(reference.inputs)
    steps = np.linalg.norm(np.diff(reference.inputs, axis=0), axis=1)
    lengths = [each for each in size * _LENGTH_SCALES if each >= min(2 * steps.mean(), size)]
    lengths = [length_scale] if length_scale else lengths
    lambdas = [regularization] if regularization else list(_RIDGES / reference.variances.mean())
    tests = [(fold, 1 / len(folds)) for fold in folds]
    tests.append((Fold(reference, reference.inputs, reference.means), 1.0))
    if not is_timed:
        tests.append((_probes(reference, size, _PROBE_DISTANCES), 1.0))

    noise = reference.variances
    scores = np.zeros((len(lengths), len(lambdas)))
    for test, weight in tests:
        known = test.reference
        center = test.reference.means.mean(axis=0)
        for row, length in enumerate(lengths):
            kernel = squared_exponential(known.inputs, known.inputs, length)
            across = squared_exponential(test.inputs, known.inputs, length)
            for column, each in enumerate(lambdas):
                predicted = across @ solve(kernel, each * noise, known.means - center) + center
                scores[row, column] += weight * mean_square(predicted - test.outputs)
        tick()

    # Of the candidates that are as good as the best, take the one with the least freedom.
    good = scores <= 1.005 * scores.min() + (5e-4 * extent(reference.means)) ** 2
    freedom = np.full(scores.shape, np.inf)
    whiten = np.outer(reference.variances, reference.variances) ** -0.5
    for row in np.flatnonzero(good.any(axis=1)).tolist():
        kernel = squared_exponential(reference.inputs, reference.inputs, lengths[row])
        spectrum = np.linalg.eigvalsh(kernel * whiten).clip(0)[:, None]
        freedom[row] = (spectrum / (spectrum + lambdas)).sum(axis=0)
    best = np.where(good, freedom, np.inf).argmin()
    length_scale, regularization = list(product(lengths, lambdas))[best]
    return float(length_scale), float(regularization)


def solve(kernel: Array, noise: Array, values: Array) -> Array:
    """Return (K + diag(noise))⁻¹ values, for a kernel (N, N), noise (N,) and values (N, D)."""
    # K is singular to rounding, so the diagonal needs a little even where the noise vanishes.
    matrix = kernel + np.diag(noise + 1e-13 * len(noise))
    factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
    return np.asarray(cho_solve(factor, values, check_finite=False))


def mean_square(misses: Array) -> float:
    """Return the mean squared length of the rows."""
    return float(np.vdot(misses, misses)) / len(misses)


def _probes(reference: Reference, size: float, shares: Sequence[float]) -> Fold:
    """Inputs displaced along the path's principal axes, with the nearest rows' outputs."""
    inputs = reference.inputs
    axes = np.linalg.svd(inputs - inputs.mean(axis=0), full_matrices=False)[2][:6]
    rows = inputs[spread_rows(len(inputs), 25)]
    probes = np.vstack([rows + size * share * axis for share in shares for axis in (*axes, *-axes)])
    return Fold(reference, probes, reference.means[cdist(probes, inputs).argmin(axis=1)])
