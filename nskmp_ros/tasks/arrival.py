"""Whether the measured robot has got to a place at which its gripper is to change."""

from __future__ import annotations

import math

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.controller import Controller
from nskmp_ros.control.motion import METRES_PER_RADIAN, STILL_SPEED, furthest
from nskmp_ros.control.report import Report
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.geometry.vectors import length

#: The measured robot is at a place within this many metres. So must its command be, in any case.
_THERE = 0.002
#: A robot is still closing in while it gains this many metres...
_GAIN = 2e-4
#: ...in this many seconds, beyond the delay with which it plays its commands.
_GAIN_TIME = 0.4
#: Rows that differ by less are the same.
_SAME_ROW = 0.05


class Arrival:
    """Watches a robot come to a row of its route. An arm that sags counts once it has settled.

    Attributes:
        hold: Why it has not arrived, if it has stopped short.
    """

    def __init__(self) -> None:
        self.hold: Hold | None = None
        self._least = math.inf
        self._gained = -math.inf

    def is_at(self, row: float, controller: Controller, report: Report, settings: Settings) -> bool:
        """Return whether the robot is at `row`, after the tick that gave a `report`."""
        time = controller.time
        self.hold = None
        motion = report.motion
        measured = controller.observations.robot.joints
        is_due = report.hold is None and abs(report.route.row - row) < _SAME_ROW
        if not is_due or motion is None or measured is None or time < self._gained:
            self._least = math.inf
            self._gained = -math.inf
            return False

        # Whatever has bent the route here has not moved the object.
        off_place = report.error + length(point_at(report.route.detour, row))
        tip = forward(report.route.body.robot.world.chain, measured[None])[0, -1, 3]
        lag = length(tip - motion.position)
        if len(measured) > 3:  # A wrist may still be turning about the tip.
            lag = max(lag, METRES_PER_RADIAN * furthest(measured, motion.joints))
        if off_place + lag < self._least - _GAIN:
            self._least = off_place + lag
            self._gained = time
        has_settled = time > self._gained + _GAIN_TIME + report.timeline.delay

        if off_place > _THERE or length(motion.velocity) > STILL_SPEED:
            if has_settled:
                detail = f"the tool is kept {1e3 * off_place:.0f} mm from where it is to grip"
                self.hold = Hold(controller.body.blocked, detail)
            return False
        if has_settled and lag > settings.grip_tolerance:
            detail = (
                f"the gripper waits, since the robot stands {1e3 * lag:.0f} mm from its command: "
                "raise grip_tolerance if it sags that much"
            )
            self.hold = Hold(Reason.ROBOT_LAGGING, detail)
        return off_place + lag <= _THERE or (has_settled and self.hold is None)
