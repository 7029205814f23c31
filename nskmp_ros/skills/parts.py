"""Which of a skill's columns a robot takes for what, as their names say."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import POSITION, axis_of, key, listing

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


def tool_columns(names: Sequence[str]) -> list[str]:
    """Return the x, y and z of the tool among more columns, or none if that is in doubt."""
    owners: dict[str, dict[str, str]] = {}
    for name in names:
        owner, axis = axis_of(name)
        if axis:
            owners.setdefault(owner, {})[axis] = name
    whole = [owner for owner, axes in owners.items() if axes.keys() >= set(POSITION)]
    whole = whole if len(whole) == 1 else [owner for owner in whole if owner in ("", "follower_")]
    return [owners[whole[0]][axis] for axis in POSITION] if whole and len(names) > 3 else []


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
    """Return the nominal values (N,) of each column that a `part` of the skill lacks."""
    if part is skill:
        return {}
    # A smooth curve overshoots a step, and a gripper goes no further than it was shown.
    shown = skill.training.positions
    values = np.clip(skill.positions(), shown.min(axis=(0, 1)), shown.max(axis=(0, 1)))
    columns = zip(skill.position_names, (skill.positions() if len(skill.anchors) else values).T)
    return {name: values for name, values in columns if name not in part.position_names}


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
