"""From ROS messages to obstacles and poses in the planning frame.

Messages are read by attribute, so rclpy's and rosbags' both fit, and nothing here imports ROS.
"""

from nskmp_ros.common.exports import exported
from nskmp_ros.geometry.transforms import FrameError, Transform
from nskmp_ros.perception.clouds import CloudFilter, CloudSettings, Posture, Surroundings
from nskmp_ros.perception.frames import Locate, read_pose
from nskmp_ros.perception.markers import MarkerBook, read_obstacles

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
__getattr__ = exported(
    __name__, dict.fromkeys(["LateError", "Senses", "StaleError"], "runtime.senses")
)
