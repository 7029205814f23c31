"""Which postures a tool can pass between, while it goes through given orientations.

Every orientation has two quaternions, and a posture picks one of them: the product of its joints'
own turns. That changes smoothly with the joints, so an arm cannot get from one to the other while
its tool keeps to the orientations. It is the plate trick: a hand that turns a plate once round ends
up twisted. So the postures for one pose fall into two windings, and no way leads between those.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import inner, kernel, subroutine
from nskmp_ros.compiled.arrays import Flags, Matrices, Matrix, Vector
from nskmp_ros.geometry.kinematics import Chain, forward, moves
from nskmp_ros.geometry.newton import turn_to
from nskmp_ros.geometry.space import (
    ORIGIN,
    Point,
    cross,
    dot3,
    norm,
    plus,
    point,
    pose,
    rotated,
    scaled,
    unit,
)

#: A quaternion's vector part and its real part.
Quaternion = tuple[Point, float]


@kernel
def are_wound_alike(chain: Chain, start: Vector, rotations: Matrices, postures: Matrix) -> Flags:
    """Return which `postures` have the winding in which an arm arrives from `start`, as (K,).

    Args:
        start: A posture that gives the tool the first of the `rotations`, (J,).
        rotations: Those that the tool goes through, (M, 3, 3).
        postures: They give it the last, (K, J).
    """
    at_zero = forward(chain, np.zeros((1, len(start))))[0]
    arrival = _quaternion(chain, at_zero, start)
    axes = np.empty((3, 3))
    for row in range(1, len(rotations)):
        for i in range(3):
            for k in range(3):
                axes[i, k] = rotations[row - 1, k, i]
        arrival = _turned(arrival, turn_to(axes, rotations[row]))
    is_alike = np.empty(len(postures), np.bool_)
    for k in range(len(postures)):
        own = _quaternion(chain, at_zero, postures[k])
        is_alike[k] = dot3(own[0], arrival[0]) + own[1] * arrival[1] > 0.0
    return is_alike


@subroutine
def _quaternion(chain: Chain, at_zero: Matrices, joints: Vector) -> Quaternion:
    """Return the turn that takes the tool from where all joints are zero to some `joints` (J,).

    Args:
        at_zero: The poses of the bodies there, (J + 2, 4, 3).
    """
    total = ORIGIN, 1.0
    for j in range(len(joints) - 1, -1, -1):
        if moves(chain, j, chain[len(joints)].parent):
            axis = rotated(pose(at_zero[j + 1]), point(chain[j].turn))
            total = _turned(total, scaled(joints[j], axis))
    return total


@inner
def _turned(quaternion: Quaternion, turn: Point) -> Quaternion:
    """Return a `quaternion`, followed by the rotation vector `turn`."""
    vector, real = quaternion
    sine = scaled(math.sin(norm(turn) / 2), unit(turn))
    cosine = math.cos(norm(turn) / 2)
    product = plus(plus(cross(sine, vector), cosine, vector), real, sine)
    return product, cosine * real - dot3(sine, vector)
