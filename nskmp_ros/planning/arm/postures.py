"""Other postures for the same motion of a tool: along its whole path, or at one row."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Flags
from nskmp_ros.geometry.kinematics import longest_move
from nskmp_ros.planning.arm.problem import ArmProblem
from nskmp_ros.planning.problem import Problem
from nskmp_ros.robot.branches import follow
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach
from nskmp_ros.robot.posture_cost import Home
from nskmp_ros.robot.postures import Wish, clear_postures, some_clear_postures

#: The most Newton steps that put one row on another path.
_NEWTON_STEPS = 15
#: Joints whose step is more than this many times the limit have leapt to another branch.
_LEAP = 4.0


def following(problem: ArmProblem, outputs: Problem, guess: Array) -> ArmProblem | None:
    """Return the problem for the tip's path in `outputs`, if joints near `guess` (M, J) follow."""
    task = Task(outputs.base, problem.rotations)
    chain = problem.clearance.world.chain
    joints, errors = reach(chain, guess, task, TOLERANCE / 4, _NEWTON_STEPS)
    joints[0] = problem.joints[0]
    if not errors.max() <= TOLERANCE:
        return None
    if longest_move(joints, joints[1:]) > _LEAP * problem.step_limit:
        return None
    # Via-points are met even where that takes longer steps than a detour may.
    step_limit = problem.step_limit if outputs is problem.outputs else 0.0
    return replace(problem, outputs=outputs, joints=joints, step_limit=step_limit)


def with_elbow_swung(problem: ArmProblem, swing: float) -> ArmProblem | None:
    """Return the problem with other joints from the same start, unless they break off.

    A bend stays near its unbent path, so it cannot decide to keep the elbow on the near side of an
    obstacle which that path swings it past.

    Args:
        swing: The joints lean towards this multiple of their way from the start to the goal.
    """
    robot = problem.clearance.robot
    start = problem.joints[0]
    home = Home(
        joints=start + swing * (problem.joints[-1] - start),
        tool=robot.tool_axes,
        heading=problem.heading,
    )
    guess = follow(robot, Task(problem.outputs.base, problem.rotations), start, home)
    return following(problem, problem.outputs, guess)


def goal_postures(problem: ArmProblem) -> Array:
    """Return clear postures (G, J) for the tool's goal, from the nearest on, if there are any."""
    pose = Task(problem.outputs.base, problem.rotations)[-1:]
    seconds = problem.outputs.times[len(problem.joints) - 1]
    return some_clear_postures(problem.clearance, pose, problem.joints[-1], seconds)


def other_postures(
    problem: ArmProblem, row: int, wish: Wish, is_wanted: Callable[[Array], Flags] | None = None
) -> Array:
    """Return clear postures (G, J) with the tool as it is at a `row`, from the nearest on.

    Args:
        wish, is_wanted: As for `clear_postures`.
    """
    pose = Task(problem.outputs.base, problem.rotations)[row : row + 1]
    seconds = problem.outputs.times[row]
    return clear_postures(problem.clearance, pose, problem.joints[row], wish, seconds, is_wanted)
