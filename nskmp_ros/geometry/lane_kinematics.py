"""The poses of a chain's bodies at eight postures at once, in single precision.

That would be too coarse far from the planning frame's origin. So every position here is measured
from the chain's `anchor`.
"""

from __future__ import annotations

from nskmp_ros.compiled import inner, subroutine
from nskmp_ros.compiled.lanes import LaneRows, LaneTable, read
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.geometry.lane_space import (
    placed,
    plus,
    read_poses,
    rotated,
    sines_and_cosines,
    spread_point,
    write_points,
)
from nskmp_ros.geometry.space import ORIGIN, Point, minus, point


@inner
def anchor(chain: Chain) -> Point:
    """Return where the chain's first joint is, in the planning frame."""
    return point(chain[0].terms[0, 3])


@inner
def offset_of(chain: Chain, joint: int) -> Point:
    """Return where a joint is in the body that carries it. The base's origin is the `anchor`."""
    return minus(point(chain[joint].terms[0, 3]), ORIGIN if chain[joint].parent else anchor(chain))


@subroutine
def place_in_lanes(chain: Chain, joints: LaneRows, frames: LaneTable) -> None:
    """Write the poses of the first N + 1 bodies.

    Args:
        joints: At least N rows. If the tip is among the bodies, its row is zero.
        frames: Gets the poses, (N + 1, 12, WIDTH).
    """
    write_points(frames[0], 0, spread_point((1.0, 0.0, 0.0)))
    write_points(frames[0], 1, spread_point((0.0, 1.0, 0.0)))
    write_points(frames[0], 2, spread_point((0.0, 0.0, 1.0)))
    write_points(frames[0], 3, spread_point(ORIGIN))
    for j in range(len(frames) - 1):
        terms = chain[j].terms
        parent = read_poses(frames[chain[j].parent])
        value = read(joints, j)
        sine, cosine = sines_and_cosines(value)
        for part in range(3):
            axis = spread_point(point(terms[0, part]))
            axis = plus(axis, sine, spread_point(point(terms[1, part])))
            axis = plus(axis, cosine, spread_point(point(terms[2, part])))
            write_points(frames[j + 1], part, rotated(parent, axis))
        slid = plus(spread_point(offset_of(chain, j)), value, spread_point(point(terms[3, 3])))
        write_points(frames[j + 1], 3, placed(parent, slid))
