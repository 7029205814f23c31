"""From a whole arm's problem to its plan: through any via-points, and then round obstacles."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import positive
from nskmp_ros.planning import Status, ViaPoint
from nskmp_ros.planning.arm.problem import ArmPlan, ArmProblem
from nskmp_ros.planning.arm.search import Failure, reaching, search
from nskmp_ros.planning.problem import Deadline, references_of
from nskmp_ros.planning.via_points import place, through


def solve_arm(
    problem: ArmProblem,
    via_points: Sequence[ViaPoint] = (),
    time_limit: float | None = None,
    cancelled: Callable[[], bool] | None = None,
    is_tight: bool = False,
) -> ArmPlan:
    """Solve `problem` as `replan_arm` does, giving up once `cancelled()` is true.

    If it `is_tight`, the unbent joints take a link through the hull of a concave one.
    """
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    deadline, names = Deadline(seconds, cancelled), problem.clearance.robot.joint_names
    start = problem.tip.start
    failure = Failure(Status.NO_PATH, "the arm cannot reach the via-points")
    targets = place(via_points, problem.tip) if via_points else {}
    for via in through(problem.tip, targets) if targets else [None]:
        posed = problem if via is None else reaching(problem, via.problem, problem.joints)
        if posed is None:
            continue
        result = search(posed, deadline, is_tight)
        if isinstance(result, Failure):
            failure = result
            continue
        parts = [part for part in (via and via.detour, result.tip) if part is not None]
        path = np.array(parts[-1].path if parts else problem.tip.base)
        explain = partial(references_of, parts, start) if parts else None
        joints, times, _ = result
        return ArmPlan(Status.OK, path, start, "", deadline.elapsed, explain, names, joints, times)
    status, reason = (Status.TIMEOUT, deadline.reason) if deadline.reason else failure
    return failed_plan(problem.clearance, start, status, reason, deadline.elapsed)


def failed_plan(
    clearance: Clearance, start: int, status: Status, reason: str, seconds: float = 0.0
) -> ArmPlan:
    """Return a plan with no rows."""
    names = clearance.robot.joint_names
    return ArmPlan(
        status, np.empty((0, 3)), start, reason, seconds, None, names, np.empty((0, len(names)))
    )
