"""How far a skill may wind a continuous joint."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.obstacles import Mask
from nskmp_ros.geometry.vectors import length
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import tool_part


def tool_winding(skill: Skill, base: Array, is_endless: Mask) -> Array:
    """Return about the most radians that each joint must turn for a skill of tool poses, (J,).

    Any joint may wind up as the tool circles the base. As the tool turns on and on about one axis,
    like a screwdriver, the last joint does, or else another that can.

    Args:
        base: Where the arm stands, (3,).
        is_endless: Which joints are continuous, (J,).
    """
    winding = np.zeros(len(is_endless))
    skill = tool_part(skill)
    positions = skill.positions()
    if positions.shape[1] not in (2, 3):
        return winding
    offsets = np.pad(positions, ((0, 0), (0, 3 - positions.shape[1]))) - base
    for across in (offsets[:, [0, 1]], offsets[:, [1, 2]], offsets[:, [2, 0]]):
        winding = np.maximum(winding, np.ptp(np.unwrap(np.arctan2(*across.T))))
    if (quaternions := skill.orientations()) is not None:
        from scipy.spatial.transform import Rotation  # Slow to import, and most arms need none.

        turns = Rotation.from_quat(quaternions)
        turned = (turns[:-1].inv() * turns[1:]).as_rotvec().cumsum(axis=0)
        winding[-1 if is_endless[-1] else is_endless] += length(np.ptp(turned, axis=0))
    return winding
