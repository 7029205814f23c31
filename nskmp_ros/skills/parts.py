"""Which of a skill's columns a robot takes for what, as their names say."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, numbers
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import POSITION, axis_of, key, listing
from nskmp_ros.skills.gripper_columns import is_gripper
from nskmp_ros.skills.grips import held_values

if TYPE_CHECKING:
    from nskmp_ros.skills.skill import Skill

#: No arm's motion spans more than this many metres. A skill that does is in another unit.
MAX_EXTENT = 5.0
_NO_AXIS = re.compile(r"joint|emg|muscle|signal|^(q|j|theta|ch|channel)_?\d+$")
_parts: WeakKeyDictionary[Skill, Skill] = WeakKeyDictionary()


def is_position(names: Sequence[str]) -> bool:
    """Return whether columns can be x, y and any z. Names that say nothing are taken as these."""
    axes = tuple(axis_of(name)[1] for name in names)
    is_other = any(axes) or any(_NO_AXIS.search(key(name)) for name in names)
    return len(names) in (2, 3) and (axes == POSITION[: len(names)] or not is_other)


def is_led_by_signal(skill: Skill) -> bool:
    """Return whether a skill is driven by something else than time or a position."""
    return not skill.is_timed and (skill.has_input_scales or not is_position(skill.input_names))


def whole_points(names: Sequence[str]) -> dict[str, list[int]]:
    """Return the indices of x, y and z for each thing that has all three, by their prefix."""
    owners: dict[str, dict[str, int]] = {}
    for index, (owner, axis) in enumerate(map(axis_of, names)):
        owners.setdefault(owner, {})[axis] = index
    whole = {owner: axes for owner, axes in owners.items() if axes.keys() >= set(POSITION)}
    return {owner: [axes[axis] for axis in POSITION] for owner, axes in whole.items()}


def tool_columns(names: Sequence[str]) -> list[str]:
    """Return the x, y and z of the tool among more columns, or none if that is in doubt."""
    points = whole_points(names)
    tools = [own for owner, own in points.items() if len(points) == 1 or owner in ("", "follower_")]
    return [names[index] for index in tools[0]] if tools and len(names) > 3 else []


def motion_columns(names: Sequence[str]) -> list[int]:
    """Return the indices of the tool's coordinates, or else of all columns but a gripper's."""
    tool = [names.index(name) for name in tool_columns(names)]
    return tool or [index for index, name in enumerate(names) if not is_gripper(name)]


def columns_given(names: Sequence[str], values: ArrayLike) -> list[int]:
    """Return the indices of the columns that a user's `values` (..., D) are for.

    Those are the `motion_columns`, unless there is a value for every one of `names`.
    """
    is_whole = numbers("positions", values).shape[-1:] == (len(names),)
    every = list(range(len(names)))
    return every if is_whole else motion_columns(names) or every


def tool_part(skill: Skill) -> Skill:
    """Return the skill without what it has beside the tool's pose, such as a gripper."""
    if skill.position_covariances.shape[1] <= 3:
        return skill
    if skill not in _parts:
        names = tool_columns(skill.position_names)
        if names:
            _parts[skill] = skill.only(names)
    return _parts.get(skill, skill)


def extras(skill: Skill, part: Skill) -> dict[str, Array]:
    """Return the nominal values (N,) of each column that a `part` of the skill lacks.

    A gripper's column steps from one held value to the next, at its grips.
    """
    if part is skill:
        return {}
    # A smooth curve overshoots a step, and a gripper goes no further than it was shown.
    shown = skill.training.positions
    values = np.clip(skill.positions(), shown.min(axis=(0, 1)), shown.max(axis=(0, 1)))
    is_exact = len(skill.anchors) > 0
    columns = dict(zip(skill.position_names, (skill.positions() if is_exact else values).T))
    if not (is_exact and skill.has_steps):
        columns |= held_values(skill.grips, len(values))
    return {name: values for name, values in columns.items() if name not in part.position_names}


def check_leader(skill: Skill) -> None:
    """Raise `InputError` for a leader whose axes are out of order, or in another unit."""
    names = skill.input_names
    if skill.is_timed:
        return
    if is_position(names):
        _check_extent(skill.inputs)
    elif sorted(axis_of(name)[1] for name in names) == list(POSITION[: max(len(names), 2)]):
        raise _misnamed("inputs", names)


def check_tool(part: Skill) -> None:
    """Raise `InputError` unless the outputs are a position in metres."""
    names = part.position_names
    if len(names) not in (2, 3):
        raise InputError(
            "the follower needs a skill with two or three position outputs, or a robot whose "
            f"joints they are, but this one has {len(names)}: {listing(names, 8)}"
        )
    if not is_position(names):
        raise _misnamed("outputs", names)
    _check_extent(part.positions())


def _misnamed(role: str, names: Sequence[str]) -> InputError:
    return InputError(
        f"the follower needs {role} that are {', '.join(POSITION[: len(names)])}, in that order, "
        f"but this skill has {listing(names)}: learn it again with other --{role}"
    )


def _check_extent(path: Array) -> None:
    if (extent := float(np.ptp(path, axis=0).max())) > MAX_EXTENT:
        raise InputError(
            f"the skill spans {extent:.3g} m, an extent that no arm has: if its recordings are not "
            "in metres, learn it again with --unit"
        )


class TaughtJoints(NamedTuple):
    """The `part` of a skill that is a robot's `joints` (N, J), and what they make of its tip.

    That is a `path` (N, 3) with `covariances` (N, 3, 3).
    """

    part: Skill
    joints: Array
    path: Array
    covariances: Array
