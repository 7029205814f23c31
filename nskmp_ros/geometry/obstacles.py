"""Convex obstacles. Points are (Q, D), and a path is its points joined by straight segments."""

from __future__ import annotations

import math
import reprlib
import struct
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array, finite_array, finite_point, number, positive, unit_vector
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.geometry import packed
from nskmp_ros.geometry.quaternions import product, rotate
from nskmp_ros.geometry.segments import blocked_segments
from nskmp_ros.geometry.transforms import IDENTITY, Transform
from nskmp_ros.geometry.vectors import normalized

if TYPE_CHECKING:
    # Constructors take any sequence of numbers, and the field then holds an `Array`.
    Vector = Any

_UNIT_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

Mask = NDArray[np.bool_]
_Self = TypeVar("_Self", bound="Obstacle")


class Obstacle(ABC):
    """A convex region to stay out of. Touching its surface is allowed.

    The planners know spheres, boxes, cylinders and half-spaces. They keep out of any other
    subclass by keeping out of a box that is fitted round it through `support`.
    """

    center: Vector
    #: In the center's unit per second, or None for an obstacle that stands still.
    velocity: Vector = None
    #: The links of a robot that may touch it, and what messages call it, if anything special.
    touch_links: tuple[str, ...] = ()
    label = ""
    #: For some links, the metres that they keep from it in place of any wider margin.
    link_gaps: tuple[tuple[str, float], ...] = ()

    @property
    @abstractmethod
    def bounding_radius(self) -> float:
        """The radius of a ball about `center` that holds the obstacle."""

    @abstractmethod
    def distance(self, points: Array) -> Array:
        """Return each point's distance from the surface, negative inside, as (Q,)."""

    @abstractmethod
    def normals(self, points: Array) -> Array:
        """Return the direction in which each point's distance grows fastest, as (Q, D)."""

    @abstractmethod
    def support(self, normals: Array) -> Array:
        """Return the largest n·x over the obstacle for unit `normals` (Q, D), as (Q,)."""

    @abstractmethod
    def blocks(self, path: Array) -> Mask:
        """Return, exactly, whether each segment of `path` enters the obstacle, as (Q - 1,)."""

    @abstractmethod
    def grown(self: _Self, margin: float) -> _Self:
        """Return the same shape with every face moved out by `margin`."""

    def nearest(self, path: Array) -> Array:
        """Return a point of each segment that is nearest to the obstacle, or close to that."""
        path = self._checked(path)
        return packed.measure(self._matrix(), path[:-1], path[1:])[1]

    def moved(self: _Self, offset: Array) -> _Self:
        """Return the same obstacle, shifted."""
        return self._changed(center=self._shifted(offset))

    def placed(self: _Self, center: Array, velocity: Array | None = None) -> _Self:
        """Return the same shape at `center` with `velocity`. For speed, neither is checked."""
        return self.moved(center - self.center)._changed(velocity=velocity)

    def touchable_by(self: _Self, *links: str) -> _Self:
        """Return the same obstacle, which these links of a robot may touch and enter."""
        if not all(isinstance(link, str) for link in links):
            raise InputError(f"links are given by their names, got {reprlib.repr(links)}")
        return self._changed(touch_links=links)

    def passed_within(self: _Self, gaps: Mapping[str, float]) -> _Self:
        """Return the same obstacle, which these links may pass at these metres, by their names."""
        return self._changed(link_gaps=tuple(gaps.items()))

    def named(self: _Self, label: str) -> _Self:
        """Return the same obstacle, which messages call `label`."""
        return self._changed(label=label)

    @property
    def ball(self) -> Array:
        """The center, the bounding radius and the speed in one row, for a broad phase."""
        speed = 0.0 if self.velocity is None else math.hypot(*self.velocity)
        return np.array([*self.center, self.bounding_radius, speed])

    @property
    def packed_ball(self) -> bytes:
        """`ball` as bytes."""
        return self.ball.tobytes()

    @cached_property
    def packed_bytes(self) -> bytes:
        """The obstacle as `geometry.packed` lays it out. Bytes join far quicker than arrays."""
        return self._pack()

    def _pack(self) -> bytes:
        size = len(self.center)
        directions = normalized(np.random.default_rng(0).normal(size=(1000 * size, size)))
        widths = self.support(directions) + self.support(-directions)
        axes = np.linalg.eigh((directions.T * widths**2) @ directions)[1]
        low = -self.support(-axes.T)
        high = self.support(axes.T)
        half = (high - low) / 2
        return self._layout(packed.BOX, math.hypot(*half), axes @ (low + half), half, axes.T)

    def _layout(self, kind: int, radius: float, center: Array, *shape: Array) -> bytes:
        """Pack the obstacle, whose half sides and axes are `shape`. What is left out is zero."""
        size = len(center)
        velocity = self.velocity
        speed = 0.0 if velocity is None else math.hypot(*velocity)
        numbers = _header(size).pack(size, kind, radius, speed) + center.tobytes()
        if shape or speed:
            numbers += np.vstack([velocity if speed else np.zeros(size), *shape]).tobytes()
        return numbers.ljust(8 * size * (packed.AXES + size), b"\0")

    def _shifted(self, offset: Array) -> Array:
        """A center with one NaN becomes all NaN, since one axis alone can rule out a collision."""
        center = dense(self.center + offset)
        return center if math.isfinite(sum(center.tolist())) else np.full_like(center, np.nan)

    def _matrix(self) -> Array:
        return np.frombuffer(self.packed_bytes).reshape(-1, len(self.center))

    def _checked(self, points: Array) -> Array:
        points = dense(points)
        if points.ndim != 2 or points.shape[1] != len(self.center):
            raise InputError(
                f"points must have shape (any, {len(self.center)}), got {points.shape}"
            )
        return points

    def _changed(self: _Self, **fields: object) -> _Self:
        other = object.__new__(type(self))
        other.__setstate__({**self.__dict__, **fields})
        return other

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields)
        self.__dict__.pop("packed_bytes", None)


class _Primitive(Obstacle):
    """A shape that the kernels know.

    It is packed when it is made, and into a slot: so a far obstacle costs a replan very little.
    """

    __slots__ = ("packed_bytes",)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields)
        object.__setattr__(self, "packed_bytes", self._pack())

    def distance(self, points: Array) -> Array:
        points = self._checked(points)
        return packed.measure(self._matrix(), points, points)[0]

    def normals(self, points: Array) -> Array:
        points = self._checked(points)
        return packed.measure(self._matrix(), points, points)[2]

    def support(self, normals: Array) -> Array:
        return packed.supports(self._matrix(), self._checked(normals))

    def blocks(self, path: Array) -> Mask:
        return blocked_segments(self._matrix(), self._checked(path))

    def _store(self, center: Array, velocity: Vector, **fields: object) -> None:
        if not len(center):
            raise InputError("center must have at least one coordinate")
        if velocity is not None:
            velocity = finite_array("velocity", velocity, center.shape)
            velocity = velocity if velocity.any() else None
        fields["center"] = center
        fields["velocity"] = velocity
        self.__setstate__(fields)


@dataclass(frozen=True, eq=False)
class Sphere(_Primitive):
    """A ball in any number of dimensions."""

    center: Vector
    radius: float
    velocity: Vector = None

    def __init__(self, center: Vector, radius: float, velocity: Vector = None) -> None:
        # By hand, since the dataclass's own would take a tenth of a replan.
        center = finite_point("center", center)
        self._store(center, velocity, radius=positive("radius", radius))

    @property
    def bounding_radius(self) -> float:
        return self.radius

    def grown(self, margin: float) -> Sphere:
        return self._changed(radius=self.radius + margin)

    def _pack(self) -> bytes:
        return self._layout(packed.SPHERE, self.radius, self.center)


class Oriented(_Primitive):
    """A shape with its own frame, whose `axes` are the columns of a rotation matrix."""

    orientation: Vector
    axes: Array

    def _orient(self, center: Array, **fields: object) -> None:
        orientation = self.orientation
        axes = np.eye(len(center))
        if orientation is not None:
            orientation = unit_vector("orientation", orientation, 4)
            axes = _axes(orientation, len(center))
        self._store(center, self.velocity, orientation=orientation, axes=axes, **fields)


@dataclass(frozen=True, eq=False)
class Box(Oriented):
    """A box with full sides `size`, turned by the quaternion `orientation` (x, y, z, w)."""

    center: Vector
    size: Vector
    orientation: Vector = None
    velocity: Vector = None

    def __post_init__(self) -> None:
        center = finite_point("center", self.center)
        size = finite_array("size", self.size, center.shape)
        if not (size > 0).all():
            raise InputError(f"size must be positive, got {size.tolist()}")
        self._orient(center, size=size)

    @property
    def bounding_radius(self) -> float:
        return math.hypot(*self.size) / 2

    def grown(self, margin: float) -> Box:
        return self._changed(size=self.size + 2 * margin)

    def _pack(self) -> bytes:
        return self._layout(
            packed.BOX, self.bounding_radius, self.center, self.size / 2, self.axes.T
        )


@dataclass(frozen=True, eq=False)
class Cylinder(Oriented):
    """A solid cylinder in three dimensions, with its full `height` along its own z axis."""

    center: Vector
    radius: float
    height: float
    orientation: Vector = None
    velocity: Vector = None

    def __post_init__(self) -> None:
        self._orient(
            finite_array("a cylinder's center", self.center, (3,)),
            radius=positive("radius", self.radius),
            height=positive("height", self.height),
        )

    @property
    def bounding_radius(self) -> float:
        return math.hypot(self.radius, self.height / 2)

    def grown(self, margin: float) -> Cylinder:
        return self._changed(radius=self.radius + margin, height=self.height + 2 * margin)

    def _pack(self) -> bytes:
        half = np.array([self.radius, self.radius, self.height / 2])
        return self._layout(packed.CYLINDER, self.bounding_radius, self.center, half, self.axes.T)


@dataclass(frozen=True, eq=False)
class HalfSpace(_Primitive):
    """A floor, table or wall: all that lies behind `point`, with `normal` towards free space."""

    point: Vector
    normal: Vector

    def __post_init__(self) -> None:
        point = finite_array("point", self.point, (None,))
        self._store(point, None, point=point, normal=unit_vector("normal", self.normal, len(point)))

    @property
    def bounding_radius(self) -> float:
        return math.inf

    def grown(self, margin: float) -> HalfSpace:
        return self.moved(number("margin", margin) * self.normal)

    def _pack(self) -> bytes:
        return self._layout(packed.HALF_SPACE, math.inf, self.point, 0 * self.normal, self.normal)

    def moved(self, offset: Array) -> HalfSpace:
        point = self._shifted(offset)
        return self._changed(point=point, center=point)


def transformed(shape: Obstacle, frame: Array) -> Obstacle:
    """Return a `shape` that is given in a `frame`, as it stands when that has this pose (7,)."""
    pose = Transform.of(frame[:3], frame[3:])
    if isinstance(shape, Oriented):
        own = IDENTITY.quaternion if shape.orientation is None else shape.orientation
        turn = np.array(product(pose.quaternion, own))
        axes = pose.rotation @ shape.axes
        return shape._changed(center=pose.apply(shape.center), orientation=turn, axes=axes)
    if isinstance(shape, Sphere):
        return shape._changed(center=pose.apply(shape.center))
    raise InputError(f"a {type(shape).__name__} cannot be turned into another frame")


def bar(start: Array, end: Array, width: float, height: float) -> Box:
    """Return a bar through two points, which sticks out two widths past each.

    Args:
        start, end: The points, (3,) in metres.
        width, height: Its level side and its upright side, in metres.
    """
    x, y, z = np.subtract(end, start).tolist()
    half_yaw = math.atan2(y, x) / 2
    half_pitch = -math.atan2(z, math.hypot(x, y)) / 2
    yaw = (0.0, 0.0, math.sin(half_yaw), math.cos(half_yaw))
    pitch = (0.0, math.sin(half_pitch), 0.0, math.cos(half_pitch))
    return Box(
        (start + end) / 2, [math.hypot(x, y, z) + 4 * width, width, height], product(yaw, pitch)
    )


@cache
def _header(size: int) -> struct.Struct:
    return struct.Struct(4 * f"d{8 * (size - 1)}x")


def _axes(orientation: Array, dimensions: int) -> Array:
    quaternion = orientation.tolist()
    matrix = np.array([rotate(quaternion, axis) for axis in _UNIT_AXES]).T
    if dimensions == 3:
        return matrix
    if dimensions == 2 and matrix[2, 2] > 1 - 1e-9:
        return matrix[:2, :2]
    raise InputError(
        f"orientation {orientation.tolist()} does not fit {dimensions} dimensions: "
        "it needs three, or two and a turn about z"
    )
