"""Who commands the robot: when control lets go of it, and where it takes hold again.

1. The command never follows the robot.
2. A robot that has stopped following is halted where it is, and left alone until it is resumed.
3. At rest with nothing to do, control does not drive, so that others can use the controller.
4. When it is not known which stop the controller is playing, it waits until that has ended.

How the rules apply depends on what is sent: see `stream_supervisor.py` for joints, and
`pose_supervisor.py` for poses. docs/controllers.md says what users see of this.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs import Observations
from nskmp_ros.control.monitor.readings import LEAST_MOVE, Readings
from nskmp_ros.control.monitor.timeline import Timeline
from nskmp_ros.control.monitor.tracking import Lag, Progress, Sent, cutting_corner, too_far_behind
from nskmp_ros.control.motion import Motion, largest
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.servo.profile import JerkProfile

if TYPE_CHECKING:
    from nskmp_ros.control.bodies import Body

#: With `auto_resume`, the seconds after which a robot that was left alone is tried again.
_RETRY_TIME = 3.0
#: The seconds that a robot gets to settle on its last command, once that is being played.
_SETTLING_TIME = 0.3

_Self = TypeVar("_Self", bound="Supervisor")


class Watch(NamedTuple):
    """What a supervisor is told in a tick.

    Attributes:
        readings: Those that can be trusted.
        motion, timeline: The last command's.
        sent: The commands that the robot may be playing.
        elapsed: The seconds since the last tick.
        is_driving: Whether the last command was one for the controller.
        obstacles: The known ones, without people.
    """

    body: Body
    readings: Readings
    motion: Motion
    timeline: Timeline
    sent: Sent
    elapsed: float
    is_driving: bool
    obstacles: ObstacleSet
    settings: Settings


class Restart(NamedTuple):
    """The command starts again from rest at `joints` (J,).

    Attributes:
        halt_time: If not None, the robot must be told to brake there, over so many seconds.
    """

    joints: Array
    halt_time: float | None = None


class _LeftAlone(NamedTuple):
    """Why the robot is left alone, for how many `seconds`, and whether it may be taken back."""

    hold: Hold
    seconds: float = 0.0
    is_resumed: bool = False


class Drift(NamedTuple):
    """Whether others have moved a robot that is not being driven.

    Attributes:
        seconds: For how long it has not been driven.
        least_errors: Each joint's least distance from the command since it settled, such as a sag.
    """

    seconds: float = 0.0
    least_errors: Array | float = math.inf
    is_displaced: bool = False


_DRIVEN = Drift()
_NO_LAG = Lag(np.empty(0))


@dataclass(frozen=True, eq=False)
class Supervisor(ABC):
    """The state of these rules. Each method returns the state after something has happened.

    Attributes:
        lag, progress: How the newest reading compares with the commands.
        waiting: Why the command must wait for a robot that is behind, until that has caught up.
        halt: Why the robot must now be stopped from its measured state.
    """

    lag: Lag = _NO_LAG
    progress: Progress | None = None
    waiting: Hold | None = None
    halt: Hold | None = None
    alone: _LeftAlone | None = None
    drift: Drift = _DRIVEN

    @property
    def hold(self) -> Hold | None:
        """Why the robot may not be led on, if it may not."""
        return self.alone.hold if self.alone else self.waiting

    @property
    def may_drive(self) -> bool:
        """Whether the controller may be given commands."""
        return self.alone is None

    def begun(self: _Self, joints: Array, watched: float) -> _Self:
        """The command starts from rest at `joints` (J,), at the time `Readings.watched`."""
        progress = Progress(joints, watched)
        return self._with(lag=Lag(joints), progress=progress, waiting=None, drift=_DRIVEN)

    def judging(self: _Self, watch: Watch) -> _Self:
        """A new reading has come. This is where it is decided that the robot has stopped."""
        assert self.progress is not None
        readings = watch.readings
        lag = self._lag(watch)
        progress = self.progress.after(readings, lag)
        judged = self._with(
            lag=lag,
            progress=progress,
            waiting=self._waiting(watch, lag),
            drift=self._drift(watch, lag),
        )
        if progress.seconds_stuck(readings, lag) > self._stop_time:
            return judged._stopped(watch)
        return judged

    def left_alone(self: _Self, cause: str) -> _Self:
        """The robot is to be halted where it is, and held until it is resumed."""
        if self.alone:
            return self
        hold = Hold(Reason.ROBOT_STOPPED, f"{cause}: call resume to go on")
        return self._with(alone=_LeftAlone(hold), halt=hold)

    def resumed(self: _Self) -> _Self:
        """A robot that was left alone is to be taken back."""
        return self._with(alone=self.alone._replace(is_resumed=True)) if self.alone else self

    def vouched_for(self: _Self) -> _Self:
        """The caller says that the robot stands and may move, which ends every wait."""
        return self._with(alone=None, halt=None)

    def found_again(self: _Self) -> _Self:
        """The first reading after a silence, in which no target was given, has been judged."""
        if self.waiting or self.lag.behind is not None:
            return self.left_alone("the robot was moved while it was not heard")
        return self

    def advanced(self: _Self, watch: Watch, wants_robot: bool) -> tuple[_Self, Restart | None]:
        """A tick has passed. Also return where the command must start again, if it must.

        Args:
            wants_robot: Whether the robot is about to be driven. If others have moved it, its
                controller is no longer at the last command, and would jump back to that.
        """
        if self.halt:
            return self._halted(watch, self.halt)
        if alone := self.alone:
            seconds = alone.seconds + watch.elapsed
            is_resumed = alone.is_resumed or (watch.settings.auto_resume and seconds > _RETRY_TIME)
            if is_resumed and self._can_take(watch.readings):
                return self._with(alone=None), Restart(watch.readings.joints)
            return self._with(alone=_LeftAlone(alone.hold, seconds, is_resumed)), None
        if wants_robot and self.drift.is_displaced:
            return self._taking_hold(watch)
        if watch.is_driving:
            return (self if self.drift is _DRIVEN else self._with(drift=_DRIVEN)), None
        drift = self.drift._replace(seconds=self.drift.seconds + watch.elapsed)
        return self._with(drift=drift), None

    @abstractmethod
    def delay(self, settings: Settings) -> float:
        """Return the seconds by which the robot is to play each command late."""

    @abstractmethod
    def after_gap(self, motion: Motion, elapsed: float, period: float) -> JerkProfile:
        """Return what is left of the last stop, if the next tick is `elapsed` seconds later.

        Args:
            period: The seconds of that tick itself.
        """

    @abstractmethod
    def checking_link(self: _Self, watch: Watch, observations: Observations) -> _Self:
        """Commands may have been lost on their way to the robot, or be played out of time."""

    @property
    @abstractmethod
    def _stop_time(self) -> float:
        """The seconds without progress after which the robot has stopped following."""

    @abstractmethod
    def _lag(self, watch: Watch) -> Lag:
        """Compare the newest reading with the commands."""

    @abstractmethod
    def _stopped(self: _Self, watch: Watch) -> _Self:
        """The robot has stopped following."""

    def _can_take(self, readings: Readings) -> bool:
        """Return whether a robot that others have had can be taken as it now is."""
        return True

    def _taking_hold(self: _Self, watch: Watch) -> tuple[_Self, Restart | None]:
        return self, Restart(watch.readings.joints)

    def _halted(self: _Self, watch: Watch, hold: Hold) -> tuple[_Self, Restart | None]:
        return self._with(halt=None), Restart(watch.readings.joints)

    def _waiting(self, watch: Watch, lag: Lag) -> Hold | None:
        if not lag.is_off_target:
            return None
        if self.waiting or not lag.is_astray:
            return self.waiting
        robot = watch.body.robot
        measured = watch.readings.joints
        return too_far_behind(
            robot, measured, lag.expected, watch.settings.max_lag
        ) or cutting_corner(robot, measured, watch.sent.ends[-1], watch.obstacles)

    def _drift(self, watch: Watch, lag: Lag) -> Drift:
        if watch.is_driving:
            return _DRIVEN
        seconds = self.drift.seconds
        if seconds <= watch.timeline.delay + _SETTLING_TIME:
            return Drift(seconds)
        errors = np.abs(watch.readings.smoothed - watch.motion.joints)
        least_errors = np.minimum(self.drift.least_errors, errors)
        return Drift(seconds, least_errors, largest(errors - least_errors) > LEAST_MOVE)

    def _with(self: _Self, **changes: Any) -> _Self:
        """Return a changed copy, without running `__init__` as `dataclasses.replace` does."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **changes)
        return other
