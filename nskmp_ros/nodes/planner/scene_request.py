"""Asking `move_group` for its whole scene, which it publishes only once."""

from __future__ import annotations

import math
import time
from typing import Any

from rclpy.node import Node

from nskmp_ros.runtime.senses import Senses

#: The seconds after which a request that has had no answer is made again.
_PATIENCE = 5.0
#: Where `move_group` publishes every change.
_MONITORED = "monitored_planning_scene"


class SceneRequest:
    """Calls `get_planning_scene` when it appears, and after the obstacles have been cleared.

    The robot holds until the answer comes. With no such service, nothing is asked and none holds.
    """

    def __init__(self, node: Node, senses: Senses) -> None:
        self._node = node
        self._senses = senses
        self._client: Any = None
        self._answer: Any = None
        self._asked = -math.inf
        self._was_offered = False
        try:
            from moveit_msgs.srv import GetPlanningScene
        except ImportError:
            return
        self._client = node.create_client(GetPlanningScene, "get_planning_scene")

    def refresh(self) -> None:
        """Ask, if there is a server and its scene is not known."""
        if self._client is None:
            return
        is_offered = self._client.service_is_ready()
        is_new = is_offered and not self._was_offered
        self._was_offered = is_offered
        is_due = self._answer is None or time.monotonic() > self._asked + _PATIENCE
        if is_new or (is_offered and is_due and not self._senses.scene.is_whole):
            if self._answer is not None:
                self._client.remove_pending_request(self._answer)
            self._senses.scene.await_answer()
            # A request that names no components is for all of them.
            self._answer = self._client.call_async(self._client.srv_type.Request())
            self._asked = time.monotonic()

    def read(self, clock: float) -> None:
        """Take the answer, if it has come by `clock`, in seconds."""
        if self._answer is None or not self._answer.done():
            return
        scene = self._answer.result().scene
        self._answer = None
        self._senses.see_whole_scene(clock, scene)
        node = self._node
        is_followed = node.resolve_topic_name("planning_scene").endswith(_MONITORED)
        if not is_followed and node.count_publishers(node.resolve_topic_name(_MONITORED)):
            node.get_logger().warning(
                f"move_group's later changes may be missed: remap planning_scene to {_MONITORED}"
            )

    def close(self) -> None:
        """End the client."""
        if self._client is not None:
            self._node.destroy_client(self._client)
