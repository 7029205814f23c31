"""Where the tip is and how it moves, for one state of the joints."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import inner, kernel
from nskmp_ros.compiled.arrays import Matrix, OutVector
from nskmp_ros.geometry.kinematics import Chain, forward, tip_jacobians
from nskmp_ros.geometry.space import Pose, pose, store
from nskmp_ros.servo.limits import at_tip
from nskmp_ros.servo.profile import POSITION, VELOCITY


@kernel
def tip_motion(chain: Chain, state: Matrix) -> tuple[OutVector, OutVector, OutVector]:
    """Return the tip's position (3,), velocity (3,) and quaternion (4,) at a `state` (4, J)."""
    frames = forward(chain, state[: POSITION + 1])
    jacobian = tip_jacobians(chain, frames)[0]
    tip = pose(frames[0, -1])
    position = np.empty(3)
    velocity = np.empty(3)
    orientation = np.empty(4)
    store(position, tip[3])
    store(velocity, at_tip(jacobian, state[VELOCITY]))
    _write_quaternion(tip, orientation)
    return position, velocity, orientation


@inner
def _write_quaternion(frame: Pose, quaternion: OutVector) -> None:
    """Write the x, y, z and w of a `frame`'s rotation. The largest of them is positive."""
    xx, xy, xz = frame[0]
    yx, yy, yz = frame[1]
    zx, zy, zz = frame[2]
    # Each row is the quaternion times four of one of its parts. The largest loses fewest digits.
    rows = (
        (1 + xx - yy - zz, xy + yx, xz + zx, yz - zy),
        (xy + yx, 1 - xx + yy - zz, yz + zy, zx - xz),
        (xz + zx, yz + zy, 1 - xx - yy + zz, xy - yx),
        (yz - zy, zx - xz, xy - yx, 1 + xx + yy + zz),
    )
    largest = 0
    for part in range(1, 4):
        if rows[part][part] > rows[largest][largest]:
            largest = part
    for part in range(4):
        quaternion[part] = rows[largest][part] / (2 * math.sqrt(rows[largest][largest]))
