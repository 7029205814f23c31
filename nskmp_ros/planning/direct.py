"""The `direct` solver: the least departure from the demonstrations beyond separating planes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.checks import Array
from nskmp_ros.geometry.obstacle_set import Hits
from nskmp_ros.geometry.vectors import lengths, longest
from nskmp_ros.planning.least_norm import least_norm
from nskmp_ros.planning.null_space import LEVELS, Level
from nskmp_ros.planning.problem import Deadline, Detour, Problem
from nskmp_ros.planning.sides import Side, Sides, Stretch, encounters

# A length scale fits if it is at most this many times the room between a pin and an obstacle.
_FIT = 1.2
# A detour that swings out further than this many times the depth is tried on a tighter level.
_OVERSHOOT = 2.0
_RELINEARISATIONS = 4
# More stretches than this on one side are a crowd, such as the boxes of a point cloud.
_CROWD = 2
# How far beyond its plane a point is asked to lie, as a share of the longest allowed step.
_PAD = 1e-3


class _Planes(NamedTuple):
    """Constraints `matrix @ weights >= bounds`, and the rows of the path that each pushes."""

    matrix: Array
    bounds: Array
    rows: Sequence[int] | NDArray[np.intp]


def solve_direct(problem: Problem, hits: Hits, deadline: Deadline) -> Detour | None:
    """Return a clear and continuous detour round `hits`, or None if none was found."""
    meetings = [Sides(problem, group) for group in encounters(hits, len(problem.space.nominal))]
    pins = problem.pins(meetings[0].first)
    levels = _fitting_levels(problem, meetings, pins)
    attempts = problem.attempts
    for sides in _choices(meetings):
        modest = _OVERSHOOT * max([side.depth for side in sides])
        is_crowded = max([len(side.stretches) for side in sides]) > _CROWD
        best, least = None, np.inf
        for index in levels:
            if not attempts or deadline.passed():
                return best
            attempts -= 1
            level = problem.space.level(index)
            detour = _bend(problem, level, sides, pins, as_one=True) if is_crowded else None
            detour = detour or _bend(problem, level, sides, pins)
            if detour is not None:
                swing = longest(detour.path - problem.base)
                if swing <= modest:
                    return detour
                if swing < least:
                    best, least = detour, swing
        if best is not None:
            return best
    return None


def _fitting_levels(problem: Problem, meetings: list[Sides], pins: tuple[int, ...]) -> list[int]:
    """Return the levels from the widest that can turn in the room there is."""
    ends = [row for meeting in meetings for row in (meeting.first, meeting.last)]
    marks = [pins[1] if pins[1] == 1 else 0, *ends, pins[-1]]
    room = min([after - before for before, after in zip(marks[::2], marks[1::2])])
    widest = _FIT * room / len(problem.space.nominal)
    first, last = problem.levels[0], problem.levels[-1]
    while first < last and LEVELS[first][0] > widest:
        first += 1
    # A wider level spreads a long way round over more steps, so those come last rather than never.
    return [*range(first, last + 1), *range(first - 1, problem.levels[0] - 1, -1)]


def _choices(meetings: list[Sides]) -> Iterator[list[Side]]:
    """Yield a side for each meeting: all the cheapest, then with one more change at a time."""
    queue = [(0,) * len(meetings)]
    for ranks in queue:
        sides = [meeting.get(rank) for meeting, rank in zip(meetings, ranks)]
        if None in sides:
            continue
        yield [side for side in sides if side is not None]
        for k in range(len(ranks)):
            following = (*ranks[:k], ranks[k] + 1, *ranks[k + 1 :])
            if following not in queue:
                queue.append(following)


def _bend(
    problem: Problem, level: Level, sides: list[Side], pins: tuple[int, ...], as_one: bool = False
) -> Detour | None:
    """Push the path to `sides`, then move the planes to fit it until it passes the exact test.

    Planes fitted to obstacles that touch contradict each other. To pass those `as_one`, the planes
    stay, and whatever else the path runs into is passed on the same side.
    """
    basis = problem.basis(level, pins)
    planes = [
        _flat(problem, level, side.direction, height, stretch, pins)
        for side in sides
        for stretch, height in zip(side.stretches, side.heights)
    ]
    passed = {stretch.obstacle for side in sides for stretch in side.stretches}
    steps: list[_Planes] = []
    for _ in range(1 + _RELINEARISATIONS):
        if not planes:
            return None
        matrix, bounds, _ = planes[0]
        if len(planes) > 1:
            matrix = np.concatenate([plane.matrix for plane in planes])
            bounds = np.concatenate([plane.bounds for plane in planes])
        solution = least_norm(matrix - matrix.dot(basis).dot(basis.T), bounds)
        if solution is None:
            return None
        weights, multipliers = solution
        path = problem.bend(level, weights, pins)
        continuous = problem.is_continuous(path)
        if continuous and not problem.hits(path):
            return Detour(path, level, weights, partial(_active_rows, planes, multipliers, pins))
        shorter = [] if continuous else _shorter_steps(problem, level, path)
        steps += shorter
        if not as_one:
            planes = _fitted(problem, level, path, passed, pins) + steps
        elif more := _same_side(problem, level, path, sides, pins) + shorter:
            planes += more
        else:
            return None
    return None


def _active_rows(planes: list[_Planes], multipliers: Array, pins: tuple[int, ...]) -> list[int]:
    """Return the rows that are pinned or pushed: the places of the null-space references."""
    rows = [row for plane in planes for row in plane.rows]
    active = [rows[index] for index in (multipliers > 0).nonzero()[0]]
    return np.hstack([pins, *active]).tolist()


def _flat(
    problem: Problem,
    level: Level,
    direction: Array,
    height: float,
    stretch: Stretch,
    pins: tuple[int, ...],
) -> _Planes:
    """Put a whole stretch beyond one plane."""
    first = max(stretch.first, 2 if pins[1] == 1 else 1)
    end = min(stretch.last + 1, pins[-1])
    points = problem.relative(stretch.obstacle, problem.base)[first:end]
    matrix = direction @ level.factor[problem.start + first : problem.start + end]
    bounds = (height + _PAD * problem.step_limit) - points.dot(direction)
    return _Planes(matrix, bounds, range(first, end))


def _same_side(
    problem: Problem, level: Level, path: Array, sides: list[Side], pins: tuple[int, ...]
) -> list[_Planes]:
    """Put each blocked stretch of `path` beyond a plane that faces the nearest of `sides`."""
    firsts = np.array([side.stretches[0].first for side in sides])
    planes = []
    for index, segments in problem.hits(path).items():
        stretch = Stretch(int(segments[0]), int(segments[-1]) + 1, index)
        direction = sides[np.abs(firsts - stretch.first).argmin()].direction
        if (height := problem.obstacles[index].support(direction[None])[0]) < np.inf:
            planes.append(_flat(problem, level, direction, height, stretch, pins))
    return planes


def _fitted(
    problem: Problem, level: Level, path: Array, passed: set[int], pins: tuple[int, ...]
) -> list[_Planes]:
    """Put both ends of each segment near an obstacle beyond the plane that separates them."""
    within = 0.5 * problem.step_limit
    free = np.ones(len(path), bool)
    free[list(pins)] = False
    planes = []
    for index in problem.near(path, within):
        shape = problem.obstacles[index]
        seen, base = problem.relative(index, path), problem.relative(index, problem.base)
        nearest = shape.nearest(seen)
        distances = shape.distance(nearest)
        segments = (distances < within).nonzero()[0]
        if not len(segments):
            continue
        if index not in passed:
            # The detour ran into a bystander: go back to the side that the path was on.
            nearest = np.where(distances[:, None] < 0, shape.nearest(base), nearest)
        # A plane must leave a pinned point on its free side, as that point cannot move.
        for row in pins:
            for segment in (row - 1, row):
                if 0 <= segment < len(nearest) and distances[segment] < 0:
                    nearest[segment] = base[row]
        normals = shape.normals(nearest[segments])
        heights = shape.support(normals) + _PAD * problem.step_limit
        for rows in (segments, segments + 1):
            kept = free[rows]
            matrix = (normals[kept, None] @ level.factor[problem.start + rows[kept]])[:, 0]
            bounds = heights[kept] - (normals[kept] * base[rows[kept]]).sum(axis=1)
            planes.append(_Planes(matrix, bounds, rows[kept]))
    return planes


def _shorter_steps(problem: Problem, level: Level, path: Array) -> list[_Planes]:
    """Limit the length of each long step along the direction that it has now."""
    steps = path[1:] - path[:-1]
    sizes = lengths(steps)
    rows = (sizes > 0.7 * problem.step_limit).nonzero()[0]
    directions = steps[rows] / sizes[rows, None]
    factor = level.factor[problem.start :]
    matrix = (directions[:, None] @ (factor[rows] - factor[rows + 1]))[:, 0]
    now = (directions * (problem.base[rows + 1] - problem.base[rows])).sum(axis=1)
    return [_Planes(matrix, now - 0.9 * problem.step_limit, np.column_stack([rows, rows + 1]))]
