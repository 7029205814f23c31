"""The `tpe` solver: the paper's search for null-space references, through Optuna."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.errors import SetupError
from nskmp_ros.planning.obstacle_set import Hits
from nskmp_ros.planning.problem import Deadline, Detour, Problem
from nskmp_ros.planning.sides import Sides, encounters
from nskmp_ros.planning.vectors import longest

# The paper's cost of a collision and of a break, and its window of inputs, in phase.
_PENALTY = 1000.0
_WINDOW = 0.2
# A full reference moves the path by this many times the depth of the obstacle.
_RANGE = 4.0
# The search ends at a detour that swings out no further than this many times that depth.
_OVERSHOOT = 2.0
# Trials on each level, for each reference, before the null space is softened.
_TRIALS = 60


def load_optuna() -> ModuleType:
    """Import Optuna, which takes long enough that it must not count against a time limit."""
    try:
        import optuna
    except ImportError:
        raise SetupError("the tpe solver needs Optuna: pip install optuna") from None
    return optuna


def solve_tpe(
    problem: Problem, hits: Hits, deadline: Deadline, references: int | None = None, seed: int = 0
) -> Detour | None:
    """Return the first clear, continuous and modest detour that TPE draws, or else the best.

    Args:
        references: How many to search at once; by default one for each meeting with an obstacle.
    """
    points = len(problem.space.nominal)
    meetings = [Sides(problem, group) for group in encounters(hits, points)]
    sides = [meeting.get(0) for meeting in meetings]
    depth = max([side.depth for side in sides if side], default=problem.step_limit)
    pins = problem.pins(meetings[0].first)
    windows = []
    for number in range(references or len(meetings)):
        meeting = meetings[number % len(meetings)]
        middle, half = (meeting.first + meeting.last) // 2, round(_WINDOW * points / 2)
        windows.append((max(middle - half, 0), min(middle + half, len(problem.base) - 1)))

    with _quiet(load_optuna()) as optuna:
        for index in problem.levels:
            level = problem.space.level(index)
            basis = problem.basis(level, pins)
            study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed + index))
            best, least = None, _PENALTY
            for _ in range(_TRIALS * len(windows)):
                if deadline.passed():
                    return best
                trial, weights, rows = study.ask(), np.zeros(len(basis)), []
                for number, (first, last) in enumerate(windows):
                    rows.append(trial.suggest_int(f"row {number}", first, last))
                    factor = level.factor[problem.start + rows[-1]]
                    push = [trial.suggest_float(f"{number}.{k}", -1, 1) for k in range(len(factor))]
                    weights += _RANGE * depth * len(factor) / (factor**2).sum() * (push @ factor)
                # Pinning costs references of its own, which keep the robot from jumping.
                weights -= basis @ (weights @ basis)
                path = problem.bend(level, weights, pins)
                cost = _cost(problem, path, depth)
                if cost < least:
                    best, least = Detour(path, level, weights, [*pins, *rows].copy), cost
                if cost <= _OVERSHOOT:
                    break
                study.tell(trial, cost)
            if best is not None:
                return best
    return None


def _cost(problem: Problem, path: Array, depth: float) -> float:
    """Return the paper's penalties, graded so that TPE can tell a near miss, plus the swing."""
    cost = longest(path - problem.base) / depth
    if not problem.is_continuous(path):
        cost += _PENALTY
    for index, segments in problem.hits(path).items():
        shape = problem.obstacles[index]
        inside = -shape.distance(shape.nearest(problem.relative(index, path))[segments]).min()
        cost += _PENALTY * (1 + max(inside, 0.0) / depth)
    return cost


@contextmanager
def _quiet(optuna: ModuleType) -> Iterator[ModuleType]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield optuna
    finally:
        optuna.logging.set_verbosity(verbosity)
