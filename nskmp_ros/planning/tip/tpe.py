"""The `tpe` solver: the paper's search for null-space references, through Optuna."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import SetupError
from nskmp_ros.geometry.vectors import longest
from nskmp_ros.planning.bending import bent_path, pinned_basis, pinned_rows
from nskmp_ros.planning.null_space import Level
from nskmp_ros.planning.problem import CHEAPEST, Deadline, Detour, Problem
from nskmp_ros.planning.tip.sides import choose_sides

# The paper's cost of a collision and of a break.
_PENALTY = 1000.0
# The paper's window, in phase, within which a reference's input is drawn.
_WINDOW = 0.2
# A full reference moves the path by this many times the depth of the obstacle.
_RANGE = 4.0
# The search ends at a detour whose offset is no more than this many times that depth.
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
    problem: Problem, deadline: Deadline, references: int | None = None, seed: int = 0
) -> list[Detour] | None:
    """Return the first clear, continuous and modest detour that TPE draws, or else the best.

    Args:
        references: How many to search at once; by default one for each encounter with an
            obstacle, repeated along it if it is longer than one reference can lift.
    """
    points = len(problem.space.nominal)
    space = problem.space
    step = problem.step_limit
    encounters, _, depth, _ = choose_sides(
        problem.obstacles.table, problem.base, problem.times, space.factors[0], CHEAPEST, step
    )
    if not len(encounters):
        return []
    if problem.trapped():
        return None
    pins = pinned_rows(len(problem.base), problem.fixed, encounters[0, 0])
    depth = depth if depth < math.inf else step
    pushed = [
        encounters[k % len(encounters)][:2].tolist() for k in range(references or len(encounters))
    ]

    with _quiet(load_optuna()) as optuna:
        for index in problem.levels:
            level = problem.space.level(index)
            factor = level.factor[problem.start :]
            basis = pinned_basis(factor, pins)
            spacing = points if references else level.length_scale * points / 2
            study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed + index))
            best = None
            least = _PENALTY
            for _ in range(_TRIALS * len(pushed)):
                if deadline.passed():
                    return best
                trial = study.ask()
                weights = np.zeros(basis.shape[1])
                rows = []
                for number, encounter in enumerate(pushed):
                    comb, unit = _draw(trial, str(number), problem, level, encounter, spacing)
                    rows += comb
                    weights += _RANGE * depth * unit
                # Pinning costs references of its own, which keep the robot from jumping.
                weights -= basis @ weights @ basis
                path = bent_path(factor, problem.base, pins, weights)
                cost = _cost(problem, path, depth)
                if cost < least:
                    moved = np.isin(np.arange(len(path)), [*pins, *rows])
                    best = [Detour(path=path, level=level, weights=weights, pushed=moved)]
                    least = cost
                if cost <= _OVERSHOOT:
                    break
                study.tell(trial, cost)
            if best is not None:
                return best
    return None


def _draw(
    trial: Any, name: str, problem: Problem, level: Level, encounter: list[int], spacing: float
) -> tuple[list[int], Array]:
    """Draw one reference for an encounter with an obstacle.

    Args:
        trial: Optuna's.
        name: Tells this reference's variables from those of the others.
        encounter: Its first and its last row.
        spacing: Along a long encounter, the reference is repeated every this many rows.

    Returns:
        The rows, and weights (R,) that move the path by about the drawn vector, at most 1 an axis.
    """
    first, last = encounter
    half = round(_WINDOW * len(problem.space.nominal) / 2)
    count = 1 + int((last - first) / spacing)
    comb = (np.arange(count) - (count - 1) / 2) * spacing + (first + last) / 2
    comb += trial.suggest_int(f"row {name}", -half, half)
    rows = np.clip(comb.round().astype(int), 0, len(problem.base) - 1)
    factor = level.factor[problem.start + rows].sum(axis=0)
    push = np.array([trial.suggest_float(f"push {name}.{k}", -1, 1) for k in range(len(factor))])
    mobility = (factor**2).sum() or math.inf  # It is zero on a pinned stretch.
    return rows.tolist(), count * len(factor) / mobility * (push @ factor)


def _cost(problem: Problem, path: Array, depth: float) -> float:
    """Return the paper's penalties, graded so that TPE can tell a near miss, plus the offset."""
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
