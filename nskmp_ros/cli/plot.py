"""`nskmp plot`: draw a skill, a scene with its plan, or a task."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nskmp_ros.cli.task_output import load_skill_or_task
from nskmp_ros.common.checks import integer
from nskmp_ros.common.errors import FileError, InputError, printable
from nskmp_ros.common.files import atomic_write
from nskmp_ros.planning import SOLVERS, Plan, replan
from nskmp_ros.planning.scenes import Scene, read_scenes
from nskmp_ros.runtime.robot_options import add_robot_options, robot_values
from nskmp_ros.runtime.robot_parameters import make_robot
from nskmp_ros.skills import Skill
from nskmp_ros.skills.task import Task

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("skill", metavar="SKILL", help="a skill or task from nskmp learn")
    parser.add_argument(
        "scenes", metavar="SCENES", nargs="?", help="JSON Lines, as for nskmp replan"
    )
    parser.add_argument(
        "-o", "--output", metavar="PICTURE", help="a .png, .svg or .pdf (default: SKILL as .png)"
    )
    parser.add_argument("--scene", type=int, metavar="N", help="which scene to draw (default: 1)")
    parser.add_argument("--solver", choices=SOLVERS, default="direct", help="default: direct")
    add_robot_options(parser, "draw it along the path")


def run(arguments: argparse.Namespace) -> int:
    """Save the picture. A scene with no plan is drawn too, with the reason."""
    taught = load_skill_or_task(arguments.skill)
    target = Path(arguments.output or Path(arguments.skill).with_suffix(".png"))
    if (kind := target.suffix[1:].lower()) not in _FORMATS:
        raise FileError(target, "a picture's name must end in .png, .svg or .pdf")
    sources = filter(None, (arguments.skill, arguments.scenes))
    if target.exists() and any(os.path.exists(s) and target.samefile(s) for s in sources):
        raise FileError(target, "will not write the picture over an input")
    if isinstance(taught, Task):
        figure = _task_figure(taught, arguments)
    else:
        figure = _skill_figure(taught, arguments)
    with atomic_write(target) as file, warnings.catch_warnings():
        # A column's name may be in any script. A box in its place needs no warning.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=120)
    print(printable(f"saved {target}"), file=sys.stderr)
    return 0


def _task_figure(task: Task, arguments: argparse.Namespace) -> Figure:
    if arguments.scenes or arguments.scene is not None or arguments.robot:
        raise InputError("a task is drawn in its objects' frames, with no scene or robot")
    from nskmp_ros.cli.task_figure import draw_task

    return draw_task(task, Path(arguments.skill).name)


def _skill_figure(skill: Skill, arguments: argparse.Namespace) -> Figure:
    robot = make_robot(robot_values(arguments, skill), skill)
    scene = None
    plan = None
    if arguments.scenes:
        scenes = read_scenes(arguments.scenes, skill, robot)
        number = 1 if arguments.scene is None else arguments.scene
        scene = scenes[integer("--scene", number, 1, len(scenes)) - 1]
        plan = _plan(skill, robot, scene, arguments.solver)
    elif arguments.scene is not None:
        raise InputError("--scene needs a SCENES file")

    # Matplotlib takes a second to load, which neither --help nor a refusal should wait for.
    from nskmp_ros.cli.figures import draw_skill

    return draw_skill(skill, Path(arguments.skill).name, scene, plan, robot)


def _plan(skill: Skill, robot: Any, scene: Scene, solver: str) -> Plan:
    """Return the plan for one scene.

    Args:
        robot: The `Robot` whose links are kept clear, or None for the tip alone.
        solver: One of `SOLVERS`.
    """
    if robot is None:
        return replan(skill, **scene.for_a_tip(), solver=solver)
    if solver != "direct":
        raise InputError("a whole arm is planned by the direct solver only")
    from nskmp_ros.planning.arm.replanning import replan_arm

    return replan_arm(skill, robot, **vars(scene))
