"""From demonstrations to a skill: clean, align, find the reference, tune and fit."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from nskmp_ros.common.checks import Array, integer, number, positive
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.primitive.posterior import check_size
from nskmp_ros.skills import meeting
from nskmp_ros.skills.curve import Curve
from nskmp_ros.skills.parts import is_position
from nskmp_ros.skills.quaternions import angles_between, from_tangent
from nskmp_ros.skills.skill import Skill
from nskmp_ros.skills.training import Training
from nskmp_ros.teaching.alignment import warp
from nskmp_ros.teaching.angles import point_out_quaternions, unwrapped
from nskmp_ros.teaching.cleaning import clean, extent
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.examples import examples
from nskmp_ros.teaching.matching import with_equal_columns
from nskmp_ros.teaching.meeting import decide, turned_alike
from nskmp_ros.teaching.mixture import choose_components, reference_distribution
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
from nskmp_ros.teaching.routes import on_route
from nskmp_ros.teaching.samples import Samples, gather, smooth
from nskmp_ros.teaching.sideways import Lesson, best_answers
from nskmp_ros.teaching.signals import SignalFit, channel_scales, fit_signal
from nskmp_ros.teaching.strays import point_out_strays, suggest_warping

_log = get_logger(__name__)

#: The values of the paper's Experiment I: `learn(demonstrations, **PAPER)`.
PAPER: dict[str, Any] = {"length_scale": 0.125, "regularization": 0.1, "components": 8}
ALIGNMENTS = ("linear", "dtw")
MIN_POINTS, MAX_POINTS = 10, 2000
_FOLDS = 5


def learn(
    demonstrations: Iterable[Demonstration],
    *,
    length_scale: float | None = None,
    regularization: float | None = None,
    components: int | None = None,
    points: int = 100,
    align: str = "linear",
    trim: bool = True,
    seed: int = 0,
    progress: bool = False,
    meet: bool | None = None,
    route: int = 1,
) -> Skill:
    """Learn a skill. Settings left as None are chosen from the data.

    Args:
        demonstrations: One or more, of any lengths, with the same columns.
        length_scale: The paper's l, in the inputs' unit; time runs from 0 to 1.
        regularization: The paper's λ, for outputs in their own unit.
        components: The Gaussians in the mixture.
        points: N, the rows of the nominal path.
        align: "linear" stretches each demonstration evenly; "dtw" matches them by shape.
        trim: Whether to cut idle starts and ends.
        seed: Deals more than five demonstrations into the five groups that are left out.
        progress: Whether to show a progress bar on standard error.
        meet: Whether the follower ends at the leader's hand, wherever that is, as in a handover.
        route: Which to learn if the takes go different ways. 1 is the commonest, and 0 their mean.
    """
    from threadpoolctl import threadpool_limits
    from tqdm import tqdm

    points = integer("points", points, MIN_POINTS, MAX_POINTS)
    seed = integer("seed", seed, 0, 2**63)
    if length_scale is not None:
        length_scale = number("length_scale", positive("length_scale", length_scale), 1e-20)
    if regularization is not None:
        regularization = positive("regularization", regularization)
    if components is not None:
        components = integer("components", components, 1, points // 2)
    if align not in ALIGNMENTS:
        raise InputError(f"align must be {' or '.join(ALIGNMENTS)}, got {reprlib.repr(align)}")
    given = list(demonstrations) if isinstance(demonstrations, Iterable) else demonstrations
    recordings = with_equal_columns(given)
    first = recordings[0]
    check_size(points, len(first.output_names))

    point_out_quaternions(first)
    takes = [clean(each, trim) for each in unwrapped(recordings)]
    shown = gather(takes, points)
    chosen = on_route(shown, [each.source for each in takes], route)
    recordings = [takes[index] for index in chosen]
    samples = shown if len(chosen) == len(takes) else gather(recordings, points)
    if not _is_moving(samples.inputs):
        raise InputError(f"the inputs ({', '.join(first.input_names)}) do not move")
    leader_orientations = np.empty((0, 4))
    if meets := decide(meet, first, samples):
        recordings, leader_orientations = turned_alike(recordings, points)
        samples = gather(recordings, points)
    elif given[0].input_names != first.input_names:
        _log.warning("only the leader's position drives this skill; its orientation is left out")
    leaders = samples.inputs
    scales = np.ones(samples.inputs.shape[2])
    is_signal = len(scales) > 1 and not is_position(first.input_names) and not meets
    if is_signal := is_signal and length_scale is None and regularization is None:
        scales = channel_scales(samples.inputs)
        samples = gather(
            [replace(each, inputs=np.asarray(each.inputs) / scales) for each in recordings], points
        )
    aligned = warp(samples) if align == "dtw" else samples
    strays = point_out_strays(samples, [each.source for each in recordings])
    if align != "dtw" and not samples.leader.stop and len(recordings) > 1:
        suggest_warping(samples)

    groups = _groups(aligned, seed)
    steps = (len(groups) + 1 + bool(samples.leader.stop)) * len(samples.outputs) + len(groups) + 1
    bar = tqdm(desc="Learning", total=steps, leave=False, disable=not progress)
    # The solves are many and small. On a busy machine, BLAS threads make them ten times slower.
    with bar, threadpool_limits(1):
        components = components or choose_components(aligned.values, aligned.scales)
        splits = []
        for left_out in (np.empty(0, np.int64), *groups):
            splits.append(_Split.of(aligned, left_out, components))
            bar.update()
        fits = [
            _fit_output(splits, columns, length_scale, regularization, meets, bar.update)
            for columns in samples.outputs
        ]
        path = splits[0].path * scales
        width = samples.leader.stop
        knees = np.empty(0)
        if is_signal and groups:
            if better := _from_samples(fits, aligned, groups):
                fits = better[0]
                knees = scales * better[1].knees
                scales = scales * better[1].scales

    positions = slice(width, samples.values.shape[2] - 3 * len(samples.bases))
    main = max(fits[: len(fits) - len(samples.bases)] or fits, key=lambda f: len(f.curve.offset))
    marks = dict.fromkeys(set(range(len(takes))) - set(chosen), "left out")
    marks |= {index: "unlike the others" for index, is_stray in zip(chosen, strays) if is_stray}
    for index, take in zip(chosen, recordings):
        takes[index] = take
    training = Training(
        len(recordings),
        components,
        main.length_scale,
        main.regularization,
        align,
        **examples(takes, marks, samples.bases, points),
        **(_errors(main, fits, samples.bases) if groups else {}),
    )
    return Skill(
        input_names=first.input_names or ("t",),
        output_names=first.output_names,
        is_timed=not width,
        duration=float(np.mean([each.times[-1] for each in recordings])),
        reach=_reach(path / scales, leaders / scales, meets),
        frame=first.frame,
        synthetic=any(each.synthetic for each in recordings),
        inputs=path,
        position_covariances=splits[0].covariances[:, positions, positions],
        curve=reduce(Curve.beside, [each.curve for each in fits]),
        bases=samples.bases,
        anchors=np.empty((0, path.shape[1] + 1)),
        training=training,
        meets=meets,
        leader_orientations=leader_orientations,
        input_scales=scales,
        input_knees=knees,
    )


def _is_moving(inputs: Array) -> bool:
    """Return whether takes (K, N, I) have a mean path, which is more than a point."""
    return len(inputs) > 0 and extent(inputs.mean(axis=0)) > 0


def _groups(samples: Samples, seed: int) -> list[NDArray[np.int64]]:
    """Deal the takes into groups to leave out, but for any without which nothing can be learned."""
    order = np.random.default_rng(seed).permutation(len(samples.values))
    groups = (order[index::_FOLDS] for index in range(min(len(order), _FOLDS)))
    return [each for each in groups if _is_moving(np.delete(samples.inputs, each, axis=0))]


@dataclass(frozen=True, eq=False)
class _Split:
    """Demonstrations to learn from, their reference distribution, and those left out."""

    known: Samples
    left_out: Samples
    means: Array
    covariances: Array

    @classmethod
    def of(cls, samples: Samples, left_out: NDArray[np.int64], components: int) -> _Split:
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
        return self.means[:, self.known.leader] if self.known.leader.stop else self.known.inputs[0]

    def fold(self, columns: slice) -> Fold:
        return Fold(
            Reference(self.path, self.means[:, columns], self.covariances[:, columns, columns]),
            self.left_out.inputs.reshape(-1, self.path.shape[1]),
            self.left_out.values[..., columns].reshape(-1, columns.stop - columns.start),
        )


@dataclass(frozen=True, eq=False)
class _Fit:
    """One output's curve, and for each fold its predictions beside what was left out."""

    curve: Curve
    length_scale: float
    regularization: float
    trials: list[tuple[Array, Array]]


def _fit_output(
    splits: Sequence[_Split],
    columns: slice,
    length_scale: float | None,
    regularization: float | None,
    meets: bool,
    tick: Callable[[], object],
) -> _Fit:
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
    if (share := miss / splits[0].known.scales[columns.start]) > 0.08:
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
    return _Fit(curves[0], *chosen, trials)


def _from_samples(
    fits: list[_Fit], samples: Samples, groups: list[NDArray[np.int64]]
) -> tuple[list[_Fit], SignalFit] | None:
    """Return fits to a signal's samples, if they are better than `fits`."""
    found = fit_signal(samples, groups)
    width = samples.leader.stop
    others = []
    for columns in samples.outputs:
        own = slice(columns.start - width, columns.stop - width)
        pairs = [(found.answers[g][..., own], samples.values[g][..., columns]) for g in groups]
        trials = [(np.vstack(list(answers)), np.vstack(list(truth))) for answers, truth in pairs]
        curve = found.curve.mapped(np.eye(len(found.curve.offset))[:, own])
        others.append(_Fit(curve, 1.0, found.regularization, trials))

    def error(candidate: list[_Fit]) -> float:
        units = (samples.scales[columns.start] for columns in samples.outputs)
        misses = (np.vstack([a - b for a, b in each.trials]) for each in candidate)
        return sum(mean_square(miss / unit) for miss, unit in zip(misses, units))

    return (others, found) if error(others) < error(fits) else None


def _errors(main: _Fit, fits: Sequence[_Fit], bases: Array) -> dict[str, Any]:
    """Return the RMS and the worst distance, and the RMS angle, to left-out demonstrations."""

    def pair(each: _Fit) -> list[Array]:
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


def _reach(path: Array, inputs: Array, meets: bool) -> float:
    """The farthest demonstrated input from the path, with room for trials not yet seen.

    A skill that meets knows what to do beside the path, and so has more.
    """
    distances = cKDTree(path).query(inputs.reshape(-1, path.shape[1]))[0]
    return float(distances.max() + (0.7 if meets else 0.3) * extent(path))
