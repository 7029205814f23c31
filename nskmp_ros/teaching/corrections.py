"""Correct a skill or a task at one place, by a take or by a nudge, and leave the rest of it."""

from __future__ import annotations

import re
import reprlib
from dataclasses import replace
from typing import TypeVar

from numpy.typing import ArrayLike

from nskmp_ros.common.checks import integer, number
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.skills.skill import Skill
from nskmp_ros.skills.task import Task
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.skill_corrections import correct_skill, nudge_skill, row_at
from nskmp_ros.teaching.task_corrections import correct_task, nudge_task

_log = get_logger(__name__)

Taught = TypeVar("Taught", Skill, Task)
Place = ArrayLike | str

_GRIP = re.compile(r"\s*grip[ _:]?(\d{1,6})\s*", re.IGNORECASE)


def correct(
    skill: Taught, take: Demonstration, at: Place | None = None, *, step: int | None = None
) -> Taught:
    """Return a skill or a task that does as `take` does, wherever that was corrected.

    That is where the take differs by more than the demonstrations did from each other. If it does
    so nowhere, there is a warning, and the result is `skill` itself.

    Args:
        skill: A `Skill` or a `Task`. It keeps its earlier corrections.
        take: The whole motion once more, with the same columns.
        at: Where the correction is, as for `nudge`. The take is then followed there however near
            it is, and nowhere else.
        step: The task's step that `at` is a phase of, from 0.
    """
    if not isinstance(take, Demonstration):
        raise InputError(f"take must be one Demonstration, got {reprlib.repr(take)}")
    _check_taught(skill)
    take = replace(take, source=take.source or "the take")
    if take.frame and skill.frame and take.frame != skill.frame:
        raise InputError(f"{take.source} is in the frame {take.frame}, not in {skill.frame}")
    if at is None and step is not None:
        raise InputError("a step needs a phase too: give at")
    place = None if at is None else _place(skill, at, step)
    try:
        if isinstance(skill, Task):
            corrected = correct_task(skill, take, place)
        else:
            corrected = correct_skill(skill, take, None if place is None else place[1])
    except FileError:
        raise
    except InputError as error:
        raise InputError(f"{take.source}: {error}") from None
    if corrected is skill:
        _log.warning(
            "%s corrects nothing: it is within the demonstrations' scatter. To follow it at one "
            "place all the same, name that with --at (at=)",
            take.source,
        )
        return skill
    return replace(corrected, synthetic=skill.synthetic or take.synthetic)


def nudge(skill: Taught, at: Place, offset: ArrayLike, *, step: int | None = None) -> Taught:
    """Return a skill or a task that is moved by `offset` at one place.

    Args:
        skill: A `Skill` or a `Task`. It keeps its earlier corrections.
        at: A phase from 0 to 1, or "grip 1" for the gripper's first change, and so on. For a skill
            with a leader it may also be the leader's position, (I,).
        offset: A value for each of the tool's coordinates, or for each joint. For a task it is in
            metres, along the axes of the object that the tool turns with there, or the world's.
        step: The task's step that a phase belongs to, from 0.
    """
    _check_taught(skill)
    index, row = _place(skill, at, step)
    if isinstance(skill, Task):
        return nudge_task(skill, index, row, offset)
    return nudge_skill(skill, row, offset)


def _check_taught(skill: object) -> None:
    if not isinstance(skill, (Skill, Task)):
        raise InputError(f"only a Skill or a Task can be corrected, got {reprlib.repr(skill)}")


def _place(skill: Skill | Task, at: Place, step: int | None) -> tuple[int, int]:
    """Return the step and the row that the user means. A skill is its own only step."""
    if step is not None and (isinstance(skill, Skill) or isinstance(at, str)):
        raise InputError("a step goes only with a phase of a task")
    if isinstance(at, str):
        return _grip(skill, at)
    if isinstance(skill, Skill):
        return 0, row_at(skill, at)
    last = len(skill.steps) - 1
    if step is None and last:
        raise InputError("a phase of a task needs its step too, or name a place such as 'grip 1'")
    index = integer("step", step or 0, 0, last)
    return index, round(number("at", at, 0, 1) * (len(skill.steps[index].offsets) - 1))


def _grip(skill: Skill | Task, name: str) -> tuple[int, int]:
    """Return the step and the row of a grip that is named as "grip 1" is."""
    if isinstance(skill, Skill):
        places = [(0, row) for row in sorted({grip.row for grip in skill.grips})]
    else:
        steps = enumerate(skill.steps)
        places = [(k, len(step.offsets) - 1) for k, step in steps if step.grip is not None]
    match = _GRIP.fullmatch(name)
    if not match or not 1 <= int(match[1]) <= len(places):
        grips = f", or from 'grip 1' to 'grip {len(places)}'" if places else ", as nothing grips"
        raise InputError(f"at must be a phase from 0 to 1{grips}; got {reprlib.repr(name)}")
    return places[int(match[1]) - 1]
