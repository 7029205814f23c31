"""The leader's demonstrated path: where on it a leader is, and where it will be."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.geometry.polylines import locate, points_at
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
        self.hands = np.pad(inputs, ((0, 0), (0, max(3 - inputs.shape[1], 0))))
        self._rows = np.arange(float(len(inputs)))
        self._arcs = np.cumsum([0.0, *lengths(np.diff(inputs, axis=0)) + 1e-12])

    def locate(self, position: Array, near: float) -> tuple[float, float]:
        """Return the nearest row to a leader that was `near` a row, and its distance from it."""
        return locate(self._points, position[: self._points.shape[1]], near, LOOP_WIDTH)

    def forecast(self, row: float, velocity: Array, times: Array) -> Array:
        """Return the rows at `times` (K,) of a leader that coasts along the path from `row`."""
        arc = np.interp(row, self._rows, self._arcs)
        stretch = _DIRECTION_SHARE * self._arcs[-1]
        around = np.interp([arc - stretch, arc + stretch], self._arcs, self._rows)
        before, after = points_at(self._points, around)
        speed = (after - before) @ velocity[: len(after)] / (length(after - before) + TINY)
        return np.asarray(np.interp(arc + speed * coasting(times), self._arcs, self._rows))

    def skips_loop(self, before: float, after: float) -> bool:
        """Return whether a leader that went from one row to another left out a loop of the path."""
        low, high = sorted((round(before), round(after)))
        travelled = self._arcs[high] - self._arcs[low]
        if travelled <= _LOOP_LENGTH:
            return False
        return bool(travelled > _LOOP_LENGTH + 2 * length(self._points[high] - self._points[low]))

    def as_input(self, position: Array) -> Array:
        """Return a leader's `position` as the skill takes it, (1, I)."""
        given = position[None, : self._points.shape[1]]
        return given if self.units is None else given * self.units


def coasting(times: Array) -> Array:
    """Return how far a leader gets by `times` for each unit of its speed, as that fades."""
    return np.asarray(-COASTING_TIME * np.expm1(-times / COASTING_TIME))
