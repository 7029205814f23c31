"""Holding an arm until its joint states have shown that it can be commanded."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sensor_msgs.msg import JointState

from nskmp_ros.control.command import Reason
from nskmp_ros.nodes.conversions import to_seconds
from nskmp_ros.runtime.clocks import ClockComparison

if TYPE_CHECKING:
    from nskmp_ros.tasks.arm_follower import ArmFollower

#: The seconds for which joint states are only listened to. The first may be a second publisher's.
_LISTENING_TIME = 0.25


class ClockGuard:
    """Holds `follower` during its first joint states, and whenever their clock is another."""

    def __init__(self, follower: ArmFollower) -> None:
        self._follower = follower
        self._clocks = ClockComparison()
        self._first_heard = math.inf
        self._is_listening = True

    def see(self, time: float, states: Sequence[JointState]) -> None:
        """Take the joint states that have come since the last call, with the clock's reading."""
        follower = self._follower
        # A gripper may have a clock of its own.
        own = [each for each in states if not set(each.name).isdisjoint(follower.robot.joint_names)]
        stamps = [to_seconds(each.header.stamp) for each in own]
        self._clocks.see(time, next(filter(None, reversed(stamps)), 0.0))
        if (offset := self._clocks.offset) is None:
            follower.release(Reason.CLOCKS_DISAGREE)
        else:
            # The controller may have refused or misplaced the last messages.
            follower.halt(Reason.CLOCKS_DISAGREE, _describe(offset))
        if self._is_listening and follower.measured_joints is not None:
            self._first_heard = min(self._first_heard, time)
            self._is_listening = time < self._first_heard + _LISTENING_TIME
            if self._is_listening:
                follower.hold(Reason.ROBOT_UNKNOWN, "checking the first joint states")
            else:
                follower.release(Reason.ROBOT_UNKNOWN)


def _describe(offset: float) -> str:
    return (
        f"the stamps of joint_states are {abs(offset):.3f} s "
        f"{'ahead of' if offset > 0 else 'behind'} the planner's clock: "
        "synchronise the hosts, and give all nodes the same use_sim_time"
    )
