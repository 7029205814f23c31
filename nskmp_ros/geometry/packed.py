"""One obstacle in D dimensions as a matrix (7 + D, D), and the kernels that measure against it.

Four rows hold one number each: D, the shape's kind, the radius of a ball that holds it, and its
speed. Then come its center, its velocity, its half sides and its D axes. In the frame of that
center and those axes, a point is "local". A half-space has one axis, its normal.

Every test is written so that NaN counts as a collision.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import inner, kernel, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.loops import add, assign, clear, dot, normalize

#: The rows of a packed obstacle. The axes take D rows from `AXES` on.
DIMENSIONS, KIND, RADIUS, SPEED, CENTER, VELOCITY, HALF_SIDES, AXES = range(8)
#: The values of `KIND`.
SPHERE, BOX, CYLINDER, HALF_SPACE = range(4)


@inner
def to_local(shape: Matrix, point: Vector, time: float, local: OutVector) -> None:
    """Write `point` as the shape sees it after moving for `time`.

    Args:
        shape: A packed obstacle, (7 + D, D).
        point: In the outer frame, (D,).
        time: In seconds.
        local: Gets the point in the shape's own frame, (D,).
    """
    center = shape[CENTER]
    velocity = shape[VELOCITY]
    for i in range(len(point)):
        if shape[KIND, 0] == SPHERE:
            local[i] = point[i] - center[i] - time * velocity[i]
        else:
            axis = shape[AXES + i]
            along = 0.0
            for j in range(len(point)):
                along += axis[j] * (point[j] - center[j] - time * velocity[j])
            local[i] = along


@inner
def from_local(shape: Matrix, local: Vector, direction: OutVector) -> None:
    """Write a `local` direction in the outer frame."""
    if shape[KIND, 0] == SPHERE:
        assign(direction, 1.0, local)
    else:
        clear(direction)
        for i in range(len(local)):
            add(direction, local[i], shape[AXES + i])


@subroutine
def signed_distance(shape: Matrix, local: Vector, normal: OutVector) -> float:
    """Return a point's distance from the surface, and write the local way in which it grows."""
    if shape[KIND, 0] == SPHERE:
        assign(normal, 1.0, local)
        return normalize(normal) - shape[RADIUS, 0]
    clear(normal)
    if shape[KIND, 0] == HALF_SPACE:
        normal[0] = 1.0
        return local[0]
    # A cylinder is a box whose first coordinate is the distance from its axis.
    is_round = shape[KIND, 0] == CYLINDER
    half = shape[HALF_SIDES]
    radial = math.hypot(local[0], local[1]) if is_round else 0.0
    face = 0
    depth = -math.inf
    for i in range(len(local)):
        excess = (radial if is_round and i < 2 else abs(local[i])) - half[i]
        if not (is_round and i == 1):
            normal[i] = math.copysign(0.0 if excess <= 0.0 else excess, local[i])
            if excess > depth:
                face = i
                depth = excess
    if dot(normal, normal) == 0.0:
        normal[face] = math.copysign(1.0, local[face])
    else:
        depth = normalize(normal)
    if radial > 0.0:
        outward = abs(normal[0]) / radial
        normal[0], normal[1] = outward * local[0], outward * local[1]
    return depth


@inner
def support(shape: Matrix, normal: Vector) -> float:
    """Return the largest `normal` · x over the shape, for a unit `normal` in the outer frame."""
    height = dot(normal, shape[CENTER])
    half = shape[HALF_SIDES]
    if shape[KIND, 0] == SPHERE:
        return height + shape[RADIUS, 0]
    first = dot(normal, shape[AXES])
    if shape[KIND, 0] == HALF_SPACE:
        return height if first > 1.0 - 1e-12 else math.inf
    first_flat_axis = 0
    if shape[KIND, 0] == CYLINDER:
        height += half[0] * math.hypot(first, dot(normal, shape[AXES + 1]))
        first_flat_axis = 2
    for i in range(first_flat_axis, len(normal)):
        height += half[i] * abs(dot(normal, shape[AXES + i]))
    return height


@inner
def _nearest_share(start: Vector, end: Vector, low: float, high: float) -> float:
    """Return where a segment is nearest to the origin, from 0 at its start to 1 at its end.

    Args:
        start, end: Its ends, (D,).
        low, high: The least and the greatest share that may be returned.
    """
    along = 0.0
    square = 1e-300
    for i in range(len(start)):
        back = start[i] - end[i]
        along = along + start[i] * back
        square = square + back * back
    return min(max(along / square, low), high)


@inner
def _enters_ball(start: Vector, end: Vector, low: float, high: float, radius: float) -> bool:
    """Return whether a part of a segment enters a ball about the origin.

    Args:
        start, end: The segment's ends, (D,).
        low, high: Where the part begins and ends, as shares of the segment.
        radius: The ball's, in the unit of the ends.
    """
    share = _nearest_share(start, end, low, high)
    square = 0.0
    for i in range(len(start)):
        nearest = start[i] + share * (end[i] - start[i])
        square += nearest * nearest
    return not square >= radius * radius


@subroutine
def enters(shape: Matrix, start: Vector, end: Vector) -> bool:
    """Return, exactly, whether the segment between two local points enters the shape."""
    if shape[KIND, 0] == SPHERE:
        return _enters_ball(start, end, 0.0, 1.0, shape[RADIUS, 0])
    if shape[KIND, 0] == HALF_SPACE:
        return not (start[0] >= 0.0 and end[0] >= 0.0)
    if not abs(dot(start, end)) < math.inf:
        return True
    # The share of the segment that lies between every pair of flat faces.
    low = 0.0
    high = 1.0
    half = shape[HALF_SIDES]
    first_flat_axis = 2 if shape[KIND, 0] == CYLINDER else 0
    for i in range(first_flat_axis, len(start)):
        step = end[i] - start[i]
        if abs(step) > 1e-100:
            middle = -start[i] / step
            spread = half[i] / abs(step)
            low = max(low, middle - spread)
            high = min(high, middle + spread)
        elif abs(start[i]) >= half[i]:
            return False
    if low >= high:
        return False
    return shape[KIND, 0] == BOX or _enters_ball(start[:2], end[:2], low, high, half[0])


@inner
def segment_distance(shape: Matrix, start: Vector, end: Vector, found: OutMatrix) -> float:
    """Return a segment's signed distance, exactly for a sphere and else from five points.

    Args:
        shape: A packed obstacle, (7 + D, D).
        start, end: The segment's ends, local, (D,).
        found: Its first two rows (D,) get the nearest point and the normal there, both local.
    """
    best = _nearest_share(start, end, 0.0, 1.0)
    least = math.inf
    samples = 0 if shape[KIND, 0] == SPHERE else 5
    for sample in range(samples + 1):
        share = sample / 4 if sample < samples else best
        assign(found[0], 1.0 - share, start)
        add(found[0], share, end)
        distance = signed_distance(shape, found[0], found[1])
        if distance < least:
            best = share
            least = distance
    return distance


@kernel
def measure(shape: Matrix, starts: Matrix, ends: Matrix) -> tuple[Vector, Matrix, Matrix]:
    """Return each segment's signed distance (Q,), and its nearest point and normal, each (Q, D)."""
    count, size = starts.shape
    distances = np.empty(count)
    points = np.empty((count, size))
    normals = np.empty((count, size))
    local = np.empty((4, size))
    for row in range(count):
        to_local(shape, starts[row], 0.0, local[2])
        to_local(shape, ends[row], 0.0, local[3])
        distances[row] = segment_distance(shape, local[2], local[3], local)
        from_local(shape, local[1], normals[row])
        # A half-space's local points lack all but their height, so the share places the point.
        add(local[3], -1.0, local[2])
        add(local[0], -1.0, local[2])
        share = dot(local[0], local[3]) / (dot(local[3], local[3]) + 1e-300)
        assign(points[row], 1.0 - share, starts[row])
        add(points[row], share, ends[row])
    return distances, points, normals


@kernel
def supports(shape: Matrix, normals: Matrix) -> Vector:
    """Return `support` for each row of `normals`."""
    heights = np.empty(len(normals))
    for row in range(len(normals)):
        heights[row] = support(shape, normals[row])
    return heights
