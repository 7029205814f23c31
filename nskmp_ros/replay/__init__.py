"""Running bags through the follower, and writing them, without ROS."""

from nskmp_ros.replay.player import replay
from nskmp_ros.replay.report import Report
from nskmp_ros.replay.writer import BagWriter

__all__ = ["BagWriter", "Report", "replay"]
