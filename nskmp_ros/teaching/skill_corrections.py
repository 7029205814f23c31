"""Correct a plain skill at one place or a few, and leave the rest of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from nskmp_ros.common.checks import Array, finite_array, number
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import listing
from nskmp_ros.geometry.vectors import resample
from nskmp_ros.skills.bending import Guide, Pulls, bend
from nskmp_ros.skills.changes import Change
from nskmp_ros.skills.curve import compressed
from nskmp_ros.skills.parts import motion_columns
from nskmp_ros.skills.quaternions import split_columns, to_tangent
from nskmp_ros.skills.skill import Skill
from nskmp_ros.teaching.angles import unwrapped
from nskmp_ros.teaching.cleaning import clean, extent
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.deviations import Shown, find_nudges, scatter_of
from nskmp_ros.teaching.gripper import Event, events_along, paired, without_retries
from nskmp_ros.teaching.nudges import LEVER, Baseline, Nudge, given_offset, nudge_at
from nskmp_ros.teaching.samples import spread_rows

#: The most rows at which the curve is fitted to a correction.
_MOST_ROWS = 200
#: How loosely it is fitted there for a timed skill,
_TIMED_NOISE = 1e-7
#: and for a leader, whose rows may crowd together.
_LED_NOISE = 1e-5
#: Inputs nearer than this share of their extent cannot be given different changes.
_SAME_INPUT = 0.004


def row_at(skill: Skill, at: ArrayLike) -> int:
    """Return the nominal row that is nearest to a phase from 0 to 1, or to a leader's position."""
    if isinstance(at, (list, tuple, np.ndarray)) and np.ndim(at):
        inputs = finite_array("at", at, skill.inputs.shape[1:])
        if not skill.is_timed:
            return int(_nearest_rows(skill, inputs[None])[0])
        at = inputs[0]
    return round(number("at", at, 0, 1) * (len(skill.inputs) - 1))


def nudge_skill(skill: Skill, row: int, offset: ArrayLike) -> Skill:
    """Return the skill with its tool or its joints moved by `offset` at one nominal row."""
    baseline = _baseline(skill)
    change = given_offset(baseline, offset, len(motion_columns(skill.position_names)))
    return _nudged(skill, baseline, [nudge_at(baseline, row, change)])


def correct_skill(skill: Skill, take: Demonstration, row: int | None) -> Skill:
    """Return the skill moved to a take where that was corrected. It is `skill` if nowhere.

    `row` is the nominal row of the correction, or None if it is to be found.
    """
    baseline = _baseline(skill)
    training = skill.training
    first_takes = []
    for index, (inputs, positions) in enumerate(zip(training.inputs, training.positions)):
        if not training.marks[index]:
            turns = training.turns[index] if training.turns.size else None
            times = np.linspace(0, skill.duration, len(positions))
            first_takes.append(_shown(skill, baseline, _Take(times, inputs, positions, turns)))
    shown = _shown(skill, baseline, _read(skill, take))
    nudges = find_nudges(baseline, shown, scatter_of(baseline, first_takes), row)
    return _nudged(skill, baseline, nudges) if nudges else skill


class _Take(NamedTuple):
    """A take in a skill's terms.

    Attributes:
        times: Seconds, (T,).
        inputs: The leader's values (T, I), which a timed skill ignores.
        positions: (T, D).
        turns: The first orientation as rotation vectors from the skill's base (T, 3), or None.
    """

    times: Array
    inputs: Array
    positions: Array
    turns: Array | None


def _read(skill: Skill, take: Demonstration) -> _Take:
    """Return a user's take, cleaned and in the order of the skill's columns."""
    leader = () if skill.is_timed else skill.input_names
    names = (*take.input_names, *take.output_names)
    if missing := [name for name in (*leader, *skill.output_names) if name not in names]:
        raise InputError(f"it lacks {listing(missing)}, and has {listing(names)}")
    table = take.outputs if take.inputs is None else np.hstack([take.inputs, take.outputs])
    take = replace(
        take,
        inputs=table[:, [names.index(name) for name in leader]] if leader else None,
        input_names=leader,
        outputs=table[:, [names.index(name) for name in skill.output_names]],
        output_names=skill.output_names,
    )
    take = clean(unwrapped([take])[0])
    plain, groups = split_columns(skill.output_names)
    positions = take.outputs[:, plain]
    turns = None
    if (nominal := skill.orientations()) is not None:
        quaternions = take.outputs[:, groups[0]]
        turns = to_tangent(skill.bases[0], quaternions * np.sign(quaternions[0] @ nominal[0]))
    inputs = take.times[:, None] if take.inputs is None else take.inputs
    return _Take(times=take.times, inputs=inputs, positions=positions, turns=turns)


def _baseline(skill: Skill) -> Baseline:
    motion = skill.positions()[:, motion_columns(skill.position_names)]
    size = extent(motion) or 1.0
    values = np.hstack([motion, LEVER * size * _turns(skill, skill.orientations())])
    width = motion.shape[1]
    if not values.shape[1]:
        raise InputError("the skill has only a gripper, and no motion to correct")
    anchored = cdist(skill.anchors[:, :-1], _scaled(skill, skill.inputs)).argmin(axis=1)
    grips = tuple(grip.row for grip in skill.grips)
    return Baseline(
        values=values,
        parts=tuple(part for part in (slice(width), slice(width, None)) if values[:, part].size),
        size=size,
        held=(0, len(values) - 1, *anchored.tolist(), *grips),
        grips=grips,
    )


def _turns(skill: Skill, orientations: Array | None) -> Array:
    """Return the skill's `orientations` (Q, 4) as rotation vectors (Q, 3), or None as (N, 0)."""
    if orientations is None:
        return np.empty((len(skill.inputs), 0))
    return to_tangent(skill.bases[0], orientations)


def _shown(skill: Skill, baseline: Baseline, take: _Take) -> Shown:
    """Return a take as it is compared with the skill's `baseline`."""
    columns = motion_columns(skill.position_names)
    motion = take.positions[:, columns]
    lever = LEVER * baseline.size
    values = motion
    if len(skill.bases):
        turns = take.turns
        if turns is None:  # An old file kept no turns of its takes.
            phases = np.linspace(0, 1, len(skill.inputs))
            turns = resample(
                phases, _turns(skill, skill.orientations()), take.times / take.times[-1]
            )
        values = np.hstack([motion, lever * turns])
    if not skill.is_timed:
        # What the skill would have answered this leader is no deviation.
        answers = skill.respond(take.inputs, take.positions[0])[:, columns]
        if len(skill.bases):
            answers = np.hstack([answers, lever * _turns(skill, skill.orientations(take.inputs))])
        rows = _nearest_rows(skill, take.inputs)
        values = baseline.values[rows] + values - answers
    return Shown(values=values, samples=_grip_samples(skill, baseline.size, take))


def _grip_samples(skill: Skill, size: float, take: _Take) -> dict[int, int]:
    """Return the take's sample at each of the skill's grips that it shows, by the grip's row."""
    columns = motion_columns(skill.position_names)
    motion = take.positions[:, columns]
    samples = {}
    for index, name in enumerate(skill.position_names):
        model = [
            Event(
                change=Change(start=row - 1, middle=row, end=row, before=before, after=after),
                phase=row / (len(skill.inputs) - 1),
                place=skill.positions()[row, columns],
            )
            for row, column, before, after in skill.grips
            if column == name
        ]
        if model:
            events = events_along(take.times, take.positions[:, index], motion)
            if len(events) > len(model):
                events = without_retries(events, motion)
            for position, event in paired(model, events, size).items():
                samples[model[position].change.middle] = event.change.middle
    return samples


def _scaled(skill: Skill, inputs: Array) -> Array:
    return compressed(inputs, skill.input_knees) / skill.input_scales


def _nearest_rows(skill: Skill, inputs: Array) -> NDArray[np.intp]:
    return np.asarray(cKDTree(_scaled(skill, skill.inputs)).query(_scaled(skill, inputs))[1])


def _nudged(skill: Skill, baseline: Baseline, nudges: Sequence[Nudge]) -> Skill:
    """Return the skill with `nudges` added to its curve, and their places kept as via-points."""
    offsets = np.sum([nudge.offsets for nudge in nudges], axis=0)
    columns = motion_columns(skill.position_names)
    turns = offsets[:, len(columns) :] / (LEVER * baseline.size)
    changes = np.zeros((len(offsets), len(skill.curve.offset)))
    changes[:, columns] = offsets[:, : len(columns)]
    changes[:, len(skill.position_names) + np.arange(turns.shape[1])] = turns

    path = _scaled(skill, skill.inputs)
    size = extent(path)
    places = [nudge.row for nudge in nudges]
    exact = _apart(path, [*places, *baseline.held])
    rows = spread_rows(len(path), _MOST_ROWS)
    noise = np.full(len(rows), _TIMED_NOISE if skill.is_timed else _LED_NOISE)
    pulls = Pulls(inputs=path[exact], slopes=np.zeros(len(exact)), changes=changes[exact])
    curve = skill.curve + bend(pulls, Guide(path[rows], changes[rows], noise), size)
    anchors = np.vstack([skill.anchors, np.c_[path[places], np.zeros(len(places))]])
    return replace(skill, curve=curve, anchors=np.unique(anchors, axis=0))


def _apart(path: Array, rows: Sequence[int]) -> list[int]:
    """Return `rows` without those whose input on `path` (N, I) is that of an earlier one."""
    is_same = cdist(path[rows], path[rows]) < _SAME_INPUT * extent(path)
    return [row for row, is_repeat in zip(rows, np.tril(is_same, -1).any(axis=1)) if not is_repeat]
