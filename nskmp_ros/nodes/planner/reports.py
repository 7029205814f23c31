"""Saying what the planner does and why: on its topics, on `/diagnostics` and in the log."""

from __future__ import annotations

import math
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import String

from nskmp_interfaces.msg import Status
from nskmp_ros.common.errors import printable
from nskmp_ros.control.command import Reason, State
from nskmp_ros.nodes.conversions import now, to_duration, to_header
from nskmp_ros.nodes.newest import Unattended
from nskmp_ros.nodes.qos import LATCHED, RELIABLE
from nskmp_ros.runtime.requests import Request

#: The reason given when the control loop itself raised an exception.
INTERNAL_ERROR = "internal_error"

_STATUS_PERIOD = 0.2
#: The most seconds between two statuses on the node's own clock, which may outrun the wall's.
_LONGEST_SILENCE = 0.3
_DIAGNOSTICS_PERIOD = 1.0
_LOG_PERIOD = 0.2
_LONGEST_DETAIL = 500
_LEVELS = {Reason.NONE.value: DiagnosticStatus.OK, INTERNAL_ERROR: DiagnosticStatus.ERROR}


class Reports:
    """Publishes at once when the state or the reason changes, and otherwise as a heartbeat.

    The attributes are the fields of the `Status` message.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._status = node.create_publisher(Status, "status", LATCHED, callback_group=Unattended())
        self._diagnostics = node.create_publisher(
            DiagnosticArray, "/diagnostics", RELIABLE, callback_group=Unattended()
        )
        self._requests = node.create_publisher(
            String, "planner/requests", RELIABLE, callback_group=Unattended()
        )
        self._status_time = self._diagnostics_time = self._log_time = -math.inf
        self._stamp = -math.inf
        self._logged = Reason.INACTIVE.value, True
        self.condition = ("", "", "")
        self.frame = self.skill = self.last_goal = ""
        self.phase = self.planning_time = 0.0
        self.obstacles = self.plan_revision = self.replans = 0

    def update(self, state: str, reason: str, detail: str) -> None:
        """Note the present condition."""
        changed = (state, reason) != self.condition[:2]
        self.condition = (state, reason, detail)
        if changed:
            self._status_time = self._diagnostics_time = -math.inf
            self.beat()
        elif now(self._node) > self._stamp + _LONGEST_SILENCE:
            self._status_time = -math.inf
            self.beat()

    def inactive(self, detail: str) -> None:
        """Say that the lifecycle keeps the planner from commanding."""
        self._status_time = self._diagnostics_time = -math.inf
        self.condition = (State.WAITING.value, Reason.INACTIVE.value, detail)
        self.beat()

    def repeat(self, request: Request) -> None:
        """Say what a client has asked for, so that a bag can hold it."""
        self._requests.publish(String(data=request._replace(time=now(self._node)).to_json()))

    def beat(self) -> None:
        """Publish whatever is due."""
        clock = time.monotonic()
        if clock - self._status_time < _STATUS_PERIOD:
            return
        self._status_time = clock
        self._stamp = now(self._node)
        self._status.publish(status := self._to_status())
        if clock - self._diagnostics_time >= _DIAGNOSTICS_PERIOD:
            self._diagnostics_time = clock
            self._diagnostics.publish(self._to_diagnostics(status))
        news = status.reason, bool(status.detail)
        if news != self._logged and clock - self._log_time >= _LOG_PERIOD:
            self._logged = news
            self._log_time = clock
            self._node.get_logger().info(_summary(status))

    def _to_status(self) -> Status:
        state, reason, detail = self.condition
        return Status(
            header=to_header(now(self._node), self.frame),
            state=state,
            reason=reason,
            detail=printable(detail[:_LONGEST_DETAIL]),
            phase=float(self.phase),
            skill=printable(self.skill),
            obstacles=self.obstacles,
            plan_revision=self.plan_revision % 2**32,
            replans=self.replans % 2**32,
            planning_time=to_duration(self.planning_time),
            last_goal=self.last_goal[:_LONGEST_DETAIL],
        )

    def _to_diagnostics(self, status: Status) -> DiagnosticArray:
        keys = ("state", "reason", "detail", "skill", "obstacles", "replans", "last_goal")
        name = f"{self._node.get_namespace().rstrip('/')}/{self._node.get_name()}"
        entry = DiagnosticStatus(
            level=_LEVELS.get(status.reason, DiagnosticStatus.WARN),
            name=f"{name.lstrip('/')}: motion",
            message=_summary(status),
            hardware_id=name,
            values=[KeyValue(key=key, value=str(getattr(status, key))) for key in keys],
        )
        return DiagnosticArray(header=status.header, status=[entry])


def _summary(status: Status) -> str:
    reason = "" if status.reason == Reason.NONE.value else status.reason
    return ": ".join(filter(None, (status.state, reason, status.detail)))
