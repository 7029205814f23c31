"""The way that the robot means to take, and how far along it is."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.course import Course, point_at
from nskmp_ros.control.motion import share
from nskmp_ros.control.request import SLACKS, Request
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length, longest
from nskmp_ros.planning import Plan
from nskmp_ros.planning.via_points import place

# How far along the path, in phase, the leader's present offset and a local push still act.
_FORECAST_WIDTH, _PUSH_WIDTH = 0.6, 0.08
# A detour that is not needed fades at this rate (1/s), and at most at this speed (m/s).
_RELAX_RATE, _RELAX_SPEED = 4.0, 0.2
# Fading sets in over this many seconds, so that it does not stutter along an obstacle.
_RELAX_RAMP = 0.4
# A way is blocked once it has less than this share of its slack left.
_WORN = 0.25
# The aim must be this share of the path behind the robot before the way back is planned.
_TURN_BACK = 0.02
# Within this many rows, the robot has reached its aim.
_REACHED = 0.02
# Changes of the detour below this many metres are not worth a new revision.
_NOTICEABLE = 0.01
_serial = itertools.count(1)


class Route:
    """The nominal path, moved by the leader's offset and by detours.

    Attributes:
        nominal: (N, 3), the demonstrated path.
        row: The robot's place, as a fractional row.
        shift: (3,), the offset that the leader asks for at `row`.
        detour: (N, 3), the offsets that obstacles call for.
        pace: The rows a second at which the way ahead is expected to be travelled.
        plan: The last plan adopted, until its detour has faded.
    """

    request_type: type[Request] = Request

    def __init__(self, course: Course, height: float = 0.0, revision: int = 0) -> None:
        self.course, self.revision = course, revision
        self.row = 0.0
        self.shift, self.detour = np.zeros(3), np.zeros_like(course.nominal)
        self.pace = course.last / course.skill.duration
        self.plan: Plan | None = None
        self.slack = SLACKS[0]
        self.nominal = course.nominal
        self._rows = np.arange(course.last + 1.0)
        self._aim_row, self._aim_shift = 0.0, self.shift
        self._via: dict[int, Array] = {}
        self._forecast: tuple[tuple[float, ...], Array] = (), self.nominal
        self._relaxing = self._unannounced = 0.0
        self._serial = next(_serial)
        self.lay_at(height)

    def lay_at(self, height: float) -> None:
        """Put a planar skill at `height`. Any other skill has its own."""
        if self.course.planar:
            self.nominal = self.course.nominal + np.array([0.0, 0.0, height])
            self.revision += 1

    @property
    def backward(self) -> bool:
        """Whether the robot is heading for the start."""
        return self._aim_row < self.row - _TURN_BACK * self.course.last

    def head_for(self, row: float, shift: Array) -> None:
        """Set the row and the offset that the robot is to reach."""
        self._aim_row, self._aim_shift = row, shift

    def advance(self, part: float) -> None:
        """Move the robot's place by `part` of the way to its aim."""
        self.row += part * (self._aim_row - self.row)
        self.shift = self.shift + part * (self._aim_shift - self.shift)

    def way_to_aim(self) -> tuple[Array, Array]:
        """Return the points (M, 3) that `advance` passes, and the part (M,) that reaches each."""
        low, high = sorted((self.row, self._aim_row))
        between = self._rows[int(low) + 1 : math.ceil(high)]
        parts = np.sort((between - self.row) / (self._aim_row - self.row or 1.0))
        parts = np.concatenate([[0.0], parts, [1.0]])
        rows = self.row + parts * (self._aim_row - self.row)
        unshifted = self.nominal + self.detour
        way = np.column_stack([np.interp(rows, self._rows, axis) for axis in unshifted.T])
        return way + self.shift + parts[:, None] * (self._aim_shift - self.shift), parts

    def forecast(self) -> Array:
        """Return the path (N, 3) without detours.

        The offset goes from the robot's to the leader's, and then fades: the further ahead, the
        less the leader's present offset says about where it will be.
        """
        state = (self.row, self._aim_row, *self.shift, *self._aim_shift, self.nominal[0, 2])
        if state != self._forecast[0]:
            last, sign = self.course.last, -1.0 if self.backward else 1.0
            gap = max(abs(self._aim_row - self.row), _PUSH_WIDTH * last)
            ahead = sign * (self._rows[:, None] - self.row)
            blend = np.minimum(np.maximum(ahead - 1, 0.0) / gap, 1.0)
            beyond = np.maximum(ahead - gap, 0.0) + np.minimum(ahead + 1, 0.0)
            fade = np.exp(-((beyond / (_FORECAST_WIDTH * last)) ** 2))
            shifts = self.shift + blend * (self._aim_shift - self.shift)
            self._forecast = state, self.nominal + fade * shifts
        return self._forecast[1]

    def path(self) -> Array:
        """Return the whole path, (N, 3)."""
        return self.forecast() + self.detour

    def point(self) -> Array:
        """Return where the robot should be."""
        return point_at(self.nominal, self.row) + point_at(self.detour, self.row) + self.shift

    def ahead(self, path: Array) -> tuple[int, Array, Array]:
        """Cut `path` (N, 3) at the robot, in the direction of travel.

        Returns the row behind the robot, counted in that direction; the way from the robot on; and
        how many rows ahead each of its points is.
        """
        row = self.row
        if self.backward:
            path, row = path[::-1], self.course.last - row
        start = min(int(row), self.course.last - 1)
        way, rows = path[start:].copy(), self._rows[start:] - row
        way[0], rows[0] = point_at(path, row), 0.0
        return start, way, rows

    def blocked(self, way: Array, times: Array, obstacles: ObstacleSet, slack: float) -> bool:
        """Return whether `way` comes within `slack` of an obstacle's margin."""
        return bool(obstacles.with_margin(obstacles.margin + slack).hits(way, times))

    def needs_plan(self, obstacles: ObstacleSet) -> bool:
        """Return whether the way ahead is blocked."""
        return self._blocked_with(self.detour, obstacles, _WORN * self.slack)

    def request(self, obstacles: ObstacleSet, afresh: bool = False, **options: Any) -> Request:
        """Pose a replan from the robot's place.

        It starts from the present detour, and so keeps to its side, unless `afresh`: then the
        detour is kept only as far as the robot's position and velocity need it.
        """
        forecast, detour = self.forecast(), self.detour
        if afresh and not self._via:
            beyond = np.maximum(np.abs(self._rows - self.row) - 2, 0.0)[:, None]
            detour = detour * np.exp(-((beyond / (_PUSH_WIDTH * self.course.last)) ** 2))
        start, way, rows = self.ahead(forecast + detour)
        fixed = tuple(sorted(row - start for row in self._via if row > start + 1))
        return self.request_type(
            self.course.space.reversed if self.backward else self.course.space,
            start,
            way,
            self.ahead(forecast)[1],
            rows / self.pace,
            obstacles,
            self.backward,
            fixed,
            route=self._serial,
            **options,
        )

    def adopt(self, request: Request, plan: Plan, obstacles: ObstacleSet) -> bool:
        """Take over `plan`, unless it failed or has been overtaken by events."""
        if not plan.ok or request.route != self._serial:
            return False
        detour = self.detour.copy()
        offsets = plan.path[-len(request.way) :] - request.forecast
        (detour[::-1] if request.backward else detour)[request.start + 1 :] = offsets[1:]
        clear = (s for s in SLACKS if not self._blocked_with(detour, obstacles, 0.5 * s))
        if (slack := next(clear, None)) is None:
            return False
        if request.via_points:
            targets = place(request.via_points, request.problem())
            self._via.update({request.start + row: target for row, target in targets.items()})
        if longest(detour - self.detour) > 1e-9:
            self.revision += 1
        self.detour, self.plan, self.slack = detour, plan, slack
        return True

    def keep_via_points(self) -> None:
        """Keep the via-points ahead in place as the leader's offset changes, and drop the rest."""
        self._via = {r: p for r, p in self._via.items() if r > self.row and not self.backward}
        for row, target in self._via.items():
            self._push(row, target - self.path()[row])

    def make_room(self, robot: Array, obstacles: ObstacleSet) -> None:
        """Move the robot's place out of any obstacle that it, but not the robot, has come into."""
        # A replan starts there. With less room, each would have less slack than the one before.
        room = max(self.slack / 2, 1.1 * min(self.slack, SLACKS[1]))
        grown = obstacles.with_margin(obstacles.margin + room)
        for index in grown.hits(self.point()[None]):
            self._push(self.row, grown.way_out(index, self.point(), robot))

    def relax(self, seconds: float, obstacles: ObstacleSet) -> None:
        """Let the detour fade a little, if the way stays clear."""
        if self._via or not (size := longest(self.detour)):
            return
        here = length(point_at(self.detour, self.row))
        faded = min(share(_RELAX_RATE, seconds), _RELAX_SPEED * seconds / max(here, 1e-9))
        self._relaxing = min(self._relaxing + seconds / _RELAX_RAMP, 1.0)
        faded = self._relaxing**2 * faded if size > 1e-4 else 1.0
        if self._blocked_with((1 - faded) * self.detour, obstacles, self.slack):
            self._relaxing, faded = 0.0, 1.0
            # An obstacle may lie between a resting robot and a clear path. The robot then goes
            # round it, as it does from anywhere off the route.
            rests = here > _NOTICEABLE and abs(self._aim_row - self.row) < _REACHED
            if not rests or self._blocked_with(0 * self.detour, obstacles, SLACKS[0]):
                return
        self.detour = (1 - faded) * self.detour
        self._unannounced += faded * size
        if faded == 1.0:
            self.plan, self.slack, self._unannounced = None, SLACKS[0], math.inf
        if self._unannounced > _NOTICEABLE:
            self.revision, self._unannounced = self.revision + 1, 0.0

    def _blocked_with(self, detour: Array, obstacles: ObstacleSet, slack: float) -> bool:
        _, way, rows = self.ahead(self.forecast() + detour)
        return self.blocked(way, rows / self.pace, obstacles, slack)

    def _push(self, row: float, offset: Array) -> None:
        bump = np.exp(-(((self._rows - row) / (_PUSH_WIDTH * self.course.last)) ** 2))
        self.detour = self.detour + bump[:, None] * (offset / point_at(bump, row))
