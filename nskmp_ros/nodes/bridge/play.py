"""What goes on round the robot, as the bridge sees it. By itself, a `Play` is an empty room."""

from __future__ import annotations

from collections.abc import Mapping

from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from nskmp_ros.geometry.obstacles import Box, Obstacle
from nskmp_ros.geometry.transforms import IDENTITY
from nskmp_ros.nodes import conversions
from nskmp_ros.sim.outcome import Outcome
from nskmp_ros.sim.pick_outcome import PickOutcome
from nskmp_ros.sim.world import Color, Contact


class Play:
    """Moves the other things in the world, tells the planner of them, and keeps the score."""

    @property
    def obstacles(self) -> Mapping[str, Obstacle]:
        """Those that it has put up, by key, for the bridge to add to the world."""
        return {}

    @property
    def outcome(self) -> Outcome | PickOutcome | None:
        """The score, once it is over."""
        return None

    def drive(self) -> None:
        """Get ready for the period that the world is about to step."""

    def observe(self, now: float, contacts: list[Contact], is_engaged: bool) -> None:
        """Score that period.

        Args:
            now: The bridge's time, in seconds.
            contacts: The robot's.
            is_engaged: Whether the robot obeys a planner's commands yet.
        """

    def publish(self, header: Header) -> None:
        """Publish what its trackers report."""

    def ask(self, now: float) -> None:
        """Keep its goal under way. This is called in each period once there is a planner."""

    def publish_obstacles(self, now: float) -> None:
        """Repeat them as a detector would, so that a restarted planner waits for no history."""


def to_marker(header: Header, key: str, box: Box, color: Color) -> Marker:
    """Return the marker of a box.

    Args:
        header: Its time and frame.
        key: The box's name in the world, which is the marker's namespace and id, as in "cube/0".
        box: In metres.
        color: Red, green, blue and opacity, from 0 to 1.
    """
    namespace, _, number = key.partition("/")
    marker = Marker(header=header, ns=namespace, id=int(number), type=Marker.CUBE)
    orientation = IDENTITY.quaternion if box.orientation is None else box.orientation
    marker.pose = conversions.to_pose(box.center, orientation)
    marker.scale = Vector3(**dict(zip("xyz", box.size.tolist())))
    marker.color = ColorRGBA(**dict(zip("rgba", color)))
    return marker
