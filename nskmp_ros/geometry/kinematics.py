"""Kernels for a chain of joints: the poses of its bodies, and how its joints move a point.

Body 0 is the base, body j + 1 hangs on joint j, and the last is the tip. A chain may branch. It
then lists each branch whole before the next.
"""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled import inner, kernel
from nskmp_ros.compiled.arrays import (
    Layout,
    Matrices,
    Matrix,
    OutMatrices,
    OutMatrix,
    Vector,
    dense,
)
from nskmp_ros.geometry.space import (
    ORIGIN,
    Point,
    composed,
    cross,
    minus,
    plus,
    point,
    pose,
    rotated,
    scaled,
    sine_and_cosine,
    store,
)

JOINT = np.dtype(
    [
        ("parent", np.intp),  # The body that carries it.
        ("end", np.intp),  # The first later body that it does not move.
        # Its body's pose in the parent, as a sum of four: times 1, sin q, cos q and q.
        # The two in the middle only turn it, and the last only moves it.
        ("terms", float, (4, 4, 3)),
        ("slide", float, 3),  # Its axis in its own frame, if it slides,
        ("turn", float, 3),  # or if it turns.
        ("lower", float),
        ("upper", float),
        ("max_speed", float),
    ]
)
#: The J joints, and then a fixed one that carries the tip.
Chain = Annotated[NDArray[Any], Layout(JOINT, 1, is_writable=True)]
#: The pose of every body at each of K postures, as (K, J + 2, 4, 3).
Frames = Annotated[Array, Layout(float, 4, is_writable=True)]


def checked_joints(chain: Chain, joints: ArrayLike) -> Array:
    """Return `joints` as the kernels take them, if they have the shape (K, J)."""
    rows = dense(joints)
    if rows.ndim != 2 or rows.shape[1] != len(chain) - 1:
        raise InputError(f"joints must have shape (any, {len(chain) - 1}), got {rows.shape}")
    return rows


@inner
def _axis(terms: Matrices, sine: float, cosine: float, part: int) -> Point:
    """Return the x, y or z axis of a body in its parent, for a `part` of 0, 1 or 2.

    Args:
        terms: Those of its `JOINT`, (4, 4, 3).
        sine, cosine: Those of the joint's angle.
    """
    axis = plus(point(terms[0, part]), sine, point(terms[1, part]))
    return plus(axis, cosine, point(terms[2, part]))


@inner
def place_bodies(chain: Chain, joints: Vector, frames: OutMatrices) -> None:
    """Write the pose of every body at one posture to `frames` (J + 2, 4, 3)."""
    # No sine has to wait for another, so all come first. They are kept in their bodies' frames.
    for j in range(len(chain)):
        angle = joints[j] if j < len(chain) - 1 else 0.0
        frames[j + 1, 0, 0], frames[j + 1, 0, 1] = sine_and_cosine(angle)
    frame = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, 0.0)
    for body in range(len(chain) + 1):
        if body > 0:
            terms = chain[body - 1].terms
            q = joints[body - 1] if body < len(chain) else 0.0
            if chain[body - 1].parent != body - 1:
                frame = pose(frames[chain[body - 1].parent])
            sine = frames[body, 0, 0]
            cosine = frames[body, 0, 1]
            x = _axis(terms, sine, cosine, 0)
            y = _axis(terms, sine, cosine, 1)
            origin = plus(point(terms[0, 3]), q, point(terms[3, 3]))
            frame = composed(frame, (x, y, cross(x, y), origin))
        store(frames[body, 0], frame[0])
        store(frames[body, 1], frame[1])
        store(frames[body, 2], frame[2])
        store(frames[body, 3], frame[3])


@kernel
def forward(chain: Chain, joints: Matrix) -> Frames:
    """Return the pose of every body at each row of `joints` (K, J)."""
    frames = np.empty((len(joints), len(chain) + 1, 4, 3))
    for row in range(len(joints)):
        place_bodies(chain, joints[row], frames[row])
    return frames


@inner
def moves(chain: Chain, joint: int, body: int) -> bool:
    """Return whether a joint lies between the base and a body."""
    return joint < body < chain[joint].end


@inner
def twist(chain: Chain, frames: Matrices, joint: int, where: Point) -> tuple[Point, Point]:
    """Return the linear and angular velocity that one joint gives a point beyond it.

    Args:
        frames: The poses of the bodies at one posture, (J + 2, 4, 3).
        joint: Its index. It moves at one radian, or metre, a second.
        where: The point, in the planning frame.
    """
    frame = pose(frames[joint + 1])
    axis = rotated(frame, point(chain[joint].turn))
    sliding = rotated(frame, point(chain[joint].slide))
    return plus(sliding, 1.0, cross(axis, minus(where, frame[3]))), axis


@inner
def tip_jacobian(chain: Chain, frames: Matrices, turn_length: float, jacobian: OutMatrix) -> None:
    """Write the tip's velocity for each joint: its Jacobian.

    Args:
        frames: The poses of the bodies at one posture, (J + 2, 4, 3).
        turn_length: Metres for each radian, by which the angular rows are multiplied.
        jacobian: Gets the linear rows if it is (3, J), and the angular ones too if it is (6, J).
    """
    tip = point(frames[-1, 3])
    for j in range(len(chain) - 1):
        is_on_branch = moves(chain, j, chain[len(chain) - 1].parent)
        linear, angular = twist(chain, frames, j, tip) if is_on_branch else (ORIGIN, ORIGIN)
        jacobian[0, j], jacobian[1, j], jacobian[2, j] = linear
        if len(jacobian) > 3:
            jacobian[3, j], jacobian[4, j], jacobian[5, j] = scaled(turn_length, angular)


@kernel
def tip_jacobians(chain: Chain, frames: Frames) -> Matrices:
    """Return the tip's linear, then angular, velocity for each joint, as (K, 6, J)."""
    jacobians = np.empty((len(frames), 6, len(chain) - 1))
    for row in range(len(frames)):
        tip_jacobian(chain, frames[row], 1.0, jacobians[row])
    return jacobians


@kernel
def timing(chain: Chain, joints: Matrix, planned: Vector) -> Vector:
    """Return when each row is reached: no faster than the `planned` times, or a joint's limit."""
    times = np.zeros(len(joints))
    for row in range(1, len(joints)):
        seconds = planned[row] - planned[row - 1]
        for j in range(joints.shape[1]):
            seconds = max(seconds, abs(joints[row, j] - joints[row - 1, j]) / chain[j].max_speed)
        times[row] = times[row - 1] + seconds
    return times


@kernel
def longest_move(before: Matrix, after: Matrix) -> float:
    """Return the most that a joint differs between a row of `after` and the same of `before`."""
    most = 0.0
    for row in range(len(after)):
        for j in range(after.shape[1]):
            most = max(most, abs(after[row, j] - before[row, j]))
    return most
