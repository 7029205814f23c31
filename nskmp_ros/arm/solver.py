"""The direct solver for a whole arm: least weights beyond the planes that separate its links."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nskmp_ros.arm.clearance import Contacts, Indices, Poses
from nskmp_ros.arm.inverse import TOLERANCE, project
from nskmp_ros.arm.problem import PAD, ROOM, ArmProblem
from nskmp_ros.arm.sides import Encounter, encounters
from nskmp_ros.arm.weights import Detours, Linearisation, least_weights
from nskmp_ros.checks import Array
from nskmp_ros.planning.null_space import LEVELS
from nskmp_ros.planning.problem import Deadline, Detour
from nskmp_ros.planning.vectors import lengths

#: How fast the gap is asked to grow, in metres a row, from a row that is pinned.
_RAMP = 0.001
#: The shortfalls that cost as much as a unit of weight: of a gap or the tip's step, in metres, of
#: a joint's range or step, in radians, and of the skill's pace, in radians a row.
_GIVE, _JOINT_GIVE, _PACE_GIVE = 0.001, 0.002, 0.03
#: Plans keep this far inside the joints' ranges, in radians.
_INSIDE = 0.02
#: The most that one linearisation may move a joint, in radians.
_TRUST = 0.6
# The effort is bounded by counts, so that the result does not depend on the machine's speed.
_STEPS, _MAX_PLANES, _MAX_LIMITS = 6, 60, 16
_ATTEMPTS = [(False, True)] + [(True, True)] * 2 + [(True, False)] * 5
_URGENT_STEPS = 2
_AFFORDABLE = 2.0
_DEAR = 8.0
_PROGRESS = (0.5, 0.9)
_GRACE = (0, 1)
_FIT = 2


@dataclass(frozen=True)
class ArmDetour:
    """The joints of a proven detour, and the tip's part in it."""

    joints: Array
    tip: Detour


def solve_direct(
    problem: ArmProblem, poses: Poses, contacts: Contacts, deadline: Deadline
) -> ArmDetour | None:
    """Return a clear and continuous detour, or None if none was found.

    `contacts` are the pairs within `ROOM` at `poses`, those of the unbent joints.
    """
    clearance, last = problem.clearance, len(problem.joints) - 1
    hits = contacts[clearance.spare(contacts) < 0]
    first_hit, last_hit = hits.rows.min(), hits.rows.max()
    pins = problem.tip.pins(first_hit - 1)
    levels = problem.tip.levels
    room = min(first_hit, last - last_hit) / len(problem.tip.space.nominal)
    fitting = next((index for index in levels if LEVELS[index][0] <= _FIT * room), levels[-1])
    fitting = min(fitting, max(levels[0], 2))
    level, tips = problem.tip.space.level(fitting), problem.robot.tips(problem.joints)
    meetings, linears = None, {}
    for bends, keeps_goal in _ATTEMPTS[: 2 if problem.is_urgent else None]:
        if keeps_goal and last_hit == last:
            keeps_goal = False
        if keeps_goal not in linears:
            joint_pins = tuple(row for row in pins if row <= 1 or (row == last and keeps_goal))
            linears[keeps_goal] = Linearisation(
                Detours(problem, level, pins, joint_pins), problem.joints, tips
            )
        linear = linears[keeps_goal]
        if meetings is None:
            meetings = encounters(linear, poses, hits)
        cost = max([meeting.choose(bends) for meeting in meetings], default=0.0)
        if not bends and cost > _AFFORDABLE:
            continue
        linear.detours.bends = bends
        result = _Search(linear, poses, contacts, meetings).run(deadline)
        if isinstance(result, ArmDetour):
            return result
        if deadline.reason:
            return None
        blocked = [meeting for meeting in meetings if meeting.owns(result).any()]
        for meeting in blocked[:1] or meetings:
            meeting.give_up(bends)
    return None


class _Search:
    """One attempt: on one level, with one side for each encounter."""

    def __init__(
        self, linear: Linearisation, poses: Poses, contacts: Contacts, meetings: list[Encounter]
    ) -> None:
        self.linear, self.poses, self.contacts, self.meetings = linear, poses, contacts, meetings
        self.detours, self.problem = linear.detours, linear.detours.problem
        self.clearance = clearance = self.problem.clearance
        self.weights = np.zeros(self.detours.size)
        self.watched = np.union1d(clearance.outer, contacts.pairs)
        #: What each pair has to spare at the first and at the last row, where those are pinned.
        self.at_ends = np.full((2, len(clearance.links)), PAD)
        for end, row in enumerate((0, len(linear.joints) - 1)):
            if row in self.detours.joint_pins:
                there = contacts[contacts.rows == row]
                self.at_ends[end, there.pairs] = clearance.spare(there)

    def run(self, deadline: Deadline) -> ArmDetour | Contacts:
        """Return a detour, or else the contacts that were left."""
        problem, clearance, detours = self.problem, self.clearance, self.detours
        planes, hits = self.contacts, self.contacts[:0]
        worst, self.samples = clearance.spare(planes).min(), problem.samples
        for step in range(_URGENT_STEPS if problem.is_urgent else _STEPS):
            for meeting in self.meetings:
                planes = meeting.steer(self.poses, planes, everywhere=step == 0)
            if deadline.passed() or (pushed := self._step(planes)) is None:
                break
            task = detours.task(self.weights)
            joints, tips, errors = project(problem.robot, self.linear(self.weights), task)
            joints[0] = problem.joints[0]
            times = problem.times(joints)
            hits = clearance.along(joints, times)
            if (
                not hits
                and errors.max() <= TOLERANCE
                and self._is_continuous(joints, task.positions)
            ):
                rows = [*detours.pins, *pushed.tolist()]
                tip = Detour(task.positions, detours.level, detours.bend(self.weights), rows.copy)
                return ArmDetour(joints, tip)
            self.watched = np.union1d(self.watched, hits.pairs)
            self.poses = clearance.poses(joints, times)
            samples = self.samples = np.union1d(self.samples, hits.rows)
            planes = clearance.near(self.poses, ROOM, self.watched, samples)
            worst, before = clearance.spare(planes).min(initial=0.0), worst
            if (
                worst < min(_PROGRESS[detours.bends] * before, -PAD)
                and step >= _GRACE[detours.bends]
            ):
                break
            if worst >= 0:
                planes += hits
            self.linear = Linearisation(detours, joints, tips)
        return hits

    def _is_continuous(self, joints: Array, path: Array) -> bool:
        longest = np.abs(joints[1:] - joints[:-1]).max()
        return longest <= self.problem.step_limit and self.problem.tip.is_continuous(path)

    def _step(self, planes: Contacts) -> Indices | None:
        """Move the weights towards the least that meet `planes`. Return the rows they push."""
        linear, clearance = self.linear, self.clearance
        away = np.array([planes.rows, len(linear.joints) - 1 - planes.rows])
        wanted = np.minimum((self.at_ends[:, planes.pairs] + _RAMP * away).min(axis=0), PAD)
        gradients = clearance.gradients(planes, linear.tip.positions, linear.tip.jacobians)
        lost = (gradients * (linear.unbent - linear.joints)[planes.rows]).sum(axis=1)
        bounds = (wanted - clearance.spare(planes) - lost) / _GIVE
        kept = _thinned(len(bounds), _MAX_PLANES)
        rows, bounds = planes.rows[kept], bounds[kept]
        matrix = linear.slopes(rows, gradients[kept]) / _GIVE
        # Limits join the program only once a solution has come near them.
        for is_last in (False, True):
            if (solution := least_weights(matrix, bounds)) is None:
                return None
            weights, multipliers = solution
            if np.linalg.norm(weights) > (np.inf if self.detours.bends else _DEAR):
                return None
            joints = linear(weights)
            if is_last or not (limits := self._limits(weights, joints)):
                break
            parts = zip((matrix, bounds, rows), *limits)
            matrix, bounds, rows = (np.concatenate(part) for part in parts)
        share = _TRUST / max(np.abs(joints - linear.joints).max(), _TRUST)
        self.weights = self.weights + share * (weights - self.weights)
        return np.arange(len(joints)) if len(rows) > len(kept) else rows[multipliers > 0]

    def _limits(self, weights: Array, joints: Array) -> list[tuple[Array, Array, Indices]]:
        """Return planes for the joints' ranges and speeds, and the tip's step, where they bind."""
        linear, problem, robot = self.linear, self.problem, self.problem.robot
        axes, found = np.eye(joints.shape[1]), []
        low = np.minimum(robot.lower + _INSIDE, problem.joints)
        high = np.maximum(robot.upper - _INSIDE, problem.joints)
        excess = joints - np.clip(joints, low, high)
        rows, which = _some(np.abs(excess) > 1e-3)
        if len(rows):
            signs = np.sign(excess[rows, which])
            matrix = linear.slopes(rows, -signs[:, None] * axes[which])
            bounds = matrix @ weights + np.abs(excess[rows, which])
            found.append((matrix / _JOINT_GIVE, bounds / _JOINT_GIVE, rows))

        steps, most = joints[1:] - joints[:-1], problem.step_limit
        excess = np.abs(steps) - np.clip(
            problem.pace[:, None] * robot.max_speeds, 0.7 * most, 0.85 * most
        )
        rows, which = _some(excess > 0)
        if len(rows):
            slower = -np.sign(steps[rows, which])[:, None] * axes[which]
            matrix = linear.slopes(rows + 1, slower) - linear.slopes(rows, slower)
            bounds = matrix @ weights + excess[rows, which]
            found.append((matrix / _JOINT_GIVE, bounds / _JOINT_GIVE, rows))

        steps = np.diff(self.detours.task(weights).positions, axis=0)
        excess = lengths(steps) - 0.85 * problem.tip.step_limit
        if len(rows := np.flatnonzero(excess > 0)):
            slower = -steps[rows] / lengths(steps[rows])[:, None]
            matrix = np.zeros((len(rows), len(weights)))
            matrix[:, : self.detours.rank] = linear.tip_slopes(rows + 1, slower)
            matrix[:, : self.detours.rank] -= linear.tip_slopes(rows, slower)
            found.append((matrix / _GIVE, (matrix @ weights + excess[rows]) / _GIVE, rows))
        return found


def _thinned(count: int, most: int) -> Indices:
    """Return at most `most` evenly spread indices. Planes at neighbouring rows say the same."""
    return (
        np.arange(count) if count <= most else np.linspace(0, count - 1, most).round().astype(int)
    )


def _some(mask: Array) -> tuple[Indices, Indices]:
    which, rows = np.nonzero(mask.T)
    kept = _thinned(len(rows), _MAX_LIMITS)
    return rows[kept], which[kept]
