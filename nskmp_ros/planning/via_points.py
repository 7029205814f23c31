"""Positions that a plan must pass through."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array, finite_array, integer
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.vectors import lengths, longest
from nskmp_ros.planning.problem import Detour, Problem

if TYPE_CHECKING:
    from nskmp_ros.geometry.obstacles import Vector

NO_VIA_POINTS = "a skill that was taught in joints takes no via-points for its tip"
# Reaching the via-points may move the path this many times as far as the furthest of them.
_OVERSHOOT = 2.0


@dataclass(frozen=True, eq=False)
class ViaPoint:
    """A `position` to reach at a nominal `row`; by default, at the row ahead that is nearest."""

    position: Vector
    row: int | None = None

    def __post_init__(self) -> None:
        position = finite_array("a via-point's position", self.position, (None,))
        object.__setattr__(self, "position", position)


class Passage(NamedTuple):
    """The detour that reaches the via-points, and the problem that is left after it."""

    detour: Detour
    problem: Problem


def place(via_points: Sequence[ViaPoint], problem: Problem) -> dict[int, Array]:
    """Return each via-point's position by its row of `problem.base`."""
    if not isinstance(via_points, Sequence):
        raise InputError(f"via_points must be a list, got {type(via_points).__name__}")
    first = problem.start + 2
    last = problem.start + len(problem.base) - 2
    targets: dict[int, Array] = {}
    for via in via_points:
        if not isinstance(via, ViaPoint):
            raise InputError(f"via_points must be ViaPoint values, got {type(via).__name__}")
        if first > last:
            raise InputError("there is no room for a via-point between the robot and the goal")
        position = finite_array("a via-point's position", via.position, problem.base.shape[1:])
        if via.row is None:
            is_free = problem.space.freedom[first : last + 1] > 0
            distances = np.where(is_free, lengths(problem.base[2:-1] - position), np.inf)
            row = 2 + int(distances.argmin())
        else:
            row = integer("a via-point's row", via.row, first, last) - problem.start
        if stretch := problem.space.stretch_at(problem.start + row):
            raise InputError(f"a via-point falls on {stretch.name}, which must stay")
        if row in targets:
            raise InputError(f"two via-points fall on row {problem.start + row}")
        targets[row] = position
    return targets


def through(problem: Problem, targets: dict[int, Array]) -> Iterator[Passage]:
    """Reach `targets` exactly on each level that can do so without a wide offset."""
    fixed = np.array(sorted({*targets, *problem.fixed}), np.intp)
    pins = [0, 1, *fixed, len(problem.base) - 1]
    wanted = np.array([targets.get(row, problem.base[row]) for row in pins])
    misses = wanted - problem.base[pins]
    for index in problem.levels:
        level = problem.space.level(index)
        rows = level.rows([problem.start + row for row in pins])
        weights = np.asarray(np.linalg.lstsq(rows, misses.ravel(), rcond=None)[0])
        path = problem.base + level.offsets(weights, problem.start)
        is_modest = longest(path - problem.base) <= _OVERSHOOT * longest(misses)
        if is_modest or index == problem.levels[-1]:
            path[pins] = wanted
            left = replace(
                problem,
                base=path,
                fixed=fixed,
                levels=range(index, index + 1),
                step_limit=max(problem.step_limit, 1.5 * longest(np.diff(path, axis=0))),
            )
            pushed = np.isin(np.arange(len(path)), pins)
            yield Passage(Detour(path=path, level=level, weights=weights, pushed=pushed), left)
