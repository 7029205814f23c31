"""A task in plain words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from nskmp_ros.common.errors import printable
from nskmp_ros.skills.task_step import OBJECT, START, WORLD, Anchor, Step

if TYPE_CHECKING:
    from nskmp_ros.skills.task import Task


def step_name(anchors: Sequence[Anchor], held: str, is_loaded: bool, is_retreat: bool) -> str:
    """Return a few words for a step, such as "carry part to bin".

    Args:
        anchors: The frames that it goes through.
        held: The object that it carries, or "".
        is_loaded: Whether it carries anything, with a frame or not.
        is_retreat: Whether it follows the task's last grip.
    """
    end = anchors[-1]
    goal = end.name or "a fixed place"
    if is_loaded:
        name = f"carry {held or 'the load'}" + ("" if end.kind == START else f" to {goal}")
    elif end.kind == START:
        name = "withdraw" if is_retreat else "move"
    else:
        name = f"reach {goal}" if end.name else f"go to {goal}"
    visits = " and ".join(anchor.name for anchor in anchors[1:-1])
    return f"{name} by way of {visits}" if visits else name


def frame_words(anchor: Anchor) -> str:
    """Return what a sentence calls an anchor's frame."""
    return {START: "its start", OBJECT: anchor.name, WORLD: "the world"}[anchor.kind]


def summary(task: Task) -> str:
    """Return words such as "3 steps in 7.7 s, from 5 takes"."""
    takes = _counted(task.count, "synthetic take" if task.synthetic else "take")
    return f"{_counted(len(task.steps), 'step')} in {task.duration:.1f} s, from {takes}"


def describe(task: Task) -> list[str]:
    """Return lines that say what each step does, and in which frames."""
    lines = [f"A task of {summary(task)}."]
    for number, step in enumerate(task.steps):
        lines.append(f"{number}. {step.name}, in {step.duration:.1f} s{_grip_words(task, step)}")
        lines += [f"   {sentence}" for sentence in _stroke_words(step, task.count)]
    needed = {name for step in task.steps for name in (*step.frames, step.held)}
    lines += [f"No step depends on {name}." for name in task.frame_names if name not in needed]
    return [printable(line) for line in lines]


def _grip_words(task: Task, step: Step) -> str:
    if step.grip is None:
        return ""
    verb = "open" if step.grip == task.open_value else "shut"
    return f", then {verb} {task.gripper} to {step.grip:.3g}"


def _stroke_words(step: Step, count: int) -> list[str]:
    """Return a sentence for each frame of a step that was learned from `count` takes."""
    last_row = len(step.offsets) - 1
    sentences = []
    for anchor in step.anchors:
        first, last = anchor.rows
        length = np.linalg.norm(np.diff(anchor.path[first : last + 1, :3], axis=0), axis=1).sum()
        frame = frame_words(anchor)
        if (first, last) == (0, last_row):
            sentences.append(f"All {100 * length:.0f} cm are relative to {frame}.")
        elif first == last_row:
            sentences.append(f"It ends at a point that is relative to {frame}.")
        elif last > 0:
            part = "The first" if first == 0 else "The last" if last == last_row else "On the way,"
            sentences.append(f"{part} {100 * length:.0f} cm are relative to {frame}.")
    if count > 1:
        spread = 1000 * np.sqrt(3 * step.variances[-1])
        sentences[-1] += f" The takes end within {spread:.1f} mm RMS."
    if step.bearing is not None:
        sentences.append("Between those it swings round the z axis, as the takes did.")
    return sentences


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
