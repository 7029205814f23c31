"""The bridge's parameters, and the scene that they describe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nskmp_ros.common.errors import InputError
from nskmp_ros.nodes import robot_source
from nskmp_ros.nodes.parameters import Declaration
from nskmp_ros.runtime.robot_parameters import has_base
from nskmp_ros.sim.cell import Layout, draw_layout
from nskmp_ros.sim.parameters import handover_stage
from nskmp_ros.sim.script import LEADER_SPEED, TRACKER_DELAY, TRACKER_NOISE, Script, load_script
from nskmp_ros.sim.stage import Stage, set_stage
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import tool_part

#: With `control: joints`, these disturb the controller and the arm, and may be set at any time.
_DISTURBANCES = [
    Declaration("controller_active", True, "If not, it ignores trajectories and the arm stands."),
    Declaration("protective_stop", False, "Whether the arm stands, whatever it is told."),
    Declaration("speed_scaling", 100.0, "The speed slider, in percent.", (0.0, 100.0)),
    Declaration(
        "path_tolerance",
        0.0,
        "The controller holds at the arm once a joint is this many rad off. 0 is never.",
        (0.0, 10.0),
    ),
]
DECLARATIONS = _DISTURBANCES + [
    replace(declaration, read_only=True)
    for declaration in (
        Declaration("skill", "", "The skill to place the arms for; without one, at the origin."),
        Declaration("frame", "world", "The frame of all poses."),
        Declaration(
            "control",
            "pose",
            "What drives the follower: follower/target or joint_trajectory.",
            choices=("pose", "joints"),
        ),
        Declaration("lag", 0.0, "How late the arm follows joint_trajectory, in s.", (0.0, 1.0)),
        Declaration("joint_noise", 0.0, "Deviation of the measured joints, in rad.", (0.0, 0.1)),
        Declaration(
            "planner_rate",
            0.0,
            "With use_sim_time, the planner's rate: the clock waits for each tick. 0 is no wait.",
            (0.0, 1000.0),
        ),
        Declaration("wait_for_start", False, "Whether nothing is simulated before bridge/start."),
        Declaration("solid_obstacles", False, "Whether obstacles stop the arm or are only felt."),
        Declaration("window", False, "Whether to open PyBullet's window."),
        Declaration("play_leader", False, "Whether a second arm hands a box over."),
        Declaration("play_pick", False, "Whether a part, a bin and a post stand on a table."),
        Declaration("leader_file", "", "Recordings for the leader; without, a synthetic one."),
        Declaration("leader_speed", LEADER_SPEED, "The leader's top speed, m/s.", (0.01, 10.0)),
        Declaration(
            "tracker_noise", TRACKER_NOISE, "Deviation of tracked poses, in m.", (0.0, 0.1)
        ),
        Declaration(
            "tracker_delay", TRACKER_DELAY, "How late tracked poses are, in s.", (0.0, 1.0)
        ),
        Declaration("drop_cube", True, "Whether a cube appears during the handover."),
        Declaration("seed", 0, "Chooses the recording, and where things stand.", (0, 2**31 - 1)),
        Declaration("camera.rate", 0.0, "Clouds a second on cloud. 0 is no camera.", (0.0, 60.0)),
        Declaration("camera.position", (0.0, 0.0, 0.0), "Where the camera is, in m."),
        Declaration("camera.target", (0.0, 0.0, 0.0), "What it looks at. Both zero: the arms."),
        Declaration("camera.width", 320, "Its columns.", (1, 1920)),
        Declaration("camera.height", 240, "Its rows.", (1, 1920)),
        Declaration("start_joints", (), "The robot's first posture, in rad.", takes_number=True),
        *robot_source.DECLARATIONS,
        Declaration("report", "", "A JSON file for the score; the node then exits."),
    )
]


def read_scene(
    values: Mapping[str, Any], skill: Skill | None, robot: Any
) -> tuple[Stage, Script | Layout | None]:
    """Return where the arms stand and, if the bridge plays a handover or a pick, what it plays.

    The follower is the user's `robot`, or a Panda if that is None.
    """
    if values["start_joints"] and (robot is None or values["play_leader"]):
        raise InputError("parameter start_joints needs the parameter robot, and no play_leader")
    if has_base(values) and (robot is None or values["play_leader"]):
        raise InputError("the parameters of the base need the parameter robot, and no play_leader")
    if values["play_pick"]:
        if values["play_leader"] or skill or robot:
            raise InputError("parameter play_pick goes with none of play_leader, skill and robot")
        layout = draw_layout(values["seed"])
        return Stage(), replace(
            layout, noise=values["tracker_noise"], delay=values["tracker_delay"]
        )
    if not values["play_leader"]:
        if robot is None:
            return replace(set_stage(tool_part(skill)) if skill else Stage(), leader=None), None
        from nskmp_ros.sim.placing import stage_at_its_base  # It needs Pinocchio.

        return stage_at_its_base(robot, skill, values["start_joints"]), None
    if skill is None:
        raise InputError("parameter play_leader needs the parameter skill")
    script = load_script(
        skill,
        values["leader_file"],
        values["seed"],
        cube=values["drop_cube"],
        speed=values["leader_speed"],
    )
    script = replace(script, noise=values["tracker_noise"], delay=values["tracker_delay"])
    return handover_stage(skill, robot), script
