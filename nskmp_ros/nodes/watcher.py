"""Watching a running planner for `nskmp view`. It publishes nothing, and only reads parameters."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from nskmp_interfaces.msg import Status
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.nodes.conversions import from_point, now
from nskmp_ros.nodes.newest import Newest
from nskmp_ros.nodes.obstacle_topic import ObstacleTopic
from nskmp_ros.nodes.planner.inputs import LEADERS
from nskmp_ros.nodes.robot_source import placed_by_tf, read_robot
from nskmp_ros.nodes.tf_listener import TfListener
from nskmp_ros.perception import MarkerBook, read_pose
from nskmp_ros.runtime.robot_parameters import ROBOT, has_base
from nskmp_ros.viewer.snapshot import Snapshot

#: Seconds to wait for the planner.
_PATIENCE = 15.0
#: Seconds without a status after which its silence is shown.
_SILENCE = 2.0


class Watcher(ExitStack):
    """Listens to the planner in `namespace`. `remappings` are those of its topics.

    Attributes:
        values: The planner's skill, frame and robot, by their parameters' names.
        robot: The `Robot` that these describe, or None.
    """

    def __init__(self, namespace: str, remappings: dict[str, str], given: dict[str, Any]) -> None:
        super().__init__()
        context = rclpy.Context()
        words = [w for k, v in remappings.items() for w in ("-r", f"{k}:={v}")]
        try:
            rclpy.init(
                args=["--ros-args", *words],
                context=context,
                signal_handler_options=SignalHandlerOptions.NO,
            )
            self.callback(context.try_shutdown)
            self._node = node = rclpy.create_node(
                "viewer",
                context=context,
                namespace=namespace,
                enable_rosout=False,
                start_parameter_services=False,
            )
        except Exception as error:  # rclpy has a class for each kind of bad name.
            raise InputError(f"cannot start ROS: {' '.join(str(error).split())}") from None
        self.callback(node.destroy_node)
        self.values = self._ask(["skill", "frame", *ROBOT]) | given
        frame = self.values["frame"].lstrip("/")
        self._frames = TfListener(node, frame, np.inf)
        self.robot = read_robot(node, self.values)
        if self.robot and not has_base(self.values):
            self.robot = placed_by_tf(node, self.robot, self._frames)
        self._frame = frame
        self._book = MarkerBook(frame, self._frames.locate)
        self._obstacles = ObstacleTopic(node, "obstacles")
        self._hands = Newest(node, PoseStamped, "leader/pose")
        self._statuses = Newest(node, Status, "status")
        self._plans = Newest(node, Path, "plan")
        self._tips = Newest(node, PoseStamped, "follower/target")
        self._states = Newest(node, JointState, "joint_states", 8)
        self._joints: dict[str, float] = {}
        self._last = Snapshot("waiting")
        self._silence = 0.0

    def advance(self, seconds: float) -> Snapshot:
        """Return what the planner has said, some `seconds` after the last call."""
        time = now(self._node)
        last = self._last
        self._frames.read(time)
        self._obstacles.refresh()
        self._hands.match_type(LEADERS)
        self._plans.match_publishers(may_latch=True)
        with suppress(InputError):  # The planner names it in its status.
            for array in self._obstacles.take(0.02):
                self._book.apply(time, array.markers)
        self._silence += seconds
        for status in self._statuses.take():
            last = last._replace(state=status.state, reason=status.reason, detail=status.detail)
            self._silence = 0.0
        if self._silence > _SILENCE:
            last = last._replace(
                state="unknown", reason="silent", detail="no status has come from the planner"
            )
        for plan in self._plans.take():
            last = last._replace(
                path=np.array([from_point(each.pose.position) for each in plan.poses])
            )
        hand = self._position(self._hands, last.hand)
        tip = self._position(self._tips, last.tip)
        self._last = last._replace(
            hand=hand, tip=tip, joints=self._posture(), obstacles=self._book.obstacles(time)
        )
        return self._last

    def _ask(self, names: list[str]) -> dict[str, Any]:
        client = self._node.create_client(GetParameters, "planner/get_parameters")
        executor = SingleThreadedExecutor(context=self._node.context)
        reply = None
        if client.wait_for_service(_PATIENCE):
            reply = client.call_async(GetParameters.Request(names=names))
            rclpy.spin_until_future_complete(self._node, reply, executor, _PATIENCE)
        if reply is None or not reply.done() or len(reply.result().values) != len(names):
            raise InputError(
                f"no planner answers in {self._node.get_namespace()}: is --namespace right?"
            )
        values = map(parameter_value_to_python, reply.result().values)
        return {name: ROBOT[name] if value is None else value for name, value in zip(names, values)}

    def _position(self, stream: Newest, before: Array | None) -> Array | None:
        """Return the newest position (3,) on `stream`, or the one `before` if none has come."""
        for message in stream.take():
            with suppress(InputError):
                position = read_pose(message, self._frame, self._frames.locate)[0]
                return position if np.isfinite(position).all() else None
        return before

    def _posture(self) -> Array | None:
        for state in self._states.take():
            self._joints.update(zip(state.name, state.position))
        if not self.robot:
            return None
        joints = np.array([self._joints.get(name, np.nan) for name in self.robot.joint_names])
        return joints if np.isfinite(joints).all() else None
