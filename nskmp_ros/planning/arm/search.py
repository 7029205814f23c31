"""The search for a whole arm's plan: through any via-points, then bends, then sampling.

Its effort is bounded by counts, so that the result does not depend on the machine's speed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nskmp_ros.geometry.kinematics import forward, longest_move, timing
from nskmp_ros.planning import Status, ViaPoint
from nskmp_ros.planning.arm.bend.stages import Stage, bend
from nskmp_ros.planning.arm.bend.survey import Survey, survey_path
from nskmp_ros.planning.arm.failures import (
    Failure,
    evident_failure,
    goal_failure,
    is_goal_blocked,
    is_tool_blocked,
    search_failure,
)
from nskmp_ros.planning.arm.postures import following, goal_postures, with_elbow_swung
from nskmp_ros.planning.arm.problem import ArmDetour, ArmPlan, ArmProblem
from nskmp_ros.planning.arm.stretches import can_sample, sample_stretches
from nskmp_ros.planning.problem import Deadline, Detour, references_of
from nskmp_ros.planning.via_points import place, through


class _Try(NamedTuple):
    """A `stage` of bends, of the path as it is or else of one `with_elbow_swung` by `swing`."""

    stage: Stage
    swing: float | None = None


#: All that a control loop can wait for.
_URGENT = (_Try(Stage(0, 0, keeps_goal_posture=True)),)
#: The bends before sampling. The goal's posture and the start's velocity stay if they can.
_FIRST = (_Try(Stage(0, 1, keeps_goal_posture=True)),)
#: The same for a skill in joints. A bend that costs more seldom comes clear, so sampling is sooner.
_FIRST_IN_JOINTS = (_Try(Stage(0, 1, dearest=16.0)),)
#: Those with the elbow swung another way, which as a rule come before sampling too.
_SWINGS = (
    _Try(Stage(0, 0), swing=-12.0),
    _Try(Stage(0, 0), swing=-24.0),
)
#: Those that come after it: a sharp bend can leave the path sooner than a sampled way.
_LAST = (_Try(Stage(0, 3)), _Try(Stage(0, 2, is_sharp=True)))
#: Those that stand in for sampling, as where a row is blocked at which only the posture may change.
_BY_POSTURE = (
    _Try(Stage(2, 4)),
    _Try(Stage(0, 5, is_sharp=True)),
    _Try(Stage(0, 1)),
    *(_Try(Stage(1, 2), swing) for swing in (-12.0, -24.0)),
    *(_Try(Stage(0, 1), swing) for swing in (0.0, 3.0, -3.0, 12.0)),
    *(_Try(Stage(0, 1, is_sharp=True), swing) for swing in (-24.0, 0.0, 12.0)),
)
#: The most radians that a joint may move between two rows, where no nominal path sets the pace.
_BROKEN_OFF_STEP = 0.25
#: Two unbent paths whose joints are nowhere further apart than this, in radians, are the same.
_ALIKE = 0.05


def solve_arm(
    problem: ArmProblem, deadline: Deadline, via_points: Sequence[ViaPoint] = ()
) -> ArmPlan:
    """Return a plan that is proved clear, or else why there is none."""
    failure = Failure(Status.NO_PATH, "the arm cannot reach the via-points")
    for posed, to_via_points in _through(problem, via_points):
        outcome = _search_hulls_first(posed, deadline)
        if isinstance(outcome, ArmDetour):
            return _plan(posed, outcome, to_via_points, deadline.elapsed)
        failure = outcome
    if deadline.reason:
        failure = Failure(Status.TIMEOUT, deadline.reason)
    return failure.plan(problem.clearance, problem.outputs.start, deadline.elapsed)


def solve_broken_off(problem: ArmProblem, good_rows: int, deadline: Deadline) -> ArmPlan | None:
    """Return a plan that is sampled from where the joints' limits end the tip's path, or None.

    Args:
        good_rows: How many of the problem's joints are on that path.
    """
    problem = replace(problem, step_limit=_BROKEN_OFF_STEP)
    steps = np.abs(np.diff(problem.joints[:good_rows], axis=0)).max(axis=1)
    if leaps := np.flatnonzero(steps > problem.step_limit).tolist():
        good_rows = leaps[0] + 1
    blocked = np.arange(good_rows, len(problem.joints))
    if hits := problem.clearance.along(problem.joints[:good_rows])["row"].tolist():
        blocked = np.union1d(hits, blocked)
    if not can_sample(problem, blocked):
        return None
    detour = sample_stretches(problem, blocked, problem.joints[:0], deadline)
    return None if detour is None else _plan(problem, detour, None, deadline.elapsed)


def _through(
    problem: ArmProblem, via_points: Sequence[ViaPoint]
) -> Iterator[tuple[ArmProblem, Detour | None]]:
    """Yield each problem that is left once the `via_points` are met, and the bend that does so."""
    if not via_points:
        yield problem, None
        return
    for passage in through(problem.outputs, place(via_points, problem.outputs)):
        if posed := following(problem, passage.problem, problem.joints):
            yield posed, passage.detour


def _search_hulls_first(problem: ArmProblem, deadline: Deadline) -> ArmDetour | Failure:
    """Keep clear of each concave link's whole hull if that can be done, and else of its pieces.

    The first is found sooner, and simulators take a link to be its hull.
    """
    is_brief = problem.is_urgent
    if len(problem.clearance.world.pieces) and not problem.is_tight:
        outcome = _search(problem.filled_in(), is_brief, deadline)
        if isinstance(outcome, ArmDetour):
            return outcome
        is_brief = is_brief or outcome.status is Status.NO_PATH
    return _search(problem, is_brief, deadline)


def _search(problem: ArmProblem, is_brief: bool, deadline: Deadline) -> ArmDetour | Failure:
    """Return a detour, which is the unbent path if that is clear, or why there is none."""
    unbent = _survey(problem)
    if unbent.first < 0:
        return _unchanged(problem)
    if failure := evident_failure(problem, unbent):
        return failure
    bends = _Bends(problem, unbent, deadline)
    first = _FIRST_IN_JOINTS if problem.is_in_joints else _FIRST
    if detour := bends.first_of(_URGENT if is_brief else first):
        return detour
    # A swing of the elbow does not move the tool, so it seldom helps one that is in the way.
    swings = () if is_brief else _SWINGS
    if swings and not is_tool_blocked(problem, unbent):
        if detour := bends.first_of(swings):
            return detour
        swings = ()
    if problem.is_urgent:
        return search_failure(problem, unbent)

    goals = problem.joints[-1:]
    if is_goal_blocked(unbent) and not problem.is_in_joints:
        goals = goal_postures(problem)
        if not len(goals):
            return goal_failure(problem, unbent)
    if not is_brief:
        blocked = unbent.rows[np.unique(unbent.contacts["row"][unbent.contacts["spare"] < 0])]
        if can_sample(problem, blocked):
            detour = sample_stretches(problem, blocked, goals, deadline) or bends.first_of(
                (*swings, *_LAST)
            )
        else:
            detour = bends.first_of((*swings, *_BY_POSTURE))
    return detour or search_failure(problem, unbent)


class _Bends:
    """Tries bends of one blocked path, and of the paths that swing its elbow in other ways."""

    def __init__(self, problem: ArmProblem, unbent: Survey, deadline: Deadline) -> None:
        self._problem = problem
        self._deadline = deadline
        self._paths: dict[float | None, tuple[ArmProblem, Survey] | None] = {}
        self._paths[None] = problem, unbent

    def first_of(self, tries: Sequence[_Try]) -> ArmDetour | None:
        """Return the detour of the first of some `tries` that finds one."""
        for stage, swing in tries:
            if self._deadline.passed():
                break
            if swing is not None and swing not in self._paths:
                self._paths[swing] = self._swung(swing)
            if path := self._paths[swing]:
                problem, unbent = path
                if unbent.first < 0:
                    return _unchanged(problem)
                if detour := bend(problem, unbent, stage):
                    return detour
        return None

    def _swung(self, swing: float) -> tuple[ArmProblem, Survey] | None:
        """Return the path with another `swing` and its survey, unless it is of no use."""
        other = None if self._problem.is_in_joints else with_elbow_swung(self._problem, swing)
        if other is None:
            return None
        known = (path[0].joints for path in self._paths.values() if path)
        if any(longest_move(other.joints, joints) < _ALIKE for joints in known):
            return None
        unbent = _survey(other)
        # A bend shortens the steps that are too long, but a path that is clear gets no bend.
        if unbent.first < 0 and longest_move(other.joints, other.joints[1:]) > other.step_limit:
            return None
        return other, unbent


def _survey(problem: ArmProblem) -> Survey:
    world = problem.clearance.world
    return survey_path(world, problem.joints, problem.outputs.times, problem.knots)


def _unchanged(problem: ArmProblem) -> ArmDetour:
    times = timing(problem.clearance.world.chain, problem.joints, problem.outputs.times)
    return ArmDetour(joints=problem.joints.copy(), times=times)


def _plan(
    problem: ArmProblem, detour: ArmDetour, to_via_points: Detour | None, seconds: float
) -> ArmPlan:
    """Return the plan for a `detour` from a path that was first bent `to_via_points`, if at all."""
    start = problem.outputs.start
    chain = problem.clearance.world.chain
    if problem.is_in_joints:
        path = forward(chain, detour.joints)[:, -1, 3].copy()
    else:
        path = np.array(detour.bend.path if detour.bend else problem.outputs.base)
        for first, last in detour.sampled:
            rows = slice(max(first, 1), min(last + 1, len(path) - 1))  # The tip's ends stay.
            path[rows] = forward(chain, detour.joints[rows])[:, -1, 3]
    bends = [each for each in (to_via_points, detour.bend) if each]
    return ArmPlan(
        status=Status.OK,
        path=path,
        start=start,
        seconds=seconds,
        explain=partial(references_of, bends, start) if bends else None,
        joint_names=problem.clearance.robot.joint_names,
        joints=detour.joints,
        times=detour.times,
        sampled_rows=tuple((start + first, start + last) for first, last in detour.sampled),
    )
