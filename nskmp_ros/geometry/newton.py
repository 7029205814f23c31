"""The parts of one damped Newton step, which moves a chain's joints to lessen its tip's error."""

from __future__ import annotations

import math

from nskmp_ros.compiled import inner
from nskmp_ros.compiled.arrays import Matrix, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.geometry.loops import add, dot, factorize, substitute
from nskmp_ros.geometry.space import ORIGIN, Point, cross, dot3, norm, plus, point, scaled, unit

#: Metres of position error that weigh as much as a radian of orientation error.
TURN_LENGTH = 0.2
#: Bounds the joints' answer to an error near a singular posture, in metres.
DAMPING = 0.003
#: The most that one step moves a joint, in radians.
LONGEST_STEP = 0.4


@inner
def turn_to(frame: Matrix, wanted: Matrix) -> Point:
    """Return the rotation vector that takes a frame's axes to the columns of `wanted`."""
    sine = ORIGIN
    cosine = -0.5
    for i in range(3):
        axis = point(frame[i])
        goal = (wanted[0, i], wanted[1, i], wanted[2, i])
        sine = plus(sine, 0.5, cross(axis, goal))
        cosine = cosine + dot3(axis, goal) / 2
    if cosine > 0.9999:
        square = dot3(sine, sine)
        return scaled(1.0 + square / 6 + 3 / 40 * square * square, sine)  # The arcsine's series.
    about = sine
    if cosine < -0.9:
        # Near half a turn the sine vanishes, but each axis plus its goal lies along the turn's.
        about = ORIGIN
        for i in range(3):
            both = plus(point(frame[i]), 1.0, (wanted[0, i], wanted[1, i], wanted[2, i]))
            about = both if norm(both) > norm(about) else about
        about = scaled(math.copysign(1.0, dot3(about, sine)), about)
    return scaled(math.atan2(norm(sine), cosine), unit(about))


@inner
def factorize_damped(jacobian: Matrix, factor: OutMatrix) -> None:
    """Write the factor of J Jᵀ plus the damping, by which the pseudo-inverse is applied."""
    for i in range(len(jacobian)):
        for j in range(i + 1):
            factor[i, j] = dot(jacobian[i], jacobian[j])
        factor[i, i] += DAMPING * DAMPING
    factorize(factor)


@inner
def add_correction(joints: OutVector, jacobian: Matrix, factor: Matrix, error: OutVector) -> None:
    """Add to `joints` the least change that makes up for an error of the tip.

    Args:
        joints: (J,).
        jacobian: The tip's, (E, J).
        factor: What `factorize_damped` makes of that, (E, E).
        error: In metres, (E,). It is overwritten.
    """
    substitute(factor, error)
    for i in range(len(jacobian)):
        add(joints, error[i], jacobian[i])


@inner
def take_step(chain: Chain, joints: OutVector, change: Vector) -> None:
    """Move `joints` by `change`, but not too far at once, and only within their limits."""
    longest = LONGEST_STEP
    for j in range(len(joints)):
        longest = max(longest, abs(change[j]))
    for j in range(len(joints)):
        moved = joints[j] + change[j] * (LONGEST_STEP / longest)
        joints[j] = min(max(moved, chain[j].lower), chain[j].upper)
