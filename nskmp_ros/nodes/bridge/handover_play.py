"""The handover on the wire: the leader's pose, the cube, and the request to take the box."""

from __future__ import annotations

from collections.abc import Mapping

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.nodes import conversions, qos
from nskmp_ros.nodes.bridge.asking import Request
from nskmp_ros.nodes.bridge.play import Play, to_marker
from nskmp_ros.sim.handover import CUBE, Trial
from nskmp_ros.sim.outcome import Outcome
from nskmp_ros.sim.script import Script
from nskmp_ros.sim.world import GREEN, Contact, World


class HandoverPlay(Play):
    """A second arm holds out a box, in a `world` whose poses are in `frame`."""

    def __init__(self, node: Node, frame: str, world: World, script: Script) -> None:
        self._frame = frame
        self._trial = Trial(world, script)
        self._leader = node.create_publisher(PoseStamped, "leader/pose", qos.RELIABLE)
        self._cube = node.create_publisher(MarkerArray, "obstacles", qos.LATCHED)
        self._request = Request(node)
        # Takes away the cube of a bridge that ran before this one.
        header = conversions.to_header(conversions.now(node), frame)
        wipe = Marker(header=header, ns="cube", type=Marker.CUBE, action=Marker.DELETEALL)
        self._cube.publish(MarkerArray(markers=[wipe]))

    @property
    def obstacles(self) -> Mapping[str, Obstacle]:
        return self._trial.obstacles

    @property
    def outcome(self) -> Outcome | None:
        return self._trial.outcome

    def drive(self) -> None:
        self._trial.drive()

    def observe(self, now: float, contacts: list[Contact], is_engaged: bool) -> None:
        if is_engaged and not self._request.is_pending:
            before = self._trial.obstacles
            self._trial.observe(contacts)
            if self._trial.obstacles is not before:
                self.publish_obstacles(now)

    def publish(self, header: Header) -> None:
        hand = conversions.to_pose(*self._trial.leader)
        self._leader.publish(PoseStamped(header=header, pose=hand))

    def ask(self, now: float) -> None:
        self._request.renew(now)
        self._trial.is_asked = self._request.is_heard

    def publish_obstacles(self, now: float) -> None:
        cube = self._trial.script.cube
        if self._trial.obstacles and cube:
            marker = to_marker(conversions.to_header(now, self._frame), CUBE, cube, GREEN)
            self._cube.publish(MarkerArray(markers=[marker]))
