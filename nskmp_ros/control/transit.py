"""The way to the route from anywhere else, for every link.

Nothing was demonstrated there, so it is the tip's straight line if that is clear, and otherwise
a path of the joints from RRT-Connect.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body, Limits, clearance_of
from nskmp_ros.control.course import locate, points_at
from nskmp_ros.control.route import least_seconds
from nskmp_ros.control.tuning import TRANSIT_RAMP, TRANSIT_SLACK
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.kinematics import forward, longest_move
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import TINY, length, lengths, limited
from nskmp_ros.planning import Plan, Status
from nskmp_ros.planning.problem import Deadline

#: The random postures that a search tries, and those that a control loop can wait for.
_SAMPLES, _URGENT_SAMPLES = 3000, 30
#: The points of a straight line.
_LINE = np.linspace(0.0, 1.0, 20)[:, None]


@dataclass(frozen=True, eq=False)
class Transit:
    """The question how `body` gets from the joints `start` to `goal`. A plan's path is joints."""

    body: Body
    obstacles: ObstacleSet
    start: Array
    goal: Array
    is_urgent: bool = False
    time_limit: float | None = None

    def straight(self) -> Array | None:
        """Return the joints (M, J) on the tip's straight line, or on their own, if it is clear."""
        ends = np.array([self.start, self.goal])
        tips, even = (
            forward(self.body.world.chain, ends)[:, -1, 3],
            ends[0] + _LINE * (ends[1] - ends[0]),
        )
        line = self.body.reach(even, tips[0] + _LINE * (tips[1] - tips[0]), None)
        is_smooth = longest_move(line, line[1:]) <= 3 * longest_move(even, even[1:])
        return line if is_smooth and self.is_clear(line) else even if self.is_clear(ends) else None

    def resumed(self, way: Array) -> Array | None:
        """Return what is left of an earlier `way`, led on to the goal, if that is still clear."""
        ahead = int(locate(way, self.start, 0.0).row) + 1
        for first in (ahead + 1, ahead):
            if self.is_clear(left := np.vstack([self.start, way[first:-1], self.goal]), 0.0):
                return left
        return None

    def is_clear(self, way: Array, slack: float = TRANSIT_SLACK) -> bool:
        """Return whether `way` keeps `slack`, or else as much room as its ends have."""
        return not len((self._roomy if slack else self._clearance(0.0)).along(way))

    def solve(self, cancelled: Callable[[], bool] | None = None) -> Plan:
        """Return a clear way, or why there is none."""
        deadline = Deadline(self.time_limit or math.inf, cancelled)
        clearance, goal = clearance_of(self.body, self.obstacles), self.goal[None]
        if len(hits := clearance.near(goal, -self.obstacles.margin / 2)):
            cause = f"at its place there, {clearance.describe(hits)}"
        elif (way := self.straight()) is not None or (way := self._search(deadline)) is not None:
            return Plan(Status.OK, way, seconds=deadline.elapsed)
        else:
            hits = self._roomy.along(np.array([self.start, self.goal]))
            cause = f"{clearance.describe(hits)}, and no way round was found"
        return Plan(
            Status.NO_PATH, goal[:0], 0, f"cannot reach the path: {cause}", deadline.elapsed
        )

    @cached_property
    def _roomy(self) -> Clearance:
        return self._clearance(TRANSIT_SLACK)

    def _clearance(self, slack: float) -> Clearance:
        clearance = clearance_of(self.body, self.obstacles, slack)
        return clearance.allowing(clearance.near(np.array([self.start, self.goal]), 0.0))

    def _search(self, deadline: Deadline) -> Array | None:
        """Grow a tree from each end towards random postures, ever further out, until they meet."""
        chain, random = self.body.world.chain[:-1], np.random.default_rng(0)
        middle, span = (self.start + self.goal) / 2, length(self.goal - self.start)
        trees = [_Tree(self.start), _Tree(self.goal)]
        for count in range(_URGENT_SAMPLES if self.is_urgent else _SAMPLES):
            if deadline.passed():
                break
            growing, other = trees[count % 2], trees[1 - count % 2]
            spread = span * random.random() * math.log1p(count / 10 + 1)
            sample = np.clip(
                middle + random.normal(0, spread / 2, len(middle)), chain["lower"], chain["upper"]
            )
            if growing.grow(sample, random.random() * (span + spread), self.is_clear):
                if other.grow(growing.nodes[-1], math.inf, self.is_clear):
                    return self._shortened(
                        np.array(trees[0].branch()[::-1] + trees[1].branch()[1:])
                    )
        return None

    def _shortened(self, way: Array) -> Array:
        """Cut the corners of `way`: from each end in turn, go to the furthest point in sight."""
        for _ in range(2):
            points = points_at(way, np.arange(0, len(way) - 0.9, 0.25))
            kept = [0]
            while kept[-1] < len(points) - 1:
                later = range(len(points) - 1, kept[-1] + 1, -1)
                seen = (k for k in later if self.is_clear(points[[kept[-1], k]]))
                kept.append(next(seen, kept[-1] + 1))
            way = points[kept[::-1]]
        return way if self.is_urgent else self._tightened(way)

    def _tightened(self, way: Array) -> Array:
        """Draw each joint at each corner of `way` towards the line between its neighbours."""
        corners, joints = range(1, len(way) - 1), range(way.shape[1])
        for share, corner, joint in product((1.0, 0.5, 0.5, 0.25), corners, joints):
            tried = way[corner - 1 : corner + 2].copy()
            tried[1, joint] += share * (tried[::2, joint].mean() - tried[1, joint])
            if self.is_clear(tried):
                way[corner] = tried[1]
        return way


class _Tree:
    """Postures that are joined to the first by clear straight lines."""

    def __init__(self, root: Array) -> None:
        self.nodes, self._parents = root[None], [0]

    def grow(self, towards: Array, most: float, is_clear: Callable[[Array], bool]) -> bool:
        """Add a step of at `most` from the nearest node `towards` a posture, if that is clear."""
        nearest = int(lengths(self.nodes - towards).argmin())
        end = self.nodes[nearest] + limited(towards - self.nodes[nearest], most)
        if is_added := is_clear(np.array([self.nodes[nearest], end])):
            self.nodes = np.vstack([self.nodes, end])
            self._parents.append(nearest)
        return is_added

    def branch(self) -> list[Array]:
        """Return the postures from the newest back to the root."""
        numbers = [len(self.nodes) - 1]
        while numbers[-1]:
            numbers.append(self._parents[numbers[-1]])
        return list(self.nodes[numbers])


def first_leg(way: Array) -> Array:
    """Return `way` up to just round its first corner. To aim further would cut that corner."""
    return np.vstack([way[:2], way[1] + limited(way[min(2, len(way) - 1)] - way[1], TRANSIT_SLACK)])


def along_transit(body: Body, way: Array, speeds: Array, times: Array, limits: Limits) -> Array:
    """Return the joints at `times` on `way` (M, J), for joints that now have these `speeds`."""
    seconds = least_seconds(body, forward(body.world.chain, way)[:, -1, 3], way, limits)
    clock, step = np.cumsum([0.0, *seconds]), way[1] - way[0]
    pace, covered = max(seconds[0] * (speeds @ step) / (step @ step + TINY), 0.0), [0.0]
    for span in np.diff(times):
        braking = math.sqrt(2 * max(clock[-1] - covered[-1], 0.0) / TRANSIT_RAMP)
        before, pace = min(pace, 1.0), min(pace + span / TRANSIT_RAMP, 1.0, braking)
        covered.append(covered[-1] + span * (before + pace) / 2)
    return points_at(way, np.interp(covered, clock, np.arange(len(way))))
