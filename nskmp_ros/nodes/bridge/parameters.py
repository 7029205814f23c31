"""The bridge's parameters, and the scene that they describe. All are fixed at start-up."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nskmp_ros.errors import InputError
from nskmp_ros.nodes.parameters import Declaration
from nskmp_ros.sim.script import LEADER_SPEED, TRACKER_DELAY, TRACKER_NOISE, Script, load_script
from nskmp_ros.sim.stage import Stage, set_stage
from nskmp_ros.skills import load_skill

DECLARATIONS = [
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
        Declaration("solid_obstacles", False, "Whether obstacles stop the arm or are only felt."),
        Declaration("window", False, "Whether to open PyBullet's window."),
        Declaration("play_leader", False, "Whether a second arm hands a box over."),
        Declaration("leader_file", "", "Recordings for the leader; without, a synthetic one."),
        Declaration("leader_speed", LEADER_SPEED, "The leader's top speed, m/s.", (0.01, 10.0)),
        Declaration("tracker_noise", TRACKER_NOISE, "Deviation of leader/pose, in m.", (0.0, 0.1)),
        Declaration("tracker_delay", TRACKER_DELAY, "How late leader/pose is, in s.", (0.0, 1.0)),
        Declaration("drop_cube", True, "Whether a cube appears during the handover."),
        Declaration("seed", 0, "Chooses the recording and the cube's drop.", (0, 2**31 - 1)),
        Declaration("report", "", "A JSON file for the handover's score; the node then exits."),
    )
]


def read_scene(values: Mapping[str, Any]) -> tuple[Stage, Script | None]:
    """Return where the arms stand and, if the bridge plays the leader, what it plays."""
    if not values["play_leader"]:
        stage = set_stage(load_skill(values["skill"])) if values["skill"] else Stage()
        return replace(stage, leader=None), None
    if not values["skill"]:
        raise InputError("parameter play_leader needs the parameter skill")
    skill = load_skill(values["skill"])
    script = load_script(
        skill,
        values["leader_file"],
        values["seed"],
        cube=values["drop_cube"],
        speed=values["leader_speed"],
    )
    script = replace(script, noise=values["tracker_noise"], delay=values["tracker_delay"])
    return set_stage(skill), script
