"""The planner's subscriptions, read once a tick."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from geometry_msgs.msg import (
    PointStamped,
    PoseArray,
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
)
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float32MultiArray, Float64, Float64MultiArray
from visualization_msgs.msg import MarkerArray

from nskmp_ros.common.errors import InputError, LimitError, printable
from nskmp_ros.control.command import Reason
from nskmp_ros.nodes.conversions import now
from nskmp_ros.nodes.newest import Newest
from nskmp_ros.nodes.obstacle_topic import ObstacleTopic
from nskmp_ros.nodes.planner.clock_guard import ClockGuard
from nskmp_ros.nodes.planner.scene_request import SceneRequest
from nskmp_ros.nodes.running import describe
from nskmp_ros.nodes.wiring import installed_message, wrong_publisher
from nskmp_ros.perception.sightings import pose_topics
from nskmp_ros.runtime.senses import LateError, Senses, StaleError

#: Seconds that obstacles may go on arriving faster than they are read before the robot holds.
_LONGEST_LAG = 0.25
#: A loop that is behind reads for half of each period. With less of a processor it is starved.
_STARVED = 0.4
#: More bytes than this for each allowed obstacle take so long to read that the robot stops first.
_BYTES_PER_OBSTACLE = 400
#: A message of up to this many bytes is read in motion, however few obstacles are allowed.
_ALWAYS_READ = 200_000
#: Within its first seconds of motion, the robot stops for latched obstacles that it has missed.
_STARTING = 1.0
#: `joint_states` often has several publishers, such as an arm and its gripper.
_JOINT_QUEUE = 8
#: MoveIt's messages are edits, and none may be lost.
_EDIT_QUEUE = 1000
LEADERS = (PoseStamped, PointStamped, Odometry, PoseWithCovarianceStamped, TransformStamped)
SIGNALS = (Float64MultiArray, Float32MultiArray, JointState)


class _Input(NamedTuple):
    """A topic, the `kinds` of message that it may have, and what takes them.

    Attributes:
        is_vital: Whether the robot must hold for a publisher that it cannot hear.
        may_latch: Whether a message may be sent only once, before the planner listens.
    """

    topic: str
    kinds: Sequence[type]
    see: Callable[[float, Any], None]
    depth: int = 1
    is_vital: bool = False
    may_latch: bool = False


class Inputs:
    """Hands what has arrived to `senses`. It is timed by receipt: other hosts' clocks differ.

    An arm has a `guard`, which gets its joint states too.

    Attributes:
        miswired: For each topic with a publisher of a wrong type, words about it.
    """

    def __init__(
        self, node: Node, senses: Senses, guard: ClockGuard | None, clouds: Sequence[str]
    ) -> None:
        self._node = node
        self._senses = senses
        self._guard = guard
        self._moved = 0.0
        self._obstacles = ObstacleTopic(node, "obstacles")
        self._scene = SceneRequest(node, senses)
        self._inputs = _inputs(senses, guard is not None, clouds)
        self._streams = [
            (Newest(node, each.kinds[0], each.topic, each.depth, each.depth == _EDIT_QUEUE), each)
            for each in self._inputs
            if each.kinds
        ]
        self.miswired: dict[str, str] = {}

    def read(self, time: float, is_moving: bool) -> None:
        """Take in everything that is waiting."""
        for stream, (_, _, see, *_) in self._streams:
            for message in (messages := stream.take()):
                see(time, message)
            if self._guard and see == self._senses.see_joints:
                # The tick's own time is when it was due, which may be a while ago.
                self._guard.see(now(self._node), messages)
        self._moved += is_moving / self._senses.follower.settings.rate
        if is_starting := self._moved < _STARTING:
            # A robot's pose can arrive before the latched obstacles round it do.
            self._obstacles.refresh()
            self._scene.refresh()
        self._scene.read(time)
        self.read_obstacles(time, is_moving)
        waits = self._obstacles.awaits_history and is_starting
        late = StaleError("waiting for the obstacles of a latched publisher") if waits else None
        self._senses.report("latched markers", late)

    def read_obstacles(self, time: float, is_moving: bool) -> None:
        """Take in the waiting markers, for at most about half a period."""
        senses = self._senses
        topic = self._obstacles
        settings = self._senses.follower.settings
        largest = max(_BYTES_PER_OBSTACLE * settings.max_obstacles, _ALWAYS_READ)
        try:
            for markers in topic.take(0.5 / settings.rate, largest if is_moving else math.inf):
                senses.see_markers(time, markers)
        except Exception as error:
            # Nothing tells what was lost, so only clear_obstacles ends this hold.
            senses.report("unreadable markers", InputError(describe(error)))
        backlog: InputError | None = None
        if topic.is_held_up:
            backlog = LimitError("a message of obstacles is too large to read in motion")
        elif topic.lag > _LONGEST_LAG and (share := topic.processor_share) < _STARVED:
            backlog = LateError(
                f"the loop is late: with {share:.0%} of a processor, obstacles arrive faster than "
                "they can be read"
            )
        elif topic.lag > _LONGEST_LAG:
            backlog = LimitError("obstacles arrive faster than they can be read")
        senses.report("unread markers", backlog)

    def refresh(self) -> None:
        """Suit the subscriptions to new publishers, and name those that cannot be heard."""
        self._obstacles.refresh()
        self._scene.refresh()
        self._check(_Input("obstacles", [MarkerArray], self._senses.see_markers, is_vital=True))
        for stream, each in self._streams:
            if len(each.kinds) > 1:
                stream.match_type(each.kinds)
            if each.may_latch or PointCloud2 in each.kinds:
                stream.match_publishers(each.may_latch)
        for each in self._inputs:
            self._check(each)

    def close(self) -> None:
        """End the subscriptions."""
        self._obstacles.close()
        self._scene.close()
        for stream, _ in self._streams:
            stream.close()

    def _check(self, checked: _Input) -> None:
        topic = checked.topic
        follower = self._senses.follower
        words = wrong_publisher(self._node, topic, checked.kinds)
        before = self.miswired.pop(topic, "")
        if words:
            self.miswired[topic] = words
        if words and words != before:
            self._node.get_logger().warning(printable(words))
        if checked.is_vital:
            self._senses.report(f"the publishers of {topic}", InputError(words) if words else None)
        elif topic == "person" and words:
            follower.hold(Reason.PERSON_UNKNOWN, words)
        elif topic == "person" and before:
            follower.release(Reason.PERSON_UNKNOWN)


def _inputs(senses: Senses, is_arm: bool, clouds: Sequence[str]) -> list[_Input]:
    edits = partial(
        _Input, see=senses.see_objects, depth=_EDIT_QUEUE, is_vital=True, may_latch=True
    )
    if is_arm:
        robot = [
            _Input("joint_states", [JointState], senses.see_joints, _JOINT_QUEUE),
            _Input("speed_scaling", [Float64], senses.see_speed_scaling, may_latch=True),
        ]
    else:
        robot = [_Input("follower/pose", [PoseStamped], senses.see_robot)]
    objects = pose_topics(senses.task.task.frame_names if senses.task else ())
    return [
        *robot,
        *(
            _Input(topic, [PoseStamped], partial(senses.see_object_pose, name=name))
            for name, topic in objects.items()
        ),
        _Input("leader/pose", LEADERS, senses.see_leader),
        _Input("leader/signal", SIGNALS, senses.see_signal),
        _Input("goal/pose", [PoseStamped], senses.see_goal, may_latch=True),
        _Input("person", [PoseArray], senses.see_person),
        *(
            _Input(t, [PointCloud2], partial(senses.see_cloud, source=t), is_vital=True)
            for t in clouds
        ),
        _Input(
            "detections",
            installed_message("vision_msgs", "Detection3DArray"),
            senses.see_detections,
            is_vital=True,
        ),
        edits("planning_scene", installed_message("moveit_msgs", "PlanningScene")),
        edits("collision_object", installed_message("moveit_msgs", "CollisionObject")),
        edits(
            "attached_collision_object", installed_message("moveit_msgs", "AttachedCollisionObject")
        ),
    ]
