"""From demonstrations to a skill: clean, align, find the reference, tune and fit."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from nskmp_ros.common.checks import Array, integer, number, positive
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.primitive.posterior import check_size
from nskmp_ros.skills.curve import Curve
from nskmp_ros.skills.parts import is_position
from nskmp_ros.skills.skill import Skill
from nskmp_ros.skills.training import Training
from nskmp_ros.teaching.alignment import warp
from nskmp_ros.teaching.angles import point_out_quaternions, unwrapped
from nskmp_ros.teaching.cleaning import clean, extent
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.examples import examples
from nskmp_ros.teaching.fitting import (
    Split,
    deal_groups,
    fit_output,
    fit_to_samples,
    is_moving,
    left_out_errors,
)
from nskmp_ros.teaching.gripping import align_at_grips, at_rest, grippers_of, through_grips
from nskmp_ros.teaching.matching import with_equal_columns
from nskmp_ros.teaching.meeting import decide, turned_alike
from nskmp_ros.teaching.mixture import choose_components
from nskmp_ros.teaching.resolution import USUAL_POINTS, choose_points, point_out_lost_detail
from nskmp_ros.teaching.routes import on_route
from nskmp_ros.teaching.samples import gather
from nskmp_ros.teaching.signals import channel_scales
from nskmp_ros.teaching.strays import point_out_strays, suggest_warping
from nskmp_ros.teaching.task.suggestion import suggest_task

_log = get_logger(__name__)

#: The values of the paper's Experiment I: `learn(demonstrations, **PAPER)`.
PAPER: dict[str, Any] = {"length_scale": 0.125, "regularization": 0.1, "components": 8}
ALIGNMENTS = ("linear", "dtw")
#: The fewest rows of a nominal path.
MIN_POINTS = 10
#: The most.
MAX_POINTS = 2000


def learn(
    demonstrations: Iterable[Demonstration],
    *,
    length_scale: float | None = None,
    regularization: float | None = None,
    components: int | None = None,
    points: int | None = None,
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
        points: N, the rows of the nominal path. By default 100, or up to 400 for a long motion.
        align: "linear" stretches each demonstration evenly; "dtw" matches them by shape. Either
            does so between the changes of a gripper, at which they are always aligned.
        trim: Whether to cut idle starts and ends.
        seed: Deals more than five demonstrations into the five groups that are left out.
        progress: Whether to show a progress bar on standard error.
        meet: Whether the follower ends at the leader's hand, wherever that is, as in a handover.
        route: Which to learn if the takes go different ways. 1 is the commonest, and 0 their mean.
    """
    from threadpoolctl import threadpool_limits
    from tqdm import tqdm

    are_points_free = points is None and components is None and length_scale is None
    points = integer("points", USUAL_POINTS if points is None else points, MIN_POINTS, MAX_POINTS)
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
    suggest_task(first)
    takes = [clean(each, trim) for each in unwrapped(recordings)]
    if are_points_free:
        points = choose_points(takes)
    point_out_lost_detail(takes, points)
    shown = gather(takes, points)
    grippers = grippers_of(takes)
    # A second try at a grasp is no other route.
    motions = at_rest(shown, first.output_names, dict.fromkeys(grippers, 0.0))
    chosen = on_route(motions, [each.source for each in takes], route)
    recordings, grips, shown_by = align_at_grips([takes[k] for k in chosen], grippers, points)
    samples = shown if len(chosen) == len(takes) and not grips else gather(recordings, points)
    if not is_moving(samples.inputs):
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
    is_tuned_signal = is_signal and length_scale is None and regularization is None
    if is_tuned_signal:
        scales = channel_scales(samples.inputs)
        samples = gather(
            [replace(each, inputs=np.asarray(each.inputs) / scales) for each in recordings], points
        )
    has_steps = bool(grips) and not samples.leader.stop
    if has_steps:  # The curve holds each gripper's first value, and the grips add the rest.
        samples = at_rest(samples, first.output_names, {g.column: g.before for g in grips[::-1]})
    aligned = warp(samples, shown_by) if align == "dtw" else samples
    strays = point_out_strays(samples, [each.source for each in recordings])
    if align != "dtw" and not samples.leader.stop and len(recordings) > 1:
        suggest_warping(samples)

    groups = deal_groups(aligned, seed)
    # The bar counts each split, and then each test of each output's hyperparameters.
    split_count = len(groups) + 1
    tests = split_count + 1 if samples.leader.stop else split_count
    steps = split_count + tests * len(samples.outputs)
    bar = tqdm(desc="Learning", total=steps, leave=False, disable=not progress)
    # The solves are many and small. On a busy machine, BLAS threads make them ten times slower.
    with bar, threadpool_limits(1):
        components = components or choose_components(aligned.values, aligned.scales)
        splits = []
        for left_out in (np.empty(0, np.int64), *groups):
            splits.append(Split.of(aligned, left_out, components))
            bar.update()
        fits = [
            fit_output(splits, columns, length_scale, regularization, meets, bar.update)
            for columns in samples.outputs
        ]
        path = splits[0].path * scales
        width = samples.leader.stop
        knees = np.empty(0)
        if is_tuned_signal and groups:
            if better := fit_to_samples(fits, aligned, groups):
                fits, signal = better
                knees = scales * signal.knees
                scales = scales * signal.scales

    positions = slice(width, samples.values.shape[2] - 3 * len(samples.bases))
    main = max(fits[: len(fits) - len(samples.bases)] or fits, key=lambda f: len(f.curve.offset))
    marks = dict.fromkeys(set(range(len(takes))) - set(chosen), "left out")
    marks |= {index: "unlike the others" for index, is_stray in zip(chosen, strays) if is_stray}
    for index, take in zip(chosen, recordings):
        takes[index] = take
    training = Training(
        count=len(recordings),
        components=components,
        length_scale=main.length_scale,
        regularization=main.regularization,
        alignment=align,
        **examples(takes, marks, samples.bases, points),
        **(left_out_errors(main, fits, samples.bases) if groups else {}),
    )
    skill = Skill(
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
        grips=grips,
        has_steps=has_steps,
    )
    return through_grips(skill, aligned, shown_by)


def _reach(path: Array, inputs: Array, meets: bool) -> float:
    """Return how far from its `path` (N, I) a leader may be and still count as demonstrated.

    That is the farthest of `inputs` (K, N, I), and an allowance for trials not yet seen. A skill
    that `meets` knows what to do beside the path, and so is allowed more.
    """
    distances = cKDTree(path).query(inputs.reshape(-1, path.shape[1]))[0]
    return float(distances.max() + (0.7 if meets else 0.3) * extent(path))
