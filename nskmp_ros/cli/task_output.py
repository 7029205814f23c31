"""What `nskmp inspect` and `nskmp predict` print for a task."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError, InputError, printable
from nskmp_ros.common.names import POSE, POSITION, listing
from nskmp_ros.skills import Skill, load_skill
from nskmp_ros.skills.archive import OtherKindError
from nskmp_ros.skills.task import Task, load_task
from nskmp_ros.teaching.loading import read_columns


def load_skill_or_task(path: str) -> Skill | Task:
    """Read whichever of the two a file holds."""
    try:
        return load_skill(path)
    except OtherKindError:
        return load_task(path)


def task_facts(task: Task) -> list[str]:
    """Return lines on a task's columns, and then on its steps."""
    gripper = f"{task.gripper}: open at {task.open_value:.3g}, shut at {task.shut_value:.3g}"
    facts = {
        "frame": task.frame or "not recorded",
        "objects": listing(task.frame_names),
        "gripper": gripper if task.gripper else "none",
    }
    return [*(f"{label:<16}{printable(text)}" for label, text in facts.items()), "", str(task)]


def task_table(task: Task, layout: str | None, has_velocities: bool) -> tuple[list[str], Array]:
    """Return the names and the rows of a task's path, with no time for the gripper to work.

    Args:
        task: The task.
        layout: A table whose first row places the tool and the objects. None is the first take.
        has_velocities: Whether to add the tool's velocity.
    """
    if layout is None:
        paths = task.predict_steps(task.first_layout, task.first_start)
    else:
        paths = _paths_in(task, layout)
    axes = _tool_axes(task)
    velocities = [f"{axis}_velocity" for axis in POSITION] if has_velocities else []
    names = ["t", "step", *axes, *filter(None, [task.gripper]), *velocities]
    blocks: list[Array] = []
    begin = 0.0
    opening = task.shut_value if task.steps[0].is_loaded else task.open_value
    for number, (step, poses) in enumerate(zip(task.steps, paths)):
        times = begin + np.linspace(0, step.duration, len(poses))
        columns = [times, np.full(len(poses), number), poses[:, : len(axes)]]
        if task.gripper:
            columns.append(np.full(len(poses), opening))
            opening = opening if step.grip is None else step.grip
            columns[-1][-1] = opening
        if has_velocities:
            columns.append(np.gradient(poses[:, :3], times, axis=0))
        # A step begins with the row at which the one before ends.
        blocks.append(np.column_stack(columns)[1 if blocks else 0 :])
        begin = times[-1]
    return names, np.vstack(blocks)


def _tool_axes(task: Task) -> tuple[str, ...]:
    return POSE if task.steps[0].has_orientation else POSITION


def _paths_in(task: Task, layout: str) -> list[Array]:
    """Return the poses of each step, for the tool and the objects in a table's first row."""
    anchors = [anchor for step in task.steps for anchor in step.anchors if anchor.name]
    turning = {anchor.name for anchor in anchors if anchor.is_turned}
    frames = {}
    for name in dict.fromkeys(anchor.name for anchor in anchors):
        axes = POSE if name in turning else POSITION
        frames[name] = read_columns(layout, [f"{name}_{axis}" for axis in axes])[0]
    start = read_columns(layout, _tool_axes(task))[0]
    try:
        return task.predict_steps(frames, start)
    except InputError as error:
        raise FileError(layout, str(error)) from None
