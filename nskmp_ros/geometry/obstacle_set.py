"""Many obstacles at once: with a margin and their motion, as one table for the kernels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.geometry.obstacles import HalfSpace, Obstacle
from nskmp_ros.geometry.packed import AXES
from nskmp_ros.geometry.segments import blocked_stretches, grow_and_move, top_speed

#: The most obstacles in one replan.
MAX_OBSTACLES = 10_000

#: For each obstacle that a path enters, by its index: the segments that do.
Hits = dict[int, NDArray[np.intp]]


class ObstacleSet:
    """Obstacles in `dimensions`, each grown by `margin`.

    Where a method takes `times`, these are the seconds until each point of the path is reached,
    and a moving obstacle counts where it will be by then. Without them it counts where it is now,
    which is `age` seconds after it was seen.

    Attributes:
        table: The obstacles for the kernels, a `packed` matrix each, with the margin and the age.
    """

    def __init__(self, obstacles: Iterable[Obstacle], dimensions: int, margin: float = 0.0) -> None:
        try:
            self.shapes = tuple(obstacles)
            if len(self.shapes) > MAX_OBSTACLES:
                count = len(self.shapes)
                raise LimitError(f"{count} obstacles are past the limit of {MAX_OBSTACLES}")
            numbers = np.frombuffer(b"".join([shape.packed_bytes for shape in self.shapes]))
        except (TypeError, AttributeError):
            raise InputError("obstacles must be a list of shapes, such as Sphere or Box") from None
        rows = AXES + dimensions
        count = len(self.shapes)
        is_fitting = len(numbers) == count * rows * dimensions
        if is_fitting:
            self._seen = numbers.reshape(count, rows, dimensions)  # Without margin and age.
            self.table = self._seen
        # The lengths of several shapes can be wrong and still add up.
        if not is_fitting or (count > 1 and top_speed(self.table, dimensions) < 0):
            wrong = min({len(shape.center) for shape in self.shapes} - {dimensions}, default=0)
            raise InputError(f"an obstacle has {wrong} coordinates, but the path has {dimensions}")
        self.dimensions = dimensions
        self.margin = margin
        self.age = 0.0
        if margin:
            self._apply()

    @cached_property
    def moving(self) -> bool:
        """Whether any of them has a velocity."""
        return top_speed(self.table, self.dimensions) != 0

    @cached_property
    def touchable(self) -> dict[int, tuple[str, ...]]:
        """The links that may touch each obstacle, by its index, where any may."""
        return {k: shape.touch_links for k, shape in enumerate(self.shapes) if shape.touch_links}

    @cached_property
    def link_gaps(self) -> list[tuple[int, str, float]]:
        """The index, the link and the metres of each gap that stands in for the margin."""
        return [(k, *pair) for k, shape in enumerate(self.shapes) for pair in shape.link_gaps]

    @property
    def bare_table(self) -> Array:
        """The `table` without the margin."""
        return self.with_margin(0.0).table if self.age else self._seen

    @property
    def still(self) -> ObstacleSet:
        """Those of them that have no velocity."""
        if not self.moving:
            return self
        return ObstacleSet(
            [s for s in self.shapes if s.velocity is None], self.dimensions, self.margin
        )

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, index: int) -> Obstacle:
        """Return one obstacle, with the margin."""
        return self.shapes[index].grown(self.margin) if self.margin else self.shapes[index]

    def name(self, index: int) -> str:
        """Return words that let a person find one obstacle."""
        shape = self.shapes[index]
        if shape.label:
            return shape.label
        words = f"{type(shape).__name__.lower()} at"
        vector = shape.center
        if isinstance(shape, HalfSpace):
            words = "half-space with normal"
            vector = shape.normal
        return f"the {words} ({', '.join(f'{number:.3g}' for number in vector[:3])})"

    def with_margin(self, margin: float) -> ObstacleSet:
        """Return the same obstacles with another margin."""
        return self._changed(margin=margin)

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

    def hits(self, path: Array, times: Array | None = None) -> Hits:
        """Test every segment of `path` exactly. A path of one point is a segment of no length."""
        times = np.zeros(len(path)) if times is None else times[: len(path)]
        if path.shape != (len(times), self.dimensions) or not len(path):
            raise InputError(f"a path of shape {path.shape} does not fit its obstacles or times")
        if len(path) == 1:
            path = path[[0, 0]]
            times = times[[0, 0]]
        found: dict[int, list[int]] = {}
        stretches = blocked_stretches(self.table, dense(path), dense(times), 0)
        for first, last, index in stretches.tolist():
            found.setdefault(index, []).extend(range(first, last))
        return {index: np.array(segments) for index, segments in found.items()}

    def _changed(self, **fields: object) -> ObstacleSet:
        other = object.__new__(ObstacleSet)
        other.__dict__.update(self.__dict__, **fields)
        other._apply()
        return other

    def _apply(self) -> None:
        self.table = self._seen.copy()
        grow_and_move(self.table, self.margin, self.age)
