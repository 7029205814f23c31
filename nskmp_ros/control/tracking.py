"""Whether the robot follows its commands.

A robot that falls behind is waited for. If it does not come, a `Probe` leads the command.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.probe import Probe
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tuning import CRAWL, FINE, LAG_TOLERANCE, MOMENT, NUDGE, RETRY
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import lengths


class _Readings:
    """What the measured joints have been doing, whatever their noise.

    Attributes:
        steady: The joints without that noise.
        moved: When those last changed.
        gained: When each joint last made good a tenth of its distance from the command.
    """

    def __init__(self, time: float, joints: Array) -> None:
        self.steady = self._place = self._marks = joints
        self._time = self.moved = time
        self.gained = np.full(len(joints), time)

    def see(self, time: float, joints: Array, offset: Array, is_off: NDArray[np.bool_]) -> None:
        """Take `joints` that lack `offset` to their command, which counts where it `is_off`."""
        seconds, self._time = max(time - self._time, 0.0), time
        self.steady = self.steady - math.expm1(-seconds / RETRY) * (joints - self.steady)
        if np.abs(self.steady - self._place).max() > FINE or time < self.moved:
            self._place, self.moved = self.steady, time
        has_gained = ~is_off | ((joints - self._marks) * offset > 0) | (time < self.gained)
        self._marks = np.where(has_gained, joints + offset / 10, self._marks)
        self.gained[has_gained] = time


class Tracking:
    """Compares the measured joints with the commanded ones.

    Attributes:
        hold: Set from when the robot falls behind or stops until it follows again.
        retreat: The joints beside the robot to which the command is going, if it is not there.
        is_apart: Whether the robot is not where it is told to be.
        is_on_its_way: Whether it has yet to get there. A compliant robot never quite does.
        is_displaced: Whether the command must start again from the measured joints: they have left
            it while it was at rest, as if guided by hand, or its retreat is cut off.
    """

    def __init__(self, body: Body, is_stiff: bool) -> None:
        """A body that `is_stiff` is expected to reach its commands, as a joint controller does."""
        self._body, self._is_stiff, self._resting = body, is_stiff, math.inf
        # How far each joint stands from its command, though it follows.
        self._sag = np.zeros(len(body.joint_names))
        self._probe: Probe | None = None
        self.hold: Hold | None = None
        self.is_displaced = False
        self.restart(-math.inf, self._sag)

    def restart(self, time: float, measured: Array) -> None:
        """Begin with a command at the joints that were `measured` at `time`."""
        if self._probe and self.is_displaced:
            self._probe.turn_round(measured)
        else:
            self._probe = self.hold = None
        self._readings = _Readings(time, measured)
        self.retreat: Array | None = None
        self.is_apart = self.is_on_its_way = self.is_displaced = False

    def update(
        self,
        time: float,
        measured: Array,
        motion: Motion,
        settings: Settings,
        obstacles: ObstacleSet,
        is_paused: bool,
    ) -> None:
        """Take the joints that were `measured` at `time`, among `obstacles`."""
        offset, readings, most = motion.joints - measured, self._readings, settings.max_lag
        is_off = np.abs(offset) > LAG_TOLERANCE * most + self._sag
        # A joint that is ahead of its command is not left behind by it.
        is_ahead = np.sign(offset) * motion.speeds < -CRAWL
        readings.see(time, measured, offset, is_off & ~is_ahead)
        self._resting = min(self._resting, time) if motion.at_rest else math.inf
        patience = MOMENT + settings.command_delay
        has_stopped, is_still = time - patience > np.array([readings.gained.min(), readings.moved])
        if self._probe:
            # A robot that sags would sink on if its command went after it at once.
            room = max(most / 3 if self._is_stiff else most, 2 * NUDGE)
            waited = time - patience - max(readings.moved, self._resting)
            if self._probe.is_answered(readings.steady, room, not is_paused, waited):
                self._probe, self.hold, self._sag = None, None, np.abs(offset)
        elif not is_off.any():
            self.hold = None
            self._sag = np.minimum(self._sag, np.abs(offset)) if is_still else self._sag
        elif not self.hold:
            if cause := self._cause(measured, motion, most, obstacles, has_stopped):
                self.hold = Hold(Reason.ROBOT_LAGGING, cause)
            is_settled = time > self._resting + 2 * patience and not self.is_apart
            self.is_displaced = is_settled and self._is_stiff
        elif has_stopped:
            self._probe = Probe(self._body, measured, motion.joints)
        self.retreat = None
        if self._probe and not self.is_displaced:
            is_there = np.abs(motion.stop.end - self._probe.target).max() < FINE / 10
            self.retreat = None if is_there else self._probe.target
        self.is_apart = bool(self.hold or is_off.any())
        self.is_on_its_way = self.is_apart and bool(self._is_stiff or self.hold or not is_still)

    def _cause(
        self,
        measured: Array,
        motion: Motion,
        limit: float,
        obstacles: ObstacleSet,
        has_stopped: bool,
    ) -> str | None:
        """Return why the command must wait for a robot that is not at it, if it must."""
        hulls, ends = self._body.world.solids, np.array([measured, motion.joints])
        (change,) = np.diff(forward(self._body.world.chain, ends)[:, hulls["body"]], axis=0)
        lags = lengths(change[:, 3] + np.einsum("hi,hij->hj", hulls["pose"][:, 3], change[:, :3]))
        name = self._body.link_names[lags.argmax()]
        if lags.max() > limit:
            return f"{name} fell more than {limit:g} m behind its target"
        if has_stopped and self._is_stiff:
            return f"{name} has stopped short of its target"
        return self._cut_corner(np.array([measured, motion.stop.end]), obstacles.still)

    def _cut_corner(self, line: Array, obstacles: ObstacleSet) -> str | None:
        """Return what a slow robot meets on its straight `line` to where the command will rest.

        It may use half the margin.
        """
        if not len(obstacles):
            return None
        clearance = clearance_of(self._body, obstacles, -obstacles.margin / 2)
        if not len(hits := clearance.nearer_than(line, line)):
            return None
        return f"the robot is cutting a corner, where {clearance.describe(hits)}"
