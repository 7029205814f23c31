"""A skill as a robot drives it: a path in three dimensions, and the place a leader asks for."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.motion import turn_between
from nskmp_ros.control.tuning import AWAY, ROOM, SIGNAL_SPAN, STRETCH
from nskmp_ros.geometry.polylines import locate, point_at, points_at
from nskmp_ros.geometry.quaternions import conjugate, from_rotation_vectors, multiply, product
from nskmp_ros.geometry.vectors import TINY, length, lengths, normalized
from nskmp_ros.planning.null_space import NullSpace, null_space
from nskmp_ros.skills import Skill
from nskmp_ros.skills.meeting import shares, starting_at
from nskmp_ros.skills.parts import check_leader, check_tool, extras, is_led_by_signal, tool_part
from nskmp_ros.skills.quaternions import angles_between, without_flips


class TaughtJoints(NamedTuple):
    """The `part` of a skill that is a robot's `joints` (N, J), and what they make of its tip.

    That is a `path` (N, 3) with `covariances` (N, 3, 3).
    """

    part: Skill
    joints: Array
    path: Array
    covariances: Array


class Course:
    """A skill that a follower can drive. A planar one lies at height 0 here.

    Attributes:
        rows, last: The numbers of its N rows, and the last.
        pace: The rows a second at which it was demonstrated.
        is_timed: Whether it is played by the clock.
        weights: How far each row has passed from the frame of the start to that of the end, (N,).
        turns: The angle by which the tool turns from each row to the next, (N - 1,).
        is_in_joints, joints: Whether it was `taught` in joints, and those, (N, J).
        covariances: The tip's spread, (N, 3, 3).
        extras: The skill's other columns, such as a gripper, each (N,).
        signal_units: What each channel of a leader that is no position is divided by, or None.
    """

    def __init__(self, skill: Skill, taught: TaughtJoints | None = None) -> None:
        self.skill, self.is_timed = skill, skill.is_timed
        self._part = part = taught.part if taught else tool_part(skill)
        if not taught:
            check_tool(part)
        check_leader(skill)
        self.is_in_joints, self.extras = taught is not None, extras(skill, part)
        self.joints = taught.joints if taught else None
        self.nominal = taught.path if taught else part.positions()
        self.covariances = taught.covariances if taught else part.position_covariances
        self.planar = self.nominal.shape[1] == 2
        if self.planar:
            self.nominal = np.pad(self.nominal, ((0, 0), (0, 1)))
            self.covariances = np.pad(self.covariances, ((0, 0), (0, 1), (0, 1)))
            self.space = NullSpace(self.nominal, self.covariances).prepare()
        else:
            self.space = null_space(part)
        self.signal_units, self._leaders = None, skill.inputs
        if is_led_by_signal(skill):
            span = np.linalg.norm(np.ptp(skill.inputs / skill.input_scales, axis=0))
            self.signal_units = skill.input_scales * span / SIGNAL_SPAN
            self._leaders = skill.inputs / self.signal_units
        if not skill.is_timed:
            self.space.reversed.prepare()
        self.last = len(self.nominal) - 1
        self.pace = self.last / skill.duration
        self.rows = np.arange(self.last + 1.0)
        self.weights = shares(self.nominal if skill.is_timed else skill.inputs)
        self._orient(None if taught else skill.orientations())
        self._arcs = np.cumsum([0.0, *lengths(np.diff(self._leaders, axis=0)) + 1e-12])

    @property
    def is_way_back(self) -> bool:
        """Whether it returns from a leader, by the clock."""
        return self.is_timed != self.skill.is_timed

    def through(self, positions: Array, orientations: Array | None) -> Course:
        """Return it with other poses at its N rows."""
        other = copy.copy(self)
        other.nominal = positions * (1.0, 1.0, 1.0 - self.planar)
        other._orient(orientations)
        return other

    def starting_at(self, position: Array, orientation: Array) -> Course:
        """Return the course that meets its leader from a pose, whose change fades along the way.

        A person meets the other's hand early, and gives way with it. The robot waits at the end
        instead, and so reaches no further towards the leader than it must.
        """
        hands = np.pad(self.skill.inputs, ((0, 0), (0, int(self.planar))))
        way = normalized(hands[-1:] - hands[:1])[0]
        beyond = np.minimum((self.nominal[-1] - self.nominal) @ way, (hands[-1] - hands) @ way)
        waiting = self.nominal + np.outer(beyond.clip(0.0), way)
        positions = starting_at(waiting, position, self.weights)
        return self.through(positions, _turned_to(self._orientations, orientation, self.weights))

    def back_from(self, row: float, position: Array, orientation: Array) -> Course:
        """Return the timed course to its start, for a robot that has a pose near `row`.

        It is evenly spaced, and leaves out whatever lies further from the start than the robot.
        """
        away = np.maximum.accumulate(lengths(self.nominal - self.nominal[0]))
        ends = np.array([position, point_at(self.nominal, row)])
        furthest = lengths(ends - self.nominal[0]).min()
        phases = self.rows / self.last
        covered = phases**2 * (3 - 2 * phases)
        rows = np.interp((1 - covered) * furthest, away + 1e-12 * self.rows, self.rows)
        positions = starting_at(points_at(self.nominal, rows), position, covered)
        back = self.through(positions, _turned_to(self.orientations(rows), orientation, covered))
        back.is_timed, back.space = True, self.space.reversed
        return back

    def find(self, leader: Array, near: float) -> tuple[float, float]:
        """Return the row of its demonstrated path that is nearest to a leader, and how near."""
        return locate(dense(self._leaders), leader[: self._leaders.shape[1]], near, ROOM)

    @property
    def reach(self) -> float:
        """How far from that path it may be, in the unit of `find`."""
        if self.signal_units is None:
            return self.skill.reach
        return float(self.skill.reach * self.skill.input_scales[0] / self.signal_units[0])

    def changes_pass(self, before: float, after: float) -> bool:
        """Return whether a leader that went between these rows left out a loop of its path."""
        low, high = sorted((round(before), round(after)))
        if high - low < 2:
            return False
        between = self._leaders[low : high + 1]
        arc = float(lengths(between[1:] - between[:-1]).sum())
        return arc > AWAY + 2 * length(between[-1] - between[0])

    def rows_after(self, row: float, velocity: Array, seconds: Array) -> Array:
        """Return where a leader at `row` is on its demonstrated path after `seconds` (K,)."""
        arc, inputs = np.interp(row, self.rows, self._arcs), self._leaders
        # Near its ends the path's own steps are too short to have a direction.
        around = np.interp(
            arc + STRETCH * self._arcs[-1] * np.array([-1.0, 1.0]), self._arcs, self.rows
        )
        before, after = points_at(dense(inputs), around)
        speed = (after - before) @ velocity[: len(after)] / (length(after - before) + TINY)
        return np.asarray(np.interp(arc + speed * seconds, self._arcs, self.rows))

    def departure(self, leader: Array, row: float) -> tuple[Array, Array | None]:
        """Return the shift, and any turn, from the nominal pose at `row` to the skill's answer."""
        answer = self._part.positions(self._input(leader))[0]
        if self.is_in_joints:
            return answer - point_at(self._part.positions(), row), None
        wanted = np.zeros(3)
        wanted[: 3 - self.planar] = answer
        shift, nominal = wanted - point_at(self.nominal, row), self.orientations(np.array([row]))
        if nominal is None or (turns := self.skill.orientations(self._input(leader))) is None:
            return shift, None
        return shift, np.array(product(turns[0], conjugate(nominal[0])))

    def extras_at(self, row: float) -> dict[str, float]:
        """Return the skill's other columns at a fractional `row`."""
        return {name: float(point_at(values, row)) for name, values in self.extras.items()}

    def orientations(self, rows: Array, turns: Array | None = None) -> Array | None:
        """Return the orientations (K, 4) at `rows`, after an `Aim`'s `turns`, if there are any."""
        if self._orientations is None:
            return None
        every = self._orientations if turns is None else dense(multiply(turns, self._orientations))
        return normalized(points_at(every, rows))

    def _orient(self, orientations: Array | None) -> None:
        self._orientations, self.turns = None, np.zeros(self.last)
        if orientations is not None:
            self._orientations = steady = dense(without_flips(orientations))
            self.turns = angles_between(steady[:-1], steady[1:])

    def _input(self, leader: Array) -> Array:
        given = leader[None, : self._leaders.shape[1]]
        return given if self.signal_units is None else given * self.signal_units


def _turned_to(orientations: Array | None, first: Array, weights: Array) -> Array | None:
    """Return `orientations` turned to begin with `first`. The turn fades as `weights` reach 1."""
    if orientations is None:
        return None
    turns = from_rotation_vectors(np.outer(1 - weights, turn_between(orientations[0], first)))
    return multiply(turns, orientations)
