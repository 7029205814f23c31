"""Where a path meets obstacles, and the sides on which it can pass them, cheapest first."""

from __future__ import annotations

import heapq
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.geometry.obstacle_set import Hits
from nskmp_ros.geometry.obstacles import HalfSpace, Obstacle, Oriented
from nskmp_ros.geometry.vectors import TINY, dots, length, lengths
from nskmp_ros.planning.problem import Problem

# Blocked stretches with no more than this share of the path between them are passed together.
_TOGETHER = 0.02
# How often a side may grow to take in the neighbours that stand in its way.
_GROWTH = 8


class Stretch(NamedTuple):
    """The rows `first` to `last` of the path, whose segments enter one obstacle."""

    first: int
    last: int
    obstacle: int


class Side(NamedTuple):
    """A way past: `stretches` move along `direction` until beyond a plane at their `heights`."""

    direction: Array
    stretches: list[Stretch]
    heights: list[float]
    depth: float


def encounters(hits: Hits, points: int) -> list[list[Stretch]]:
    """Group the blocked segments of a path of `points` nominal rows into meetings, in order."""
    gap = max(1, round(_TOGETHER * points))
    stretches = []
    for obstacle, segments in hits.items():
        first, *rest = segments.tolist()
        last = first
        for segment in rest:
            if segment > last + 1 + gap:
                stretches.append(Stretch(first, last + 1, obstacle))
                first = segment
            last = segment
        stretches.append(Stretch(first, last + 1, obstacle))
    groups: list[list[Stretch]] = []
    end = -math.inf
    for stretch in sorted(stretches):
        if stretch.first > end + gap:
            groups.append([])
        groups[-1].append(stretch)
        end = max(end, stretch.last)
    return groups


class Sides:
    """The sides of one encounter, found as they are asked for.

    A side costs depth² / variance: what one reference would pay to push the path that far.
    """

    def __init__(self, problem: Problem, stretches: list[Stretch]) -> None:
        self._problem, self._stretches = problem, stretches
        self.first, self.last = stretches[0].first, max([stretch.last for stretch in stretches])
        seen = problem.relative(stretches[0].obstacle, problem.base)
        shapes = [problem.obstacles[stretch.obstacle] for stretch in stretches]
        self._directions = directions = _directions(seen[self.last] - seen[self.first], shapes)

        self._heights = [shape.support(directions) for shape in shapes]
        depths = [
            heights - self._points(stretch).dot(directions.T).min(axis=0)
            for stretch, heights in zip(stretches, self._heights)
        ]
        self._depths = depths[0] if len(depths) == 1 else np.max(depths, axis=0)
        row = problem.start + (self.first + self.last) // 2
        variance = problem.space.level(0).variances[row]
        self._variances = dots(directions.dot(variance), directions)
        costs = (self._depths * self._depths / self._variances).tolist()
        self._queue: list[tuple[float, int, int, Side | None]]
        self._queue = sorted(
            [(cost, k, 0, None) for k, cost in enumerate(costs) if cost < math.inf]
        )
        self._found: list[Side] = []

    def get(self, rank: int) -> Side | None:
        """Return the side of this `rank` in cost, if there are that many."""
        while len(self._found) <= rank and self._queue:
            _, k, growth, side = heapq.heappop(self._queue)
            if side is None:
                heights = [heights[k] for heights in self._heights]
                side = Side(self._directions[k], self._stretches, heights, self._depths[k])
            wider = self._widened(side) if growth < _GROWTH else None
            if wider is None:
                self._found.append(side)
            elif wider.depth < math.inf:
                cost = wider.depth**2 / self._variances[k]
                heapq.heappush(self._queue, (cost, k, growth + 1, wider))
        return self._found[rank] if rank < len(self._found) else None

    def _points(self, stretch: Stretch) -> Array:
        seen = self._problem.relative(stretch.obstacle, self._problem.base)
        return seen[stretch.first : stretch.last + 1]

    def _widened(self, side: Side) -> Side | None:
        """Return `side` with the other obstacles that it would push the path into, if any."""
        problem = self._problem
        members = {stretch.obstacle for stretch in side.stretches}
        near = problem.near(problem.base, 1.01 * side.depth)
        others = [index for index in near if index not in members]
        if not others:
            return None
        rows = slice(self.first, self.last + 1)
        pushed = problem.base[rows] + 1.01 * side.depth * side.direction
        times = None if problem.times is None else problem.times[rows]
        stretches, heights, depth = list(side.stretches), list(side.heights), side.depth
        for index, segments in problem.obstacles.hits(pushed, times, others).items():
            shape = problem.obstacles[index]
            if isinstance(shape, HalfSpace):
                continue
            first, last = self.first + int(segments[0]), self.first + int(segments[-1]) + 1
            stretches.append(Stretch(first, last, index))
            heights.append(shape.support(side.direction[None])[0])
            depth = max(depth, heights[-1] - self._points(stretches[-1]).dot(side.direction).min())
        if len(stretches) == len(side.stretches):
            return None
        return Side(side.direction, stretches, heights, depth)


def _directions(chord: Array, shapes: list[Obstacle]) -> Array:
    """Return unit directions across `chord`: a ring of them, and those that fit flat faces."""
    size = length(chord)
    along = chord / size if size > TINY else np.eye(len(chord))[0]
    ring = _ring(along)
    fitted = []
    for shape in shapes[:3]:
        if isinstance(shape, HalfSpace):
            fitted.append(shape.normal[None])
        elif isinstance(shape, Oriented):
            axes = shape.axes.T
            fitted.append(axes[np.abs(axes.dot(along)) < 0.15])
            if len(chord) == 3:
                x, y, z = along.tolist()
                edges = axes.dot(np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]))
                sizes = lengths(edges)
                fitted.append(edges[sizes > 0.1] / sizes[sizes > 0.1, None])
    if not fitted:
        return ring
    directions = np.concatenate(fitted)
    directions = np.concatenate([directions, -directions, ring])
    # Trying nearly the same side twice would waste one of the few attempts.
    repeats = np.triu(directions.dot(directions.T) > 0.995, 1).any(axis=0)
    flat = len(directions) - len(ring) if any(isinstance(s, HalfSpace) for s in shapes) else 0
    repeats[:flat] = False
    return np.asarray(directions[~repeats])


def _ring(along: Array) -> Array:
    if len(along) == 2:
        x, y = along.tolist()
        return np.array([[-y, x], [y, -x]])
    # A reflection that takes the first axis to `along` takes the others to a basis across it.
    mirror = np.array(along)
    mirror[0] += math.copysign(1.0, mirror[0])
    compass = _compass(len(along))
    return np.asarray(compass - (compass.dot(mirror) / abs(mirror[0]))[:, None] * mirror)


@cache
def _compass(size: int) -> Array:
    """Unit directions that are perpendicular to the first axis."""
    if size == 3:
        angles = np.arange(12) * np.pi / 6
        return np.column_stack([0 * angles, np.cos(angles), np.sin(angles)])
    return np.vstack([np.eye(size)[1:], -np.eye(size)[1:]])
