"""One `visualization_msgs/Marker` as obstacles that enclose what RViz would draw."""

from __future__ import annotations

import math
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Box, Cylinder, Obstacle, Sphere
from nskmp_ros.geometry.transforms import IDENTITY, Message, Transform, Vector
from nskmp_ros.perception.meshes import mesh_corners

#: Metres. Larger coordinates are a fault of the source.
_FARTHEST = 1e7
#: The thickness, in metres, of the box round a flat mesh.
_THINNEST = 1e-3
_ORIGIN = (0.0, 0.0, 0.0)
#: Markers with more points take too long to read between two targets.
MAX_POINTS = 10_000


class Kind(IntEnum):
    """The values of `Marker.type`."""

    ARROW = 0
    CUBE = 1
    SPHERE = 2
    CYLINDER = 3
    LINE_STRIP = 4
    LINE_LIST = 5
    CUBE_LIST = 6
    SPHERE_LIST = 7
    POINTS = 8
    TEXT_VIEW_FACING = 9
    MESH_RESOURCE = 10
    TRIANGLE_LIST = 11
    ARROW_STRIP = 12


_SOLIDS = {Kind.CUBE, Kind.SPHERE, Kind.CYLINDER}
_LISTS = {Kind.CUBE_LIST, Kind.SPHERE_LIST, Kind.POINTS}
_MESHES = {Kind.LINE_STRIP, Kind.LINE_LIST, Kind.TRIANGLE_LIST}
#: How many of scale's x, y, z must be set, where it is not all three.
_SCALES_USED = {Kind.LINE_STRIP: 1, Kind.LINE_LIST: 1, Kind.SPHERE_LIST: 1, Kind.POINTS: 2}


class Outline(NamedTuple):
    """All that decides a marker's shapes. Equal outlines need no new work."""

    kind: int
    frame: str
    position: Vector
    quaternion: Vector
    scale: Vector
    length: int
    points: tuple[Vector, ...]
    #: The name of a mesh's file, and its bytes if the marker brings them.
    mesh: tuple[str, bytes] = ("", b"")

    @classmethod
    def read(cls, marker: Message) -> Outline:
        kind = marker.type
        p = marker.pose.position
        q = marker.pose.orientation
        s = marker.scale
        points = () if kind in _SOLIDS else marker.points
        return cls(
            kind=kind,
            frame=marker.header.frame_id,
            position=(p.x, p.y, p.z),
            quaternion=(q.x, q.y, q.z, q.w),
            scale=(s.x, s.y, s.z),
            length=len(points),
            points=tuple((p.x, p.y, p.z) for p in points) if 0 < len(points) <= MAX_POINTS else (),
            mesh=_mesh(marker) if kind == Kind.MESH_RESOURCE else ("", b""),
        )

    @property
    def size(self) -> int:
        """The number of obstacles that it makes."""
        if self.kind in _LISTS:
            return self.length
        return min(self.length, 1) if self.kind in _MESHES else 1

    def shapes_at(self, parent: Transform) -> tuple[list[Vector], Obstacle]:
        """Return the obstacles' centres, with its frame at `parent`, and their common shape."""
        self._check()
        pose = Transform.of(self.position, self.quaternion)
        if parent is not IDENTITY:
            pose = parent @ pose
        if self.kind in _SOLIDS:
            return [pose.position], _shape(self.kind, self.scale, pose.quaternion)
        is_file = self.kind == Kind.MESH_RESOURCE
        points = mesh_corners(*self.mesh) if is_file else np.array(self.points)
        if not np.abs(points).max() < _FARTHEST:
            raise InputError("its points must be finite")
        if self.kind in _LISTS:
            centers = list(map(tuple, pose.apply(points).tolist()))
            return centers, _shape(self.kind, self.scale, pose.quaternion)
        thickness = self.scale[0]
        if self.kind == Kind.TRIANGLE_LIST or is_file:
            points = points * self.scale
            thickness = _THINNEST
        low = points.min(axis=0)
        high = points.max(axis=0)
        box = Box(_ORIGIN, high - low + thickness, pose.quaternion)
        return [tuple(pose.apply((low + high) / 2).tolist())], box

    def _check(self) -> None:
        if self.kind not in {*_SOLIDS, *_LISTS, *_MESHES, Kind.MESH_RESOURCE}:
            name = Kind(self.kind).name if 0 <= self.kind < len(Kind) else self.kind
            raise InputError(f"type {name} has no shape that the planner knows")
        if self.length > MAX_POINTS:
            raise InputError(f"it has {self.length} points, and the limit is {MAX_POINTS}")
        if not sum(map(abs, self.position + self.quaternion + self.scale)) < _FARTHEST:
            raise InputError("its pose and scale must be finite")
        used = self.scale[: _SCALES_USED.get(self.kind, 3)]  # type: ignore[call-overload]
        if min(used) <= 0:
            raise InputError(f"its scale must be positive, got {tuple(map(float, self.scale))}")


def _mesh(marker: Message) -> tuple[str, bytes]:
    file = getattr(marker, "mesh_file", None)  # ROS 1 has none.
    if file is not None and len(file.data):
        return file.filename or marker.mesh_resource, bytes(file.data)
    return marker.mesh_resource, b""


@lru_cache(maxsize=1024)
def _shape(kind: int, scale: Vector, quaternion: Vector) -> Obstacle:
    """Return a shape at the origin. Placing a copy of it is far cheaper than making it."""
    x, y, z = scale
    if kind == Kind.CYLINDER:
        return Cylinder(_ORIGIN, max(x, y) / 2, z, quaternion)
    if kind == Kind.POINTS:
        # RViz turns these squares to the viewer, so they sweep a ball.
        return Sphere(_ORIGIN, math.hypot(x, y) / 2)
    # An ellipsoid gets the smaller of the ball and the box that enclose it.
    round_enough = kind == Kind.SPHERE and math.pi / 6 * max(scale) ** 3 <= x * y * z
    if round_enough or kind == Kind.SPHERE_LIST:
        return Sphere(_ORIGIN, max(scale) / 2)
    return Box(_ORIGIN, scale, quaternion)
