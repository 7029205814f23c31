"""The direct solver for a whole arm: least weights beyond the planes that separate its links."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.arm.clearance import NO_CONTACTS, Contacts, Poses
from nskmp_ros.arm.inverse import TOLERANCE, Kinematics, Task, project_smooth
from nskmp_ros.arm.limits import GIVE, passed_limits, thinned
from nskmp_ros.arm.problem import PAD, ROOM, ArmProblem
from nskmp_ros.arm.proof import along
from nskmp_ros.arm.sides import Encounter, encounters
from nskmp_ros.arm.weights import Detours, Linearisation, Planes, least_weights
from nskmp_ros.checks import Array
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning.null_space import LEVELS, Level
from nskmp_ros.planning.problem import Deadline, Detour


class _Stage(NamedTuple):
    """How much a detour may change, and on how many sides that is tried."""

    sides: int
    bends: bool = True
    keeps_goal_posture: bool = False
    is_sharp: bool = False


# Redundancy comes first. The goal's posture and the start's velocity stay while they can. The
# effort is bounded by counts, so that the result does not depend on the machine's speed.
_STAGES = (
    _Stage(1, bends=False, keeps_goal_posture=True),
    _Stage(2, keeps_goal_posture=True),
    _Stage(4),
    _Stage(6, is_sharp=True),
)
_URGENT_STAGES = (_STAGES[0], _STAGES[1]._replace(sides=1))
_STEPS, _URGENT_STEPS, _MAX_PLANES = 7, 3, 60
#: Posture alone is tried on a side that is estimated at up to the first cost, and given up on at
#: the second. A unit of weight is about half a radian.
_AFFORDABLE, _DEAR = 2.0, 8.0
#: A level fits if its length scale is at most this many times the room beside the obstacles.
_FIT = 2.0
#: The tightest level for a detour that is not sharp: a link needs a wider berth than a point.
_TIGHTEST = 2
#: How fast the gap is asked to grow, in metres a row, from a row that is pinned.
_RAMP = 0.001
#: The most that one linearisation may move a joint, in radians.
_TRUST = 1.0
#: Each step takes the least change from this share of the weights before it.
_KEPT = 0.9


class ArmDetour(NamedTuple):
    """The joints of a proven detour, and how it bends the tip's path, if it does."""

    joints: Array
    tip: Detour | None


def solve_direct(
    problem: ArmProblem, poses: Poses, contacts: Contacts, deadline: Deadline
) -> ArmDetour | None:
    """Return a clear and continuous detour, or None if none was found.

    `contacts` are the pairs with less than `ROOM` to spare at `poses`, those of the unbent joints.
    """
    last, hits = len(problem.joints) - 1, contacts[problem.clearance.spare(contacts) < 0]
    first_hit, last_hit = int(hits.rows.min()), int(hits.rows.max())
    tip, room = problem.tip, min(first_hit, last - last_hit)

    def linearised(stage: _Stage) -> Linearisation:
        # The hit may begin right after the sampled row before it.
        pins = tip.pins(0 if stage.is_sharp else first_hit - int(problem.samples[1]))
        goal = last if stage.keeps_goal_posture and last_hit < last else 0
        joint_pins = tuple(row for row in pins if row <= 1 or row == goal)
        level = _fitting_level(problem, room, stage.is_sharp)
        detours = Detours(problem, level, pins, joint_pins, stage.bends, stage.is_sharp)
        return Linearisation(detours, problem.unbent)

    for stage in _URGENT_STAGES if problem.is_urgent else _STAGES:
        if stage is _STAGES[0] or not stage.keeps_goal_posture:
            meetings = encounters(linearised(stage._replace(bends=True)), poses, contacts)
        for _ in range(stage.sides if meetings else 1):
            cost = max([meeting.choose(stage.bends) for meeting in meetings], default=0.0)
            if not stage.bends and cost > _AFFORDABLE:
                break
            result = _Search(linearised(stage), contacts).run(poses, meetings, deadline)
            if isinstance(result, ArmDetour):
                return result
            if deadline.reason:
                return None
            blocked = [meeting for meeting in meetings if meeting.owns(result).any()]
            for meeting in blocked[:1] or meetings:
                meeting.give_up(stage.bends)
    return None


def _fitting_level(problem: ArmProblem, room: int, is_sharp: bool) -> Level:
    """Return the widest level that can turn within `room` rows."""
    tip = problem.tip
    index, widest = tip.levels[0], _FIT * room / len(tip.space.nominal)
    while index < min(tip.levels[-1], _TIGHTEST) and LEVELS[index][0] > widest:
        index += 1
    return tip.space.level(min(index + is_sharp, tip.levels[-1]))


class _Search:
    """One attempt, with one side for each encounter."""

    def __init__(self, linear: Linearisation, contacts: Contacts) -> None:
        self._linear, self._contacts, self._detours = linear, contacts, linear.detours
        self._problem, self._clearance = linear.detours.problem, linear.detours.problem.clearance
        self._weights = np.zeros(self._detours.size)
        self._pushed: list[int] = []
        #: What each pair has to spare at the first and at the last row, where those are pinned.
        self._at_ends = np.full((2, len(self._clearance.links)), PAD)
        spare = self._clearance.spare(contacts)
        for end, row in enumerate((0, len(self._problem.pace))):
            if row in self._detours.joint_pins:
                there = contacts.rows == row
                self._at_ends[end, contacts.pairs[there]] = spare[there]

    def run(
        self, poses: Poses, meetings: list[Encounter], deadline: Deadline
    ) -> ArmDetour | Contacts:
        """Move the planes to fit the detour until it is proven, or return its last hits."""
        problem, clearance, detours = self._problem, self._clearance, self._detours
        contacts, hits, pairs, rows = self._contacts, NO_CONTACTS, clearance.outer, problem.samples
        depth = -clearance.spare(contacts).min()
        for step in range(_URGENT_STEPS if problem.is_urgent else _STEPS):
            for meeting in meetings:
                contacts = meeting.steer(poses, contacts, everywhere=step == 0)
            if deadline.passed() or (moved := self._step(contacts)) is None:
                break
            joints, task = moved
            joints, tips, errors = project_smooth(problem.robot, joints, task, problem.samples)
            joints[0] = problem.joints[0]
            times = problem.times(joints)
            hits = along(clearance, joints, times)
            if not hits and errors.max() <= TOLERANCE and problem.is_continuous(joints, task):
                bend, pushed = detours.bend(self._weights), [*detours.pins, *self._pushed]
                tip = Detour(task.positions, detours.level, bend, pushed.copy)
                return ArmDetour(joints, tip if bend.any() else None)

            pairs, rows = np.union1d(pairs, hits.pairs), np.union1d(rows, hits.rows)
            poses = clearance.poses(joints, times)
            contacts = clearance.near(poses, ROOM, pairs, rows)
            depth, before = -clearance.spare(contacts).min(initial=0.0), depth
            if depth == 0:
                contacts += hits
            # A bend gets a step of grace, since it may begin with a partial one.
            left = (0.9 if step else np.inf) if detours.bends else 0.5
            if depth > max(PAD, left * before):
                break
            self._linear = Linearisation(detours, Kinematics.of(joints, tips, task))
        return hits

    def _step(self, contacts: Contacts) -> tuple[Array, Task] | None:
        """Move the weights towards the least that meet the planes of `contacts`.

        Returns the joints that they are expected to give, and the tip's poses.
        """
        linear, detours, planes = self._linear, self._detours, self._planes(contacts)
        # Far planes are gone by now, and the least weights of all would run back into them.
        anchor, is_limited = _KEPT * self._weights, False
        while True:
            solution = least_weights(planes.matrix, planes.bounds - planes.matrix @ anchor)
            if solution is None:
                return None
            weights = anchor + solution[0]
            if not detours.bends and length(weights) > _DEAR:
                return None
            task = detours.task(weights)
            joints = linear(weights, task)
            # Limits join the program only once a solution has passed them.
            limits = [] if is_limited else [*passed_limits(linear, weights, joints, task.positions)]
            if not any(len(limit.rows) for limit in limits):
                break
            planes, is_limited = Planes(*map(np.concatenate, zip(planes, *limits))), True
        pushed = planes.rows[solution[1] > 0].tolist()
        # A limit on a step pushes both of its ends.
        self._pushed += pushed + [row + 1 for row in pushed if is_limited and row + 1 < len(joints)]
        if (move := np.abs(joints - linear.around.joints).max()) > _TRUST:
            weights = self._weights + (_TRUST / move) * (weights - self._weights)
            task = detours.task(weights)
            joints = linear(weights, task)
        self._weights = weights
        return joints, task

    def _planes(self, contacts: Contacts) -> Planes:
        linear, clearance = self._linear, self._clearance
        if len(contacts) > _MAX_PLANES:
            contacts = contacts[thinned(len(contacts), _MAX_PLANES)]
        rows, gradients = contacts.rows, clearance.gradients(contacts, linear.around.tips)
        away = np.array([rows, len(self._problem.pace) - rows])
        wanted = (self._at_ends[:, contacts.pairs] + _RAMP * away).min(axis=0, initial=PAD)
        lost = (gradients * (linear.unbent[rows] - linear.around.joints[rows])).sum(axis=1)
        bounds = wanted - clearance.spare(contacts) - lost
        return Planes(linear.slopes(rows, gradients) / GIVE, bounds / GIVE, rows)
