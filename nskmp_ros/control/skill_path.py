"""A skill as a robot can drive it: the tool's path in three dimensions, in rows."""

from __future__ import annotations

import copy

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.interpolation import quaternions_at
from nskmp_ros.control.leader_path import LeaderPath
from nskmp_ros.control.motion import turn_between
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.geometry.quaternions import conjugate, from_rotation_vectors, multiply, product
from nskmp_ros.planning.null_space import NullSpace, null_space
from nskmp_ros.planning.pins import pinned_stretches
from nskmp_ros.skills import Skill
from nskmp_ros.skills.grasps import rows_to_hold
from nskmp_ros.skills.meeting import shares
from nskmp_ros.skills.parts import TaughtJoints, check_leader, check_tool, extras, tool_part
from nskmp_ros.skills.quaternions import angles_between, without_flips


class SkillPath:
    """The path of a `skill`, which may have been `taught` in joints. A planar one lies at z = 0.

    It has N rows, and a fractional row lies between two of them. It never changes.

    Attributes:
        nominal, covariances: The tip's positions (N, 3), and their spread (N, 3, 3).
        orientations: The tool's quaternions (N, 4), or None if it may turn.
        turns: The angle by which the tool turns from each row to the next, (N - 1,).
        joints: The taught joints (N, J), or None.
        space: The null space in which NS-KMP bends it.
        leader: The leader's path, row for row.
        extras: The skill's other columns, such as a gripper, each (N,) by name.
        rows, last: The numbers of its N rows, and the last.
        pace: The rows a second at which it was demonstrated.
        weights: How far each row has passed from the frame of the start to that of the end, (N,).
    """

    def __init__(self, skill: Skill, taught: TaughtJoints | None = None) -> None:
        self.skill = skill
        self.joints = taught.joints if taught else None
        self._part = part = taught.part if taught else tool_part(skill)
        if not taught:
            check_tool(part)
        check_leader(skill)
        self.leader = LeaderPath(skill)
        self.extras = extras(skill, part)
        self.nominal = taught.path if taught else part.positions()
        self.covariances = taught.covariances if taught else part.position_covariances
        self.is_planar = self.nominal.shape[1] == 2
        if self.is_planar:
            self.nominal = np.pad(self.nominal, ((0, 0), (0, 1)))
            self.covariances = np.pad(self.covariances, ((0, 0), (0, 1), (0, 1)))
            pinned = pinned_stretches(skill, self.nominal)
            self.space = NullSpace(self.nominal, self.covariances, pinned=pinned).prepare()
        else:
            self.space = null_space(part, skill)
        if not skill.is_timed:
            self.space.reversed.prepare()  # A leader may go back.
            self.space.reversed.unpinned.prepare()
        self.last = len(self.nominal) - 1
        self.rows = np.arange(self.last + 1.0)
        self.pace = self.last / skill.duration
        self.weights = _goal_shares(skill, self.nominal) if skill.is_timed else shares(skill.inputs)
        self._orient(None if taught else skill.orientations())

    def through(self, positions: Array, orientations: Array | None) -> SkillPath:
        """Return the same path with other `positions` (N, 3) and `orientations` (N, 4)."""
        other = copy.copy(self)
        other.nominal = positions * (1.0, 1.0, 0.0) if self.is_planar else positions
        other._orient(orientations)
        return other

    def replaced(
        self, positions: Array, orientations: Array | None, space: NullSpace, weights: Array
    ) -> SkillPath:
        """Return another path for the same tool, to be played by the clock.

        Args:
            positions, orientations: (M, 3), and (M, 4) or None.
            space: Its null space, whose duration it takes.
            weights: How far each row goes along when its end is moved, (M,).
        """
        other = copy.copy(self)
        other.is_planar = False
        other.extras = {}
        other.space = space
        other.covariances = space.covariances
        other.last = len(positions) - 1
        other.rows = np.arange(other.last + 1.0)
        other.pace = other.last / space.times.item(-1)
        other.weights = weights
        return other.through(dense(positions), orientations)

    def reversed(self) -> SkillPath:
        """Return its poses from the last to the first, to be played by the clock."""
        orientations = None if self.orientations is None else self.orientations[::-1]
        other = self.through(dense(self.nominal[::-1]), orientations)
        other.space = self.space.reversed.unpinned
        return other

    def departure(self, leader: Array, row: float) -> tuple[Array, Array | None]:
        """Return how the skill's answer to a `leader` differs from its own pose at `row`.

        That is a shift of the tip (3,) or of the taught joints (J,), and a quaternion or None.
        """
        given = self.leader.as_input(leader)
        answer = self._part.positions(given)[0]
        if self.joints is not None:
            return answer - point_at(self._part.positions(), row), None
        wanted = np.append(answer, 0.0) if self.is_planar else answer
        shift = wanted - point_at(self.nominal, row)
        if self.orientations is None or (turns := self.skill.orientations(given)) is None:
            return shift, None
        usual = quaternions_at(self.orientations, np.array([row]))[0]
        return shift, np.array(product(turns[0], conjugate(usual)))

    def _orient(self, orientations: Array | None) -> None:
        self.orientations: Array | None = None
        self.turns = np.zeros(self.last)
        if orientations is not None:
            self.orientations = steady = dense(without_flips(orientations))
            self.turns = angles_between(steady[:-1], steady[1:])


def _goal_shares(skill: Skill, nominal: Array) -> Array:
    """Return how far each row of a timed skill's path (N, 3) goes along with its goal, (N,).

    A grasp on the way stays where it was taught, and so does all before it.
    """
    first = max(rows_to_hold(skill, np.array([len(nominal) - 1])), default=0)
    return np.pad(shares(nominal[first:]), (first, 0))


def turned_to(orientations: Array | None, first: Array, weights: Array) -> Array | None:
    """Return `orientations` turned to begin with `first`. The turn fades as `weights` reach 1."""
    if orientations is None:
        return None
    turns = from_rotation_vectors(np.outer(1 - weights, turn_between(orientations[0], first)))
    return multiply(turns, orientations)
