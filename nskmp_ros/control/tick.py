"""What every step of one tick is told, and what may be kept from the ticks before."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from nskmp_ros.checks import Array
from nskmp_ros.control.limits import Limits
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tuning import RETRY
from nskmp_ros.geometry.obstacle_set import ObstacleSet

_Value = TypeVar("_Value")


class Recent(Generic[_Value]):
    """Keeps an answer that changes slowly, so that not every tick pays for it."""

    def __init__(self) -> None:
        self._kept: tuple[float, object, _Value] | None = None

    def get(self, time: float, news: object, work_out: Callable[[], _Value]) -> _Value:
        """Return the last answer, or a new one if that is old or had other `news`."""
        if not (kept := self._kept) or kept[1] != news or not 0 <= time - kept[0] < RETRY:
            kept = self._kept = time, news, work_out()
        return kept[2]


class Stopwatch:
    """Measures for how long a value, such as a condition, has stayed the same."""

    def __init__(self) -> None:
        self._value: object = None
        self._start = math.inf

    def read(self, time: float, value: object) -> float:
        """Return the seconds since `value` last changed, or 0 while it is false."""
        self._start = min(self._start, time) if value and value == self._value else time
        self._value = value
        return time - self._start


class Cooldown:
    """Lets something happen no more than once in some `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self.began = seconds, -math.inf

    def start(self, time: float) -> bool:
        """Begin again at `time` if the last one is over, and return whether it was."""
        if is_over := not self.began <= time < self.began + self._seconds:
            self.began = time
        return is_over


class Tick(NamedTuple):
    """One step of the follower, which stands for `seconds` and ends at `time`.

    Attributes:
        times: The seconds from the step's start to each knot of the horizon.
        limits: What to plan for, which a person nearby lowers.
        separation: The metres that such a person is from the robot, at worst.
        revision: A number that changes with every word of obstacles, and with the settings.
    """

    time: float
    seconds: float
    times: Array
    settings: Settings
    limits: Limits
    obstacles: ObstacleSet
    revision: int
    separation: float = math.inf
