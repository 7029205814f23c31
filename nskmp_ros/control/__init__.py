"""The follower: time, leader and obstacles in, targets out. It owns no clock, thread or topic."""

from nskmp_ros.common.exports import exported
from nskmp_ros.control.command import Command, Execution, Reason, State
from nskmp_ros.control.detour.request import Request
from nskmp_ros.control.settings import Settings

__all__ = [
    "Command",
    "Execution",
    "Follower",
    "Gripper",
    "Handover",
    "Reason",
    "Request",
    "Settings",
    "State",
]
__getattr__ = exported(
    __name__,
    {"Follower": "tasks.follower", "Gripper": "tasks.gripper", "Handover": "tasks.handover"},
)
