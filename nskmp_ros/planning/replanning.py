"""The planner's entry points: check, pose the problem, solve, explain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nskmp_ros.checks import integer, number, positive
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.obstacle_set import Hits, ObstacleSet
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.planning.direct import solve_direct
from nskmp_ros.planning.null_space import null_space
from nskmp_ros.planning.plan import Plan, Status
from nskmp_ros.planning.problem import Deadline, Detour, Problem, references_of
from nskmp_ros.planning.tpe import load_optuna, solve_tpe
from nskmp_ros.planning.via_points import ViaPoint, place, through

if TYPE_CHECKING:
    from nskmp_ros.skills import Skill

SOLVERS = ("direct", "tpe")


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
    status; only bad input raises `InputError`.

    Args:
        margin: The distance to keep from every obstacle, in the skill's unit.
        via_points: Positions that the path must pass through.
        time_limit: In seconds. Without one, each solver still ends after a bounded search.
        references: How many references `tpe` searches at once.
        seed: For `tpe`.
    """
    space = null_space(skill)
    points, outputs = space.nominal.shape
    start = integer("start", start, 0, points - 1)
    shapes = ObstacleSet(obstacles, outputs, number("margin", margin, 0.0))
    times = None
    if shapes.moving:
        times = np.arange(points - start) * (skill.duration / (points - 1))
    problem = Problem(space, start, space.nominal[start:], shapes, times)
    return solve(problem, solver, via_points, time_limit, references=references, seed=seed)


def solve(
    problem: Problem,
    solver: str = "direct",
    via_points: Sequence[ViaPoint] = (),
    time_limit: float | None = None,
    cancelled: Callable[[], bool] | None = None,
    *,
    references: int | None = None,
    seed: int = 0,
) -> Plan:
    """Solve `problem` as `replan` does, giving up once `cancelled()` is true."""
    search: Callable[[Problem, Hits, Deadline], Detour | None] = solve_direct
    if check_solver(solver) == "tpe":
        load_optuna()
        count = None if references is None else integer("references", references, 1, 20)
        seed = integer("seed", seed, 0, 2**31)
        search = partial(solve_tpe, references=count, seed=seed)
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    deadline = Deadline(seconds, cancelled)

    def failure(status: Status, reason: str) -> Plan:
        return Plan(status, problem.base[:0].copy(), problem.start, reason, deadline.elapsed)

    targets = place(via_points, problem) if via_points else {}
    for via in through(problem, targets) if targets else [None]:
        posed = problem if via is None else via.problem
        hits = posed.hits(posed.base)
        if hits and (trapped := _trapped(posed, hits)):
            return failure(*trapped)
        detour = search(posed, hits, deadline) if hits else None
        if detour is not None or not hits:
            parts = [part for part in (via and via.detour, detour) if part is not None]
            path = parts[-1].path if parts else np.array(problem.base)
            explain = partial(references_of, parts, problem.start) if parts else None
            return Plan(Status.OK, path, problem.start, "", deadline.elapsed, explain)
        if deadline.reason:
            return failure(Status.TIMEOUT, deadline.reason)
    return failure(Status.NO_PATH, _no_path(posed, hits))


def _trapped(problem: Problem, hits: Hits) -> tuple[Status, str] | None:
    """Say which point that may not move lies in an obstacle, if one does."""
    last = len(problem.base) - 1
    places = [
        (0, Status.START_IN_COLLISION, "the robot"),
        (last, Status.GOAL_IN_COLLISION, "the goal"),
    ]
    places += [(row, Status.NO_PATH, "a via-point") for row in problem.fixed]
    for row, status, name in places:
        for index, segments in hits.items():
            if segments[0] <= row <= segments[-1] + 1:
                point = problem.relative(index, problem.base)[[row, row]]
                if problem.obstacles[index].blocks(point)[0]:
                    within = " or its margin" if problem.obstacles.margin else ""
                    return status, f"{name} is inside {problem.obstacles.name(index)}{within}"
    return None


def _no_path(problem: Problem, hits: Hits) -> str:
    index = min(hits, key=lambda index: int(hits[index][0]))
    others = f" and {len(hits) - 1} more" if len(hits) > 1 else ""
    return (
        f"no continuous way was found round {problem.obstacles.name(index)}{others}, "
        f"from row {problem.start + hits[index][0]} on, even with the softest null space"
    )
