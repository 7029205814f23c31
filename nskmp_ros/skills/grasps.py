"""Keep a skill's grasps where they were taught while the rest of it is bent."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.skills.grips import Grip
from nskmp_ros.skills.parts import motion_columns

if TYPE_CHECKING:
    from nskmp_ros.skills.skill import Skill

#: A grip is at the same place as a row if the way between them is under this share of the extent,
SAME_PLACE = 0.05
#: or if they are this share of the rows apart.
_SAME_PHASE = 0.015
#: A via-point sets a gripper anew if it changes it by more than this share of a grip.
_SET_ANEW = 0.2


def rows_to_hold(skill: Skill, moved: NDArray[np.intp]) -> list[int]:
    """Return the rows of the grips that stay when the nominal rows `moved` (P,) are set anew.

    A grip at the place that is moved goes along, as one at the very end goes with the goal.
    """
    if not skill.grips:
        return []
    path = skill.positions()[:, motion_columns(skill.position_names)]
    travelled = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)])
    near = SAME_PLACE * np.linalg.norm(np.ptp(path, axis=0))
    rows = np.unique([grip.row for grip in skill.grips])
    is_there = np.abs(travelled[rows, None] - travelled[moved]) <= near
    is_then = np.abs(rows[:, None] - moved) <= _SAME_PHASE * len(path)
    return list(map(int, rows[~(is_there | is_then).any(axis=1)]))


def grips_after(skill: Skill, changes: Array) -> tuple[Grip, ...]:
    """Return the grips that are left once via-points have made `changes` (P, C) to the curve.

    Where the curve itself ramps through the grips, a column that is set anew is played as it is.
    """
    if skill.has_steps:
        return skill.grips
    largest = dict(zip(skill.position_names, np.abs(changes).max(axis=0, initial=0)))
    overridden = {
        grip.column
        for grip in skill.grips
        if largest[grip.column] > _SET_ANEW * abs(grip.after - grip.before)
    }
    return tuple(grip for grip in skill.grips if grip.column not in overridden)
