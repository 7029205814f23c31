"""`nskmp replan`: answer each scene of a file with one line of JSON."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from nskmp_ros.common.errors import InputError
from nskmp_ros.planning import SOLVERS, Plan, replan
from nskmp_ros.planning.scenes import Scene, read_scenes
from nskmp_ros.runtime.robot_options import add_robot_options, robot_values
from nskmp_ros.runtime.robot_parameters import make_robot
from nskmp_ros.skills import Skill, load_skill

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("skill", metavar="SKILL", help="a file from nskmp learn")
    parser.add_argument("scenes", metavar="SCENES", help="JSON Lines, one scene a line")
    parser.add_argument("--solver", choices=SOLVERS, default="direct", help="default: direct")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each scene")
    parser.add_argument(
        "--references", type=int, metavar="COUNT", help="how many tpe searches at once"
    )
    parser.add_argument("--seed", type=int, default=0, help="for tpe (default: 0)")
    add_robot_options(parser, "keep its every link clear")


def run(arguments: argparse.Namespace) -> int:
    """Print the answers. A scene that cannot be solved is an answer too, not an error."""
    # The products are small, so a second BLAS thread would only add waiting.
    with threadpool_limits(1):
        skill = load_skill(arguments.skill)
        values = robot_values(arguments, skill)
        if values and arguments.solver != "direct":
            raise InputError("a whole arm is planned by the direct solver only")
        robot = make_robot(values, skill)
        scenes = read_scenes(arguments.scenes, skill, robot)
        for number, scene in enumerate(tqdm(scenes, unit="scene", delay=2, disable=None)):
            if robot is None:
                answer = _answer(skill, _plan(skill, scene, arguments, arguments.seed + number))
            else:
                answer = _arm_answer(skill, robot, scene, arguments.time_limit)
            print(json.dumps(answer))
    return 0


def _arm_answer(
    skill: Skill, robot: Robot, scene: Scene, time_limit: float | None
) -> dict[str, Any]:
    """Plan one scene for a whole arm, and return the fields of its line of JSON.

    Args:
        time_limit: In seconds, or None.
    """
    from nskmp_ros.planning.arm.replanning import replan_arm

    plan = replan_arm(skill, robot, **vars(scene), time_limit=time_limit)
    answer = _answer(skill, plan)
    answer["joint_names"] = plan.joint_names
    answer["joints"] = plan.joints.tolist()
    answer["times"] = plan.times.tolist()
    if len(plan.approach):
        answer["approach"] = plan.approach.tolist()
    answer["left_demonstrations"] = plan.left_demonstrations
    if plan.left_demonstrations:
        answer["sampled_rows"] = plan.sampled_rows
    if plan.extras:
        answer["extras"] = {name: values.tolist() for name, values in plan.extras.items()}
    return answer


def _plan(skill: Skill, scene: Scene, arguments: argparse.Namespace, seed: int) -> Plan:
    """Plan one scene for the tip alone.

    Args:
        arguments: The command's, which choose the solver and its limits.
        seed: This scene's own, for `tpe`.
    """
    return replan(
        skill,
        **scene.for_a_tip(),
        solver=arguments.solver,
        time_limit=arguments.time_limit,
        references=arguments.references,
        seed=seed,
    )


def _answer(skill: Skill, plan: Plan) -> dict[str, Any]:
    answer = {"status": plan.status, "path": plan.path.tolist(), "solve_ms": 1e3 * plan.seconds}
    if not plan.ok:
        return {**answer, "reason": plan.reason}
    if (orientations := skill.orientations()) is not None:
        answer["orientations"] = orientations[plan.start :].tolist()
    references = plan.references
    answer["references"] = [
        {"row": row, "phase": phase, "value": value}
        for row, (phase,), value in zip(
            references.rows.tolist(), references.inputs.tolist(), references.values.tolist()
        )
    ]
    if len(references):
        answer["length_scale"] = references.length_scale
        answer["regularization"] = references.regularization
    return answer
