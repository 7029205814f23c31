"""Whether the robot follows its commands, and where the command goes while it does not.

A robot that falls behind is waited for. If it has stopped, the command retreats to it, and probes
it with small steps until it follows again. If it is moved at rest, the command restarts there.
"""

from __future__ import annotations

import math
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tick import Stopwatch
from nskmp_ros.control.tuning import (
    COARSE_TOLERANCE,
    FADE_TIME,
    FINE_TOLERANCE,
    LAG_TOLERANCE,
    PATIENCE,
    PROBE_STEP,
    RECHECK_TIME,
    STILL_SPEED,
)
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import lengths

_Stage = Enum("_Stage", "RETREATING WAITING STEPPING")


class TrackingMonitor:
    """Compares the measured joints of a `body` with the commanded ones.

    An arm is expected to reach its commands. A tip alone may be compliant, and never quite do so.

    Attributes:
        hold: Set from when the robot falls behind or stops until it follows again.
        retreat: The joints beside the robot to which the command must go, if it is not there.
        is_off_target: Whether the robot is not where it is told to be.
        is_en_route: Whether it is also still expected to get there.
        must_restart: Whether the command must start again from the measured joints.
    """

    def __init__(self, body: Body) -> None:
        self._body, self._resting = body, Stopwatch()
        # How far each joint stands from its command, though it follows.
        self._sag = np.zeros(len(body.joint_names))
        self._probe: _Probe | None = None
        self.hold: Hold | None = None
        self.must_restart = False
        self.restart(-math.inf, self._sag)

    def restart(self, time: float, measured: Array) -> None:
        """Begin with a command at the joints that were `measured` at `time`."""
        if self._probe and self.must_restart:
            self._probe.turn_round(measured)
        else:
            self._probe = self.hold = None
        self._readings = _Readings(time, measured)
        self.retreat: Array | None = None
        self.is_off_target = self.is_en_route = self.must_restart = False

    def give_up_retreat(self) -> None:
        """Note that an obstacle lies between the command and the robot."""
        self.must_restart = True

    def update(
        self,
        time: float,
        measured: Array,
        motion: Motion,
        settings: Settings,
        obstacles: ObstacleSet,
        may_probe: bool,
    ) -> None:
        """Take the joints that were `measured` at `time`, and the commanded `motion`."""
        error, readings, is_arm = motion.joints - measured, self._readings, self._body.is_arm
        is_off = np.abs(error) > LAG_TOLERANCE * settings.max_lag + self._sag
        is_ahead = np.sign(error) * motion.speeds < -STILL_SPEED
        readings.update(time, measured, error, is_behind=is_off & ~is_ahead)
        # A robot has this many seconds to respond to a command.
        response = FADE_TIME + settings.command_delay
        rested, stood = self._resting.read(time, motion.at_rest), time - readings.moved
        has_stopped, is_still = time - readings.gained.min() > response, stood > response
        if self._probe:
            # A robot that sags would sink on if its command went after it at once.
            leeway = max(settings.max_lag / (3 if is_arm else 1), 2 * PROBE_STEP)
            waited = min(rested, stood) - response
            if self._probe.is_answered(readings.smoothed, leeway, may_probe, waited):
                self._probe, self.hold, self._sag = None, None, np.abs(error)
        elif not is_off.any():
            self.hold = None
            self._sag = np.minimum(self._sag, np.abs(error)) if is_still else self._sag
        elif not self.hold:
            cause = self._cause(measured, motion, settings.max_lag, obstacles, has_stopped)
            self.hold = Hold(Reason.ROBOT_LAGGING, cause) if cause else None
            # An arm that had reached a resting command, and then leaves it, is guided by hand.
            self.must_restart = is_arm and rested > 2 * response and not self.is_off_target
        elif has_stopped:
            self._probe = _Probe(self._body, measured, motion.joints)
        self.retreat = None
        if self._probe and not self.must_restart:
            is_there = np.abs(motion.stop.end - self._probe.target).max() < FINE_TOLERANCE / 10
            self.retreat = None if is_there else self._probe.target
        self.is_off_target = bool(self.hold or is_off.any())
        self.is_en_route = self.is_off_target and bool(is_arm or self.hold or not is_still)

    def _cause(
        self, measured: Array, motion: Motion, max_lag: float, obstacles: ObstacleSet, stopped: bool
    ) -> str | None:
        """Return why the command must wait for a robot that is not at it, if it must."""
        hulls, ends = self._body.world.solids, np.array([measured, motion.joints])
        (change,) = np.diff(forward(self._body.world.chain, ends)[:, hulls["body"]], axis=0)
        lags = lengths(change[:, 3] + np.einsum("hi,hij->hj", hulls["pose"][:, 3], change[:, :3]))
        name = self._body.link_names[lags.argmax()]
        if lags.max() > max_lag:
            return f"{name} fell more than {max_lag:g} m behind its target"
        if stopped and self._body.is_arm:
            return f"{name} has stopped short of its target"
        if not len(obstacles := obstacles.still):
            return None
        # A slow robot heads straight for where the command will rest. It may use half the margin.
        clearance = clearance_of(self._body, obstacles, -obstacles.margin / 2)
        line = np.array([measured, motion.stop.end])
        hits = clearance.nearer_than(line, line)
        if len(hits):
            return f"the robot is cutting a corner, where {clearance.describe(hits)}"
        return None


class _Readings:
    """What the measured joints have been doing, whatever their noise.

    Attributes:
        smoothed, moved: The joints without that noise, and the time at which they last changed.
        gained: When each joint last made good a tenth of its distance from the command, (J,).
    """

    def __init__(self, time: float, joints: Array) -> None:
        self.smoothed = self._anchor = self._marks = joints
        self._time = self.moved = time
        self.gained = np.full(len(joints), time)

    def update(
        self, time: float, joints: Array, error: Array, is_behind: NDArray[np.bool_]
    ) -> None:
        """Take `joints` that lack `error` to their command. Only one that `is_behind` must gain."""
        seconds, self._time = max(time - self._time, 0.0), time
        self.smoothed = self.smoothed - math.expm1(-seconds / RECHECK_TIME) * (
            joints - self.smoothed
        )
        if np.abs(self.smoothed - self._anchor).max() > FINE_TOLERANCE or time < self.moved:
            self._anchor, self.moved = self.smoothed, time
        has_gained = ~is_behind | ((joints - self._marks) * error > 0) | (time < self.gained)
        self._marks = np.where(has_gained, joints + error / 10, self._marks)
        self.gained[has_gained] = time


class _Probe:
    """Finds out when a robot that stopped at `joints`, short of its `command`, follows again.

    Its `target` retreats to the robot, and goes along if that is guided. It then waits just ahead
    with one joint. A robot that takes up this offset follows again. One that sags or sticks will
    not do so exactly, and a hand may move it too. So after any other move, and every few seconds,
    the joint takes a larger step, of which the robot must follow half.
    """

    def __init__(self, body: Body, joints: Array, command: Array) -> None:
        self._chain, error = body.world.chain[:-1], command - joints
        self._direction = np.sign(error) * (np.arange(len(error)) == np.abs(error).argmax())
        self._begin(_Stage.RETREATING, joints, joints)

    def turn_round(self, joints: Array) -> None:
        """Begin again at `joints` and probe the other way, since the command could not go on."""
        self._direction = -self._direction
        self._begin(_Stage.RETREATING, joints, joints)

    def is_answered(self, joints: Array, leeway: float, may_probe: bool, waited: float) -> bool:
        """Take the robot's smoothed `joints`, and return whether it follows again.

        Args:
            leeway: How far the robot may move before the command goes after it.
            may_probe: If not, the command stays at the robot.
            waited: The seconds for which both have stood, beyond those that a response takes.
        """
        moved, stage, ahead = joints - self._found, self._stage, self._direction
        if np.abs(moved).max() > leeway or not (may_probe or stage is _Stage.RETREATING):
            self._begin(_Stage.RETREATING, joints, joints)
        elif waited < 0 or not may_probe:
            pass
        elif stage is _Stage.WAITING:
            if np.abs(joints - self.target).max() < FINE_TOLERANCE / 4 < np.abs(moved).max():
                return True
            if abs(moved @ ahead) > FINE_TOLERANCE / 2 or waited > 4 * PATIENCE:
                self._begin(_Stage.STEPPING, joints, self.target + PROBE_STEP * ahead)
        elif stage is _Stage.STEPPING and moved @ ahead > PROBE_STEP / 2:
            return True
        else:
            self._begin(_Stage.WAITING, joints, joints + FINE_TOLERANCE * ahead)
        return False

    def _begin(self, stage: _Stage, found: Array, target: Array) -> None:
        self._stage, self._found, inset = stage, found, COARSE_TOLERANCE
        self.target = np.clip(target, self._chain["lower"] + inset, self._chain["upper"] - inset)
