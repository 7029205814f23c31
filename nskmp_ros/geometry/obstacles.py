"""Convex obstacles. Points are (Q, D), and a path is its points joined by straight segments."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from nskmp_ros.checks import Array, finite_array, number, positive, unit_vector
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.vectors import TINY, dots, lengths, normalized

if TYPE_CHECKING:
    # Constructors take any sequence of numbers, and the field then holds an `Array`.
    Vector = Any

Mask = NDArray[np.bool_]
_Self = TypeVar("_Self", bound="Obstacle")


class Obstacle(ABC):
    """A convex region to stay out of. Touching its surface is allowed."""

    center: Vector
    #: In the center's unit per second, or None for an obstacle that stands still.
    velocity: Vector = None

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
        starts, steps = path[:-1], path[1:] - path[:-1]
        samples = starts + np.linspace(0.0, 1.0, 5)[:, None, None] * steps
        distances = self.distance(samples.reshape(-1, path.shape[1])).reshape(5, -1)
        return np.asarray(samples[distances.argmin(axis=0), np.arange(len(steps))])

    def moved(self: _Self, offset: Array) -> _Self:
        """Return the same obstacle, shifted."""
        return self._changed(center=self.center + offset)

    def placed(self: _Self, center: Array, velocity: Array | None = None) -> _Self:
        """Return the same shape at `center` with `velocity`. For speed, neither is checked."""
        return self.moved(center - self.center)._changed(velocity=velocity)

    @property
    def ball(self) -> Array:
        """The center, the bounding radius and the speed in one row, for a broad phase."""
        return np.frombuffer(self.packed_ball)

    @cached_property
    def packed_ball(self) -> bytes:
        """`ball` as bytes, since joining many of these is far quicker than stacking arrays."""
        speed = 0.0 if self.velocity is None else math.hypot(*self.velocity)
        return np.array([*self.center.tolist(), self.bounding_radius, speed]).tobytes()

    def _changed(self: _Self, **fields: object) -> _Self:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, **fields)
        other.__dict__.pop("packed_ball", None)
        return other

    def _store(self, center: Array, **fields: object) -> None:
        if not len(center):
            raise InputError("center must have at least one coordinate")
        velocity = self.velocity
        if velocity is not None:
            velocity = finite_array("velocity", velocity, center.shape)
            velocity = velocity if velocity.any() else None
        self.__dict__.update(fields, center=center, velocity=velocity)


@dataclass(frozen=True, eq=False)
class Sphere(Obstacle):
    """A ball in any number of dimensions."""

    center: Vector
    radius: float
    velocity: Vector = None

    def __post_init__(self) -> None:
        center = finite_array("center", self.center, (None,))
        self._store(center, radius=positive("radius", self.radius))

    @property
    def bounding_radius(self) -> float:
        return self.radius

    def distance(self, points: Array) -> Array:
        return lengths(points - self.center) - self.radius

    def normals(self, points: Array) -> Array:
        return normalized(points - self.center)

    def support(self, normals: Array) -> Array:
        return np.asarray(normals.dot(self.center) + self.radius)

    def blocks(self, path: Array) -> Mask:
        offsets = _nearest_to_origin(path - self.center)
        return dots(offsets, offsets) < self.radius * self.radius

    def nearest(self, path: Array) -> Array:
        return np.asarray(_nearest_to_origin(path - self.center) + self.center)

    def grown(self, margin: float) -> Sphere:
        return self._changed(radius=self.radius + margin)


class Oriented(Obstacle):
    """A shape with its own frame, whose `axes` are the columns of a rotation matrix."""

    orientation: Vector
    axes: Array

    def _orient(self, center: Array, **fields: object) -> None:
        orientation, axes = self.orientation, np.eye(len(center))
        if orientation is not None:
            orientation = unit_vector("orientation", orientation, 4)
            axes = _axes(orientation, len(center))
        self._store(center, orientation=orientation, axes=axes, **fields)

    def _local(self, points: Array) -> Array:
        return np.asarray((points - self.center) @ self.axes)


@dataclass(frozen=True, eq=False)
class Box(Oriented):
    """A box with full sides `size`, turned by the quaternion `orientation` (x, y, z, w)."""

    center: Vector
    size: Vector
    orientation: Vector = None
    velocity: Vector = None

    def __post_init__(self) -> None:
        center = finite_array("center", self.center, (None,))
        size = finite_array("size", self.size, center.shape)
        if not (size > 0).all():
            raise InputError(f"size must be positive, got {size.tolist()}")
        self._orient(center, size=size)

    @property
    def bounding_radius(self) -> float:
        return math.hypot(*self.size) / 2

    def distance(self, points: Array) -> Array:
        return _corner_distance(np.abs(self._local(points)) - self.size / 2)

    def normals(self, points: Array) -> Array:
        local = self._local(points)
        return np.asarray(
            np.copysign(_corner_normals(np.abs(local) - self.size / 2), local) @ self.axes.T
        )

    def support(self, normals: Array) -> Array:
        return np.asarray(normals @ self.center + np.abs(normals @ self.axes) @ self.size / 2)

    def blocks(self, path: Array) -> Mask:
        enter, leave = _between_faces(self._local(path), self.size / 2)
        return enter < leave

    def grown(self, margin: float) -> Box:
        return self._changed(size=self.size + 2 * margin)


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

    def distance(self, points: Array) -> Array:
        return _corner_distance(self._excess(self._local(points)))

    def normals(self, points: Array) -> Array:
        local = self._local(points)
        outward, upward = _corner_normals(self._excess(local)).T
        radial = outward[:, None] * normalized(local[:, :2])
        return np.asarray(np.column_stack([radial, np.copysign(upward, local[:, 2])]) @ self.axes.T)

    def support(self, normals: Array) -> Array:
        local = normals @ self.axes
        extent = self.radius * lengths(local[:, :2]) + self.height / 2 * np.abs(local[:, 2])
        return np.asarray(normals @ self.center + extent)

    def blocks(self, path: Array) -> Mask:
        local = self._local(path)
        enter, leave = _between_faces(local[:, 2:], self.height / 2)
        starts, steps = local[:-1, :2], np.diff(local[:, :2], axis=0)
        along = np.clip(-dots(starts, steps) / (dots(steps, steps) + TINY), enter, leave)
        return (enter < leave) & (lengths(starts + along[:, None] * steps) < self.radius)

    def grown(self, margin: float) -> Cylinder:
        return self._changed(radius=self.radius + margin, height=self.height + 2 * margin)

    def _excess(self, local: Array) -> Array:
        return np.column_stack(
            [lengths(local[:, :2]) - self.radius, np.abs(local[:, 2]) - self.height / 2]
        )


@dataclass(frozen=True, eq=False)
class HalfSpace(Obstacle):
    """A floor, table or wall: all that lies behind `point`, with `normal` towards free space."""

    point: Vector
    normal: Vector

    def __post_init__(self) -> None:
        point = finite_array("point", self.point, (None,))
        self._store(point, point=point, normal=unit_vector("normal", self.normal, len(point)))

    @property
    def bounding_radius(self) -> float:
        return math.inf

    def distance(self, points: Array) -> Array:
        return np.asarray((points - self.point) @ self.normal)

    def normals(self, points: Array) -> Array:
        return np.tile(self.normal, (len(points), 1))

    def support(self, normals: Array) -> Array:
        return np.where(normals @ self.normal > 1 - 1e-12, normals @ self.point, np.inf)

    def blocks(self, path: Array) -> Mask:
        behind = self.distance(path) < 0
        return behind[:-1] | behind[1:]

    def grown(self, margin: float) -> HalfSpace:
        return self.moved(number("margin", margin) * self.normal)

    def moved(self, offset: Array) -> HalfSpace:
        return self._changed(point=self.point + offset, center=self.point + offset)


def _nearest_to_origin(path: Array) -> Array:
    starts = path[:-1]
    back = starts - path[1:]
    along = dots(starts, back) / (dots(back, back) + TINY)
    return np.asarray(starts - np.minimum(np.maximum(along, 0.0), 1.0)[:, None] * back)


def _between_faces(local: Array, half: Array | float) -> tuple[Array, Array]:
    """Return the part of each segment, within 0..1, on which every |coordinate| is below `half`."""
    starts, steps = local[:-1], local[1:] - local[:-1]
    steps[np.abs(steps) < 1e-100] = 1e-100
    middle, spread = -starts / steps, half / np.abs(steps)
    enter = (middle - spread).max(axis=1, initial=0.0)
    return enter, (middle + spread).min(axis=1, initial=1.0)


def _corner_distance(excess: Array) -> Array:
    """Return the signed distance of points that lie `excess` beyond perpendicular faces."""
    return np.asarray(lengths(np.maximum(excess, 0.0)) + np.minimum(excess.max(axis=1), 0.0))


def _corner_normals(excess: Array) -> Array:
    outside = np.maximum(excess, 0.0)
    nearest_face = np.eye(excess.shape[1])[excess.argmax(axis=1)]
    return normalized(np.where(outside.any(axis=1, keepdims=True), outside, nearest_face))


def _axes(orientation: Array, dimensions: int) -> Array:
    matrix: Array = Rotation.from_quat(orientation).as_matrix()
    if dimensions == 3:
        return matrix
    if dimensions == 2 and matrix[2, 2] > 1 - 1e-9:
        return matrix[:2, :2]
    raise InputError(
        f"orientation {orientation.tolist()} does not fit {dimensions} dimensions: "
        "it needs three, or two and a turn about z"
    )
