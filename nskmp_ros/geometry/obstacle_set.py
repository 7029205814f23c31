"""Many obstacles at once: a margin, motion, and a broad phase that makes far ones cheap."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.checks import Array
from nskmp_ros.errors import InputError, LimitError
from nskmp_ros.geometry.obstacles import HalfSpace, Obstacle
from nskmp_ros.geometry.vectors import dots, longest

#: The most obstacles in one replan.
MAX_OBSTACLES = 10_000
# Testing this many exactly costs no more than ruling them out would.
_FEW = 2

#: For each obstacle that a path enters, by its index: the segments that do.
Hits = dict[int, NDArray[np.intp]]


class ObstacleSet:
    """Obstacles in `dimensions`, each grown by `margin`.

    Where a method takes `times`, these are the seconds until each point of the path is reached,
    and a moving obstacle counts where it will be by then. Without them it counts where it is now,
    which is `age` seconds after it was seen.
    """

    def __init__(self, obstacles: Iterable[Obstacle], dimensions: int, margin: float = 0.0) -> None:
        try:
            self.shapes = tuple(obstacles)
            balls = [shape.packed_ball for shape in self.shapes]
        except (TypeError, AttributeError):
            raise InputError("obstacles must be a list of shapes, such as Sphere or Box") from None
        if len(balls) > MAX_OBSTACLES:
            raise LimitError(f"{len(balls)} obstacles are past the limit of {MAX_OBSTACLES}")
        if wrong := set(map(len, balls)) - {8 * (dimensions + 2)}:
            raise InputError(
                f"an obstacle has {min(wrong) // 8 - 2} coordinates, but the path has {dimensions}"
            )
        self.dimensions, self.margin, self.age = dimensions, margin, 0.0
        self._grown: dict[int, Obstacle] = {}
        self._balls: Array | None = None
        #: Whether any of them has a velocity.
        self.moving: bool
        if len(balls) > _FEW:
            self._balls = np.frombuffer(b"".join(balls)).reshape(len(balls), -1)
            self.moving = bool(np.count_nonzero(self._balls[:, -1]))
        else:
            self.moving = any(shape.velocity is not None for shape in self.shapes)

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, index: int) -> Obstacle:
        """Return one obstacle, with the margin."""
        if not self.margin:
            return self.shapes[index]
        if index not in self._grown:
            self._grown[index] = self.shapes[index].grown(self.margin)
        return self._grown[index]

    def name(self, index: int) -> str:
        """Return words that let a person find one obstacle."""
        shape = self.shapes[index]
        words, vector = f"{type(shape).__name__.lower()} at", shape.center
        if isinstance(shape, HalfSpace):
            words, vector = "half-space with normal", shape.normal
        return f"the {words} ({', '.join(f'{number:.3g}' for number in vector[:3])})"

    def with_margin(self, margin: float) -> ObstacleSet:
        """Return the same obstacles with another margin."""
        return self._changed(margin=margin, _grown={})

    def aged(self, age: float) -> ObstacleSet:
        """Return the same obstacles, `age` seconds after they were seen."""
        return self._changed(age=age) if self.moving else self

    def current(self) -> list[Obstacle]:
        """Return the obstacles where they are now, without the margin."""
        return [s if s.velocity is None else s.moved(self.age * s.velocity) for s in self.shapes]

    def including(self, others: Sequence[Obstacle]) -> ObstacleSet:
        """Return these obstacles and `others`, which are seen now."""
        if not others:
            return self
        return ObstacleSet([*self.current(), *others], self.dimensions, self.margin)

    def relative(self, index: int, path: Array, times: Array | None) -> Array:
        """Return `path` as the obstacle sees it, in which view the obstacle stands still."""
        velocity = self.shapes[index].velocity
        if velocity is None:
            return path
        return np.asarray(path - velocity * (self.age + (0.0 if times is None else times[:, None])))

    def way_out(self, index: int, point: Array, beside: Array) -> Array:
        """Return the offset that takes `point` out of an obstacle, on the side of `beside`."""
        seen = self.relative(index, np.array([beside, point]), None)
        normal = self[index].normals(seen[:1])
        return np.asarray(normal[0] * (self[index].support(normal)[0] - normal[0] @ seen[1]))

    def gaps(self, path: Array, times: Array | None = None) -> Array | None:
        """Return a lower bound on each obstacle's distance from `path`, or None if they are few."""
        if self._balls is None:
            return None
        # A box grown on every side reaches furthest at its corners.
        corner = self.margin * path.shape[1] ** 0.5
        reach = self._balls[:, -2] + (corner + longest(path[1:] - path[:-1]) / 2)
        if self.moving:
            reach += self._balls[:, -1] * (self.age + (0.0 if times is None else times[-1]))
        middle = path[len(path) // 2]
        centers, points = self._balls[:, :-2] - middle, path - middle
        squares, extent = dots(centers, centers), longest(points)
        gaps = np.sqrt(squares) - extent
        if len(close := (gaps < reach + extent / 4).nonzero()[0]) > _FEW:
            nearest = (dots(points, points) - centers[close].dot(2 * points.T)).min(axis=1)
            # The subtraction loses digits, so the bound is lowered a little.
            gaps[close] = np.sqrt(np.maximum(nearest + squares[close], 0.0)) - 1e-6 * extent
        return np.asarray(gaps - reach)

    def within(self, gaps: Array | None, distance: float) -> Sequence[int]:
        """Return the indices of the obstacles that `gaps` do not put beyond `distance`."""
        return range(len(self.shapes)) if gaps is None else (gaps <= distance).nonzero()[0].tolist()

    def hits(
        self, path: Array, times: Array | None = None, among: Sequence[int] | None = None
    ) -> Hits:
        """Test every segment of `path` exactly. A path of one point is a segment of no length.

        Args:
            among: The only obstacles that can be in the way, if these are known.
        """
        if len(path) == 1:
            path, times = path[[0, 0]], None if times is None else times[[0, 0]]
        found = {}
        for index in self.within(self.gaps(path, times), 0.0) if among is None else among:
            segments = self[index].blocks(self.relative(index, path, times)).nonzero()[0]
            if len(segments):
                found[index] = segments
        return found

    def _changed(self, **fields: object) -> ObstacleSet:
        other = object.__new__(ObstacleSet)
        other.__dict__.update(self.__dict__, **fields)
        return other
