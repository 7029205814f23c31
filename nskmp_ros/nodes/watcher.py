"""Watching a running planner for `nskmp view`. It publishes nothing, and only reads parameters."""

from __future__ import annotations

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from nskmp_interfaces.msg import Status
from nskmp_ros.common.errors import InputError, printable
from nskmp_ros.common.names import listing
from nskmp_ros.nodes.newest import Newest
from nskmp_ros.nodes.robot_source import placed_by_tf, read_robot
from nskmp_ros.nodes.tf_listener import TfListener
from nskmp_ros.runtime.robot_parameters import ROBOT, has_base
from nskmp_ros.skills import Skill, load_skill
from nskmp_ros.viewer.shows import load_taught, origin_of
from nskmp_ros.viewer.snapshot import Snapshot
from nskmp_ros.viewer.taught import Taught
from nskmp_ros.viewer.wire import from_json

#: Seconds to wait for the planner.
_PATIENCE = 15.0
#: Seconds without a status after which its silence is shown.
_SILENCE = 2.0


class Watcher(ExitStack):
    """Listens to the planner in `namespace`. `remappings` are those of its topics.

    Args:
        given: Parameters that describe the robot, in place of the planner's.
        file: That of its skill or its task, if the planner's is not on this host.

    Attributes:
        robot: The planner's `Robot`, or None.
    """

    def __init__(
        self,
        namespace: str,
        remappings: dict[str, str],
        given: dict[str, Any],
        file: str | None = None,
    ) -> None:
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
        values = self._ask(["skill", "task", "frame", *ROBOT]) | given
        self._loaded: str = values["skill"]
        name = file or values["skill"] or values["task"]
        if not Path(name).expanduser().is_file():
            raise InputError(f"the planner's {name!r} is not found from here: give it as SKILL")
        taught = load_taught(Path(name).expanduser())
        skill = taught if isinstance(taught, Skill) else None
        self.robot = read_robot(node, values, skill)
        if self.robot and not has_base(values):
            frames = TfListener(node, values["frame"].lstrip("/"), math.inf)
            self.robot = placed_by_tf(node, self.robot, frames)
            frames.close()
        self._taught = Taught.of_skill(skill, self.robot) if skill else None
        self._about = f"It runs {Path(name).name}. {origin_of(taught)}"
        self._statuses = Newest(node, Status, "status")
        self._scenes = Newest(node, String, "planner/scene")
        self._states = Newest(node, JointState, "joint_states", 8)
        self._joints: dict[str, float] = {}
        self._status = Status(state="waiting", reason="none")
        self._scene = Snapshot("waiting", notes=["The planner has not sent its scene yet."])
        self._silence = 0.0

    def advance(self, seconds: float) -> Snapshot:
        """Return what the planner has said, some `seconds` after the last call."""
        self._silence += seconds
        self._scenes.match_publishers()
        for status in self._statuses.take():
            self._status = status
            self._silence = 0.0
            if status.skill and status.skill != printable(self._loaded):
                self._load(status.skill)
        for message in self._scenes.take():
            try:
                self._scene = from_json(message.data)
            except InputError as error:
                self._scene = Snapshot("waiting", notes=[str(error)])
        for state in self._states.take():
            named = zip(state.name, state.position)
            self._joints.update((name, at) for name, at in named if math.isfinite(at))
        status = self._status
        snapshot = self._scene._replace(
            state=status.state,
            reason=status.reason,
            detail=status.detail,
            joints=dict(self._joints),
            taught=self._taught,
            notes=[*self._scene.notes, self._about, *self._why_no_arm()],
        )
        if self._silence > _SILENCE:
            detail = "no status has come, so this is how things last were"
            return snapshot._replace(
                state="unknown", reason="silent", detail=detail, activity="", speed=None
            )
        return snapshot

    def _why_no_arm(self) -> list[str]:
        if self.robot is None:
            return ["No arm is drawn, since the planner has none and keeps only the tool clear."]
        missing = [name for name in self.robot.joint_names if name not in self._joints]
        return [f"No arm is drawn, since joint_states lacks {listing(missing)}."] if missing else []

    def _load(self, file: str) -> None:
        """Show the skill in the `file` that the planner has changed to, or none."""
        self._loaded = file
        try:
            skill = load_skill(Path(file).expanduser())
            self._taught = Taught.of_skill(skill, self.robot and self.robot.for_skill(skill))
            self._about = f"It runs {Path(file).name}. {origin_of(skill)}"
        except InputError as error:
            self._taught = None
            self._about = f"Its new skill is not drawn: {error}"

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
