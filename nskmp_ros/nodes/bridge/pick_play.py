"""The pick cell on the wire: the objects' poses, the obstacles, and the goal to run the task."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from nskmp_interfaces.action import RunTask
from nskmp_interfaces.msg import Status
from nskmp_ros.nodes import conversions, qos
from nskmp_ros.nodes.bridge.play import Play, to_marker
from nskmp_ros.sim.cell import Layout, color_of
from nskmp_ros.sim.pick import PickTrial, Verdict
from nskmp_ros.sim.pick_outcome import PickOutcome
from nskmp_ros.sim.world import Contact, World

#: Seconds after which a goal is sent again, if the planner was not ready for it.
_RETRY = 0.5
_CODE_NAMES = {
    getattr(RunTask.Result, name): name
    for name in dir(RunTask.Result)
    if name.isupper() and "__" not in name and isinstance(getattr(RunTask.Result, name), int)
}


class PickPlay(Play):
    """A part waits to be put into a bin, in a `world` whose poses are in `frame`.

    The goal is sent once the planner knows the obstacles, and listens to the objects' poses.
    """

    def __init__(self, node: Node, frame: str, world: World, layout: Layout) -> None:
        self._frame = frame
        self._boxes = layout.obstacles
        self._trial = PickTrial(world, layout)
        self._poses = {
            name: node.create_publisher(PoseStamped, f"objects/{name}/pose", qos.RELIABLE)
            for name in layout.frames
        }
        self._markers = node.create_publisher(MarkerArray, "obstacles", qos.LATCHED)
        self._client = ActionClient(node, RunTask, "run_task")
        self._known_obstacles = 0
        self._now = 0.0
        #: When the goal is to be sent, or infinity while the planner has it.
        self._ask_at = 0.0
        node.create_subscription(Status, "status", self._on_status, qos.LATCHED)
        self.publish_obstacles(conversions.now(node))

    @property
    def outcome(self) -> PickOutcome | None:
        return self._trial.outcome

    def observe(self, now: float, contacts: list[Contact], is_engaged: bool) -> None:
        self._trial.track()
        if self._ask_at == math.inf:
            self._trial.observe(contacts)

    def publish(self, header: Header) -> None:
        for name, pose in self._trial.frames.items():
            self._poses[name].publish(PoseStamped(header=header, pose=conversions.to_pose(*pose)))

    def ask(self, now: float) -> None:
        self._now = now
        if now >= self._ask_at and self._is_heard():
            self._ask_at = math.inf
            self._client.send_goal_async(RunTask.Goal()).add_done_callback(self._on_response)

    def publish_obstacles(self, now: float) -> None:
        header = conversions.to_header(now, self._frame)
        markers = [to_marker(header, key, box, color_of(key)) for key, box in self._boxes.items()]
        self._markers.publish(MarkerArray(markers=markers))

    def _is_heard(self) -> bool:
        return (
            self._known_obstacles >= len(self._boxes)
            and all(publisher.get_subscription_count() for publisher in self._poses.values())
            and bool(self._client.server_is_ready())
        )

    def _on_status(self, status: Status) -> None:
        self._known_obstacles = status.obstacles

    def _on_response(self, response: Any) -> None:
        goal = response.result()
        if goal.accepted:
            goal.get_result_async().add_done_callback(self._on_result)
        else:
            self._ask_at = self._now + _RETRY

    def _on_result(self, response: Any) -> None:
        result = response.result().result
        if result.error_code in (RunTask.Result.NOT_READY, RunTask.Result.INACTIVE):
            self._ask_at = self._now + _RETRY
            return
        code = _CODE_NAMES.get(result.error_code, str(result.error_code))
        self._trial.verdict = Verdict(code=code, message=result.error_msg)
