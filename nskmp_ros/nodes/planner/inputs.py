"""The planner's subscriptions, read once a tick."""

from __future__ import annotations

import math

from geometry_msgs.msg import PoseArray, PoseStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState, PointCloud2

from nskmp_ros.errors import InputError, LimitError
from nskmp_ros.nodes.conversions import now
from nskmp_ros.nodes.newest import Newest
from nskmp_ros.nodes.obstacle_topic import ObstacleTopic
from nskmp_ros.nodes.planner.clock_guard import ClockGuard
from nskmp_ros.nodes.running import describe
from nskmp_ros.perception import Senses, StaleError

#: Seconds that obstacles may go on arriving faster than they are read before the robot holds.
_LONGEST_LAG = 0.25
#: More bytes than this for each allowed obstacle take so long to read that the robot stops first.
_BYTES_PER_OBSTACLE, _ALWAYS_READ = 400, 200_000
#: Within its first seconds of motion, the robot stops for latched obstacles that it has missed.
_STARTING = 1.0
#: `joint_states` often has several publishers, such as an arm and its gripper.
_JOINT_QUEUE = 8


class Inputs:
    """Hands what has arrived to `senses`. It is timed by receipt: other hosts' clocks differ.

    An arm has a `guard`, which gets its joint states too.
    """

    def __init__(self, node: Node, senses: Senses, guard: ClockGuard | None) -> None:
        self._node, self._senses, self._guard, self._moved = node, senses, guard, 0.0
        self._obstacles = ObstacleTopic(node, "obstacles")
        self._cloud = Newest(node, PointCloud2, "cloud")
        self._goal = Newest(node, PoseStamped, "goal/pose")
        self._streams = [
            (Newest(node, JointState, "joint_states", _JOINT_QUEUE), senses.see_joints)
            if guard
            else (Newest(node, PoseStamped, "follower/pose"), senses.see_robot),
            (Newest(node, PoseStamped, "leader/pose"), senses.see_leader),
            (self._goal, senses.see_goal),
            # This one is never renewed, so a goal that is sent only once is not missed.
            (Newest(node, PoseStamped, "goal/pose"), senses.see_goal),
            (Newest(node, PoseArray, "person"), senses.see_person),
            (self._cloud, senses.see_cloud),
        ]

    def read(self, time: float, is_moving: bool) -> None:
        """Take in everything that is waiting."""
        for stream, see in self._streams:
            for message in (messages := stream.take()):
                see(time, message)
            if self._guard and see == self._senses.see_joints:
                # The tick's own time is when it was due, which may be a while ago.
                self._guard.see(now(self._node), messages)
        self._moved += is_moving / self._senses.follower.settings.rate
        if is_starting := self._moved < _STARTING:
            # A robot's pose can arrive before the latched obstacles round it do.
            self._obstacles.refresh()
        self.read_obstacles(time, is_moving)
        waits = self._obstacles.awaits_history and is_starting
        late = StaleError("waiting for the obstacles of a latched publisher") if waits else None
        self._senses.report("latched markers", late)

    def read_obstacles(self, time: float, is_moving: bool) -> None:
        """Take in the waiting markers, for at most about half a period."""
        senses, topic, settings = self._senses, self._obstacles, self._senses.follower.settings
        largest = max(_BYTES_PER_OBSTACLE * settings.max_obstacles, _ALWAYS_READ)
        try:
            for markers in topic.take(0.5 / settings.rate, largest if is_moving else math.inf):
                senses.see_markers(time, markers)
        except Exception as error:
            # Nothing tells what was lost, so only clear_obstacles ends this hold.
            senses.report("unreadable markers", InputError(describe(error)))
        backlog = None
        if topic.is_held_up:
            backlog = LimitError("a message of obstacles is too large to read in motion")
        elif topic.lag > _LONGEST_LAG:
            backlog = LimitError("obstacles arrive faster than they can be read")
        senses.report("unread markers", backlog)

    def refresh(self) -> None:
        """Suit the subscriptions to publishers that have come since the last call."""
        self._obstacles.refresh()
        self._cloud.match_publishers()
        self._goal.match_publishers(may_latch=True)

    def close(self) -> None:
        """End the subscriptions."""
        self._obstacles.close()
        for stream, _ in self._streams:
            stream.close()
