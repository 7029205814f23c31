"""Learn a motion from demonstrations, follow a leader with it, and bend it around obstacles."""

from nskmp_ros.errors import FileError, InputError, LimitError, NskmpError, SetupError
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Plan, Sphere, Status, ViaPoint, replan
from nskmp_ros.primitive import KMP
from nskmp_ros.skills import Skill, load_skill
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.learning import learn
from nskmp_ros.teaching.readers import load_demonstrations

__all__ = [
    "KMP",
    "Box",
    "Cylinder",
    "Demonstration",
    "FileError",
    "HalfSpace",
    "InputError",
    "LimitError",
    "NskmpError",
    "Plan",
    "SetupError",
    "Skill",
    "Sphere",
    "Status",
    "ViaPoint",
    "learn",
    "load_demonstrations",
    "load_skill",
    "replan",
]
