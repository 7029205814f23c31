"""The oracle's solids, and the distances between them. Lengths are in metres."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import coal
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError

_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_CUBE = np.array([(x, y, z) for x in (-1.0, 1.0) for y in (-1.0, 1.0) for z in (-1.0, 1.0)])


@dataclass(frozen=True, eq=False)
class Solid:
    """A mesh, a primitive, or a convex hull that is a lower bound for the distance to its `parts`.

    Attributes:
        shape: What Coal measures.
        corners: Points (V, 3) whose convex hull holds the solid, in the frame that carries it.
        offset: A primitive's pose in that frame. Meshes and hulls are given in the frame itself.
        probes: A point of each connected piece of a mesh or a primitive, shape (P, 3).
        triangles: A mesh's faces, shape (T, 3, 3).
        planes: The faces of a mesh's convex hull as rows (n, d), with n·x + d <= 0 inside.
    """

    name: str
    shape: Any
    corners: Array
    parts: tuple[Solid, ...] = ()
    offset: Any = None
    probes: Array = field(default_factory=lambda: np.empty((0, 3)))
    triangles: Array | None = None
    planes: Array | None = None

    def leaves(self) -> list[Solid]:
        """Return the meshes and primitives that this solid stands for."""
        return [leaf for part in self.parts for leaf in part.leaves()] if self.parts else [self]


def read_triangles(path: Path) -> Array:
    """Return the faces of an OBJ or a binary STL file, as (T, 3, 3).

    Coal 3.0 joins the wrong vertices in an OBJ object that has several materials, such as the
    Panda's sixth link, so its reader cannot be the truth.
    """
    data, suffix = path.read_bytes(), path.suffix.lower()
    if suffix == ".stl" and len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        return np.frombuffer(data, _STL_FACET, offset=84)["corners"].astype(float)
    if suffix != ".obj":
        raise FileError(path, "the oracle reads only OBJ and binary STL meshes")
    vertices, faces = [], []
    for kind, *words in filter(None, map(bytes.split, data.splitlines())):
        if kind == b"v":
            vertices.append([float(word) for word in words[:3]])
        elif kind == b"f":
            numbers = [int(word.partition(b"/")[0]) for word in words]
            ring = [number - 1 if number > 0 else len(vertices) + number for number in numbers]
            faces += [(ring[0], *edge) for edge in itertools.pairwise(ring[1:])]
    return np.array(vertices)[np.array(faces)]


def mesh(name: str, triangles: Array, poses: Sequence[Any]) -> list[Solid]:
    """Return the mesh of `triangles` (T, 3, 3), inside its hull, at each `pinocchio.SE3`."""
    vertices, faces = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    faces = faces.reshape(-1, 3)
    edges = faces[:, :2].ravel(), faces[:, 1:].ravel()
    graph = coo_matrix((np.ones(len(edges[0])), edges), (len(vertices),) * 2)
    firsts = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
    solids = []
    for pose in poses:
        points = vertices @ pose.rotation.T + pose.translation
        shape, outline = coal.BVHModelOBBRSS(), ConvexHull(points)
        shape.beginModel(len(faces), len(points))
        shape.addVertices(points)
        shape.addTriangles(faces.astype(np.int64))
        shape.endModel()
        details = points[firsts], points[faces], outline.equations
        solids.append(hull([Solid(name, shape, points[outline.vertices], (), None, *details)]))
    return solids


def primitive(name: str, shape: Any, pose: Any) -> Solid:
    """Return Coal's box, cylinder or sphere at a `pinocchio.SE3`."""
    shape.computeLocalAABB()
    corners = (_CUBE * shape.aabb_local.max_) @ pose.rotation.T + pose.translation
    offset = coal.Transform3s(pose.rotation, pose.translation)
    return Solid(name, shape, corners, offset=offset, probes=np.array([pose.translation]))


def hull(parts: Sequence[Solid]) -> Solid:
    """Return the convex hull of `parts`, or the only part if that is convex."""
    if len(parts) == 1 and parts[0].triangles is None:
        return parts[0]
    points = np.vstack([part.corners for part in parts])
    corners, vector = points[ConvexHull(points).vertices], coal.StdVec_Vec3s()
    vector.extend(list(corners))
    return Solid(parts[0].name, coal.Convex.convexHull(vector, False, "Qt"), corners, tuple(parts))


class Gauge:
    """Measures solids, each in a frame that is a `coal.Transform3s`."""

    def __init__(self) -> None:
        self._request, self._result = coal.DistanceRequest(), coal.DistanceResult()
        # How deep two solids overlap is never needed, and is the least reliable thing to ask.
        self._request.enable_signed_distance = False

    def gap(self, first: Solid, here: Any, second: Solid, there: Any) -> float:
        """Return the distance between two solids, which is at most 0 where they overlap.

        A mesh counts as its surface here: see `is_buried`.
        """
        if isinstance(second.shape, coal.Halfspace):
            return _height(first, here, second.shape)
        if first.offset is not None:
            here = here * first.offset
        if second.offset is not None:
            there = there * second.offset
        self._result.clear()
        return coal.distance(first.shape, here, second.shape, there, self._request, self._result)


def is_buried(inner: Solid, here: Any, outer: Solid, there: Any) -> bool:
    """Return whether a piece of `inner` lies within the mesh `outer`, if their surfaces are apart.

    The test is the winding number, which copes with holes and with pieces that overlap.
    """
    if outer.triangles is None or outer.planes is None:
        return False
    relative = there.inverseTimes(here)
    points = inner.probes @ relative.getRotation().T + relative.getTranslation()
    in_hull = (points @ outer.planes[:, :3].T + outer.planes[:, 3]).max(axis=1) <= 0
    return any(abs(_winding(outer.triangles - point)) > 0.5 for point in points[in_hull])


def _winding(triangles: Array) -> float:
    """Return the solid angle that `triangles` (T, 3, 3) fill about the origin, over 4π."""
    rays = triangles / np.sqrt(np.einsum("tck,tck->tc", triangles, triangles))[..., None]
    cosines = np.einsum("tck,tck->t", rays, rays[:, (1, 2, 0)])
    volumes = np.einsum("tk,tk->t", rays[:, 0], np.cross(rays[:, 1], rays[:, 2]))
    return float(np.arctan2(volumes, 1 + cosines).sum() / (2 * np.pi))


def _height(solid: Solid, frame: Any, floor: Any) -> float:
    """Return how far the lowest point of `solid` is above a half-space of the world's frame."""
    if solid.offset is not None:
        frame = frame * solid.offset
    shape, up = solid.shape, floor.n @ frame.getRotation()
    if solid.offset is None:
        depth = -(solid.corners @ up).min()
    elif isinstance(shape, coal.Box):
        depth = np.abs(up) @ shape.halfSide
    elif isinstance(shape, coal.Cylinder):
        depth = shape.radius * np.hypot(up[0], up[1]) + shape.halfLength * abs(up[2])
    else:
        depth = shape.radius
    return float(floor.n @ frame.getTranslation() - floor.d - depth)
