"""Points and poses in three dimensions as tuples, which kernels keep in registers."""

from __future__ import annotations

import math
from typing import Annotated

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import inner
from nskmp_ros.compiled.arrays import Layout, Matrix, Vector

Point = tuple[float, float, float]
#: A frame's x, y and z axes and its origin. As an array, these are the rows of a (4, 3).
Pose = tuple[Point, Point, Point, Point]
ORIGIN = (0.0, 0.0, 0.0)
#: Taylor's series in x², from the highest power down: of sin(x) / x, and of cos(x).
SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))
#: Beyond this many radians, taking whole turns away would cost an angle too many digits.
_MANY_TURNS = 100.0
#: A field of a record counts as an array only if no layout is asked of it.
_Target = Annotated[Array, Layout(float, 1, is_writable=True, is_contiguous=False)]


@inner
def sine_and_cosine(angle: float) -> tuple[float, float]:
    """Return both to within 1e-13, with no call that would hold up the kernel's other work."""
    if not abs(angle) < _MANY_TURNS:
        return math.sin(angle), math.cos(angle)
    turns = int(angle * (0.5 / math.pi) + math.copysign(0.5, angle))
    half = 0.5 * angle - math.pi * turns
    square = half * half
    sine = cosine = 0.0
    for power in range(len(SINE_SERIES)):
        sine = sine * square + SINE_SERIES[power]
        cosine = cosine * square + COSINE_SERIES[power]
    sine = sine * half
    return 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine


@inner
def point(values: Vector) -> Point:
    """Read a point from an array."""
    return values[0], values[1], values[2]


@inner
def pose(values: Matrix) -> Pose:
    """Read a pose from an array."""
    return point(values[0]), point(values[1]), point(values[2]), point(values[3])


@inner
def store(target: _Target, a: Point) -> None:
    """Write a point to an array."""
    target[0], target[1], target[2] = a


@inner
def plus(a: Point, scale: float, b: Point) -> Point:
    """Return `a + scale * b`."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inner
def minus(a: Point, b: Point) -> Point:
    """Return `a - b`."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def scaled(scale: float, a: Point) -> Point:
    """Return `scale * a`."""
    return scale * a[0], scale * a[1], scale * a[2]


@inner
def dot3(a: Point, b: Point) -> float:
    """Return `a · b`."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Point, b: Point) -> Point:
    """Return `a × b`."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def norm(a: Point) -> float:
    """Return `|a|`."""
    return math.sqrt(dot3(a, a))


@inner
def unit(a: Point) -> Point:
    """Return `a` at length one. What has no direction becomes the z axis."""
    size = norm(a)
    return scaled(1.0 / size, a) if 1e-100 < size < math.inf else (0.0, 0.0, 1.0)


@inner
def rotated(frame: Pose, a: Point) -> Point:
    """Return a direction of `frame` in the outer frame."""
    return plus(plus(scaled(a[0], frame[0]), a[1], frame[1]), a[2], frame[2])


@inner
def unrotated(frame: Pose, a: Point) -> Point:
    """Return a direction of the outer frame in `frame`."""
    return dot3(frame[0], a), dot3(frame[1], a), dot3(frame[2], a)


@inner
def placed(frame: Pose, a: Point) -> Point:
    """Return a point of `frame` in the outer frame."""
    return plus(frame[3], 1.0, rotated(frame, a))


@inner
def composed(frame: Pose, inside: Pose) -> Pose:
    """Return a pose of `frame` in the outer frame."""
    x, y, z = rotated(frame, inside[0]), rotated(frame, inside[1]), rotated(frame, inside[2])
    return x, y, z, placed(frame, inside[3])
