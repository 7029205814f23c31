"""A skill that is led by a signal of many channels, such as the activity of muscles.

Such a signal says more than how far along its usual path it is. So the KMP's reference is the
samples themselves, and each channel has a scale that is chosen on left-out demonstrations.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from nskmp_ros.common.checks import Array
from nskmp_ros.skills.curve import Curve, compressed
from nskmp_ros.teaching.regression import solve
from nskmp_ros.teaching.samples import Samples, spread_rows

#: The kernel is a sum over these length scales, in the scaled inputs' unit. The narrow ones follow
#: sharp changes, and the wide ones carry across to unseen strengths.
_LENGTHS = np.array([4.0, 2.0, 1.0, 0.5])
#: The weight of each in that sum.
_WEIGHTS = np.array([1.0, 0.5, 0.15, 0.03])
#: Candidates for the samples' noise variance.
_RIDGES = (1e-4, 1e-3, 1e-2, 0.1)
#: An envelope, which is never negative, is compressed above this share of its deviation.
_KNEE = 0.3
#: A channel is idle if its mean course has less than this share of its deviation.
_IDLE = 0.4
#: The most samples that are fitted.
_MOST_SAMPLES = 1500
#: The most samples that the scales are chosen on.
_TUNING_SAMPLES = 450
#: A channel's scale changes if that lowers the error by this share.
_WORTHWHILE = 0.02
#: The most changes that are tried.
_MOST_TRIES = 64


class SignalFit(NamedTuple):
    """A `curve` over inputs with these `knees` and `scales`, and its answers to left-out takes."""

    curve: Curve
    knees: Array
    scales: Array
    regularization: float
    answers: Array


def channel_scales(inputs: Array) -> Array:
    """Return the deviation of each channel of `inputs` (K, N, I).

    One that is idle gets the largest, since its own would make its noise count as much as a signal.
    """
    deviations = inputs.std(axis=(0, 1))
    usual = gaussian_filter1d(inputs.mean(axis=0), inputs.shape[1] / 12, axis=0).std(axis=0)
    is_idle = usual <= _IDLE * deviations + 1e-9 * np.abs(inputs).max(axis=(0, 1))
    return np.where(is_idle, deviations.max() or 1.0, deviations)


def fit_signal(samples: Samples, groups: Sequence[NDArray[np.int64]]) -> SignalFit:
    """Fit every output to the samples. `groups` are the takes that are left out in turn."""
    count, points, _ = samples.values.shape
    width = samples.leader.stop
    inputs, outputs = np.hsplit(samples.values.reshape(count * points, -1), [width])
    is_envelope = (inputs.min(axis=0) >= 0) & (np.median(inputs, axis=0) < inputs.mean(axis=0))
    knees = channel_scales(samples.inputs) * np.where(is_envelope, _KNEE, 1e6)
    inputs = compressed(inputs, knees)
    folds = np.zeros(count, int)
    for index, group in enumerate(groups):
        folds[group] = index
    folds = np.repeat(folds, points)
    units = samples.scales[width:]
    rows = np.random.default_rng(0).permutation(len(inputs))[:_TUNING_SAMPLES]

    def error(scales: Array, ridge: float) -> float:
        at = inputs[rows] / scales
        wanted = outputs[rows] / units
        return float(
            np.mean((_left_out(_kernel(at, at), wanted, folds[rows], ridge) - wanted) ** 2)
        )

    scales, ridge = _tuned(error, channel_scales(inputs.reshape(count, points, -1)) * width**0.5)
    rows = spread_rows(len(inputs), _MOST_SAMPLES)
    centers = inputs[rows] / scales
    mean = outputs.mean(axis=0)
    answers = np.empty_like(outputs)
    kernel = _kernel(centers, centers)

    def curve(kept: NDArray[np.bool_]) -> Curve:
        noise = np.full(kept.sum(), ridge)
        weights = solve(kernel[np.ix_(kept, kept)], noise, outputs[rows[kept]] - mean)
        every = np.tile(centers[kept], (len(_LENGTHS), 1))
        return Curve(
            offset=mean,
            centers=every,
            length_scales=np.repeat(_LENGTHS, len(weights)),
            weights=np.kron(_WEIGHTS[:, None], weights),
        )

    for fold in range(len(groups)):
        answers[folds == fold] = curve(folds[rows] != fold)(inputs[folds == fold] / scales)
    return SignalFit(
        curve=curve(np.ones(len(rows), bool)),
        knees=knees,
        scales=scales,
        regularization=ridge,
        answers=answers.reshape(count, points, -1),
    )


def _tuned(error: Callable[[Array, float], float], scales: Array) -> tuple[Array, float]:
    """Return scales and a ridge: first all scales together, and then one channel at a time."""
    tried = [(error(scales * k, r), k, r) for k in (0.25, 0.5, 1.0, 2.0) for r in _RIDGES]
    least, factor, ridge = min(tried)
    scales = scales * factor
    for attempt in range(min(4 * len(scales), _MOST_TRIES)):
        other = scales.copy()
        channel = attempt // 2 % len(scales)
        other[channel] *= 2.0 if attempt % 2 == 0 else 0.5
        if (found := error(other, ridge)) < (1 - _WORTHWHILE) * least:
            least = found
            scales = other
    return scales, ridge


def _kernel(a: Array, b: Array) -> Array:
    squares = cdist(a, b, "sqeuclidean")
    return np.asarray(sum(w * np.exp(-squares / each**2) for each, w in zip(_LENGTHS, _WEIGHTS)))


def _left_out(kernel: Array, outputs: Array, folds: NDArray[np.int64], ridge: float) -> Array:
    """Return what each sample's outputs are predicted to be from the other folds, as (Q, D).

    Args:
        kernel: Between all samples, (Q, Q).
        outputs: (Q, D).
        folds: The fold of each sample, (Q,).
        ridge: The samples' noise variance.
    """
    answers = np.empty_like(outputs)
    mean = outputs.mean(axis=0)
    for fold in np.unique(folds):
        known = folds != fold
        weights = solve(
            kernel[np.ix_(known, known)], np.full(known.sum(), ridge), outputs[known] - mean
        )
        answers[~known] = kernel[np.ix_(~known, known)] @ weights + mean
    return answers
