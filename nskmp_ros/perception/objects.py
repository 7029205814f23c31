"""MoveIt's collision objects and a detector's boxes, as the marker edits that mean the same."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.common.logs import get_logger
from nskmp_ros.geometry.transforms import IDENTITY, Message, Transform
from nskmp_ros.perception.markers import ADD, DELETEALL
from nskmp_ros.perception.shapes import Kind

#: The values of `CollisionObject.operation`, and of `SolidPrimitive.type`.
_ADD, _REMOVE, _APPEND, _MOVE = range(4)
_BOX, _SPHERE, _CYLINDER, _CONE, _PRISM = range(1, 6)
#: The side of the square sheet that a plane becomes, in metres.
_SHEET = 40.0
#: The thickness of that sheet, and of a flat mesh, in metres.
_THIN = 0.001
_FOR_EVER = SimpleNamespace(sec=0, nanosec=0)


class _Xyzw(NamedTuple):
    x: float
    y: float
    z: float
    w: float = 0.0


@dataclass(frozen=True)
class _Marker:
    """What a `MarkerBook` reads of a marker. It is at `origin` in the frame of its `header`."""

    ns: str
    action: int = ADD
    id: int = 0
    type: int = Kind.CUBE
    size: tuple[float, ...] = (0.0, 0.0, 0.0)
    origin: Transform = IDENTITY
    header: Any = None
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
    edits = [_Marker("", DELETEALL)]
    counts = dict[str, int]()
    for index, detection in enumerate(message.detections):
        name = (objects or {}).get(index) or getattr(detection, "id", "") or "detection"
        box = detection.bbox
        counts[name] = counts.get(name, -1) + 1
        header = detection.header if detection.header.frame_id else message.header
        size = (box.size.x, box.size.y, box.size.z)
        edits.append(
            _Marker(ns=name, id=counts[name], size=size, origin=_pose(box.center), header=header)
        )
    return edits


class CollisionObjects:
    """Remembers MoveIt's objects, since an operation may move one or add to it."""

    def __init__(self) -> None:
        #: Each object's pose, and its shapes in that pose's frame, by its id.
        self._objects: dict[str, tuple[Transform, list[_Marker]]] = {}
        self._has_octomap = False
        self._told_of_attached = False

    def edits(self, message: Message) -> list[Message]:
        """Return the edits for a `CollisionObject` or a `PlanningScene`."""
        if not hasattr(message, "world"):
            return list(self._operate(message))
        edits = []
        if not message.is_diff:
            self._objects = {}
            edits = [_Marker("", DELETEALL)]
        for each in message.world.collision_objects:
            edits += self._operate(each)
        octomap = message.world.octomap
        if len(octomap.octomap.data):
            self._has_octomap = True
        elif not message.is_diff or octomap.octomap.id:  # MoveIt's way of clearing it.
            self._has_octomap = False
        if message.robot_state.attached_collision_objects and not self._told_of_attached:
            get_logger(__name__).warning("MoveIt's attached objects are not kept clear")
            self._told_of_attached = True
        return edits

    @property
    def fault(self) -> str:
        """What the scene holds that cannot be kept clear of, or ""."""
        if self._has_octomap:
            return "the planning scene has an octomap: send its clouds instead"
        return ""

    def _operate(self, message: Message) -> Iterator[_Marker]:
        name = message.id
        operation = message.operation
        operation = operation[0] if isinstance(operation, bytes) else operation
        pose = _pose(message.pose)
        former, shapes = self._objects.get(name, (IDENTITY, []))
        if operation == _REMOVE:
            self._objects = {k: v for k, v in self._objects.items() if name not in ("", k)}
            yield _Marker(name, DELETEALL)
            return
        if operation == _APPEND:
            back = pose.inverse() @ former
            shapes = [replace(each, origin=back @ each.origin) for each in shapes]
            shapes += _shapes(message)
        elif operation != _MOVE:
            shapes = list(_shapes(message))
        self._objects[name] = pose, shapes
        yield _Marker(name or "object", DELETEALL)
        # An operation that is not known makes a marker that is not, and so a hold.
        action = ADD if operation <= _MOVE else operation
        if action != ADD and not shapes:
            shapes = [_Marker("")]
        for number, each in enumerate(shapes):
            yield replace(
                each,
                ns=name or "object",
                action=action,
                id=number,
                origin=pose @ each.origin,
                header=message.header,
            )


def _pose(pose: Message) -> Transform:
    return Transform.read(pose.position, pose.orientation)


def _shapes(message: Message) -> Iterator[_Marker]:
    for shapes, poses, read in (
        (message.primitives, message.primitive_poses, _primitive),
        (message.meshes, message.mesh_poses, _mesh),
        (message.planes, message.plane_poses, _plane),
    ):
        for index, shape in enumerate(map(read, shapes)):
            pose = _pose(poses[index]) if index < len(poses) else IDENTITY
            yield replace(shape, origin=pose @ shape.origin)


def _primitive(primitive: Message) -> _Marker:
    """A size that is missing is zero, which the book refuses by the object's name."""
    first, second, third = [*map(float, primitive.dimensions), 0.0, 0.0, 0.0][:3]
    if primitive.type == _SPHERE:
        return _Marker("", type=Kind.SPHERE, size=(2 * first,) * 3)
    if primitive.type in (_CYLINDER, _CONE):
        return _Marker("", type=Kind.CYLINDER, size=(2 * second, 2 * second, first))
    if primitive.type == _PRISM:
        return _box_round(
            [(p.x, p.y, z) for p in primitive.polygon.points for z in (-first / 2, first / 2)]
        )
    return _Marker(
        "", type=Kind.CUBE if primitive.type == _BOX else -1, size=(first, second, third)
    )


def _mesh(mesh: Message) -> _Marker:
    return _box_round([(vertex.x, vertex.y, vertex.z) for vertex in mesh.vertices])


def _box_round(points: list[tuple[float, float, float]]) -> _Marker:
    if not points:
        return _Marker("")
    low = np.min(points, axis=0)
    high = np.max(points, axis=0)
    center = Transform(tuple(((low + high) / 2).tolist()))
    return _Marker("", size=tuple((high - low + _THIN).tolist()), origin=center)


def _plane(plane: Message) -> _Marker:
    """The plane a x + b y + c z + d = 0 has no inside, so it is a sheet and no half-space."""
    a, b, c, d = map(float, plane.coef)
    size = math.copysign(math.hypot(a, b, c), c) or math.nan
    x = a / size
    y = b / size
    z = c / size
    offset = -d / size
    origin = Transform.of((offset * x, offset * y, offset * z), (-y, x, 0.0, 1 + z))
    return _Marker("", size=(_SHEET, _SHEET, _THIN), origin=origin)
