"""Where along a skill its gripper opens and closes."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array, integer, number
from nskmp_ros.common.errors import InputError
from nskmp_ros.skills.changes import Change, find_changes
from nskmp_ros.skills.gripper_columns import is_gripper, stepwise_columns

if TYPE_CHECKING:
    from nskmp_ros.skills.skill import Skill


class Grip(NamedTuple):
    """One opening or closing of a skill's gripper.

    Attributes:
        row: The nominal row at which the robot is where the takes changed the gripper. At least 1.
        column: The gripper's name among the skill's outputs.
        before: Its value on the rows before `row`.
        after: Its value from `row` on.
    """

    row: int
    column: str
    before: float
    after: float


def grips(skill: Skill) -> tuple[Grip, ...]:
    """Return the changes of a skill's grippers, in order. Two fingers may share a row."""
    if not skill.has_steps:
        return skill.grips
    values = dict(zip(skill.position_names, skill.positions().T.tolist()))
    # A via-point may have set the gripper's column too.
    return tuple(
        Grip(row=row, column=name, before=values[name][row - 1], after=values[name][row])
        for row, name, _, _ in skill.grips
    )


def held_values(changes: Sequence[Grip], count: int) -> dict[str, Array]:
    """Return each gripper's value on `count` rows, (count,), by its column's name."""
    columns: dict[str, Array] = {}
    for grip in changes:
        columns.setdefault(grip.column, np.full(count, grip.before))[grip.row :] = grip.after
    return columns


def jumps(changes: Sequence[Grip], names: Sequence[str], rows: Array) -> Array:
    """Return how far each of the D columns `names` has jumped by fractional `rows` (Q,), (Q, D)."""
    sums = np.zeros((len(rows), len(names)))
    for grip in changes:
        # A phase that is turned back into a row may fall short of it by rounding.
        sums[rows > grip.row - 1e-6, names.index(grip.column)] += grip.after - grip.before
    return sums


def checked_grips(given: Any, names: Sequence[str], count: int) -> tuple[Grip, ...]:
    """Return `given` as grips in the columns `names` of `count` rows, or raise `InputError`."""
    is_list = isinstance(given, (list, tuple))
    if not is_list or not all(isinstance(each, (list, tuple)) and len(each) == 4 for each in given):
        raise InputError(f"grips must be a list of four values each, got {reprlib.repr(given)}")
    found: list[Grip] = []
    for row, column, before, after in given:
        if column not in names:
            raise InputError(f"a grip's column must be an output, got {reprlib.repr(column)}")
        grip = Grip(
            row=integer("a grip's row", row, found[-1].row if found else 1, count - 1),
            column=column,
            before=number("a grip's value", before),
            after=number("a grip's value", after),
        )
        found.append(grip)
    return tuple(found)


def grips_in_mean(skill: Skill) -> tuple[Grip, ...]:
    """Find the grips of a skill whose file does not list them, from its mean and its takes."""
    names = skill.position_names
    training = skill.training
    shown = zip(training.positions, training.marks)
    takes = [take for take, mark in shown if not mark.endswith("left out")]
    if not takes or len(takes[0]) < 2:
        return ()
    seconds = np.linspace(0, skill.duration, len(takes[0]))
    path = skill.positions()
    motion = [column for column, name in enumerate(names) if not is_gripper(name)]
    found = []
    for column in stepwise_columns(names, [(seconds, take) for take in takes]):
        # A smooth curve overshoots a step.
        mean = path[:, column].clip(np.min(takes, (0, 1))[column], np.max(takes, (0, 1))[column])
        changes = find_changes(np.linspace(0, skill.duration, len(path)), mean)
        taught = [(take, find_changes(seconds, take[:, column])) for take in takes]
        alike = [(take, own) for take, own in taught if _rises(own) == _rises(changes)]
        for index, change in enumerate(changes):
            grip = Grip(change.middle, names[column], change.before, change.after)
            if alike:
                place = np.mean([take[own[index].middle, motion] for take, own in alike], axis=0)
                grip = grip._replace(
                    row=_nearest_row(path[:, motion], change, place),
                    before=float(np.median([own[index].before for _, own in alike])),
                    after=float(np.median([own[index].after for _, own in alike])),
                )
            found.append(grip)
    return tuple(sorted(found))


def _rises(changes: Sequence[Change]) -> list[bool]:
    return [change.is_rising for change in changes]


def _nearest_row(path: Array, change: Change, place: Array) -> int:
    """Return the row of `path` (N, D), during a `change`, that is nearest to `place` (D,)."""
    rows = np.arange(change.start + 1, change.end + 1)
    distances = np.linalg.norm(path[rows] - place, axis=1)
    return int(rows[np.lexsort((np.abs(rows - change.middle), distances))[0]])
