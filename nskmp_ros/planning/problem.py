"""One replanning problem, and the checks that a path from any solver must pass."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.geometry.obstacle_set import Hits, ObstacleSet
from nskmp_ros.geometry.vectors import longest
from nskmp_ros.planning.null_space import LEVELS, Level, NullSpace
from nskmp_ros.planning.references import References

#: A plan is continuous if no step is more than this many times the nominal path's longest.
MAX_STRETCH = 2.9


class Detour(NamedTuple):
    """A bent path, with the `weights` that bend it and the `rows` of the path that they push."""

    path: Array
    level: Level
    weights: Array
    rows: Callable[[], list[int]]


def references_of(parts: Sequence[Detour], start: int) -> References:
    """Return the references of detours on one level, which add up, from nominal row `start`."""
    weights = np.sum([part.weights for part in parts], axis=0)
    rows = [start + row for part in parts for row in part.rows()]
    return parts[0].level.references(weights, rows)


class Deadline:
    """Says when a search must end: after `seconds`, or once `cancelled()` is true."""

    def __init__(self, seconds: float, cancelled: Callable[[], bool] | None = None) -> None:
        self.began, self.seconds, self.cancelled = time.perf_counter(), seconds, cancelled
        #: Why the search had to end, once it has been told so.
        self.reason = ""

    @property
    def elapsed(self) -> float:
        """Seconds since the search began."""
        return time.perf_counter() - self.began

    def passed(self) -> bool:
        """Return whether the search must end now."""
        if self.elapsed > self.seconds:
            self.reason = f"no clear path was found within the time limit of {self.seconds:g} s"
        elif self.cancelled is not None and self.cancelled():
            self.reason = "the search was cancelled"
        return bool(self.reason)


@dataclass(eq=False)
class Problem:
    """Bend `base` (M, D), the way ahead from nominal row `start`, clear of `obstacles`.

    Attributes:
        times: (M,), the seconds until each row is reached, if obstacles move.
        fixed: Rows of `base`, besides its ends, that must stay where they are.
        levels: The levels of the null space that may be used.
        step_limit: The longest step of a continuous path.
        attempts: How many pairs of sides and level `direct` tries. Being a count, it gives the
            same plan on a slow machine as on a fast one.
    """

    space: NullSpace
    start: int
    base: Array
    obstacles: ObstacleSet
    times: Array | None = None
    fixed: tuple[int, ...] = ()
    levels: range = range(len(LEVELS))
    step_limit: float = 0.0
    attempts: int = 32

    def __post_init__(self) -> None:
        self.step_limit = max(self.step_limit, MAX_STRETCH * self.space.longest_step)
        self._gaps = self.obstacles.gaps(self.base, self.times)

    def hits(self, path: Array) -> Hits:
        """Return the segments of `path` that enter each obstacle."""
        return self.obstacles.hits(path, self.times, self.near(path))

    def near(self, path: Array, distance: float = 0.0) -> Sequence[int]:
        """Return the obstacles that may lie within `distance` of `path`, a bent `base`."""
        if self._gaps is not None and path is not self.base:
            distance += longest(path - self.base)
        return self.obstacles.within(self._gaps, distance)

    def relative(self, index: int, path: Array) -> Array:
        """Return `path` as obstacle `index` sees it."""
        return self.obstacles.relative(index, path, self.times)

    def is_continuous(self, path: Array) -> bool:
        """Return whether every step of `path` is within the limit."""
        return longest(path[1:] - path[:-1]) <= self.step_limit

    def pins(self, first_blocked: int) -> tuple[int, ...]:
        """Return the rows of `base` that stay: the robot's, the next for its velocity, the goal.

        The velocity cannot stay if it leads straight into an obstacle.
        """
        last = len(self.base) - 1
        rows = (0, 1, last) if first_blocked > 1 else (0, last)
        return tuple(sorted({*rows, *self.fixed})) if self.fixed else rows

    def basis(self, level: Level, pins: tuple[int, ...]) -> Array:
        """Return the basis of the weights that would move `pins`."""
        return level.pinned(tuple([self.start + row for row in pins]))

    def bend(self, level: Level, weights: Array, pins: tuple[int, ...]) -> Array:
        """Return `base` moved by `weights`, with `pins` free of even rounding errors."""
        offsets = level.offsets(weights, self.start)
        for row in pins:
            offsets[row] = 0.0
        return self.base + offsets
