"""From ROS messages to obstacles and poses in the planning frame.

Messages are read by attribute, so rclpy's and rosbags' both fit, and nothing here imports ROS.
"""

from nskmp_ros.geometry.transforms import FrameError, Transform
from nskmp_ros.perception.clouds import CloudFilter, CloudSettings, Posture, Surroundings
from nskmp_ros.perception.frames import Locate, read_pose
from nskmp_ros.perception.markers import MarkerBook, read_obstacles
from nskmp_ros.perception.senses import LateError, Senses, StaleError

__all__ = [
    "CloudFilter",
    "CloudSettings",
    "FrameError",
    "LateError",
    "Locate",
    "MarkerBook",
    "Posture",
    "Senses",
    "StaleError",
    "Surroundings",
    "Transform",
    "read_obstacles",
    "read_pose",
]
