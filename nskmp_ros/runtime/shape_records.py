"""Shapes as plain lists and words, for the topics that carry JSON."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from nskmp_ros.geometry.obstacles import Box, Cylinder, HalfSpace, Obstacle, Oriented, Sphere

#: Each kind's class, and its arguments in order.
_KINDS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "ball": (Sphere, ("center", "radius")),
    "box": (Box, ("center", "size", "orientation")),
    "cylinder": (Cylinder, ("center", "radius", "height", "orientation")),
    "plane": (HalfSpace, ("point", "normal")),
}


def kind_of(shape: Obstacle) -> str:
    """Return "ball", "box", "cylinder" or "plane"."""
    return next(kind for kind, (made, _) in _KINDS.items() if isinstance(shape, made))


def orientation_of(shape: Obstacle) -> Any:
    """Return a shape's quaternion x, y, z, w."""
    is_turned = isinstance(shape, Oriented) and shape.orientation is not None
    return getattr(shape, "orientation", None) if is_turned else (0.0, 0.0, 0.0, 1.0)


def to_record(shape: Obstacle) -> dict[str, Any]:
    """Return a shape's kind, label, place and size. Its velocity is left out."""
    kind = kind_of(shape)
    record: dict[str, Any] = {"kind": kind, "label": shape.label}
    for name in _KINDS[kind][1]:
        value: Any = getattr(shape, name)
        record[name] = value.tolist() if hasattr(value, "tolist") else value
    return record


def from_record(record: Mapping[str, Any]) -> Obstacle:
    """Return the shape of which `to_record` made a `record`."""
    made, names = _KINDS[record["kind"]]
    shape: Obstacle = made(*(record[name] for name in names))
    return shape.named(str(record["label"]))
