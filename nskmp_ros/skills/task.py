"""A whole job that was taught: steps in the frames of objects, with grips between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, integer, number, words
from nskmp_ros.common.errors import FileError, InputError, printable
from nskmp_ros.skills.archive import TASK, Path, read_archive, write_archive
from nskmp_ros.skills.task_step import Anchor, Step, check_types, set_fields, unit_poses
from nskmp_ros.skills.task_words import describe

__all__ = ["MAX_STEPS", "Anchor", "Step", "Task", "load_task"]

#: The most steps in a task, which is 20 picks and places.
MAX_STEPS = 41


@dataclass(frozen=True, eq=False)
class Task:
    """What `learn_task` returns. Poses are (7,): x, y, z, qx, qy, qz, qw.

    Attributes:
        steps: In order.
        frame_names: The objects that were recorded. Each step says which it needs.
        frame: The coordinate frame of the takes, or "" if they do not say.
        synthetic: Whether any take was generated instead of recorded.
        gripper: The name of the gripper's column, or "" if there is none.
        open_value: What opens the gripper, in that column's unit.
        shut_value: What shuts it. An empty gripper reaches this, and a loaded one does not.
        count: How many takes it was learned from.
        first_start: The tool's pose as the first take began, (7,).
        first_frames: Each object's pose then, (F, 7).
        notes: Sentences on what the takes left open, and what was chosen.
    """

    steps: tuple[Step, ...]
    frame_names: tuple[str, ...]
    frame: str
    synthetic: bool
    gripper: str
    open_value: float
    shut_value: float
    count: int
    first_start: Array
    first_frames: Array
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        check_types(self, frame=str, synthetic=bool, gripper=str)
        names = words("frame_names", self.frame_names)
        integer("the number of steps", len(self.steps), 1, MAX_STEPS)
        set_fields(
            self,
            steps=tuple(self.steps),
            frame_names=names,
            open_value=number("open_value", self.open_value),
            shut_value=number("shut_value", self.shut_value),
            count=integer("count", self.count, 1, 2**31),
            first_start=unit_poses("first_start", self.first_start, (7,)),
            first_frames=unit_poses("first_frames", self.first_frames, (len(names), 7)),
            notes=words("notes", self.notes),
        )
        for step in self.steps:
            if unknown := {*step.frames, step.held} - {*names, ""}:
                raise InputError(f"a step names {min(unknown)}, which is none of the task's frames")
            if step.grip is not None and not self.gripper:
                raise InputError("a step grips, and the task has no gripper")

    def __str__(self) -> str:
        return "\n".join([*describe(self), *map(printable, self.notes)])

    @property
    def duration(self) -> float:
        """The seconds that the steps take, without the waits for the gripper."""
        return sum(step.duration for step in self.steps)

    @property
    def first_layout(self) -> dict[str, Array]:
        """Each object's pose as the first take began, by name."""
        return dict(zip(self.frame_names, self.first_frames))

    def predict(self, frames: Mapping[str, ArrayLike], start: ArrayLike) -> Array:
        """Return the tool's poses (M, 7) through all of the steps.

        Args:
            frames: Each object's pose as the task begins, by name.
            start: The tool's own pose.
        """
        return np.vstack(self.predict_steps(frames, start))

    def predict_steps(
        self, frames: Mapping[str, ArrayLike], start: ArrayLike, first: int = 0
    ) -> list[Array]:
        """Return the tool's poses (N, 7) in each step. An object that is carried goes along.

        Args:
            frames: Each object's pose as step `first` begins, by name.
            start: The tool's own pose then.
            first: The step to begin with, from 0.
        """
        paths = []
        for step in self.steps[integer("first", first, 0, len(self.steps) - 1) :]:
            paths.append(step.poses(frames, start))
            start = paths[-1][-1]
            frames = step.frames_after(frames, paths[-1][-1])
        return paths

    def save(self, path: Path) -> None:
        """Write the task to a file, which `load_task` reads."""
        arrays: dict[str, Array] = {}
        write_archive(path, _packed(self, "", arrays), arrays, TASK)


def load_task(path: Path) -> Task:
    """Read a file that `Task.save` wrote. Anything else raises `FileError`."""
    header, arrays = read_archive(path, TASK)
    try:
        task: Task = _unpacked(Task, header, "", arrays)
    except KeyError as error:
        raise FileError(path, f"the task file is damaged: it lacks {error}") from None
    except InputError as error:
        raise FileError(path, f"the task file is damaged: {error}") from None
    return task


#: The fields that hold other records, and the class of those.
_NESTED = {"steps": Step, "anchors": Anchor}


def _packed(record: Any, prefix: str, arrays: dict[str, Array]) -> dict[str, Any]:
    """Return a record's fields as JSON, and put those that are arrays into `arrays`."""
    header: dict[str, Any] = {}
    for name in record.__dataclass_fields__:
        value = getattr(record, name)
        if isinstance(value, np.ndarray):
            arrays[prefix + name] = value
        elif name in _NESTED:
            header[name] = [
                _packed(each, f"{prefix}{name}.{index}.", arrays)
                for index, each in enumerate(value)
            ]
        else:
            header[name] = value
    return header


def _unpacked(kind: Any, header: object, prefix: str, arrays: Mapping[str, Array]) -> Any:
    """Return the record of class `kind` that `_packed` took apart.

    Args:
        kind: `Task`, `Step` or `Anchor`.
        header: Its fields that are no arrays.
        prefix: What the names of its arrays begin with.
        arrays: All of the file's.
    """
    if not isinstance(header, dict):
        raise InputError(f"{prefix[:-1]} is no record")
    values: dict[str, Any] = {}
    for name in kind.__dataclass_fields__:
        if name in _NESTED:
            if not isinstance(header[name], list):
                raise InputError(f"{prefix}{name} is no list")
            values[name] = tuple(
                _unpacked(_NESTED[name], each, f"{prefix}{name}.{index}.", arrays)
                for index, each in enumerate(header[name])
            )
        else:
            values[name] = header[name] if name in header else arrays[prefix + name]
    return kind(**values)
