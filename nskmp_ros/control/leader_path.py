"""The leader's demonstrated path: where on it a leader is, and where it will be."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import inner, kernel
from nskmp_ros.compiled.arrays import Matrix, Vector, dense
from nskmp_ros.control.interpolation import add_point_at, row_of, value_at
from nskmp_ros.geometry.loops import add, dot
from nskmp_ros.geometry.polylines import locate
from nskmp_ros.geometry.vectors import TINY, length, lengths
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import is_led_by_signal

#: A leader is forecast to slow down with this time constant, in seconds.
COASTING_TIME = 0.2
#: Where a path passes twice within this many metres, the leader stays on the pass that it was on.
LOOP_WIDTH = 0.04
#: A signal is scaled to span this many metres, and is then treated as a hand that moves so far.
_SIGNAL_SPAN = 0.3
#: The path's direction is taken over this share of its length to either side. Near its ends, its
#: own steps are too short to have one.
_DIRECTION_SHARE = 0.05
#: A stretch is a loop if it is this many metres longer than twice the distance between its ends.
_LOOP_LENGTH = 0.1


class LeaderPath:
    """The inputs of a `skill`, in N rows. A signal is scaled, and then counts as a position.

    Attributes:
        units: What each channel of such a signal is divided by, or None for a position.
        reach: How far from this path a leader may be, after that scaling.
        hands: A position's path in three dimensions, (N, 3). A planar one lies at z = 0.
    """

    def __init__(self, skill: Skill) -> None:
        self.units: Array | None = None
        self.reach = skill.reach
        inputs = skill.inputs
        if is_led_by_signal(skill):
            span = np.linalg.norm(np.ptp(inputs / skill.input_scales, axis=0))
            self.units = units = skill.input_scales * span / _SIGNAL_SPAN
            self.reach = float(skill.reach * skill.input_scales[0] / units[0])
            inputs = inputs / units
        self._points = dense(inputs)
        self.hands = dense(np.pad(inputs, ((0, 0), (0, max(3 - inputs.shape[1], 0)))))
        steps = lengths(np.diff(inputs, axis=0)) + 1e-12
        self._arcs = np.cumsum([0.0, *steps])
        self._longest_step = float(steps.max())

    def locate(self, position: Array, near: float) -> tuple[float, float]:
        """Return the nearest row to a leader that was `near` a row, and its distance from it."""
        return locate(self._points, position[: self._points.shape[1]], near, LOOP_WIDTH)

    def forecast(self, row: float, velocity: Array, times: Array) -> Array:
        """Return the rows at `times` (K,) of a leader that coasts along the path from `row`."""
        return _forecast(self._points, self._arcs, row, velocity, times)

    def skips_loop(self, before: float, after: float) -> bool:
        """Return whether a leader that went from one row to another left out a loop of the path."""
        if (abs(after - before) + 1) * self._longest_step <= _LOOP_LENGTH:
            return False
        low, high = sorted((round(before), round(after)))
        travelled = self._arcs[high] - self._arcs[low]
        return bool(travelled > _LOOP_LENGTH + 2 * length(self._points[high] - self._points[low]))

    def as_input(self, position: Array) -> Array:
        """Return a leader's `position` as the skill takes it, (1, I)."""
        given = position[None, : self._points.shape[1]]
        return given if self.units is None else given * self.units


@inner
def coasting(time: float) -> float:
    """Return how far a leader gets by `time` for each unit of its speed, as that fades."""
    return -COASTING_TIME * math.expm1(-time / COASTING_TIME)


@kernel
def _forecast(points: Matrix, arcs: Vector, row: float, velocity: Vector, times: Vector) -> Vector:
    """Do what `LeaderPath.forecast` does.

    Args:
        points: The path, (N, I).
        arcs: Its length up to each row, (N,).
        velocity: The leader's, of which the first I numbers count.
    """
    arc = value_at(arcs, row)
    stretch = _DIRECTION_SHARE * arcs[-1]
    before = np.zeros(points.shape[1])
    chord = np.zeros(points.shape[1])
    add_point_at(before, points, row_of(arcs, arc - stretch))
    add_point_at(chord, points, row_of(arcs, arc + stretch))
    add(chord, -1.0, before)
    speed = dot(chord, velocity[: len(chord)]) / (math.sqrt(dot(chord, chord)) + TINY)
    rows = np.empty(len(times))
    for k in range(len(times)):
        rows[k] = row_of(arcs, arc + speed * coasting(times[k]))
    return rows
