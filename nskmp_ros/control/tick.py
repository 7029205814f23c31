"""What every step of one tick is told, and the timers that count from tick to tick."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tuning import RECHECK_TIME
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.servo.limits import Limits

_Value = TypeVar("_Value")


class Tick(NamedTuple):
    """One control period, which lasts `seconds` and ends at `time`.

    Attributes:
        times: The seconds from its start to each knot of the horizon, (K + 1,).
        delay: The seconds from a command until the robot carries it out.
        limits: The limits to plan for, which a person nearby lowers.
        revision: A number that changes whenever obstacles are reported or the settings change.
        separation: The least metres that a person may now be from the robot.
        leaving: In place of that, the people whom the robot is leaving, with the gap that it must
            keep from them as their margin.
    """

    time: float
    seconds: float
    times: Array
    delay: float
    settings: Settings
    limits: Limits
    obstacles: ObstacleSet
    revision: int
    separation: float = math.inf
    leaving: ObstacleSet | None = None

    def staying_at(self, joints: Array) -> Array:
        """Return the setpoints (K + 1, J) that keep `joints` over the horizon."""
        return np.tile(joints, (len(self.times), 1))


class Stopwatch:
    """Measures for how long a condition has held without a break."""

    def __init__(self) -> None:
        self._start = math.inf

    def read(self, time: float, condition: bool) -> float:
        """Return the seconds for which `condition` has been true at `time`, or 0 if it is false."""
        self._start = min(self._start, time) if condition else math.inf
        return max(time - self._start, 0.0)


class Throttle:
    """Lets something happen no more than once in some `seconds`. It last did at `began`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.began = -math.inf

    def allows(self, time: float) -> bool:
        """Return whether it may happen at `time`, and if so take it that it does."""
        if is_due := not self.began <= time < self.began + self._seconds:
            self.began = time
        return is_due


class TimedCache(Generic[_Value]):
    """Keeps a value that changes slowly, so that not every tick pays for computing it."""

    def __init__(self) -> None:
        self._kept: tuple[float, object, _Value] | None = None

    def get(self, time: float, key: object, compute: Callable[[], _Value]) -> _Value:
        """Return the last value, or a new one if that is old or had another `key`."""
        if not (kept := self._kept) or kept[1] != key or not 0 <= time - kept[0] < RECHECK_TIME:
            kept = self._kept = time, key, compute()
        return kept[2]
