"""The nodes' settings for the simulated handover and pick, for `ros2 launch` and `nskmp demo`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from nskmp_ros.common.errors import InputError
from nskmp_ros.runtime.robot_parameters import BASE, ROBOT, make_robot
from nskmp_ros.sim.cell import PART, TABLE_TOP
from nskmp_ros.sim.panda import FINGER_NAMES, GRIP_TIME
from nskmp_ros.sim.stage import Stage, set_stage
from nskmp_ros.skills import Skill, load_skill
from nskmp_ros.teaching.synthetic_pick import PART_SIZE

#: What the planner keeps clear: every link, or the tool's tip alone.
MODES = ("arm", "cartesian")


def handover_stage(skill: Skill, robot: Any) -> Stage:
    """Return the stage for a handover with the user's `robot`, or with a Panda if that is None."""
    if robot is None:
        return set_stage(skill)
    from nskmp_ros.sim.placing import stage_for_handover  # It needs Pinocchio.

    return stage_for_handover(robot, skill)


def handover_parameters(
    skill: str, mode: str, given: Mapping[str, Any] | None = None
) -> dict[str, dict[str, Any]]:
    """Return, by node, the parameters that follow from the skill's file and the mode.

    Those that are `given` are the planner's. The bridge gets the ones that describe a robot too.
    """
    if mode not in MODES:
        raise InputError(f"mode must be {' or '.join(MODES)}, got {mode!r}")
    given = given or {}
    own = {name: value for name, value in given.items() if name in ROBOT}
    if own.keys() & BASE:
        raise InputError("the handover places the robot by itself, and takes no pose for its base")
    planner = {name: value for name, value in given.items() if name not in own}
    if mode == "arm":
        stage = handover_stage(load_skill(skill), make_robot(own)).robot
        if own:
            planner |= own | {name: stage[name] for name in BASE}
        else:
            planner |= stage
    gripper: dict[str, Any] = {"gripper.time": GRIP_TIME}
    if not own:
        gripper["gripper.joint"] = FINGER_NAMES[0]
    bridge = {"skill": skill, "control": "joints" if mode == "arm" else "pose", **own}
    if "rate" in given:
        bridge["planner_rate"] = given["rate"]
    return {"planner": {"skill": skill, **gripper, **planner}, "bridge": bridge}


def pick_parameters(task: str, given: Mapping[str, Any] | None = None) -> dict[str, dict[str, Any]]:
    """Return, by node, the parameters for a task's file in the pick cell.

    Those that are `given` are the planner's.
    """
    given = given or {}
    if own := given.keys() & ROBOT:
        raise InputError(f"the pick cell has its own Panda, and takes no {min(own)}")
    planner = {
        **Stage().robot,
        "workspace": [0.0, 0.0, TABLE_TOP, 0.0, 0.0, 1.0],
        "object_shapes": [f"{PART}:=box {' '.join(map(str, PART_SIZE))}"],
        "gripper.time": GRIP_TIME,
        "gripper.joint": FINGER_NAMES[0],
        **given,
        "task": task,
    }
    bridge = {"control": "joints", "play_leader": False, "play_pick": True}
    if "rate" in given:
        bridge["planner_rate"] = given["rate"]
    return {"planner": planner, "bridge": bridge}
