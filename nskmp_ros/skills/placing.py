"""Put a whole skill at another pose."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from nskmp_ros.common.checks import finite_array, unit_vector
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.quaternions import multiply, rotate
from nskmp_ros.skills.parts import columns_given, whole_points

if TYPE_CHECKING:
    from nskmp_ros.skills.skill import Skill


def place(skill: Skill, position: ArrayLike, orientation: ArrayLike) -> Skill:
    """Return the skill with its origin at a pose, as `Skill.placed` describes."""
    names = skill.position_names
    tool = columns_given(names, position)
    size = len(tool)
    if size not in (2, 3):
        raise InputError(f"only a skill with 2 or 3 coordinates can be placed; this has {size}")
    shift = finite_array("position", position, (size,))
    turn = unit_vector("orientation", orientation, 4)
    if size == 2 and np.abs(turn[:2]).max() > 1e-9:
        raise InputError("a 2-D skill can only turn about z")
    rotation = np.array(rotate(turn, np.eye(3)))[:size, :size].T

    # Every point turns and moves, and a column such as a gripper's stays as it is.
    matrix = np.eye(len(names))
    offset = np.zeros(len(names))
    points = whole_points(names).values() if size < len(names) else ()
    for columns in (tool, *points):
        matrix[np.ix_(columns, columns)] = rotation
        offset[columns] = shift
    tangents = 3 * len(skill.bases)
    curve = skill.curve.mapped(block_diag(matrix, np.eye(tangents)), np.pad(offset, (0, tangents)))
    # Time, or an input that is no point of this space, stays as it is.
    width = skill.inputs.shape[1]
    is_point = width == size and not skill.has_input_scales
    carry, move = (rotation, shift) if is_point else (np.eye(width), np.zeros(width))
    return replace(
        skill,
        inputs=skill.inputs @ carry + move,
        position_covariances=matrix.T @ skill.position_covariances @ matrix,
        curve=curve.moved(carry, move),
        bases=multiply(turn, skill.bases),
        leader_orientations=multiply(turn, skill.leader_orientations),
        anchors=np.hstack([skill.anchors[:, :-1] @ carry + move, skill.anchors[:, -1:]]),
        training=replace(
            skill.training,
            inputs=skill.training.inputs @ carry + move,
            positions=skill.training.positions @ matrix + offset,
        ),
    )
