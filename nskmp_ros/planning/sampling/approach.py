"""The approach: how the robot gets onto its route from anywhere else, for every link.

Nothing was demonstrated there, so it is a straight line of the tip or of the joints if one is
clear, and otherwise a path of the joints from RRT-Connect.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from nskmp_ros.collision.clearance import Clearance, Linkage
from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.kinematics import forward, longest_move
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import locate
from nskmp_ros.planning import Plan, Status
from nskmp_ros.planning.problem import Deadline
from nskmp_ros.planning.sampling.sampler import Effort, sample_way

#: What a full search may spend.
_EFFORT = Effort(samples=20_000, nodes=1500, rounds=4)
#: What a control loop can wait for.
_URGENT_EFFORT = Effort(samples=100, nodes=50, rounds=1)
#: The metres that a new way keeps beyond the margin, so that noise does not block it at once.
_SLACK = 0.003
#: Of two stretches of a way within this many radians, the robot is taken to be on the first.
_LOOP_WIDTH = 0.04
#: The points of a straight line.
_LINE = np.linspace(0.0, 1.0, 20)[:, None]


class Reaching(Linkage, Protocol):
    """Links whose inverse kinematics are known."""

    def reach(self, guesses: Array, positions: Array, orientations: Array | None) -> Array:
        """Return the joints nearest to `guesses` (K, J) that put the tip at `positions` (K, 3).

        Args:
            orientations: The tool's quaternions (K, 4), or None if it may turn.
        """


@dataclass(frozen=True, eq=False)
class Approach:
    """Moving a `robot` from the joints `start` to `goal`. Its plan's path is in joints."""

    robot: Reaching
    obstacles: ObstacleSet
    start: Array
    goal: Array
    is_urgent: bool = False
    time_limit: float | None = None

    def straight(self) -> Array | None:
        """Return waypoints (M, J) on a clear straight line: of the tip, or else of the joints."""
        ends = np.array([self.start, self.goal])
        tips = forward(self.robot.world.chain, ends)[:, -1, 3]
        even = ends[0] + _LINE * (ends[1] - ends[0])
        line = self.robot.reach(even, tips[0] + _LINE * (tips[1] - tips[0]), None)
        line[0] = self.start  # It may be a little out of range, where `reach` does not go.
        is_smooth = longest_move(line, line[1:]) <= 3 * longest_move(even, even[1:])
        return line if is_smooth and self.is_clear(line) else even if self.is_clear(ends) else None

    def resumed(self, waypoints: Array) -> Array | None:
        """Return what is left of earlier `waypoints`, led on to the goal, if it is still clear."""
        ahead = int(locate(waypoints, self.start, 0.0, _LOOP_WIDTH)[0]) + 1
        for first in (ahead + 1, ahead):
            if self.is_clear(left := np.vstack([self.start, waypoints[first:-1], self.goal]), 0.0):
                return left
        return None

    def is_clear(self, waypoints: Array, slack: float = _SLACK) -> bool:
        """Return whether `waypoints` keep `slack`, or else as much room as their ends have."""
        return not len((self._roomy if slack else self._clearance(0.0)).along(waypoints))

    def solve(self, cancelled: Callable[[], bool] | None = None) -> Plan:
        """Return clear waypoints, or why there are none."""
        deadline = Deadline(self.time_limit or math.inf, cancelled)
        clearance = clearance_of(self.robot, self.obstacles)
        goal = self.goal[None]
        if len(hits := clearance.near(goal, -self.obstacles.margin / 2)):
            cause = f"at its place there, {clearance.describe(hits)}"
        elif (waypoints := self._search(deadline)) is not None:
            return Plan(Status.OK, waypoints, seconds=deadline.elapsed)
        else:
            hits = self._roomy.along(np.array([self.start, self.goal]))
            cause = f"{clearance.describe(hits)}, and no way round was found"
        reason = f"cannot reach the path: {cause}"
        return Plan(Status.NO_PATH, goal[:0], 0, reason, deadline.elapsed)

    @cached_property
    def _roomy(self) -> Clearance:
        return self._clearance(_SLACK)

    def _clearance(self, slack: float) -> Clearance:
        clearance = clearance_of(self.robot, self.obstacles, slack)
        return clearance.allowing(clearance.near(np.array([self.start, self.goal]), 0.0))

    def _search(self, deadline: Deadline) -> Array | None:
        if (line := self.straight()) is not None:
            return line
        effort = _URGENT_EFFORT if self.is_urgent else _EFFORT
        return sample_way(self._roomy.world, self.start, self.goal[None], effort, deadline)
