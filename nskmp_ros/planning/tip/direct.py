"""The `direct` solver: the least departure from the demonstrations beyond separating planes."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import inner, kernel
from nskmp_ros.compiled.arrays import (
    Flags,
    IndexMatrix,
    Indices,
    Matrices,
    Matrix,
    Vector,
)
from nskmp_ros.planning.bending import bend_clear, pinned_rows
from nskmp_ros.planning.null_space import LEVELS, Factors
from nskmp_ros.planning.problem import CHEAPEST, Deadline, Detour, Problem
from nskmp_ros.planning.tip.sides import choose_sides

# A length scale fits if it is at most this many times the phase between a pin and an obstacle.
_FIT = 1.2
# A detour whose offset is more than this many times the depth is tried on a tighter level.
_OVERSHOOT = 2.0
# More stretches than this on one side are a crowd, such as the boxes of a point cloud.
_CROWD = 2
# How one choice of sides ended.
_FOUND, _NOT_FOUND, _NO_SUCH_SIDE, _NEEDS_LEVEL = range(4)


def solve_direct(problem: Problem, deadline: Deadline) -> list[Detour] | None:
    """Return a clear and continuous detour, none if the way is clear, or None if that failed.

    It takes the cheapest side of every encounter, and then changes one more side at a time.
    """
    space = problem.space
    levels = problem.levels
    attempts = problem.attempts
    queue: list[tuple[int, ...]] = [()]
    for turn, ranks in enumerate(queue):
        outcome, encounters, attempts, index, path, weights, pushed = _pass_on_sides(
            problem.obstacles.table,
            problem.base,
            problem.times,
            space.factors,
            problem.fixed,
            np.array(ranks) if ranks else CHEAPEST,
            levels.start,
            levels.stop,
            0 if deadline.passed() else attempts,
            problem.step_limit,
        )
        if outcome == _FOUND:
            return [Detour(path, space.level(index), weights, pushed)] if encounters else []
        if outcome == _NEEDS_LEVEL:
            space.level(index)
            queue.insert(turn + 1, ranks)
        elif not attempts or (not ranks and problem.trapped()):
            break
        elif outcome == _NOT_FOUND:
            ranks = ranks or (0,) * encounters
            changes = [(*ranks[:k], ranks[k] + 1, *ranks[k + 1 :]) for k in range(encounters)]
            queue += [following for following in changes if following not in queue]
    return None


@inner
def _fitting_level(encounters: IndexMatrix, count: int, points: int, low: int, high: int) -> int:
    """Return the widest level that can turn within the free rows between pins and obstacles.

    Args:
        encounters: (G, 3), as `sides.encounters` returns them.
        count: The rows of the path ahead.
        points: The rows of the whole skill.
        low, high: The levels that may be used, from `low` up to but without `high`.
    """
    free_rows = count - 1 - encounters[-1, 1]
    end = 1 if encounters[0, 0] > 1 else 0
    for k in range(len(encounters)):
        free_rows = min(free_rows, encounters[k, 0] - end)
        end = encounters[k, 1]
    while low < high - 1 and LEVELS[low][0] > _FIT * free_rows / points:
        low += 1
    return low


@kernel
def _pass_on_sides(
    table: Matrices,
    base: Matrix,
    times: Vector,
    factors: Factors,
    fixed: Indices,
    ranks: Indices,
    low: int,
    high: int,
    attempts: int,
    step: float,
) -> tuple[int, int, int, int, Matrix, Vector, Flags]:
    """Try one choice of sides on each level in turn, until a detour is modest.

    Args:
        table: The packed obstacles, (O, 7 + D, D).
        base, times, fixed: Those of the `Problem`: (M, D), (M,) in seconds, and some rows.
        ranks: Which side each encounter takes, where 0 is its cheapest.
        low, high: The levels that may be used, from `low` up to but without `high`.
        attempts: How many levels may still be tried.
        step: The longest allowed step, in the path's unit.

    Returns:
        How that ended, the number of encounters, the attempts that are left, and the level, path,
        weights and pushed rows of the first modest detour, or else of the least.
    """
    encounters, planes, depth, crowd = choose_sides(table, base, times, factors[0], ranks, step)
    count = len(encounters)
    best = -1
    least = math.inf
    found = planes, planes.reshape(planes.size), np.empty(0, np.bool_)  # Until there is a detour.
    if count == 0 or depth == math.inf:
        return (_NO_SUCH_SIDE if count else _FOUND, count, attempts, best, *found)
    pins = pinned_rows(len(base), fixed, encounters[0, 0])
    fitting = _fitting_level(encounters, len(base), len(factors[0]), low, high)
    left = attempts
    # A wider level spreads a long way round over more steps, so those come last rather than never.
    for turn in range(min(high - low, attempts)):
        index = fitting + turn if fitting + turn < high else high - 1 - turn
        if not len(factors[index]):
            return (_NEEDS_LEVEL, count, attempts, index, *found)
        factor = factors[index][-len(base) :]
        offset = math.inf
        left = left - 1
        for as_one in (True, False):
            if as_one and crowd <= _CROWD:
                continue
            offset, path, weights, pushed = bend_clear(
                table, base, times, factor, pins, planes, step, as_one
            )
            if offset < least:
                best = index
                least = offset
                found = (path, weights, pushed)
            if offset < math.inf:
                break
        if least <= _OVERSHOOT * depth:
            break
    return (_NOT_FOUND if best < 0 else _FOUND, count, left, best, *found)
