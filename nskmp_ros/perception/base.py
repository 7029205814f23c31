"""Where TF has the robot's base, and whether the planner agrees."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

from nskmp_ros.geometry.transforms import FrameError, Transform
from nskmp_ros.perception.frames import Locate, find_frame

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot
    from nskmp_ros.tasks.arm_follower import ArmFollower

#: Two positions of a base agree within this many metres.
_NEAR = 0.005
#: Two of its orientations agree within this many radians.
_ALIGNED = 0.005


def find_base(robot: Robot, frame: str, locate: Locate | None) -> tuple[str, Transform] | None:
    """Return a link of the base that TF knows, and the root's pose that follows from it."""
    for link, in_root in robot.base_links.items() if locate else ():
        if link.lstrip("/") != frame:  # That link would say nothing.
            with suppress(FrameError):
                return link, find_frame(link, 0.0, frame, locate) @ in_root.inverse()
    return None


def follow_base(
    follower: ArmFollower, frame: str, locate: Locate | None, is_given: bool
) -> FrameError | None:
    """Move the arm's base to where TF has it, unless it `is_given`. Return why to hold, if so.

    Args:
        frame: The planning frame.
        locate: Looks a frame up in TF, if there is any.
    """
    if (found := find_base(robot := follower.robot, frame, locate)) is None:
        return None
    link, there = found
    here = Transform.of(robot.base_position, robot.base_orientation)
    distance = math.dist(here.position, there.position)
    angle = 2 * math.asin(min(math.hypot(*(here.inverse() @ there).quaternion[:3]), 1.0))
    if distance <= _NEAR and angle <= _ALIGNED:
        return None
    if is_given:
        return FrameError(
            f"TF has {link} {distance:.3f} m and {math.degrees(angle):.1f}° from where the "
            "parameters base_position and base_orientation put it: correct them, or leave them out"
        )
    if follower.motion is not None and not follower.motion.at_rest:
        return FrameError(f"TF says that {link} has moved, by {distance:.3f} m")
    follower.place_base(there.position, there.quaternion)
    return None
