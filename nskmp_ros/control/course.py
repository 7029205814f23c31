"""A skill as a robot drives it: a path in three dimensions, and the place a leader asks for."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.vectors import TINY, dots, length, lengths
from nskmp_ros.planning.null_space import NullSpace, null_space
from nskmp_ros.skills import Skill
from nskmp_ros.teaching.readers.names import POSITION, axis_of, key, listing

#: No arm's motion spans more than this many metres. A skill that does is in another unit.
MAX_EXTENT = 5.0
# Between equally near rows, the one nearest the last wins: a whole path away costs this, in m.
_CONTINUITY = 0.02
# Two places lie on different passes if the path between them is this many metres longer than twice
# the straight line.
_LOOP = 0.1
_JOINT = re.compile(r"joint|^(q|j|theta)_?\d+$")


class Place(NamedTuple):
    """The fractional `row` of a path that is nearest to a point, and the `distance` to it."""

    row: float
    distance: float


def locate(path: Array, point: Array, near: float) -> Place:
    """Find `point` on `path`. Where the path passes twice, prefer the pass `near` that row."""
    steps, offsets = path[1:] - path[:-1], point - path[:-1]
    along = np.clip(dots(offsets, steps) / (dots(steps, steps) + TINY), 0.0, 1.0)
    misses = offsets - along[:, None] * steps
    squares, rows = dots(misses, misses), np.arange(len(steps)) + along
    best = (squares + ((rows - near) * (_CONTINUITY / len(steps))) ** 2).argmin()
    return Place(float(rows[best]), float(squares[best]) ** 0.5)


def point_at(path: Array, row: float) -> Array:
    """Return the point of `path` at a fractional row."""
    whole = min(int(row), len(path) - 2)
    return np.asarray(path[whole] + (row - whole) * (path[whole + 1] - path[whole]))


class Course:
    """A skill that a follower can drive. A planar one lies at height 0 here."""

    def __init__(self, skill: Skill) -> None:
        _check(skill)
        self.skill = skill
        self.nominal = skill.positions()
        self.planar = self.nominal.shape[1] == 2
        if self.planar:
            self.nominal = np.pad(self.nominal, ((0, 0), (0, 1)))
            covariances = np.pad(skill.position_covariances, ((0, 0), (0, 1), (0, 1)))
            self.space = NullSpace(self.nominal, covariances).prepare()
        else:
            self.space = null_space(skill)
        if not skill.is_timed:
            self.space.reversed.prepare()
        self.last = len(self.nominal) - 1
        self._orientations = skill.orientations()

    def find(self, leader: Array, near: float) -> Place:
        """Return the leader's place on its demonstrated path."""
        return locate(self.skill.inputs, self._input(leader)[0], near)

    def changes_pass(self, before: float, after: float) -> bool:
        """Return whether a leader that went between these rows left out a loop of its path."""
        low, high = sorted((round(before), round(after)))
        if high - low < 2:
            return False
        between = self.skill.inputs[low : high + 1]
        arc = float(lengths(between[1:] - between[:-1]).sum())
        return arc > _LOOP + 2 * length(between[-1] - between[0])

    def shift(self, leader: Array, row: float) -> Array:
        """Return how far the skill's answer to `leader` lies from the nominal path at `row`."""
        wanted = np.zeros(3)
        wanted[: 3 - self.planar] = self.skill.positions(self._input(leader))[0]
        return wanted - point_at(self.nominal, row)

    def orientation(self, row: float) -> Array | None:
        """Return the nominal orientation at `row`, if the skill has one."""
        if self._orientations is None:
            return None
        whole = min(int(row), self.last - 1)
        before, after = self._orientations[whole : whole + 2]
        blend = before + (row - whole) * (np.copysign(1.0, before @ after) * after - before)
        return np.asarray(blend / length(blend))

    def orientation_for(self, leader: Array) -> Array | None:
        """Return the skill's orientation for `leader`, if it has one."""
        orientations = self.skill.orientations(self._input(leader))
        return None if orientations is None else orientations[0]

    def _input(self, leader: Array) -> Array:
        return leader[None, : self.skill.inputs.shape[1]]


def _check(skill: Skill) -> None:
    positions = skill.positions()
    if positions.shape[1] not in (2, 3):
        raise InputError(
            "the follower needs a skill with two or three position outputs, "
            f"but this one has {positions.shape[1]}"
        )
    if not skill.is_timed and skill.inputs.shape[1] not in (2, 3):
        raise InputError(
            "the follower needs a skill driven by time or by a leader's position, "
            f"but this one has {skill.inputs.shape[1]} inputs"
        )
    _check_axes("outputs", skill.position_names)
    if not skill.is_timed:
        _check_axes("inputs", skill.input_names)
    paths = [positions] if skill.is_timed else [positions, skill.inputs]
    extent = max(float(np.ptp(path, axis=0).max()) for path in paths)
    if extent > MAX_EXTENT:
        raise InputError(
            f"the skill spans {extent:.3g} m, an extent that no arm has: if its recordings are not "
            "in metres, learn it again with --unit"
        )


def _check_axes(role: str, names: tuple[str, ...]) -> None:
    """Refuse columns whose names show that they are not x, y and z. Others are taken as these."""
    axes, wanted = tuple(axis_of(name)[1] for name in names), POSITION[: len(names)]
    if axes != wanted and (any(axes) or any(_JOINT.search(key(name)) for name in names)):
        raise InputError(
            f"the follower needs {role} that are {', '.join(wanted)}, in that order, but this "
            f"skill has {listing(names)}: learn it again with other --{role}"
        )
