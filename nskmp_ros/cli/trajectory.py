"""`nskmp trajectory`: print one whole joint trajectory, as a goal for `FollowJointTrajectory`."""

from __future__ import annotations

import argparse
import json
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from nskmp_ros.cli.planner_options import add_parameter_options, given_parameters
from nskmp_ros.common.errors import FileError, InputError, printable
from nskmp_ros.planning.scenes import Scene, read_scenes
from nskmp_ros.replay.parameters import complete
from nskmp_ros.runtime.assembly import limiter, read_settings
from nskmp_ros.runtime.robot_options import add_robot_options, robot_values
from nskmp_ros.runtime.robot_parameters import make_robot
from nskmp_ros.skills import Skill, load_skill

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot
    from nskmp_ros.tasks.trajectory import ArmTrajectory


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("skill", metavar="SKILL", help="a timed skill from nskmp learn")
    add("scene", metavar="SCENE", nargs="?", help="one scene, as for nskmp replan")
    add("--start-joints", type=float, nargs="+", metavar="RAD", help="default: the scene's")
    add("--duration", type=float, metavar="SECONDS", help="of the skill (default: as taught)")
    add_parameter_options(parser)
    add_robot_options(parser, "the arm to plan for")


def run(arguments: argparse.Namespace) -> int:
    """Print the goal and return 0, or say why there is none and return 1."""
    with threadpool_limits(1):
        skill = load_skill(arguments.skill)
        values = complete(given_parameters(arguments) | robot_values(arguments, skill))
        if (robot := make_robot(values, skill)) is None:
            raise InputError("a trajectory of joints needs --robot")
        from nskmp_ros.tasks.trajectory import plan_trajectory

        scene = _read_scene(arguments.scene, skill, robot) if arguments.scene else Scene(())
        start = arguments.start_joints or scene.start_joints
        if start is None:
            raise InputError("say where the arm stands: give --start-joints")
        settings = limiter(values, robot)(read_settings(values))
        settings = replace(settings, margin=max(settings.margin, scene.margin))
        trajectory = plan_trajectory(
            skill, robot, start, scene.obstacles, settings, duration=arguments.duration
        )
    if not trajectory.ok:
        print(f"nskmp: {trajectory.status}: {printable(trajectory.reason)}", file=sys.stderr)
        return 1
    if trajectory.extras:
        names = printable(", ".join(trajectory.extras))
        print(f"nskmp: the goal has the arm's joints alone, and not {names}", file=sys.stderr)
    print(json.dumps({"trajectory": _fields(trajectory)}))
    return 0


def _read_scene(file: str, skill: Skill, robot: Robot) -> Scene:
    scene, *others = read_scenes(file, skill, robot)
    if others:
        raise FileError(file, f"it holds {1 + len(others)} scenes, and a trajectory is for one")
    if scene.start or scene.via_points:
        raise FileError(file, "a trajectory plays the whole skill: leave out start and via_points")
    return scene


def _fields(trajectory: ArmTrajectory) -> dict[str, Any]:
    points = []
    for k, time in enumerate(trajectory.times.tolist()):
        seconds, nanoseconds = divmod(round(1e9 * time), 10**9)
        points.append(
            {
                "positions": trajectory.positions[k].tolist(),
                "velocities": trajectory.velocities[k].tolist(),
                "accelerations": trajectory.accelerations[k].tolist(),
                "time_from_start": {"sec": seconds, "nanosec": nanoseconds},
            }
        )
    return {"joint_names": trajectory.joint_names, "points": points}
