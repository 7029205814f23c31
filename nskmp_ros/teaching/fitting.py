"""Fitting each output of a skill, and testing the fit on demonstrations that were left out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.common.logs import get_logger
from nskmp_ros.skills import meeting
from nskmp_ros.skills.curve import Curve
from nskmp_ros.skills.quaternions import angles_between, from_tangent
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.mixture import reference_distribution
from nskmp_ros.teaching.regression import (
    Fold,
    Reference,
    choose_hyperparameters,
    fit,
    mean_square,
    with_detail,
    with_ends,
    with_rests,
)
from nskmp_ros.teaching.samples import Samples, smooth
from nskmp_ros.teaching.sideways import Lesson, best_answers
from nskmp_ros.teaching.signals import SignalFit, fit_signal

_log = get_logger(__name__)

#: The most groups that the takes are dealt into, of which each is left out in turn.
_FOLDS = 5
#: A fit that misses the mean demonstration by more than this share of its extent gets a warning.
_POOR_FIT = 0.08


def is_moving(inputs: Array) -> bool:
    """Return whether takes (K, N, I) have a mean path, which is more than a point."""
    return len(inputs) > 0 and extent(inputs.mean(axis=0)) > 0


def deal_groups(samples: Samples, seed: int) -> list[NDArray[np.int64]]:
    """Deal the takes into groups to leave out, but for any without which nothing can be learned."""
    order = np.random.default_rng(seed).permutation(len(samples.values))
    groups = (order[index::_FOLDS] for index in range(min(len(order), _FOLDS)))
    return [each for each in groups if is_moving(np.delete(samples.inputs, each, axis=0))]


@dataclass(frozen=True, eq=False)
class Split:
    """Demonstrations to learn from, their reference distribution, and those left out."""

    known: Samples
    left_out: Samples
    means: Array
    covariances: Array

    @classmethod
    def of(cls, samples: Samples, left_out: NDArray[np.int64], components: int) -> Split:
        """Return the split that leaves the takes `left_out` out, with a mixture of `components`."""
        known = replace(samples, values=np.delete(samples.values, left_out, axis=0))
        means, covariances = reference_distribution(known.values, known.scales, components)
        if known.leader.stop:
            # Regression on a mixture changes speed from one component to the next. No KMP
            # smooths the leader's path, so that is done here, adding back what blurring flattens.
            rows = 0.4 * len(means) / components
            blurred = smooth(means, rows)
            means = blurred + smooth(means - blurred, rows)
        return cls(known, replace(samples, values=samples.values[left_out]), means, covariances)

    @property
    def path(self) -> Array:
        """The nominal inputs, (N, I): the mean leader, or else the phase."""
        return self.means[:, self.known.leader] if self.known.leader.stop else self.known.inputs[0]

    def fold(self, columns: slice) -> Fold:
        """Return what is taught of one output's `columns`, and what it is tested on."""
        return Fold(
            reference=Reference(
                self.path, self.means[:, columns], self.covariances[:, columns, columns]
            ),
            inputs=self.left_out.inputs.reshape(-1, self.path.shape[1]),
            outputs=self.left_out.values[..., columns].reshape(-1, columns.stop - columns.start),
        )


@dataclass(frozen=True, eq=False)
class OutputFit:
    """One output's fit.

    Attributes:
        length_scale, regularization: The paper's l and λ.
        trials: For each group that was left out, what was predicted for it and what it shows, (Q,
            D) each.
    """

    curve: Curve
    length_scale: float
    regularization: float
    trials: list[tuple[Array, Array]]


def fit_output(
    splits: Sequence[Split],
    columns: slice,
    length_scale: float | None,
    regularization: float | None,
    meets: bool,
    tick: Callable[[], object],
) -> OutputFit:
    """Fit one output to all takes, and test the same fit on those that each split leaves out.

    Args:
        splits: The first leaves nothing out.
        columns: The output's, among the samples' values.
        length_scale, regularization: The paper's l and λ, or None for one that is to be chosen.
        meets: Whether the follower ends at the leader's hand.
        tick: Called after each test, for a progress bar.
    """
    whole, *folds = (split.fold(columns) for split in splits)
    is_timed = not splits[0].known.leader.stop
    reference = whole.reference
    chosen = choose_hyperparameters(reference, folds, is_timed, length_scale, regularization, tick)
    # Few demonstrations say little about their spread, so every fold takes that of them all.
    references = [replace(each.reference, covariances=reference.covariances) for each in folds]
    references.insert(0, reference)
    curves = [fit(each, *chosen, rounded=regularization is None) for each in references]

    is_tuned_follower = not is_timed and length_scale is None and regularization is None
    if is_tuned_follower:
        curves = with_detail(curves, reference, folds)
    if is_tuned_follower and not meets:
        lessons = [
            Lesson(curve, split.path, split.known.inputs, split.known.values[..., columns])
            for curve, split in zip(curves, splits)
        ]
        curves = best_answers(lessons, folds)
    if is_timed:
        curves = list(map(with_rests, curves, references))
    curves = list(map(with_ends, curves, references))

    mean = splits[0].known.values[..., columns].mean(axis=0)
    miss = np.sqrt(mean_square(curves[0](reference.inputs) - mean))
    if (share := miss / splits[0].known.scales[columns.start]) > _POOR_FIT:
        _log.warning(
            "the skill misses the mean demonstration by %.0f%% of its extent: %s",
            100 * share,
            "where the leader stands still or returns, its position cannot tell what to do"
            if is_tuned_follower
            else "try more points, or other settings",
        )
    trials = []
    for curve, fold in zip(curves[1:], folds):
        answers = curve(fold.inputs)
        if meets and columns == splits[0].known.outputs[0]:
            answers = meeting.meet(fold.reference.inputs, curve, fold.inputs)
        trials.append((answers, fold.outputs))
    return OutputFit(
        curve=curves[0], length_scale=chosen[0], regularization=chosen[1], trials=trials
    )


def fit_to_samples(
    fits: list[OutputFit], samples: Samples, groups: list[NDArray[np.int64]]
) -> tuple[list[OutputFit], SignalFit] | None:
    """Return fits to a signal's samples, if they are better than `fits`."""
    found = fit_signal(samples, groups)
    width = samples.leader.stop
    others = []
    for columns in samples.outputs:
        own = slice(columns.start - width, columns.stop - width)
        pairs = [(found.answers[g][..., own], samples.values[g][..., columns]) for g in groups]
        trials = [(np.vstack(list(answers)), np.vstack(list(truth))) for answers, truth in pairs]
        curve = found.curve.mapped(np.eye(len(found.curve.offset))[:, own])
        others.append(
            OutputFit(
                curve=curve, length_scale=1.0, regularization=found.regularization, trials=trials
            )
        )

    def error(candidate: list[OutputFit]) -> float:
        units = (samples.scales[columns.start] for columns in samples.outputs)
        misses = (np.vstack([a - b for a, b in each.trials]) for each in candidate)
        return sum(mean_square(miss / unit) for miss, unit in zip(misses, units))

    return (others, found) if error(others) < error(fits) else None


def left_out_errors(main: OutputFit, fits: Sequence[OutputFit], bases: Array) -> dict[str, Any]:
    """Return the RMS and the worst distance, and the RMS angle, to left-out demonstrations."""

    def pair(each: OutputFit) -> list[Array]:
        return [np.vstack(side) for side in zip(*each.trials)]

    errors = {}
    if len(fits) > len(bases):
        distances = np.linalg.norm(np.subtract(*pair(main)), axis=1)
        errors = {"error": np.sqrt(np.mean(distances**2)), "worst_error": distances.max()}
    if len(bases):
        angles = [
            angles_between(*(from_tangent(base, side) for side in pair(each)))
            for base, each in zip(bases, fits[-len(bases) :])
        ]
        errors["angle_error"] = np.sqrt(np.mean(np.square(angles)))
    return errors
