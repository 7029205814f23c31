"""The follower: time, leader and obstacles in, targets out. It owns no clock, thread or topic."""

from nskmp_ros.control.command import Command, Execution, Reason, State
from nskmp_ros.control.detour.request import Request
from nskmp_ros.control.follower import Follower
from nskmp_ros.control.gripper import Gripper
from nskmp_ros.control.handover import Handover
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
