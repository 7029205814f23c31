"""One replanning problem, and the checks that a path from any solver must pass."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Flags, Indices
from nskmp_ros.geometry.loops import farthest
from nskmp_ros.geometry.obstacle_set import Hits, ObstacleSet
from nskmp_ros.planning.null_space import LEVELS, Level, NullSpace
from nskmp_ros.planning.plan import Status
from nskmp_ros.planning.references import References

#: A plan is continuous if no step is more than this many times the nominal path's longest.
MAX_STRETCH = 2.9
#: The default of `Problem.attempts`.
ATTEMPTS = 32
#: The ranks that choose the cheapest side of every encounter.
CHEAPEST = np.zeros(0, np.intp)
#: An empty list of rows, as the kernels take it.
NO_ROWS = np.zeros(0, np.intp)


class Detour(NamedTuple):
    """A bent path, with the `weights` that bend it and the rows (M,) that are `pushed`."""

    path: Array
    level: Level
    weights: Array
    pushed: Flags


def references_of(parts: Sequence[Detour], start: int) -> References:
    """Return the references of detours on one level, which add up, from nominal row `start`."""
    weights = np.sum([part.weights for part in parts], axis=0)
    rows = (start + np.any([part.pushed for part in parts], axis=0).nonzero()[0]).tolist()
    return parts[0].level.references(weights, rows)


class Deadline:
    """Says when a search must end: after `seconds`, or once `cancelled()` is true."""

    __slots__ = ("began", "cancelled", "reason", "seconds")

    def __init__(self, seconds: float, cancelled: Callable[[], bool] | None = None) -> None:
        self.began = time.perf_counter()
        self.seconds = seconds
        self.cancelled = cancelled
        #: Why the search had to end, once it has been told so.
        self.reason = ""

    @property
    def elapsed(self) -> float:
        """Seconds since the search began."""
        return time.perf_counter() - self.began

    def passed(self) -> bool:
        """Return whether the search must end now."""
        if time.perf_counter() - self.began > self.seconds:
            self.reason = f"no clear path was found within the time limit of {self.seconds:g} s"
        elif self.cancelled is not None and self.cancelled():
            self.reason = "the search was cancelled"
        return bool(self.reason)


@dataclass(eq=False, slots=True)
class Problem:
    """Bend `base` (M, D), the way ahead from nominal row `start`, clear of `obstacles`.

    Attributes:
        times: The seconds until each row is reached, at least M of them.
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
    times: Array
    fixed: Indices = field(default_factory=lambda: NO_ROWS)
    levels: range = range(len(LEVELS))
    step_limit: float = 0.0
    attempts: int = ATTEMPTS

    def __post_init__(self) -> None:
        least = MAX_STRETCH * self.space.longest_step
        if self.step_limit < least:
            self.step_limit = least

    def hits(self, path: Array) -> Hits:
        """Return the segments of `path` that enter each obstacle."""
        return self.obstacles.hits(path, self.times)

    def relative(self, index: int, path: Array) -> Array:
        """Return `path` as obstacle `index` sees it."""
        return self.obstacles.relative(index, path, self.times[: len(path)])

    def is_continuous(self, path: Array) -> bool:
        """Return whether every step of `path` is within the limit."""
        return farthest(path[1:], path) <= self.step_limit

    def trapped(self) -> tuple[Status, str] | None:
        """Say which point or stretch that may not move lies in an obstacle, if one does."""
        pinned = [
            (0, Status.START_IN_COLLISION, "the robot"),
            (len(self.base) - 1, Status.GOAL_IN_COLLISION, "the goal"),
            *((row, Status.NO_PATH, "a via-point") for row in self.fixed),
        ]
        stretches = [([row], status, name) for row, status, name in pinned]
        for first, last, name in self.space.pinned:
            if rows := list(range(max(first - self.start, 0), last - self.start + 1)):
                stretches.append((rows, Status.NO_PATH, name))
        for rows, status, name in stretches:
            for index in self.obstacles.hits(self.base[rows], self.times[rows]):
                within = " or its margin" if self.obstacles.margin else ""
                return status, f"{name} is inside {self.obstacles.name(index)}{within}"
        return None
