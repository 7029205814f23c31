"""What a replan returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.planning.references import References


class Status(str, Enum):
    """How a replan ended. It compares equal to its text, such as "ok"."""

    OK = "ok"
    START_IN_COLLISION = "start_in_collision"
    GOAL_IN_COLLISION = "goal_in_collision"
    NO_PATH = "no_path"
    TIMEOUT = "timeout"

    def __str__(self) -> str:
        return str(self.value)


@dataclass(frozen=True, eq=False)
class Plan:
    """A way from the robot to the goal, or the reason that there is none.

    Attributes:
        path: (M, D), a point for each nominal row from `start` on. Empty unless the status is ok,
            so that a failed plan cannot be followed by mistake.
        reason: Why it failed, in a sentence.
        seconds: The time that solving took.
        explain: Works out `references`, when those are first read.
    """

    status: Status
    path: Array
    start: int = 0
    reason: str = ""
    seconds: float = 0.0
    explain: Callable[[], References] | None = field(default=None, repr=False)

    def __init__(
        self,
        status: Status,
        path: Array,
        start: int = 0,
        reason: str = "",
        seconds: float = 0.0,
        explain: Callable[[], References] | None = None,
    ) -> None:
        # By hand, since a frozen dataclass's own takes twice as long.
        own = self.__dict__
        own["status"] = status
        own["path"] = path
        own["start"] = start
        own["reason"] = reason
        own["seconds"] = seconds
        own["explain"] = explain

    @property
    def left_demonstrations(self) -> bool:
        """Whether a stretch of it was sampled, and not bent. Only a whole arm's can be."""
        return False

    @property
    def ok(self) -> bool:
        """Whether `path` is clear of every obstacle."""
        return self.status is Status.OK

    @cached_property
    def references(self) -> References:
        """The null-space references that bend the path it started from into `path`.

        Worked out when first read, because the robot does not need them to move.
        """
        if self.explain is None:
            return References(np.empty(0, int), np.empty((0, 1)), self.path[:0])
        return self.explain()
