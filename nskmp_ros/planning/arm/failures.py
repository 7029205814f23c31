"""Why a whole arm has no plan: what shows before any search, and what is said after one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.distances import Contacts
from nskmp_ros.collision.room import tool_solids
from nskmp_ros.planning import Status
from nskmp_ros.planning.arm.bend.survey import Survey
from nskmp_ros.planning.arm.postures import goal_postures
from nskmp_ros.planning.arm.problem import ArmPlan, ArmProblem


class Failure(NamedTuple):
    """Why there is no plan."""

    status: Status
    reason: str

    def plan(self, clearance: Clearance, start: int, seconds: float = 0.0) -> ArmPlan:
        """Return it as a plan with no rows, from the nominal row `start`."""
        names = clearance.robot.joint_names
        return ArmPlan(
            status=self.status,
            path=np.empty((0, 3)),
            start=start,
            reason=self.reason,
            seconds=seconds,
            joint_names=names,
            joints=np.empty((0, len(names))),
        )


def evident_failure(problem: ArmProblem, unbent: Survey) -> Failure | None:
    """Return a failure if a path is blocked where nothing can move the link that is in the way."""
    if unbent.first == 0:
        cause = problem.clearance.describe(_hits(unbent, knot=0))
        return Failure(Status.START_IN_COLLISION, f"at the start, {cause}")
    if problem.outputs.space.pinned and (failure := _pinned_failure(problem, unbent)):
        return failure
    if is_goal_blocked(unbent) and _is_goal_lost(problem, unbent):
        return goal_failure(problem, unbent)
    if len(problem.joints) >= 3:
        return None
    # No row is free to move.
    if is_goal_blocked(unbent) and not (problem.is_in_joints or len(goal_postures(problem))):
        return goal_failure(problem, unbent)
    return search_failure(problem, unbent)


def is_goal_blocked(unbent: Survey) -> bool:
    """Return whether a path is blocked at its last row."""
    return unbent.last == len(unbent.rows) - 1


def is_tool_blocked(problem: ArmProblem, unbent: Survey) -> bool:
    """Return whether an oriented tool is itself in the way, so that no other posture would do."""
    return not problem.is_in_joints and len(_rigid_hits(problem, _hits(unbent))) > 0


def goal_failure(problem: ArmProblem, unbent: Survey) -> Failure:
    """Return the failure of a path whose goal is blocked in every posture."""
    cause = problem.clearance.describe(_hits(unbent, unbent.last))
    return Failure(Status.GOAL_IN_COLLISION, f"at the goal, {cause}")


def search_failure(problem: ArmProblem, unbent: Survey) -> Failure:
    """Return the failure of a search that found no way."""
    hits = _hits(unbent)
    rows = problem.outputs.start + unbent.rows[hits["row"]]
    cause = problem.clearance.describe(hits)
    reason = f"from row {rows.min()} on, {cause}, and no way round was found"
    return Failure(Status.NO_PATH, reason + problem.outputs.space.hindrance(rows))


def _hits(survey: Survey, knot: int | None = None) -> Contacts:
    """Return the pairs that are too near, at one `knot` or at any."""
    hits = survey.contacts[survey.contacts["spare"] < 0]
    return hits if knot is None else hits[hits["row"] == knot]


def _rigid_hits(problem: ArmProblem, hits: Contacts) -> Contacts:
    """Return those `hits` that no other posture can mend while the skill's outputs stay."""
    if problem.is_in_joints:
        return hits
    if not len(problem.rotations):
        return hits[:0]
    world = problem.clearance.world
    return hits[tool_solids(world)[hits["link"]] & (hits["other"] >= len(world.needed))]


def _is_goal_lost(problem: ArmProblem, unbent: Survey) -> bool:
    """Return whether it is plain that no posture can clear a goal that is blocked."""
    hits = _rigid_hits(problem, _hits(unbent, unbent.last))
    if len(hits) or problem.is_in_joints:
        # The proof counts a hit at the nearer row, so the goal itself may be clear.
        at_goal = problem.clearance.near(problem.joints[-1:], 0.0, unbent.times[-1:])
        return len(_rigid_hits(problem, at_goal)) > 0
    obstacles = problem.outputs.obstacles
    inside = obstacles.with_margin(0.0).hits(problem.outputs.base[-1:], unbent.times[-1:])
    return bool(inside.keys() - obstacles.touchable.keys())


def _pinned_failure(problem: ArmProblem, unbent: Survey) -> Failure | None:
    """Return a failure if a pinned stretch is blocked, and no posture can help."""
    outputs = problem.outputs
    hits = _rigid_hits(problem, _hits(unbent))
    for knot in np.unique(hits["row"]).tolist():
        row = unbent.rows.item(knot)
        if stretch := outputs.space.stretch_at(outputs.start + row):
            cause = problem.clearance.describe(hits[hits["row"] == knot])
            is_lost = is_goal_blocked(unbent) and _is_goal_lost(problem, unbent)
            status = Status.GOAL_IN_COLLISION if is_lost else Status.NO_PATH
            return Failure(status, f"at {stretch.name}, {cause}")
    return None
