"""`nskmp replan`: answer each scene of a file with one line of JSON."""

from __future__ import annotations

import argparse
import json
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from nskmp_ros.planning import SOLVERS, Plan, replan
from nskmp_ros.planning.scenes import Scene, read_scenes
from nskmp_ros.skills import Skill, load_skill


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


def run(arguments: argparse.Namespace) -> int:
    """Print the answers. A scene that cannot be solved is an answer too, not an error."""
    # The products are small, so a second BLAS thread would only add waiting.
    with threadpool_limits(1):
        skill = load_skill(arguments.skill)
        scenes = read_scenes(arguments.scenes, skill)
        for number, scene in enumerate(tqdm(scenes, unit="scene", delay=2, disable=None)):
            plan = _plan(skill, scene, arguments, arguments.seed + number)
            print(json.dumps(_answer(skill, plan)))
    return 0


def _plan(skill: Skill, scene: Scene, arguments: argparse.Namespace, seed: int) -> Plan:
    return replan(
        skill,
        scene.obstacles,
        scene.start,
        arguments.solver,
        margin=scene.margin,
        via_points=scene.via_points,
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
