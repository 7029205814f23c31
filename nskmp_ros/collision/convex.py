"""The gap between two convex solids in three dimensions, by the GJK algorithm.

Every gap that is returned is the width of an empty slab between the two, measured across its
normal. So it never exceeds the true distance, however early or badly the search for it ends.

The proof rests on that bound, and asks for it from within a kernel. Coal's distances, which the
tests compare with, can only be called from Python.
"""

from __future__ import annotations

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.compiled import inner, subroutine
from nskmp_ros.compiled.arrays import Layout
from nskmp_ros.geometry.space import (
    Point,
    Pose,
    cross,
    dot3,
    minus,
    norm,
    placed,
    plus,
    point,
    pose,
    rotated,
    scaled,
    unit,
    unrotated,
)

#: A box, a cylinder or the hull of some vertices, grown by `padding`. A sphere is a grown point.
SOLID = np.dtype(
    [
        ("body", np.intp),  # The frame that carries it,
        ("pose", float, (4, 3)),  # and its own pose in that frame.
        ("velocity", float, 3),
        ("half_sides", float, 3),  # Of the box that is, or holds, the solid without its padding.
        ("padding", float),
        ("radius", float),  # Of a ball about its origin that holds it, with the padding.
        ("is_cylinder", np.intp),
        ("vertices", np.intp, 2),  # The first of its vertices and their end, if it has any.
        ("pieces", np.intp, 2),  # The same for smaller solids that hold what it stands for.
    ]
)
Solid = Annotated[Any, Layout(SOLID, 0)]
Solids = Annotated[NDArray[Any], Layout(SOLID, 1, is_writable=True)]
#: The x, y and z of all solids' vertices, each in its solid's frame, as (3, V).
Vertices = Annotated[NDArray[np.float32], Layout(np.float32, 2, is_writable=True)]
#: A gap in metres, the direction in which the first solid gets away, and its nearest point.
Separation = tuple[float, Point, Point]


class Wanted(NamedTuple):
    """How well a gap must be known.

    Attributes:
        needed, room: A gap that is `room` wider than `needed` is wide enough, however wide it is.
        slack: Any other may be off by this share of its difference from `needed`.
    """

    needed: float
    room: float
    slack: float


#: The most vertices that a solid has. It is a power of two, since an index is read as bits.
MAX_VERTICES = 256
#: A solid's vertices are stored in whole batches of this many, for vector instructions.
BATCH = 32
#: With no slack, the search ends within this many metres of the true distance.
TOLERANCE = 1e-5
#: The most steps of one search.
_ITERATIONS = 40


@inner
def _farthest_vertex(solid: Solid, vertices: Vertices, direction: Point) -> Point:
    """Return the solid's vertex that is farthest along a unit `direction`, in its own frame.

    Each height shares an integer with its index, because the maximum of integers vectorises.
    """
    first = solid.vertices[0]
    end = solid.vertices[1]
    xs = vertices[0, first:end]
    ys = vertices[1, first:end]
    zs = vertices[2, first:end]
    x, y, z = scaled(2.0**22 / solid.radius, direction)
    best = np.int32(-(2**31))
    for i in range(len(xs)):
        height = np.int32(np.float32(x) * xs[i] + np.float32(y) * ys[i] + np.float32(z) * zs[i])
        best = max(best, np.int32(height * MAX_VERTICES + i))
    index = best & (MAX_VERTICES - 1)
    return np.float64(xs[index]), np.float64(ys[index]), np.float64(zs[index])


@inner
def farthest_point(solid: Solid, at: Pose, vertices: Vertices, direction: Point) -> Point:
    """Return the point of the solid, without its padding, that is farthest along a unit vector.

    Args:
        at: The solid's pose.
        vertices: Those of all solids, (3, V).
        direction: The unit vector, in the outer frame.
    """
    x, y, z = way = unrotated(at, direction)
    half = point(solid.half_sides)
    if not abs(x + y + z) < 2.0:
        return way  # NaN, which must not become an index.
    if solid.vertices[1]:
        return placed(at, _farthest_vertex(solid, vertices, way))
    if solid.is_cylinder:
        scale = half[0] / (math.sqrt(x * x + y * y) + 1e-100)
        return placed(at, (scale * x, scale * y, math.copysign(half[2], z)))
    corner = math.copysign(half[0], x), math.copysign(half[1], y), math.copysign(half[2], z)
    return placed(at, corner)


@inner
def beyond_box(solid: Solid, at: Pose, where: Point) -> tuple[float, Point]:
    """Return how far a point is from the solid's padded box, and a way out of or away from it."""
    x, y, z = local = unrotated(at, minus(where, at[3]))
    dx, dy, dz = minus((abs(x), abs(y), abs(z)), point(solid.half_sides))
    depth = min(max(dx, dy, dz), 0.0)
    way = (
        0.0 if dx < depth else math.copysign(dx - 2.0 * depth, x),
        0.0 if dy < depth else math.copysign(dy - 2.0 * depth, y),
        0.0 if dz < depth else math.copysign(dz - 2.0 * depth, z),
    )
    distance = norm(way) + 2.0 * depth
    return distance - solid.padding, rotated(at, way if distance else local)


@inner
def is_beyond(solid: Solid, where: Point, distance: float) -> bool:
    """Return whether a point is over a `distance` from the solid's padded box. NaN is not.

    The point is in the frame that carries the solid.
    """
    least = distance + solid.padding
    return square_from_box(pose(solid.pose), point(solid.half_sides), where) > least * least


@inner
def square_from_box(at: Pose, half_sides: Point, where: Point) -> float:
    """Return the square of a point's distance from a box. NaN stays NaN."""
    x, y, z = unrotated(at, minus(where, at[3]))
    dx, dy, dz = minus((abs(x), abs(y), abs(z)), half_sides)
    way = (0.0 if dx < 0.0 else dx, 0.0 if dy < 0.0 else dy, 0.0 if dz < 0.0 else dz)
    return dot3(way, way)


@inner
def _nearest_on_triangle(new: Point, a: Point, b: Point) -> tuple[float, float, Point]:
    """Return the shares of `a` and `b`, and the point, where a triangle is nearest to the origin.

    Only its inside and its edge from `new` to `a` are looked at.
    """
    u = minus(a, new)
    v = minus(b, new)
    normal = cross(u, v)
    # These are the shares times the normal's square.
    s = dot3(cross(v, new), normal)
    t = dot3(cross(new, u), normal)
    whole = dot3(normal, normal)
    if s > 0.0 and t > 0.0 and s + t < whole:
        s = s / whole
        t = t / whole
    else:
        s = min(max(-dot3(new, u) / (dot3(u, u) + 1e-300), 0.0), 1.0)
        t = 0.0
    return s, t, plus(plus(new, s, u), t, v)


@subroutine
def separation(
    a: Solid,
    at_a: Pose,
    b: Solid,
    at_b: Pose,
    vertices: Vertices,
    guess: Point,
    wanted: Wanted,
) -> Separation:
    """Return the widest slab found between two solids, as far as that is `wanted`.

    It keeps a triangle of differences between a point of `a` and one of `b`, and moves that
    towards the origin. Where the solids overlap the gap is negative, and may overstate the depth.

    Args:
        a, b: The solids.
        at_a, at_b: Their poses.
        vertices: Those of all solids, (3, V).
        guess: A direction from `b` towards `a`, of any length, from which the search starts.
    """
    normal = unit(guess)
    padding = a.padding + b.padding
    gap = -math.inf
    best = normal
    square = math.inf
    corners = on_a = guess, guess, guess
    witness = guess
    for iteration in range(_ITERATIONS):
        from_a = farthest_point(a, at_a, vertices, scaled(-1.0, normal))
        new = minus(from_a, farthest_point(b, at_b, vertices, normal))
        if iteration == 0:
            corners = (new, new, new)
            on_a = (from_a, from_a, from_a)
            witness = from_a
        if dot3(normal, new) > gap:
            gap = dot3(normal, new)
            best = normal
        spare = gap - padding - wanted.needed
        if spare >= wanted.room or math.sqrt(square) - gap < TOLERANCE + wanted.slack * abs(spare):
            break
        before = square
        old = corners
        old_on_a = on_a
        for k in range(min(max(iteration, 1), 3)):  # The first corners are all the same.
            s, t, nearest = _nearest_on_triangle(new, old[k], old[k - 1])
            if dot3(nearest, nearest) < square:
                square = dot3(nearest, nearest)
                normal = nearest
                corners = (new, old[k], old[k - 1])
                on_a = (from_a, old_on_a[k], old_on_a[k - 1])
                witness = plus(plus(scaled(1.0 - s - t, from_a), s, on_a[1]), t, on_a[2])
        if not 1e-14 < square < before:
            break
        normal = unit(normal)
    return gap - padding, best, witness
