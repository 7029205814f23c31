"""Who commands the robot: when the follower lets go of it, and where it takes hold again.

1. The command never follows the robot.
2. A robot that has stopped following is halted where it is, and left alone until it is resumed.
3. At rest with nothing to do, the follower does not drive, so that others can use the controller.
4. When it is not known which stop the controller is playing, it waits until that has ended.

docs/controllers.md says what users see of this.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.body import Body
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.readings import LEAST_MOVE, Readings
from nskmp_ros.control.inputs.tracking import TrackingMonitor
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet

#: With `auto_resume`, the seconds after which a robot that was left alone is tried again.
_RETRY_TIME = 3.0
#: The seconds that a robot gets to settle on its last command, once that is being played.
_SETTLING_TIME = 0.3
#: The shortest braking from the measured state, in seconds.
_SHORTEST_HALT = 0.1


class Restart(NamedTuple):
    """The command starts again from rest at `joints`.

    Attributes:
        halt_time: If not None, the arm must be told to brake there, over so many seconds.
    """

    joints: Array
    halt_time: float | None = None


@dataclass
class _Coasting:
    """The controller is on its own for `seconds`, and then rests at one of `ends`.

    There are none if it is playing somebody else's trajectory.
    """

    hold: Hold
    seconds: float
    ends: list[Array]


class Supervisor:
    """Applies the rules above to a `body`.

    Attributes:
        tracking: Whether the robot follows. It is None until the first `begin`.
        is_driving: Whether the last command was one for the controller.
    """

    def __init__(self, body: Body) -> None:
        self._body = body
        self.tracking: TrackingMonitor | None = None
        self.is_driving = False
        self._readings: Readings | None = None
        self._coasting: _Coasting | None = None
        self._halt: Hold | None = None
        # Why the robot is left alone, for how long it has been, and whether it may be taken back.
        self._left_alone: Hold | None = None
        self._alone_time = 0.0
        self._is_resumed = False
        # For how long the follower has not driven, and each joint's least error since it settled.
        self._silent_time = 0.0
        self._least_errors: Array | float = math.inf
        self._is_displaced = False

    @property
    def hold(self) -> Hold | None:
        """Why the robot may not be led on, if it may not."""
        if self._left_alone:
            return self._left_alone
        if self._coasting:
            return self._coasting.hold
        return self.tracking.hold if self.tracking else None

    @property
    def may_drive(self) -> bool:
        """Whether the controller may be given commands."""
        return not (self._left_alone or self._coasting)

    @property
    def is_robot_still(self) -> bool:
        """Whether the measured joints have stood for a moment."""
        return self._readings is not None and self._readings.is_still

    def begin(self, time: float, joints: Array) -> None:
        """Note that the command starts from rest at `joints`."""
        watched = self._readings.watched if self._readings else 0.0
        self.tracking = TrackingMonitor(self._body, time, joints, watched)
        self._silent_time = 0.0
        self._is_displaced = False

    def see(self, time: float, joints: Array) -> bool:
        """Take the newest measured joints, and return whether they are news."""
        if self._readings is None or time < self._readings.time:
            self._readings = Readings(time, joints)
        elif time > self._readings.time:
            self._readings.see(time, joints)
        else:
            return False
        return True

    def judge(self, motion: Motion, delay: float, settings: Settings, known: ObstacleSet) -> None:
        """Compare the newest reading with the commanded `motion`, which is played `delay` late."""
        tracking = self.tracking
        readings = self._readings
        assert tracking and readings
        tracking.update(readings, delay, settings, known)
        if (joint := tracking.stopped) is not None:
            name = f"joint {self._body.joint_names[joint]}" if self._body.is_arm else "the robot"
            self.leave_alone(f"{name} has stopped following its command, or was moved")
        if self._silent_time > delay + _SETTLING_TIME:
            errors = np.abs(readings.smoothed - motion.joints)
            self._least_errors = np.minimum(self._least_errors, errors)
            self._is_displaced = bool((errors - self._least_errors).max() > LEAST_MOVE)
        else:
            self._least_errors = math.inf
            self._is_displaced = False
        if not self.is_driving and self._body.is_arm and tracking.is_behind:
            self._is_displaced = True

    def find_again(self) -> None:
        """Act on the first verdict after a silence, in which no target was given."""
        assert self.tracking
        if self.tracking.hold or self.tracking.is_behind:
            self.leave_alone("the robot was moved while it was not heard")
        elif not self._body.is_arm:  # Nothing has kept a tip alone at its last target.
            self.halt(Hold(Reason.ROBOT_STALE))

    def leave_alone(self, cause: str) -> None:
        """Halt the robot where it is, and hold until `resume`."""
        if not self._left_alone:
            self._left_alone = Hold(Reason.ROBOT_STOPPED, f"{cause}: call resume to go on")
            self._halt = self._left_alone
            self._alone_time = 0.0
            self._is_resumed = False

    def halt(self, hold: Hold) -> None:
        """Brake the robot from its measured state, since nothing says what it is playing."""
        self._halt = hold

    def let_coast(self, hold: Hold, motion: Motion, delay: float) -> None:
        """Send nothing until the controller has ended whichever of the latest stops it has."""
        if self.tracking and not self._left_alone:
            ends = self._coasting.ends if self._coasting else self.tracking.stop_ends
            self._coasting = _Coasting(hold, motion.stop.times[-1] + delay, ends)

    def resume(self) -> None:
        """Take back a robot that was left alone, as soon as it stands still."""
        self._is_resumed = self._left_alone is not None

    def forget(self) -> None:
        """End every wait, because the caller vouches for the measured state."""
        self._left_alone = self._halt = self._coasting = None

    @property
    def is_engaged(self) -> bool:
        """Whether the controller is moving the robot for this follower, or may still be."""
        return self.is_driving or bool(self._coasting and self._coasting.ends)

    def restart(self, elapsed: float, settings: Settings) -> Restart | None:
        """Go on by `elapsed` seconds, and return where the command must start again, if it must."""
        readings = self._readings
        assert readings
        self._silent_time = 0.0 if self.is_driving else self._silent_time + elapsed
        if hold := self._halt:
            return self._halted(hold, readings, settings)
        if self._left_alone:
            self._alone_time += elapsed
            self._is_resumed |= settings.auto_resume and self._alone_time > _RETRY_TIME
            if self._is_resumed and (readings.is_still or not self._body.is_arm):
                self._left_alone = None
                return Restart(readings.joints)
        elif coasting := self._coasting:
            coasting.seconds -= elapsed
            if coasting.seconds < 0 and readings.is_still:
                self._coasting = None
                ends = coasting.ends or [readings.joints]
                return Restart(min(ends, key=lambda end: np.abs(end - readings.joints).max()))
        return None

    def take_hold(self) -> Restart | None:
        """Return where a robot that is about to be driven again is, if something has moved it.

        Its controller is then no longer at the last command, and would jump back to that. An arm
        that is still being moved is waited for, which `may_drive` tells.
        """
        readings = self._readings
        if self.is_driving or not self._is_displaced or readings is None:
            return None
        if self._body.is_arm and not readings.is_still:
            hold = Hold(Reason.ROBOT_LAGGING, "waiting for the arm to stand still")
            self._coasting = _Coasting(hold, 0.0, [])
            return None
        return Restart(readings.joints)

    def _halted(self, hold: Hold, readings: Readings, settings: Settings) -> Restart:
        was_engaged = self.is_engaged
        self._halt = self._coasting = None
        if not (self._body.is_arm and was_engaged):
            return Restart(readings.joints)
        speeds, accelerations, _ = self._body.limits(settings).joints
        velocities = np.clip(readings.velocities, -speeds, speeds)
        seconds = max(float(np.max(np.abs(velocities) / accelerations)), _SHORTEST_HALT)
        end = readings.joints + velocities * seconds / 2
        chain = self._body.world.chain[:-1]
        end = np.clip(
            end,
            np.minimum(chain["lower"], readings.joints),
            np.maximum(chain["upper"], readings.joints),
        )
        if not self._left_alone:
            self._coasting = _Coasting(hold, seconds + settings.command_delay, [end])
        return Restart(end, seconds)
