"""Between ROS messages and arrays. Quaternions are x, y, z, w, and times are seconds."""

from __future__ import annotations

from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from nav_msgs.msg import Path
from numpy.typing import ArrayLike
from rclpy.node import Node
from std_msgs.msg import Header

from nskmp_ros.common.checks import Array

IDENTITY = (0.0, 0.0, 0.0, 1.0)


def now(node: Node) -> float:
    """Return the time on the node's clock, which is simulated under `use_sim_time`."""
    return float(node.get_clock().now().nanoseconds * 1e-9)


def to_seconds(stamp: Time | Duration) -> float:
    """Return a time or a duration in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def _split(seconds: float) -> dict[str, int]:
    whole, fraction = divmod(seconds, 1.0)
    carry, nanoseconds = divmod(round(fraction * 1e9), 10**9)
    return {"sec": int(whole) + carry, "nanosec": nanoseconds}


def to_time(seconds: float) -> Time:
    """Return a stamp."""
    return Time(**_split(seconds))


def to_duration(seconds: float) -> Duration:
    """Return a duration message."""
    return Duration(**_split(seconds))


def to_header(seconds: float, frame: str) -> Header:
    """Return a header."""
    return Header(stamp=to_time(seconds), frame_id=frame)


def _floats(values: ArrayLike) -> Any:
    # Humble's and Jazzy's messages refuse integers and NumPy's narrower floats.
    return np.asarray(values, dtype=float).tolist()


def to_point(position: ArrayLike) -> Point:
    """Return a point from (3,)."""
    x, y, z = _floats(position)
    return Point(x=x, y=y, z=z)


def to_quaternion(orientation: ArrayLike) -> Quaternion:
    """Return a quaternion message from (4,)."""
    x, y, z, w = _floats(orientation)
    return Quaternion(x=x, y=y, z=z, w=w)


def to_pose(position: ArrayLike, orientation: ArrayLike = IDENTITY) -> Pose:
    """Return a pose from (3,) and (4,)."""
    return Pose(position=to_point(position), orientation=to_quaternion(orientation))


def to_pose_stamped(
    seconds: float, frame: str, position: ArrayLike, orientation: ArrayLike = IDENTITY
) -> PoseStamped:
    """Return a stamped pose.

    Args:
        seconds, frame: Those of its header.
        position: In metres, (3,).
        orientation: A quaternion, (4,).
    """
    return PoseStamped(header=to_header(seconds, frame), pose=to_pose(position, orientation))


def to_path(
    seconds: float, frame: str, positions: ArrayLike, orientation: ArrayLike = IDENTITY
) -> Path:
    """Return a path with one orientation throughout.

    Args:
        seconds, frame: Those of its header, and of every pose.
        positions: In metres, (M, 3).
        orientation: A quaternion, (4,).
    """
    header = to_header(seconds, frame)
    quaternion = to_quaternion(orientation)
    poses = []
    for row in _floats(positions):
        point = _unfilled(Point)
        pose = _unfilled(Pose)
        stamped = _unfilled(PoseStamped)
        point.x, point.y, point.z = row
        pose.position = point
        pose.orientation = quaternion
        stamped.header = header
        stamped.pose = pose
        poses.append(stamped)
    return Path(header=header, poses=poses)


def _unfilled(kind: Any) -> Any:
    # Constructors build a default for every field, given or not, which costs more than a replan.
    message = kind.__new__(kind)
    if "_check_fields" in kind.__slots__:
        message._check_fields = False
    return message


def from_point(point: Any) -> Array:
    """Return (3,) from a point or a vector."""
    return np.array((point.x, point.y, point.z))


def from_quaternion(quaternion: Quaternion) -> Array:
    """Return (4,), as it is but for all zeros, which ROS 1 used for no rotation."""
    values = (quaternion.x, quaternion.y, quaternion.z, quaternion.w)
    return np.array(values if any(values) else IDENTITY)


def from_pose(pose: Pose) -> tuple[Array, Array]:
    """Return the position (3,) and the orientation (4,). Either may hold NaN."""
    return from_point(pose.position), from_quaternion(pose.orientation)
