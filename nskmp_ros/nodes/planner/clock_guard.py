"""Stopping and holding an arm whose controller cannot be told when to do things."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from sensor_msgs.msg import JointState

from nskmp_ros.control import Reason
from nskmp_ros.control.clocks import ClockComparison
from nskmp_ros.control.limits import joint_limits
from nskmp_ros.control.stream import StreamPoint, TrajectoryPoint
from nskmp_ros.nodes.conversions import to_seconds

if TYPE_CHECKING:
    from nskmp_ros.arm import ArmCommand, ArmFollower

#: In seconds: the shortest stop, and the time that the arm gets to settle after it.
_SHORTEST_STOP, _SETTLING = 0.25, 0.2


class ClockGuard:
    """Holds `follower` while the clocks disagree, and gives messages that need no shared clock.

    The controller may have refused or misplaced the last messages, so nothing tells where on
    them the arm is. It gets one stop from its measured state, and then one posture to keep.

    Attributes:
        is_holding: Whether `message` replaces the joint stream.
    """

    def __init__(self, follower: ArmFollower) -> None:
        self.is_holding = False
        self._follower, self._clocks = follower, ClockComparison()
        self._velocities = dict.fromkeys(follower.robot.joint_names, 0.0)
        #: Seconds until the arm has stopped, or None if it has not been told to.
        self._stopping: float | None = None
        self._has_stopped = False

    def see(self, time: float, states: Sequence[JointState]) -> None:
        """Take the joint states that have come since the last call, with the clock's reading."""
        stamp = 0.0
        for state in states:
            # A gripper may have a clock of its own.
            if not self._velocities.keys().isdisjoint(state.name):
                stamp = to_seconds(state.header.stamp) or stamp
                known = zip(state.name, state.velocity)
                self._velocities.update(pair for pair in known if pair[0] in self._velocities)
        self._clocks.see(time, stamp)
        if (offset := self._clocks.offset) is not None:
            self.is_holding = True
            self._follower.hold(Reason.CLOCKS_DISAGREE, _describe(offset))
        elif self.is_holding and (self._has_stopped or self._stopping is None):
            self.is_holding, self._stopping, self._has_stopped = False, None, False
            self._follower.release(Reason.CLOCKS_DISAGREE)

    def message(self, command: ArmCommand) -> tuple[StreamPoint, ...]:
        """Return this tick's points, which count from their receipt. None come during the stop."""
        if self._stopping is None:
            stop = self._stop()
            self._stopping = stop.time + _SETTLING
            return (StreamPoint(round(stop.time * 1e9), stop),)
        if self._has_stopped:
            # It is due at once, so the controller does not lead on from the measured state.
            return (StreamPoint(0, command.points[-1]),)
        # Ticks are counted, since it may be the planner's clock that jumps.
        self._stopping -= 1 / self._follower.settings.rate
        if self._stopping < 0 and not command.points[0].velocities.any():
            self._follower.reset()
            self._has_stopped = True
        return ()

    def _stop(self) -> TrajectoryPoint:
        robot, joints = self._follower.robot, self._follower.measured_joints
        assert joints is not None
        velocities = np.nan_to_num(list(self._velocities.values()))
        velocities = velocities.clip(-robot.max_speeds, robot.max_speeds)
        braking = joint_limits(self._follower.settings, robot.max_speeds)[1]
        seconds = max(float(np.max(np.abs(velocities) / braking)), _SHORTEST_STOP)
        end = np.clip(joints + velocities * seconds / 2, robot.lower, robot.upper)
        return TrajectoryPoint(seconds, end, np.zeros(len(end)))


def _describe(offset: float) -> str:
    return (
        f"the stamps of joint_states are {abs(offset):.3f} s "
        f"{'ahead of' if offset > 0 else 'behind'} the planner's clock: "
        "synchronise the hosts, and give all nodes the same use_sim_time"
    )
