"""Publishing the plan and its markers, which costs more than planning, at a bounded rate."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Command
from nskmp_ros.geometry.vectors import length
from nskmp_ros.nodes.conversions import to_path
from nskmp_ros.nodes.newest import Unattended
from nskmp_ros.nodes.planner.markers import plan_markers, skill_markers
from nskmp_ros.nodes.qos import LATCHED
from nskmp_ros.planning import Plan
from nskmp_ros.tasks.follower import Follower

#: The least seconds between two messages on `plan`.
_PLAN_PERIOD = 0.1
#: The same on `markers`.
_MARKERS_PERIOD = 0.2
#: A plan is sent again once its end has moved by this many metres.
_MOVED = 0.005


class Display:
    """Publishes `plan` and `markers` when the plan has changed."""

    def __init__(self, node: Node, follower: Follower, frame: str) -> None:
        self._node = node
        self._follower = follower
        self._frame = frame
        self._plans, self._markers = (
            node.create_publisher(kind, topic, LATCHED, callback_group=Unattended())
            for kind, topic in ((Path, "plan"), (MarkerArray, "markers"))
        )
        #: The row that the robot was at on the last plan, and where that plan ended.
        self._row = 0.0
        self._end = np.zeros(3)
        self._seen = self._published = self._drawn = -1
        self._since = 0.0
        self._plan_time = -math.inf
        self._markers_time = -math.inf
        self._plan: Plan | None = None
        self._new_plan_time = -math.inf
        self._background: tuple[Any, list[Marker]] = (None, [])

    def update(self, command: Command) -> None:
        """Publish at most one message, after the tick's target has gone out."""
        follower = self._follower
        clock = time.monotonic()
        if (revision := follower.revision) != self._seen:
            self._seen = revision
            self._since = command.time
        if revision == self._published and self._has_other_way():
            self._published = self._drawn = -1
            self._since = command.time
        # A new plan does not wait its turn behind the fading of the last one.
        is_new = follower.plan is not None and follower.plan is not self._plan
        last = self._new_plan_time if is_new else self._plan_time
        if revision != self._published and clock - last >= _PLAN_PERIOD:
            self._published = revision
            self._plan = follower.plan
            self._plan_time = clock
            if is_new:
                self._new_plan_time = clock
            path = follower.path
            self._row = follower.route.row
            self._end = self._planned_end()
            self._plans.publish(to_path(self._since, self._frame, path, command.orientation))
        elif revision != self._drawn and clock - self._markers_time >= _MARKERS_PERIOD:
            self._markers_time = clock
            if self._markers.get_subscription_count():
                self._drawn = revision
                plan = plan_markers(self._frame, follower.path, self._references())
                self._markers.publish(MarkerArray(markers=[*self._skill_markers(), *plan]))

    def close(self) -> None:
        """End the publishers."""
        self._node.destroy_publisher(self._plans)
        self._node.destroy_publisher(self._markers)

    def _has_other_way(self) -> bool:
        """Return whether a timed skill has begun again, or its goal has moved, since its plan."""
        follower = self._follower
        if not follower.skill.is_timed:
            return False
        return follower.route.row < self._row or length(self._planned_end() - self._end) > _MOVED

    def _planned_end(self) -> Array:
        route = self._follower.route
        shifts = route.reference.shifts
        return np.asarray(route.nominal[-1] + (shifts[-1] if len(shifts) else 0.0))

    def _skill_markers(self) -> list[Marker]:
        nominal = self._follower.nominal
        path = self._follower.route.path
        if self._background[0] is not nominal:
            markers = skill_markers(self._frame, nominal, path.covariances)
            self._background = nominal, markers
        return self._background[1]

    def _references(self) -> Array:
        if (plan := self._follower.plan) is None:
            return np.empty((0, 3))
        # A plan ends on the route's last row, wherever it starts.
        return np.asarray(plan.path[plan.references.rows - len(self._follower.nominal)])
