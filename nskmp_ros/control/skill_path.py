"""A skill as a robot can drive it: the tool's path in three dimensions, in rows."""

from __future__ import annotations

import copy

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.leader_path import LeaderPath
from nskmp_ros.control.motion import turn_between
from nskmp_ros.control.tuning import FADE_TIME
from nskmp_ros.geometry.polylines import point_at, points_at
from nskmp_ros.geometry.quaternions import conjugate, from_rotation_vectors, multiply, product
from nskmp_ros.geometry.vectors import lengths, normalized
from nskmp_ros.planning.null_space import NullSpace, null_space
from nskmp_ros.skills import Skill
from nskmp_ros.skills.meeting import shares, starting_at
from nskmp_ros.skills.parts import TaughtJoints, check_leader, check_tool, extras, tool_part
from nskmp_ros.skills.quaternions import angles_between, without_flips


class SkillPath:
    """The path of a `skill`, which may have been `taught` in joints. A planar one lies at z = 0.

    Attributes:
        nominal, covariances: The tip's positions (N, 3), and their spread (N, 3, 3).
        joints: The taught joints (N, J), or None.
        space: The null space in which NS-KMP bends it.
        leader: The leader's path, row for row.
        extras: The skill's other columns, such as a gripper, each (N,) by name.
        rows, last: The numbers of its N rows, and the last.
        pace: The rows a second at which it was demonstrated.
        is_timed, is_return: Whether the clock plays it, and whether it leads back from a leader.
        weights: How far each row has passed from the frame of the start to that of the end, (N,).
        turns: The angle by which the tool turns from each row to the next, (N - 1,).
    """

    def __init__(self, skill: Skill, taught: TaughtJoints | None = None) -> None:
        self.skill = skill
        self.is_timed = skill.is_timed
        self.is_return = False
        self._part = part = taught.part if taught else tool_part(skill)
        if not taught:
            check_tool(part)
        check_leader(skill)
        self.leader = LeaderPath(skill)
        self.extras = extras(skill, part)
        self.is_in_joints = taught is not None
        self.joints = taught.joints if taught else None
        self.nominal = taught.path if taught else part.positions()
        self.covariances = taught.covariances if taught else part.position_covariances
        self.is_planar = self.nominal.shape[1] == 2
        if self.is_planar:
            self.nominal = np.pad(self.nominal, ((0, 0), (0, 1)))
            self.covariances = np.pad(self.covariances, ((0, 0), (0, 1), (0, 1)))
            self.space = NullSpace(self.nominal, self.covariances).prepare()
        else:
            self.space = null_space(part)
        if not skill.is_timed:
            self.space.reversed.prepare()
        self.last = len(self.nominal) - 1
        self.rows = np.arange(self.last + 1.0)
        self.pace = self.last / skill.duration
        self.weights = shares(self.nominal if skill.is_timed else skill.inputs)
        self._orient(None if taught else skill.orientations())

    def starting_at(self, position: Array, orientation: Array) -> SkillPath:
        """Return the path that meets its leader from another pose, whose offset fades along it.

        A person meets the other's hand early, and gives way with it. The robot waits at the end
        instead, and so reaches no further towards the leader than it must.
        """
        hands = np.pad(self.skill.inputs, ((0, 0), (0, int(self.is_planar))))
        onward = normalized(hands[-1:] - hands[:1])[0]
        beyond = np.minimum(
            (self.nominal[-1] - self.nominal) @ onward, (hands[-1] - hands) @ onward
        )
        waiting = self.nominal + np.outer(beyond.clip(0.0), onward)
        positions = starting_at(waiting, position, self.weights)
        return self._through(positions, _turned_to(self._orientations, orientation, self.weights))

    def returning_from(self, row: float, position: Array, orientation: Array) -> SkillPath:
        """Return the timed path back to the start, for a robot that has a pose near `row`.

        It leaves out whatever lies further from the start than the robot.
        """
        away = np.maximum.accumulate(lengths(self.nominal - self.nominal[0]))
        ends = np.array([position, point_at(self.nominal, row)])
        furthest = lengths(ends - self.nominal[0]).min()
        phases = self.rows / self.last
        covered = phases**2 * (3 - 2 * phases)
        rows = np.interp((1 - covered) * furthest, away + 1e-12 * self.rows, self.rows)
        positions = starting_at(points_at(self.nominal, rows), position, covered)
        back = self._through(positions, _turned_to(self.orientations(rows), orientation, covered))
        back.is_timed = True
        back.is_return = True
        back.space = self.space.reversed
        return back

    def departure(self, leader: Array, row: float) -> tuple[Array, Array | None]:
        """Return the shift, and any turn, from the pose at `row` to the answer to a `leader`."""
        given = self.leader.as_input(leader)
        answer = self._part.positions(given)[0]
        if self.is_in_joints:
            return answer - point_at(self._part.positions(), row), None
        wanted = np.zeros(3)
        wanted[: 3 - self.is_planar] = answer
        shift = wanted - point_at(self.nominal, row)
        nominal = self.orientations(np.array([row]))
        if nominal is None or (turns := self.skill.orientations(given)) is None:
            return shift, None
        return shift, np.array(product(turns[0], conjugate(nominal[0])))

    def expected_pace(self, rows: Array) -> float:
        """Return the rows a second of a leader that coasts through `rows`, and will go on."""
        pace = abs(rows[-1] - rows[0]) / FADE_TIME
        return float(min(max(pace, self.pace / 2), 2 * self.pace))

    def orientations(self, rows: Array, turns: Array | None = None) -> Array | None:
        """Return the quaternions (K, 4) at `rows` after a reference's `turns`, if it has any."""
        if self._orientations is None:
            return None
        every = self._orientations if turns is None else dense(multiply(turns, self._orientations))
        return normalized(points_at(every, rows))

    def _through(self, positions: Array, orientations: Array | None) -> SkillPath:
        other = copy.copy(self)
        other.nominal = positions * (1.0, 1.0, 1.0 - self.is_planar)
        other._orient(orientations)
        return other

    def _orient(self, orientations: Array | None) -> None:
        self._orientations = None
        self.turns = np.zeros(self.last)
        if orientations is not None:
            self._orientations = steady = dense(without_flips(orientations))
            self.turns = angles_between(steady[:-1], steady[1:])


def _turned_to(orientations: Array | None, first: Array, weights: Array) -> Array | None:
    """Return `orientations` turned to begin with `first`. The turn fades as `weights` reach 1."""
    if orientations is None:
        return None
    turns = from_rotation_vectors(np.outer(1 - weights, turn_between(orientations[0], first)))
    return multiply(turns, orientations)
