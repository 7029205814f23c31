"""Learn a motion from demonstrations, follow a leader with it, and bend it around obstacles.

Its parts are imported when they are first used, so that a command can catch Ctrl-C before that.
"""

import importlib
from typing import TYPE_CHECKING, Any

from nskmp_ros.common.errors import FileError, InputError, LimitError, NskmpError, SetupError

if TYPE_CHECKING:
    from nskmp_ros.planning import Box, Cylinder, HalfSpace, Plan, Sphere, Status, ViaPoint, replan
    from nskmp_ros.primitive import KMP
    from nskmp_ros.skills import Skill, load_skill
    from nskmp_ros.teaching.corrections import correct, nudge
    from nskmp_ros.teaching.demonstration import Demonstration
    from nskmp_ros.teaching.learning import learn
    from nskmp_ros.teaching.loading import load_demonstrations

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
    "correct",
    "learn",
    "load_demonstrations",
    "load_skill",
    "nudge",
    "replan",
]
_PARTS = (
    "primitive",
    "skills",
    "planning",
    "teaching.learning",
    "teaching.loading",
    "teaching.corrections",
)


def __getattr__(name: str) -> Any:
    if not name.startswith("_"):
        for part in _PARTS:
            found = vars(importlib.import_module(f"{__name__}.{part}"))
            globals().update({key: found[key] for key in __all__ if key in found})
    if name not in globals():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
