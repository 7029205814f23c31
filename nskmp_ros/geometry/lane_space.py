"""Eight points or poses at once, one in each lane. The functions are those of `space.py`."""

from __future__ import annotations

import math

from nskmp_ros.compiled import inner
from nskmp_ros.compiled.lanes import LaneRows, Lanes, lane, read, spread, write
from nskmp_ros.geometry.space import COSINE_SERIES, SINE_SERIES, Point, Pose

Points = tuple[Lanes, Lanes, Lanes]
#: The x, y and z axes and the origins. As an array, these are the rows of a (12, WIDTH).
Poses = tuple[Points, Points, Points, Points]

#: Adding this to a number in single precision rounds it to a whole one.
_ROUNDER = 1.5 * 2.0**23
#: Single precision needs only the lowest powers of each series.
_SINE = SINE_SERIES[-7:]
_COSINE = COSINE_SERIES[-7:]


@inner
def sines_and_cosines(angles: Lanes) -> tuple[Lanes, Lanes]:
    """Return both to within 1e-6 and 2e-7 of the angle, for angles up to a million radians."""
    turns = (angles * (0.5 / math.pi) + _ROUNDER) - _ROUNDER
    half = 0.5 * angles - math.pi * turns
    square = half * half
    sine = spread(_SINE[0])
    cosine = spread(_COSINE[0])
    for power in range(1, len(_SINE)):
        sine = sine * square + _SINE[power]
        cosine = cosine * square + _COSINE[power]
    sine = sine * half
    return 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine


@inner
def spread_point(a: Point) -> Points:
    """Return one point in every lane."""
    return spread(a[0]), spread(a[1]), spread(a[2])


@inner
def spread_pose(a: Pose) -> Poses:
    """Return one pose in every lane."""
    return spread_point(a[0]), spread_point(a[1]), spread_point(a[2]), spread_point(a[3])


@inner
def point_in(a: Points, index: int) -> Point:
    """Return the point in one lane."""
    return lane(a[0], index), lane(a[1], index), lane(a[2], index)


@inner
def _read_points(rows: LaneRows, first: int) -> Points:
    return read(rows, first), read(rows, first + 1), read(rows, first + 2)


@inner
def read_poses(rows: LaneRows) -> Poses:
    """Read poses from an array (12, WIDTH)."""
    x = _read_points(rows, 0)
    return x, _read_points(rows, 3), _read_points(rows, 6), _read_points(rows, 9)


@inner
def write_points(rows: LaneRows, part: int, a: Points) -> None:
    """Write an axis of poses (12, WIDTH) if `part` is 0, 1 or 2, and their origins if it is 3."""
    write(rows, 3 * part, a[0])
    write(rows, 3 * part + 1, a[1])
    write(rows, 3 * part + 2, a[2])


@inner
def plus(a: Points, scale: Lanes, b: Points) -> Points:
    """Return `a + scale * b`."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inner
def minus(a: Points, b: Points) -> Points:
    """Return `a - b`."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def dot3(a: Points, b: Points) -> Lanes:
    """Return `a · b`."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Points, b: Points) -> Points:
    """Return `a × b`."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def rotated(frame: Poses, a: Points) -> Points:
    """Return a direction of `frame` in the outer frame."""
    along_x = a[0] * frame[0][0], a[0] * frame[0][1], a[0] * frame[0][2]
    return plus(plus(along_x, a[1], frame[1]), a[2], frame[2])


@inner
def unrotated(frame: Poses, a: Points) -> Points:
    """Return a direction of the outer frame in `frame`."""
    return dot3(frame[0], a), dot3(frame[1], a), dot3(frame[2], a)


@inner
def placed(frame: Poses, a: Points) -> Points:
    """Return a point of `frame` in the outer frame."""
    return plus(plus(plus(frame[3], a[0], frame[0]), a[1], frame[1]), a[2], frame[2])
