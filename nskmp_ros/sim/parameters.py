"""The nodes' settings for the simulated handover, the same for `ros2 launch` and `nskmp demo`."""

from __future__ import annotations

from typing import Any

from nskmp_ros.errors import InputError
from nskmp_ros.sim.panda import FINGER_NAMES, GRIP_TIME
from nskmp_ros.sim.stage import set_stage
from nskmp_ros.skills import load_skill

#: What the planner keeps clear: every link, or the tool's tip alone.
MODES = ("arm", "cartesian")
_GRIPPER = {"gripper.joint": FINGER_NAMES[0], "gripper.time": GRIP_TIME}


def handover_parameters(skill: str, mode: str) -> dict[str, dict[str, Any]]:
    """Return, by node, the parameters that follow from the skill's file and the mode."""
    if mode not in MODES:
        raise InputError(f"mode must be {' or '.join(MODES)}, got {mode!r}")
    robot = set_stage(load_skill(skill)).robot if mode == "arm" else {}
    return {
        "planner": {"skill": skill, **robot, **_GRIPPER},
        "bridge": {"skill": skill, "control": "joints" if robot else "pose"},
    }
