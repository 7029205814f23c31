"""The planner's subscriptions, read once a tick."""

from __future__ import annotations

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState, PointCloud2

from nskmp_ros.errors import InputError, LimitError
from nskmp_ros.nodes.newest import Newest
from nskmp_ros.nodes.obstacle_topic import ObstacleTopic
from nskmp_ros.perception import Senses

#: Seconds that obstacles may go on arriving faster than they are read before the robot holds.
_LONGEST_LAG = 0.25
#: `joint_states` often has several publishers, such as an arm and its gripper.
_JOINT_QUEUE = 8


class Inputs:
    """Hands what has arrived to `senses`. It is timed by receipt: other hosts' clocks differ."""

    def __init__(self, node: Node, senses: Senses, has_joints: bool) -> None:
        self._senses = senses
        self._obstacles = ObstacleTopic(node, "obstacles")
        self._cloud = Newest(node, PointCloud2, "cloud")
        self._leader = Newest(node, PoseStamped, "leader/pose")
        self._robot = Newest(node, PoseStamped, "follower/pose")
        self._joints = (
            Newest(node, JointState, "joint_states", _JOINT_QUEUE) if has_joints else None
        )

    def read(self, time: float) -> None:
        """Take in everything that is waiting."""
        senses = self._senses
        if robot := self._robot.take():
            senses.see_robot(time, robot)
        if leader := self._leader.take():
            senses.see_leader(time, leader)
        for joints in self._joints.take_all() if self._joints else ():
            senses.follower.see_joints(time, joints.name, joints.position)
        if cloud := self._cloud.take():
            senses.see_cloud(time, cloud)
        self.read_obstacles(time)

    def read_obstacles(self, time: float) -> None:
        """Take in the waiting markers, for at most about half a period."""
        senses = self._senses
        try:
            for markers in self._obstacles.take(0.5 / senses.follower.settings.rate):
                senses.see_markers(time, markers)
        except InputError as error:
            senses.report("unreadable markers", error)
        flooded = self._obstacles.lag > _LONGEST_LAG
        flood = LimitError("obstacles arrive faster than they can be read") if flooded else None
        senses.report("flood of markers", flood)

    def refresh(self) -> None:
        """Suit the subscriptions to publishers that have come since the last call."""
        self._obstacles.refresh()
        self._cloud.match_reliability()

    def close(self) -> None:
        """End the subscriptions."""
        for topic in (self._obstacles, self._cloud, self._leader, self._robot, self._joints):
            if topic is not None:
                topic.close()
