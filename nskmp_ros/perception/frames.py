"""Reading a stamped pose into the planning frame."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.transforms import IDENTITY, FrameError, Message, Transform

#: (frame, stamp in seconds or 0.0 for the latest) -> that frame's position and quaternion in
#: the planning frame. Raises `FrameError`.
Locate = Callable[[str, float], tuple[Iterable[float], Iterable[float]]]


def seconds(stamp: Message) -> float:
    """A `Time` or a `Duration` message in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def find_frame(name: str, stamp: float, frame: str, locate: Locate | None) -> Transform:
    """Return the pose of the frame `name` in the planning `frame`, which an empty name means.

    Args:
        stamp: When, in seconds, or 0.0 for the latest.
        locate: Looks it up. Without it, any other frame raises `FrameError`.
    """
    name = name.lstrip("/")
    if not name or name == frame.lstrip("/"):
        return IDENTITY
    if locate is None:
        raise FrameError(f"frame {name[:80]!r} is not {frame!r}, and tf2_ros is not there")
    transform = Transform.of(*locate(name, max(stamp, 0.0)))
    if not transform.is_finite:
        raise FrameError(f"the transform from frame {name[:80]!r} to {frame!r} is not finite")
    return transform


def read_pose(message: Message, frame: str, locate: Locate | None = None) -> tuple[Array, Array]:
    """Return a `PoseStamped`'s position (3,) and quaternion (4,) in `frame`. NaN passes through.

    It also reads a `PointStamped`, a `TransformStamped`, and a pose with a covariance, as in an
    `Odometry`.
    """
    if point := getattr(message, "point", None):
        pose = Transform((point.x, point.y, point.z))
    elif moved := getattr(message, "transform", None):
        pose = Transform.read(moved.translation, moved.rotation)
    else:
        plain = getattr(message.pose, "pose", message.pose)
        pose = Transform.read(plain.position, plain.orientation)
    parent = find_frame(message.header.frame_id, seconds(message.header.stamp), frame, locate)
    if parent is not IDENTITY:
        pose = parent @ pose
    return np.array(pose.position), np.array(pose.quaternion)
