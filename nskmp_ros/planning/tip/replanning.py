"""The planner's entry points: check, pose the problem, solve, explain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nskmp_ros.common.checks import integer, number, positive
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.planning.null_space import null_space
from nskmp_ros.planning.plan import Plan, Status
from nskmp_ros.planning.problem import NO_ROWS, Deadline, Detour, Problem, references_of
from nskmp_ros.planning.tip.direct import solve_direct
from nskmp_ros.planning.tip.tpe import load_optuna, solve_tpe
from nskmp_ros.planning.via_points import ViaPoint, place, through
from nskmp_ros.skills.parts import tool_part

if TYPE_CHECKING:
    from nskmp_ros.skills import Skill

SOLVERS = ("direct", "tpe")
_Search = Callable[[Problem, Deadline], list[Detour] | None]


def check_solver(solver: object) -> str:
    """Return `solver` if it is one of `SOLVERS`."""
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise InputError(f"unknown solver {solver!r}: choose from {', '.join(SOLVERS)}")
    return solver


def replan(
    skill: Skill,
    obstacles: Iterable[Obstacle],
    start: int = 0,
    solver: str = "direct",
    *,
    margin: float = 0.0,
    via_points: Sequence[ViaPoint] = (),
    time_limit: float | None = None,
    references: int | None = None,
    seed: int = 0,
) -> Plan:
    """Bend the skill's nominal path, from row `start` on, clear of `obstacles`.

    The first and last points stay, and every straight segment of an ok plan is clear. Failing is a
    status; only bad input raises `InputError`. Among obstacles in three dimensions, a skill with
    more columns than x, y and z has only these bent.

    Args:
        margin: The distance to keep from every obstacle, in the skill's unit.
        via_points: Positions that the path must pass through.
        time_limit: In seconds. Without one, each solver still ends after a bounded search.
        references: How many references `tpe` searches at once.
        seed: For `tpe`.
    """
    part = skill
    if skill.position_covariances.shape[1] > 3 and isinstance(obstacles, Iterable):
        obstacles = tuple(obstacles)
        part = bent_part(skill, obstacles)
    space = null_space(part, skill)
    points, outputs = space.nominal.shape
    start = integer("start", start, 0, points - 1)
    shapes = ObstacleSet(obstacles, outputs, number("margin", margin, 0.0))
    problem = Problem(
        space=space,
        start=start,
        base=space.nominal[start:],
        obstacles=shapes,
        times=space.times,
        fixed=NO_ROWS,
    )
    plan = solve(problem, solver, via_points, time_limit, references=references, seed=seed)
    if part is skill:
        return plan
    path = np.array(skill.positions()[points - len(plan.path) :])
    path[:, [skill.position_names.index(name) for name in part.position_names]] = plan.path
    return replace(plan, path=path)


def bent_part(skill: Skill, obstacles: Sequence[Obstacle]) -> Skill:
    """Return what of a skill `replan` bends: its tool's pose, if the obstacles are in its space."""
    is_in_space = any(isinstance(each, Obstacle) and len(each.center) == 3 for each in obstacles)
    return tool_part(skill) if is_in_space else skill


def solve(
    problem: Problem,
    solver: str = "direct",
    via_points: Sequence[ViaPoint] = (),
    time_limit: float | None = None,
    cancelled: Callable[[], bool] | None = None,
    references: int | None = None,
    seed: int = 0,
) -> Plan:
    """Solve a `problem` that is already posed. The other arguments are those of `replan`.

    Args:
        time_limit: In seconds.
        cancelled: Is asked between attempts. The search gives up once it returns true.
    """
    search: _Search = solve_direct
    if solver != "direct":
        check_solver(solver)
        load_optuna()
        count = None if references is None else integer("references", references, 1, 20)
        seed = integer("seed", seed, 0, 2**31)
        search = partial(solve_tpe, references=count, seed=seed)
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    deadline = Deadline(seconds, cancelled)
    if not via_points:
        return _plan(problem, search, deadline, [])
    for via in through(problem, place(via_points, problem)):
        plan = _plan(via.problem, search, deadline, [via.detour])
        if plan.status is not Status.NO_PATH:
            break
    return plan


def _plan(problem: Problem, search: _Search, deadline: Deadline, parts: list[Detour]) -> Plan:
    """Return the plan that adds a detour round whatever blocks the path, or says why none does.

    Args:
        search: The solver.
        parts: The detours that have bent the path so far. The new one is appended.
    """
    start = problem.start
    # The search tests segments, and a path of one point has none.
    is_trapped_point = len(problem.base) == 1 and problem.trapped()
    found = None if is_trapped_point else search(problem, deadline)
    if found is None:
        status, reason = problem.trapped() or _no_path(problem, deadline)
        return Plan(status, problem.base[:0].copy(), start, reason=reason, seconds=deadline.elapsed)
    parts += found
    if not parts:
        return Plan(Status.OK, np.array(problem.base), start, seconds=deadline.elapsed)
    explain = partial(references_of, parts, start)
    return Plan(Status.OK, parts[-1].path, start, seconds=deadline.elapsed, explain=explain)


def _no_path(problem: Problem, deadline: Deadline) -> tuple[Status, str]:
    if deadline.reason:
        return Status.TIMEOUT, deadline.reason
    hits = problem.hits(problem.base)
    index = min(hits, key=lambda index: int(hits[index][0]))
    others = f" and {len(hits) - 1} more" if len(hits) > 1 else ""
    return Status.NO_PATH, (
        f"no continuous way was found round {problem.obstacles.name(index)}{others}, "
        f"from row {problem.start + hits[index][0]} on, even with the softest null space"
        f"{problem.space.hindrance(problem.start + np.concatenate(list(hits.values())))}"
    )
