"""The collision model: a convex hull for each shape, and convex pieces for one that is concave."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import coal
import numpy as np

from nskmp_ros.collision.convex import BATCH, MAX_VERTICES, SOLID, TOLERANCE, Solids, Vertices
from nskmp_ros.collision.distances import point_gaps
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.geometry.obstacles import Box, Cylinder, Obstacle, Sphere
from nskmp_ros.geometry.vectors import longest

#: Corners that stand out by less than this, in metres, are dropped and made up for by padding.
_FLAT = 1e-4


def spread_directions(count: int) -> Array:
    """Return unit vectors that cover the sphere evenly, as (count, 3)."""
    heights = (2 * np.arange(count) + 1) / count - 1
    angles = np.arange(count) * math.pi * (3 - math.sqrt(5))
    rings = np.sqrt(1 - heights**2)
    return np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])


def convex_hull(points: Array) -> Any:
    """Return SciPy's hull of `points` (Q, 3), thickened where they are flat or thin."""
    axes = np.linalg.eigh(np.cov(points.T) if len(points) > 1 else np.eye(3))[1]
    for axis in axes.T[np.ptp(points @ axes, axis=0) < _FLAT]:
        points = np.vstack([points - _FLAT * axis, points + _FLAT * axis])
    return _qhull(points, "QJ")


def _qhull(points: Array, options: str) -> Any:
    from scipy.spatial import ConvexHull  # Slow to import, and cached hulls do not need it.

    return ConvexHull(points, qhull_options=options)


class Hull:
    """A convex solid that holds `points` (Q, 3), and all that is within `padding` of them.

    It is in metres, in the frame of the joint that carries it.

    Args:
        name: The link's name.
        body: How many of the chain's joints move it. Body 0 is given in the planning frame.
        pieces: Smaller hulls that together hold the same shape, if it is concave.

    Attributes:
        vertices, padding: The solid is the hull of the first (V, 3), grown by the second.
        center, axes, half_sides: A box that holds the vertices.
        radius: That of a ball about `center` that holds the solid.
        is_finger: Whether a joint beyond the chain moves it.
        is_for_obstacles_only: Whether another hull stands for the link against the other links.
    """

    is_finger = False
    is_for_obstacles_only = False

    def __init__(
        self, name: str, body: int, points: Array, padding: float = 0.0, pieces: Sequence[Hull] = ()
    ) -> None:
        self.name = name
        self.body = body
        self.pieces: tuple[Hull, ...] = ()
        hull = convex_hull(points)
        corners = hull.points[hull.vertices]
        flat = _FLAT
        self.vertices: Array = corners
        while len(self.vertices) > BATCH and (flat == _FLAT or len(self.vertices) > MAX_VERTICES):
            try:
                self.vertices = corners[_qhull(corners, f"QJ W{flat}").vertices]
            except RuntimeError:
                raise InputError(f"the shape of link {name} has no usable convex hull") from None
            flat *= 1.5

        self.axes: Array = min(
            (np.eye(3), np.linalg.eigh(np.cov(self.vertices.T))[1]),
            key=lambda axes: np.ptp(self.vertices @ axes, axis=0).prod(),
        )
        along = self.vertices @ self.axes
        self.center: Array = self.axes @ (along.max(axis=0) + along.min(axis=0)) / 2
        self.half_sides: Array = np.ptp(along, axis=0) / 2
        self.padding = 0.0
        self.radius = longest(self.vertices - self.center)
        # This also covers the rounding of the vertices, and of their heights, in the kernels.
        self.padding = padding + max(self.gaps(corners).max(), 0.0) + TOLERANCE + 2e-6 * self.radius
        self.radius += self.padding
        self.pieces = tuple(pieces)

    def moved(self, matrix: Array) -> Hull:
        """Return it after the rigid motion `matrix` (4, 4)."""
        other = copy.copy(self)
        turn = matrix[:3, :3]
        shift = matrix[:3, 3]
        other.vertices = self.vertices @ turn.T + shift
        other.center = turn @ self.center + shift
        other.axes = turn @ self.axes
        other.pieces = tuple(p.moved(matrix) for p in self.pieces)
        return other

    def gaps(self, points: Array) -> Array:
        """Return how far `points` (Q, 3) are from the solid. Inside it they are not positive."""
        frames = np.tile(np.eye(4, 3), (self.body + 1, 1, 1))
        return point_gaps(*pack([self]), frames, dense(points), math.inf)

    @property
    def shape(self) -> Any:
        """The hull of the vertices, for programs that measure with Coal."""
        corners = coal.StdVec_Vec3s()
        corners.extend(list(self.vertices))
        return coal.Convex.convexHull(corners, False, "Qt")


def hull_of(name: str, body: int, shape: Obstacle, pose: Array) -> Hull:
    """Return the hull of a sphere, a box or a cylinder that a robot holds.

    Args:
        name, body: Those of the `Hull`.
        pose: The axes and the origin of the shape's frame in that of the body, (4, 3).
    """
    if isinstance(shape, Sphere):
        points = _FLAT * spread_directions(12)
        padding = shape.radius
    elif isinstance(shape, Box):
        points = list(product((-0.5, 0.5), repeat=3)) * shape.size @ shape.axes.T
        padding = 0.0
    elif isinstance(shape, Cylinder):
        angles = np.arange(16) * math.pi / 8
        radius = shape.radius / math.cos(math.pi / 16)
        rims = product(radius * np.exp(1j * angles), (-shape.height / 2, shape.height / 2))
        points = np.array([(at.real, at.imag, z) for at, z in rims]) @ shape.axes.T
        padding = 0.0
    else:
        raise InputError(
            f"a robot can hold a Sphere, a Box or a Cylinder, got {type(shape).__name__}"
        )
    return Hull(name, body, (points + shape.center) @ pose[:3] + pose[3], padding)


class PackedHulls(NamedTuple):
    """Hulls (H,), the pieces of the concave ones, and the vertices (3, V) of both."""

    solids: Solids
    pieces: Solids
    vertices: Vertices


def pack(hulls: Sequence[Hull]) -> PackedHulls:
    """Return hulls as the kernels take them."""
    every = [*hulls, *(piece for hull in hulls for piece in hull.pieces)]
    solids = np.zeros(len(every), SOLID)
    blocks = []
    vertices = 0
    pieces = 0
    for solid, hull in zip(solids, every):
        local = (hull.vertices - hull.center) @ hull.axes
        blocks.append(np.resize(local, (BATCH * math.ceil(len(local) / BATCH), 3)))
        solid["body"] = hull.body
        solid["pose"] = np.vstack([hull.axes.T, hull.center])
        solid["half_sides"] = hull.half_sides
        solid["padding"] = hull.padding
        solid["radius"] = hull.radius
        solid["vertices"] = (vertices, vertices + len(blocks[-1]))
        if hull.pieces:
            solid["pieces"] = pieces, pieces + len(hull.pieces)
        vertices = vertices + len(blocks[-1])
        pieces = pieces + len(hull.pieces)
    packed = np.ascontiguousarray(np.vstack(blocks).T, np.float32)
    return PackedHulls(solids=solids[: len(hulls)], pieces=solids[len(hulls) :], vertices=packed)
