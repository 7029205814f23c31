"""A node's robot: the parameters that describe it, and what other nodes say of it."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from rclpy.node import Node
from std_msgs.msg import String

from nskmp_ros.common.errors import InputError, printable
from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.nodes.conversions import now
from nskmp_ros.nodes.newest import subscribe_unattended, take
from nskmp_ros.nodes.parameters import Declaration
from nskmp_ros.nodes.qos import LATCHED
from nskmp_ros.nodes.tf_listener import TfListener
from nskmp_ros.nodes.wiring import wrong_publisher
from nskmp_ros.perception.base import find_base
from nskmp_ros.runtime.robot_parameters import ROBOT, make_robot
from nskmp_ros.skills import Skill

_Found = TypeVar("_Found")
#: Seconds to wait for the topic robot_description.
_PATIENCE = 10.0
#: Seconds for which TF is listened to, for where the base is. Loading the robot counts as such.
_BASE_WAIT = 2.0

DECLARATIONS = tuple(
    Declaration(name, ROBOT[name], description, takes_words=ROBOT[name] == ())
    for name, description in {
        "robot": "A URDF or xacro file, for a whole arm.",
        "robot_description": "The same as text. With only a tip, it is read from that topic.",
        "tip": "The URDF's link that follows the skill. A skill of joints needs none.",
        "base_position": "The URDF's root in the planning frame, in m.",
        "base_orientation": "The same root's quaternion, as x, y, z, w.",
        "xacro_args": "The values of the xacro file's arguments, each as NAME:=VALUE.",
        "srdf": "An SRDF file, for the links that may touch.",
        "robot_description_semantic": "The same as text.",
        "package_paths": "Folders in which to look for the packages that those name.",
        "tool_axis": "The tip's axis that approaches, such as z or -x. Empty: away from the wrist.",
        "joint_map": "The joints of a skill's columns that have other names, as COLUMN:=JOINT.",
    }.items()
)


def read_robot(node: Node, values: Mapping[str, Any], skill: Skill | None = None) -> Any:
    """Return the `Robot` that the parameters or the topic robot_description give, or None."""
    if not values["tip"] or values["robot"] or values["robot_description"]:
        return make_robot(values, skill)
    subscription = subscribe_unattended(node, String, "robot_description", LATCHED)
    try:
        if (taken := _wait_for(lambda: take(subscription), _PATIENCE)) is None:
            raise InputError(
                wrong_publisher(node, "robot_description", [String])
                or "the parameters robot and tip go together, unless a description is latched on "
                f"{subscription.topic_name}: none came within {_PATIENCE:g} s"
            )
    finally:
        node.destroy_subscription(subscription)
    if not taken[0].data.lstrip("\ufeff \t\r\n").startswith("<"):
        raise InputError("the message on robot_description is not a URDF")
    return make_robot({**values, "robot_description": taken[0].data}, skill)


def placed_by_tf(node: Node, robot: Any, frames: TfListener) -> Any:
    """Return `robot` with its base where TF has it, or as it is if TF does not say so soon."""

    def look() -> tuple[str, Transform] | None:
        frames.read(now(node))
        return find_base(robot, frames.buffer.frame, frames.locate)

    left = _BASE_WAIT - frames.age if frames.locate else 0.0
    if (found := _wait_for(look, left)) is None:
        return robot
    node.get_logger().info(f"taking the base from TF's frame {printable(found[0])}")
    return robot.placed(found[1].position, found[1].quaternion)


def _wait_for(look: Callable[[], _Found | None], seconds: float) -> _Found | None:
    """Return the first thing that `look` finds within some `seconds`, or None."""
    end = time.monotonic() + seconds
    found = look()
    while found is None and time.monotonic() < end:
        time.sleep(0.02)
        found = look()
    return found
