"""MoveIt's shapes and a detector's boxes, as the markers that mean the same."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.geometry.transforms import IDENTITY, Message, Transform
from nskmp_ros.perception.markers import ADD, DELETEALL
from nskmp_ros.perception.shapes import Kind

#: The values of `SolidPrimitive.type`.
_BOX, _SPHERE, _CYLINDER, _CONE, _PRISM = range(1, 6)
#: The side of the square sheet that a plane becomes, in metres.
_SHEET = 40.0
#: The thickness of that sheet, and of a flat mesh, in metres.
_THIN = 0.001
_FOR_EVER = SimpleNamespace(sec=0, nanosec=0)
_NO_HEADER = SimpleNamespace(frame_id="", stamp=_FOR_EVER)


class _Xyzw(NamedTuple):
    x: float
    y: float
    z: float
    w: float = 0.0


@dataclass(frozen=True)
class PlainMarker:
    """What a `MarkerBook` reads of a marker. It is at `origin` in the frame of its `header`."""

    ns: str
    action: int = ADD
    id: int = 0
    type: int = Kind.CUBE
    size: tuple[float, ...] = (0.0, 0.0, 0.0)
    origin: Transform = IDENTITY
    header: Any = field(default_factory=lambda: _NO_HEADER)
    lifetime = _FOR_EVER
    frame_locked = False
    points = ()

    @property
    def scale(self) -> _Xyzw:
        return _Xyzw(*self.size)

    @property
    def pose(self) -> SimpleNamespace:
        return SimpleNamespace(
            position=_Xyzw(*self.origin.position), orientation=_Xyzw(*self.origin.quaternion)
        )


def detection_edits(message: Message, objects: Mapping[int, str] | None = None) -> list[Message]:
    """Return the edits for a `Detection3DArray`, which replaces the last one.

    A box is known again by its detection's id, or without one by its place in the array.

    Args:
        objects: The names of a task's objects, by their places in the array. Each is the namespace
            of its box.
    """
    edits = [PlainMarker("", DELETEALL)]
    counts = dict[str, int]()
    for index, detection in enumerate(message.detections):
        name = (objects or {}).get(index) or getattr(detection, "id", "") or "detection"
        box = detection.bbox
        counts[name] = counts.get(name, -1) + 1
        header = detection.header if detection.header.frame_id else message.header
        size = (box.size.x, box.size.y, box.size.z)
        edits.append(
            PlainMarker(
                ns=name, id=counts[name], size=size, origin=pose_of(box.center), header=header
            )
        )
    return edits


def pose_of(pose: Message) -> Transform:
    """Return a `Pose` message as a transform."""
    return Transform.read(pose.position, pose.orientation)


def shapes_of(message: Message) -> Iterator[tuple[Transform, PlainMarker]]:
    """Yield each of a `CollisionObject`'s shapes after its pose in the object."""
    for shapes, poses, read in (
        (message.primitives, message.primitive_poses, _primitive),
        (message.meshes, message.mesh_poses, _mesh),
        (message.planes, message.plane_poses, _plane),
    ):
        for index, shape in enumerate(map(read, shapes)):
            pose = pose_of(poses[index]) if index < len(poses) else IDENTITY
            yield pose, shape


def _primitive(primitive: Message) -> PlainMarker:
    """A size that is missing is zero, which the book refuses by the object's name."""
    first, second, third = [*map(float, primitive.dimensions), 0.0, 0.0, 0.0][:3]
    if primitive.type == _SPHERE:
        return PlainMarker("", type=Kind.SPHERE, size=(2 * first,) * 3)
    if primitive.type in (_CYLINDER, _CONE):
        return PlainMarker("", type=Kind.CYLINDER, size=(2 * second, 2 * second, first))
    if primitive.type == _PRISM:
        return _box_round(
            [(p.x, p.y, z) for p in primitive.polygon.points for z in (-first / 2, first / 2)]
        )
    return PlainMarker(
        "", type=Kind.CUBE if primitive.type == _BOX else -1, size=(first, second, third)
    )


def _mesh(mesh: Message) -> PlainMarker:
    return _box_round([(vertex.x, vertex.y, vertex.z) for vertex in mesh.vertices])


def _box_round(points: list[tuple[float, float, float]]) -> PlainMarker:
    if not points:
        return PlainMarker("")
    low = np.min(points, axis=0)
    high = np.max(points, axis=0)
    center = Transform(tuple(((low + high) / 2).tolist()))
    return PlainMarker("", size=tuple((high - low + _THIN).tolist()), origin=center)


def _plane(plane: Message) -> PlainMarker:
    """The plane a x + b y + c z + d = 0 has no inside, so it is a sheet and no half-space."""
    a, b, c, d = map(float, plane.coef)
    size = math.copysign(math.hypot(a, b, c), c) or math.nan
    x = a / size
    y = b / size
    z = c / size
    offset = -d / size
    origin = Transform.of((offset * x, offset * y, offset * z), (-y, x, 0.0, 1 + z))
    return PlainMarker("", size=(_SHEET, _SHEET, _THIN), origin=origin)
