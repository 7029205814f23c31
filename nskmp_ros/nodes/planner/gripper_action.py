"""A client of a gripper's action, of whichever of `control_msgs`' two types its server has."""

from __future__ import annotations

import math
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.node import Node

from nskmp_ros.common.errors import InputError
from nskmp_ros.runtime.fingers import Fingers
from nskmp_ros.runtime.gripper_goals import GripperGoals, Reply

_PLAIN = "GripperCommand"
_PARALLEL = "ParallelGripperCommand"
#: The newtons of a `GripperCommand` if none are set. It has no way to leave them to the driver,
#: and Franka's takes zero for no force.
_USUAL_EFFORT = 20.0
_STATUSES = {GoalStatus.STATUS_SUCCEEDED: "succeeded", GoalStatus.STATUS_CANCELED: "canceled"}


class GripperAction:
    """Sends the commands of the `fingers` as goals of the action `name`, and reads the results.

    Args:
        effort: That of each goal, or 0 if it is not set.
    """

    def __init__(self, node: Node, name: str, fingers: Fingers, effort: float) -> None:
        try:
            from control_msgs import action
        except ImportError:
            raise InputError("parameter gripper.action needs the package control_msgs") from None
        self._node = node
        self._name = name
        self._joint = fingers.joint
        self._effort = effort
        self._goals = GripperGoals(fingers)
        self._kinds = {k: getattr(action, k) for k in (_PLAIN, _PARALLEL) if hasattr(action, k)}
        self._kind = ""
        self._client: Any = None
        #: The futures of the last goal's acceptance, and then of its result.
        self._acceptance: Any = None
        self._result: Any = None

    @property
    def absence(self) -> str:
        """Why a goal would reach no server, or "" if it would."""
        if self._client is not None and self._client.server_is_ready():
            return ""
        return f"the gripper's action has no server: {self._name} must be a " + " or a ".join(
            self._kinds
        )

    def refresh(self) -> None:
        """Make the client, once a server shows its type."""
        if not self.absence:
            return
        node = self._node
        names = (self._name, node.resolve_topic_name(self._name))
        topics = (node.resolve_topic_name(f"{name}/_action/feedback") for name in names)
        offered = {each.topic_type for t in topics for each in node.get_publishers_info_by_topic(t)}
        kinds = [k for k in self._kinds if f"control_msgs/action/{k}_FeedbackMessage" in offered]
        if kinds and self._kind not in kinds:
            self.close()
            self._kind = kinds[0]
            self._client = ActionClient(node, self._kinds[self._kind], self._name)

    def read(self, time: float) -> None:
        """Take the last goal's result, if it has come."""
        if self._acceptance is not None and self._acceptance.done():
            handle = self._acceptance.result()
            self._acceptance = None
            if handle.accepted:
                self._result = handle.get_result_async()
            else:
                self._goals.see_reply(time, Reply("rejected"))
        if self._result is not None and self._result.done():
            response = self._result.result()
            self._result = None
            self._goals.see_reply(time, self._reply(response))

    def write(self, time: float) -> None:
        """Send a goal, if one is due. With no server it gets no result, and so fails."""
        position = self._goals.next_position(time)
        if position is not None and self._client is not None:
            self._acceptance = self._client.send_goal_async(self._goal(position))
            self._result = None

    def close(self) -> None:
        """End the client. Its goal is not canceled, since that would let go of a load."""
        if self._client is not None:
            self._client.destroy()
        self._client = None
        self._acceptance = None
        self._result = None

    def _goal(self, position: float) -> Any:
        goal = self._kinds[self._kind].Goal()
        if self._kind == _PLAIN:
            goal.command.position = float(position)
            goal.command.max_effort = float(self._effort or _USUAL_EFFORT)
        else:
            goal.command.name = [self._joint] if self._joint else []
            goal.command.position = [float(position)]
            goal.command.effort = [float(self._effort)] if self._effort else []
        return goal

    def _reply(self, response: Any) -> Reply:
        result = response.result
        positions = [result.position] if self._kind == _PLAIN else result.state.position
        return Reply(
            status=_STATUSES.get(response.status, "aborted"),
            position=next(iter(positions), math.nan),
            stalled=result.stalled,
            reached_goal=result.reached_goal,
        )
