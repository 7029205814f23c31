"""Whether the robot follows its commands, is behind them, or has stopped following.

This only judges. `supervisor.py` acts on the verdict.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.control.body import Body, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.readings import LEAST_MOVE, Readings
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import lengths

#: An arm's joint within this many radians of its command has arrived, even while it still moves.
_ARM_ARRIVAL = 0.02
#: A tip alone has arrived within this share of `max_lag`.
_TIP_ARRIVAL = 0.13
#: The seconds without progress after which an arm, and a tip alone, have stopped following.
_ARM_STOP_TIME = 0.055
_TIP_STOP_TIME = 0.25


class _Commanded(NamedTuple):
    """The `joints` that were commanded at `time`, and the `end` of the stop after them."""

    time: float
    joints: Array
    end: Array


class TrackingMonitor:
    """Compares the measured joints of a `body` with the commanded ones.

    An arm's joint follows while it is within `joint_tolerance` of where it may be: anywhere from
    the command that is being played to the end of the newest stop. A tip alone may be compliant,
    and follows within `max_lag`.

    Attributes:
        hold: Why the command must wait for the robot, until that has caught up.
        stopped: The joint that has stopped following, if one has.
        is_behind: Whether a joint is further from its command than it may be.
        is_off_target: Whether the robot has yet to reach the command.
        is_en_route: Whether it is also still expected to get there.
    """

    def __init__(self, body: Body, time: float, joints: Array, watched: float) -> None:
        self._body = body
        self.hold: Hold | None = None
        self.stopped: int | None = None
        self.is_behind = False
        self.is_off_target = False
        self.is_en_route = False
        self._history = deque([_Commanded(time, joints, joints)])
        # Where and when each joint last made progress. These times are `Readings.watched`.
        self._marks = joints
        self._progress_times = np.full(len(joints), watched)
        # When any joint last moved: the time, the joints, and the command then played.
        self._last_move = watched, joints, joints

    def record(self, time: float, motion: Motion) -> None:
        """Take the command of the tick at `time`."""
        self._history.append(_Commanded(time, motion.joints, motion.stop.end))

    @property
    def stop_ends(self) -> list[Array]:
        """Where the stops of the latest commands end, oldest first."""
        return [each.end for each in self._history]

    def update(
        self, readings: Readings, delay: float, settings: Settings, obstacles: ObstacleSet
    ) -> None:
        """Judge a new reading of a robot that carries out each command `delay` seconds late."""
        history = self._history
        measured = readings.joints
        while len(history) > 1 and history[1].time <= readings.time - delay:
            history.popleft()
        distances = np.abs(history[-1].joints - measured)
        if self._body.is_arm:
            allowed = np.array([part for each in history for part in (each.joints, each.end)])
            expected = np.clip(measured, allowed.min(axis=0), allowed.max(axis=0))
            arrival = _ARM_ARRIVAL
            is_behind = np.abs(expected - measured) > settings.joint_tolerance
            is_closing_in = distances.max() > arrival and not readings.is_still
            self.is_off_target = self.is_en_route = bool(is_behind.any() or is_closing_in)
        else:
            expected = history[-1].joints
            arrival = _TIP_ARRIVAL * settings.max_lag
            is_behind = (distances > arrival) & (self.hold is not None)
            self.is_off_target = bool(distances.max() > arrival)
            self.is_en_route = self.is_off_target and bool(self.hold or not readings.is_still)

        if not self.is_off_target:
            self.hold = None
        elif self.hold is None and np.abs(expected - measured).max() > arrival:
            self.hold = self._reason_to_wait(measured, expected, settings.max_lag, obstacles)
        self.is_behind = bool(is_behind.any())
        is_stuck = self._is_stuck(readings, expected, is_behind)
        is_frozen = self._body.is_arm and self._is_frozen(readings, settings.joint_tolerance)
        self.stopped = int(distances.argmax()) if is_stuck or is_frozen else None

    def _is_stuck(self, readings: Readings, expected: Array, is_behind: NDArray[np.bool_]) -> bool:
        """Return whether some joints are behind, and none of them is catching up."""
        progress = (readings.joints - self._marks) * np.sign(expected - readings.joints)
        is_fine = ~is_behind | (progress > LEAST_MOVE)
        self._marks = np.where(is_fine, readings.joints, self._marks)
        self._progress_times[is_fine] = readings.watched
        if not is_behind.any():
            return False
        patience = _ARM_STOP_TIME if self._body.is_arm else _TIP_STOP_TIME
        return bool(readings.watched > self._progress_times[is_behind].max() + patience)

    def _is_frozen(self, readings: Readings, tolerance: float) -> bool:
        """Return whether the whole arm has stood while its command went on by over `tolerance`.

        That shows a protective stop sooner than `_is_stuck`, since it need not allow for any delay.
        """
        time, joints, played_then = self._last_move
        played = self._history[0].joints
        newest = self._history[-1].joints
        if np.abs(readings.joints - joints).max() > LEAST_MOVE:
            self._last_move = readings.watched, readings.joints, played
            return False
        has_gone_on = (np.abs(played - played_then) > tolerance) & (
            np.abs(newest - readings.joints) > tolerance
        )
        return bool(has_gone_on.any()) and readings.watched > time + _ARM_STOP_TIME

    def _reason_to_wait(
        self, measured: Array, expected: Array, max_lag: float, obstacles: ObstacleSet
    ) -> Hold | None:
        """Return why the command must wait for a robot that is not where it is `expected`."""
        world = self._body.world
        frames = forward(world.chain, np.array([measured, expected]))[:, world.solids["body"]]
        change = frames[1] - frames[0]
        centers = world.solids["pose"][:, 3]
        lags = lengths(change[:, 3] + np.einsum("hi,hij->hj", centers, change[:, :3]))
        if lags.max() > max_lag:
            name = self._body.link_names[lags.argmax()]
            return Hold(
                Reason.ROBOT_LAGGING, f"{name} fell more than {max_lag:g} m behind its target"
            )
        if not len(obstacles := obstacles.still):
            return None
        # A slow robot heads straight for where the command will rest. It may use half the margin.
        clearance = clearance_of(self._body, obstacles, -obstacles.margin / 2)
        line = np.array([measured, self._history[-1].end])
        if len(hits := clearance.nearer_than(line, line)):
            detail = f"the robot is cutting a corner, where {clearance.describe(hits)}"
            return Hold(Reason.ROBOT_LAGGING, detail)
        return None
