"""Joint velocities that follow the tip's target and the planned posture, and slide along limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.arm.inverse import TURN_LENGTH
from nskmp_ros.arm.robot import Tip
from nskmp_ros.checks import Array
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.distances import Contacts
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning.least_norm import least_norm

#: Pairs with less than this to spare, in metres, limit the speed at which they close.
WATCHED = 0.04
#: A gap closes by at most this share of itself a second, down to `_CUSHION` metres to spare; and
#: one that is narrower opens at up to `_RETREAT` m/s.
_CLOSING, _CUSHION, _RETREAT = 8.0, 0.002, 0.02
#: The same for a joint and the end of its range, in radians.
_JOINT_CLOSING, _JOINT_CUSHION = 4.0, 0.005
#: The most that keeping off a limit may add to a joint's speed, in rad/s.
_SWERVE = 0.6
#: The tip's error, in m/s, that costs as much as a radian a second of error in the posture.
_TIP_ERROR = 0.01
#: Once a radian moves the tip by less than `_SINGULAR` metres some way, that error grows towards
#: this share of the wanted speed, so that an arm at full stretch settles instead of flailing.
_SINGULAR, _STRAINED = 0.08, 0.3
#: The shortfall of a limit, in m/s or rad/s, that costs the same.
_GIVE = 1e-3


class Rates(NamedTuple):
    """Joint velocities (J,), the limit that held them back if any, and whether a margin did."""

    velocities: Array
    limit: str = ""
    is_deflected: bool = False


def resolve(
    clearance: Clearance, contacts: Contacts, joints: Array, tip: Tip, twist: Array, drift: Array
) -> Rates:
    """Return the velocities that give the tip `twist` (3,) or (6,), and otherwise `drift` (J,).

    `contacts` and `tip` are those of the one row `joints` (J,). Limits come before both wishes.
    """
    robot, count = clearance.robot, len(joints)
    scales = np.repeat([1.0, TURN_LENGTH], 3)[: len(twist)]
    jacobian, twist = scales[:, None] * tip.jacobians[0, : len(twist)], scales * twist
    weakness = 1 - np.linalg.svd(jacobian, compute_uv=False)[-1] / _SINGULAR
    error = max(_TIP_ERROR, _STRAINED * weakness * length(twist))
    jacobian, twist = jacobian / error, twist / error
    # With this root of the cost's inverse, the cost of a change `root @ w` is |w|².
    root = np.linalg.inv(np.linalg.cholesky(jacobian.T @ jacobian + np.eye(count))).T
    free = root @ (root.T @ (jacobian.T @ twist + drift))

    gradients = clearance.gradients(joints[None], contacts)
    matrix = np.vstack([gradients, np.eye(count), -np.eye(count)])
    ranges = np.concatenate([joints - robot.lower, robot.upper - joints])
    slowest = np.concatenate(
        [
            np.minimum(_CLOSING * (_CUSHION - clearance.spare(contacts)), _RETREAT),
            _JOINT_CLOSING * (_JOINT_CUSHION - ranges),
        ]
    )
    if (matrix @ free >= slowest).all():
        return Rates(free)
    # Keeping the tip going along a limit must not whirl the joints: the tip gives way first.
    free /= max(np.abs(free / robot.max_speeds).max(), 1.0)
    fastest = np.tile(np.minimum(np.abs(free) + _SWERVE, robot.max_speeds), 2)
    matrix = np.vstack([matrix, matrix[len(contacts) :]])
    shortfalls = np.concatenate([slowest, -fastest]) - matrix @ free
    is_solved, weights, multipliers = least_norm(matrix @ root / _GIVE, shortfalls / _GIVE, 1.0)
    if not is_solved:
        return Rates(np.zeros(count), "the arm is hemmed in")
    if len(pressed := contacts[multipliers[: len(contacts)] > 0]):
        is_tight = clearance.spare(pressed).min() < 2 * _CUSHION
        return Rates(free + root @ weights, clearance.describe(pressed), is_tight)
    name = robot.joint_names[multipliers[len(contacts) :][: 2 * count].argmax() % count]
    return Rates(free + root @ weights, f"{name} is at its limit")
