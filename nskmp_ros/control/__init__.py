"""Control: it drives one leg of a job, tick by tick. Start reading at `controller.py`.

It owns no clock, thread or topic. `Follower`, `Gripper` and `Handover` are defined in `tasks`, and
are offered to programs here.
"""

from nskmp_ros.common.exports import exported
from nskmp_ros.control.command import Command, Execution, Reason, State
from nskmp_ros.control.route.request import Request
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
