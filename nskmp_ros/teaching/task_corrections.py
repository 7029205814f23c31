"""Correct a task's steps, each in the frame that the corrected place belongs to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.poses import ORIGIN, compose, relative
from nskmp_ros.skills.quaternions import choose_base, from_tangent, to_tangent, without_flips
from nskmp_ros.skills.task import Task
from nskmp_ros.skills.task_step import OBJECT, Anchor, Step
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.deviations import Scatter, Shown, find_nudges
from nskmp_ros.teaching.gripper import events_along, without_retries
from nskmp_ros.teaching.nudges import LEVER, Baseline, Nudge, given_offset, nudge_at
from nskmp_ros.teaching.task.choosing import LEAST_SPREAD
from nskmp_ros.teaching.task.columns import find_columns
from nskmp_ros.teaching.task.cutting import Piece, cut, grips_among
from nskmp_ros.teaching.task.takes import sort_take

#: The scatter of the tool's orientation that is assumed at a step's end, in radians,
_END_TURN_SPREAD = 0.04
#: and on its way there.
_WAY_TURN_SPREAD = 0.15
#: The rows over which the takes' scatter is averaged.
_SCATTER_ROWS = 10.0
#: Where that is small beside their scatter sideways, a height counts up to this many times.
_MOST_GAIN = 2.0
#: A frame keeps all of a correction wherever it has at least this share of the path.
_LEAST_WEIGHT = 1 / 3
#: A take is blurred over only this many seconds, so that a quick correction keeps its size.
_NOISE_SECONDS = 0.01
#: Frames need not blend linearly, so what is missed of a correction is added this many times.
_ROUNDS = 3
#: An earlier correction of at least this many metres is held by later ones.
_NOTABLE = 0.001


class _Layout(NamedTuple):
    """The objects' poses (7,) by name in `frames`, and the tool's at the `start` of a step."""

    frames: Mapping[str, Array]
    start: Array


def nudge_task(task: Task, index: int, row: int, offset: ArrayLike) -> Task:
    """Return the task with the tool moved by `offset` (3,) at one row of a step.

    Args:
        task: The task.
        index: Which step, from 0.
        row: Which of its rows. The first is the last of the step before.
        offset: In metres, along the axes of the object that the row turns with, or the world's.
    """
    if not row:
        if not index:
            raise InputError("a task starts wherever the tool is, so its start cannot be nudged")
        return nudge_task(task, index - 1, len(task.steps[index - 1].offsets) - 1, offset)
    layout = _first_layout(task, index)
    placed = _Placed(task, index, layout)
    shift = given_offset(placed.baseline, offset, 3)
    anchor = _owner(task.steps[index], row)
    if anchor.kind == OBJECT:
        shift[:3] = Rotation.from_quat(np.array(anchor.pose(*layout)[3:])).apply(shift[:3])
    return placed.nudged([nudge_at(placed.baseline, row, shift)])


def correct_task(task: Task, take: Demonstration, place: tuple[int, int] | None) -> Task:
    """Return the task moved to a take where that was corrected. It is `task` if nowhere.

    `place` is the step and the row of the correction, or None if it is to be found.
    """
    for index, piece in enumerate(_pieces(task, take)):
        if place is not None and index != place[0]:
            continue
        step = task.steps[index]
        placed = _Placed(task, index, _Layout(frames=piece.objects, start=piece.tool[0]))
        last = len(step.offsets) - 1
        samples = {} if step.grip is None else {last: len(piece.tool) - 1}
        shown = Shown(values=placed.values_of(piece.tool), samples=samples)
        near = None if place is None else place[1]
        if nudges := find_nudges(placed.baseline, shown, placed.scatter(), near):
            task = placed.nudged(nudges)
    return task


class _Placed:
    """The step `index` of a task in one `layout` of its objects, as a `baseline` to correct."""

    def __init__(self, task: Task, index: int, layout: _Layout) -> None:
        self._task = task
        self._index = index
        self._layout = layout
        self._step = step = task.steps[index]
        self._poses = step.poses(*layout)
        self._base = choose_base(without_flips(self._poses[:, 3:]))
        size = extent(task.predict(task.first_layout, task.first_start)[:, :3]) or 1.0
        self._lever = LEVER * size
        values = self.values_of(self._poses)
        anchors = tuple(replace(each, path=_taught(each)) for each in step.anchors)
        self._to_taught = self.values_of(replace(step, anchors=anchors).poses(*layout)) - values
        moved = np.linalg.norm(self._to_taught, axis=1)
        earlier = find_peaks(moved, prominence=_NOTABLE)[0].tolist()
        last = len(values) - 1
        self.baseline = Baseline(
            values=values,
            parts=(slice(3), slice(3, None)) if step.has_orientation else (slice(3),),
            size=size,
            held=(last, *earlier),
            grips=(last,),
            fixed=(0,),
        )

    def values_of(self, poses: Array) -> Array:
        """Return poses (T, 7) as the baseline's values are, (T, 6)."""
        if not self._step.has_orientation:
            return np.pad(poses[:, :3], ((0, 0), (0, 3)))
        turns = without_flips(poses[:, 3:])
        turns = turns * np.copysign(1, turns[0] @ self._poses[0, 3:])
        return np.hstack([poses[:, :3], self._lever * to_tangent(self._base, turns)])

    def scatter(self) -> Scatter:
        """Return how the first takes lay about the step."""
        # One more take is also off by the error of their mean.
        variances = 3 * self._step.variances * (1 + 1 / self._task.count)
        # A few takes may agree at one row by chance. At the step's end they have a reason to.
        variances[:-1] = np.maximum(variances, gaussian_filter1d(variances, _SCATTER_ROWS))[:-1]
        turns = np.full(len(variances), self._lever * _WAY_TURN_SPREAD)
        turns[-1] = self._lever * _END_TURN_SPREAD
        spreads = np.column_stack([np.maximum(np.sqrt(variances), LEAST_SPREAD), turns])
        gains = np.ones_like(self._to_taught)
        if self._task.count > 1:
            # Frames mostly turn about z, so the heights in them say how steady the takes' own were.
            heights = [anchor.takes[..., 2].var(axis=0, ddof=1) for anchor in self._step.anchors]
            steadiest = gaussian_filter1d(np.min(heights, axis=0), _SCATTER_ROWS) + LEAST_SPREAD**2
            gains[:, 2] = (spreads[:, 0] / (2 * np.sqrt(steadiest))).clip(1, _MOST_GAIN)
        spreads = spreads[:, : len(self.baseline.parts)]
        return Scatter(means=self._to_taught, spreads=spreads, gains=gains)

    def nudged(self, nudges: Sequence[Nudge]) -> Task:
        """Return the task with `nudges` kept in the step's frames."""
        step = self._step
        wanted = self._poses.copy()
        values = self.baseline.values
        for nudge in nudges:
            values = values + nudge.offsets
            wanted[:, :3] = values[:, :3]
            for _ in range(_ROUNDS):
                misses = wanted[:, :3] - step.poses(*self._layout)[:, :3]
                step = _shifted(step, self._layout, nudge.row, misses)
        if step.has_orientation:
            wanted[:, 3:] = from_tangent(self._base, values[:, 3:] / self._lever)
            turns = relative(self._poses, wanted)
            turns[:, :3] = 0.0
            step = replace(step, anchors=tuple(_then(each, turns) for each in step.anchors))
        steps = list(self._task.steps)
        steps[self._index] = step
        following = self._index + 1
        if following < len(steps) and steps[following].held_pose is not None:
            steps[following] = _regrasped(steps[following], relative(self._poses[-1], wanted[-1]))
        return replace(self._task, steps=tuple(steps))


def _first_layout(task: Task, index: int) -> _Layout:
    """Return where things are as step `index` begins, among the objects of the first take."""
    layout = _Layout(frames=task.first_layout, start=task.first_start)
    for step in task.steps[:index]:
        end = step.poses(*layout)[-1]
        carried = {} if step.held_pose is None else {step.held: compose(end, step.held_pose)}
        layout = _Layout(frames={**layout.frames, **carried}, start=end)
    return layout


def _owner(step: Step, row: int) -> Anchor:
    """Return the anchor that has the largest share of a row."""
    return max(step.anchors, key=lambda anchor: anchor.weights[row])


def _taught(anchor: Anchor) -> Array:
    return anchor.path if anchor.taught is None else anchor.taught


def _shifted(step: Step, layout: _Layout, row: int, shifts: Array) -> Step:
    """Return a step moved by `shifts` (N, 3) in the world, as far as can be in one row's frame.

    Args:
        step: The step.
        layout: Where its frames are for those shifts.
        row: Its owner keeps them. The other frames get only what that has too little share for.
        shifts: In metres.
    """
    owner = _owner(step, row)
    own_gains = 1 / np.maximum(owner.weights, _LEAST_WEIGHT)
    other_gains = (1 - owner.weights * own_gains) / np.maximum(1 - owner.weights, _LEAST_WEIGHT)
    anchors = []
    for anchor in step.anchors:
        gains = own_gains if anchor is owner else other_gains
        turn = Rotation.from_quat(np.array(anchor.pose(*layout)[3:]))
        path = anchor.path.copy()
        path[:, :3] += turn.inv().apply(gains[:, None] * shifts)
        anchors.append(replace(anchor, path=path, taught=_taught(anchor)))
    return replace(step, anchors=tuple(anchors))


def _then(anchor: Anchor, changes: Array) -> Anchor:
    """Return an anchor whose poses are changed by poses (N, 7) or (7,) in the tool's own frame."""
    return replace(anchor, path=compose(anchor.path, changes), taught=_taught(anchor))


def _regrasped(step: Step, change: Array) -> Step:
    """Return a step that takes its load to the same places, with a grasp that has changed.

    `change` (7,) is the new grasp as it is seen from the old one.
    """
    start, *others = step.anchors
    return replace(
        step,
        anchors=(start, *(_then(anchor, change) for anchor in others)),
        held_pose=None if step.held_pose is None else relative(change, step.held_pose),
    )


def _pieces(task: Task, take: Demonstration) -> list[Piece]:
    """Return a take's part of each of the task's steps."""
    columns = find_columns(take.output_names, task.frame_names, task.gripper)
    if len(columns.tool) < len(ORIGIN) and task.steps[0].has_orientation:
        raise InputError("it lacks the tool's orientation, qx, qy, qz and qw")
    for step in task.steps:
        for anchor in step.anchors:
            if anchor.name and anchor.is_turned and len(columns.objects[anchor.name]) < len(ORIGIN):
                raise InputError(f"it lacks the orientation of {anchor.name}")
    if not task.steps[0].has_orientation:
        columns = columns._replace(tool=columns.tool[:3])
    parts = sort_take(take, columns, _NOISE_SECONDS)
    told = [step.grip for step in task.steps if step.grip is not None]
    wanted = [(value == task.shut_value) == (task.shut_value > task.open_value) for value in told]
    events = []
    if task.gripper:
        path = parts.tool_at(take.times)[:, :3]
        opening = take.outputs[:, take.output_names.index(task.gripper)]
        events = events_along(take.times, opening, path)
        if len(events) > len(wanted):
            events = without_retries(events, path)
    grips = grips_among([event.change for event in events], task.shut_value > task.open_value)
    if [grip.is_rising for grip in grips] != wanted:
        raise InputError(
            f"{task.gripper} must open and close as in the task, which changes it {len(wanted)} "
            f"times; here it changes {len(grips)} times"
        )
    return cut(parts, grips)[: len(task.steps)]
