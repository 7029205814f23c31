"""Seeded scenes: where the robot is on its path, and what has appeared ahead of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.geometry import Ball, Cube, Shape
from nskmp_ros import Box, Sphere
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Obstacle

#: How far ahead an obstacle appears, in phase. The paper's search looks 0.2 ahead.
LEAD = (0.05, 0.2)
#: The radii between an obstacle's centre and the goal, or the robot over its next two steps.
ROOM = 1.6
#: A sampling planner rejoins the path this many radii from the obstacle's centre.
WELL_PAST = 2.0


@dataclass(frozen=True, eq=False)
class Scene:
    """The robot at row `start` with the nominal path `ahead` (Q, D), and the obstacles.

    `obstacles` are the `shapes` as the planner takes them. `well_past` is the first row of
    `ahead` that is well past the first one. Both are worked out before any clock starts.
    """

    start: int
    ahead: Array
    shapes: tuple[Shape, ...]
    seed: int
    obstacles: tuple[Obstacle, ...]
    well_past: int

    @classmethod
    def of(cls, nominal: Array, start: int, shapes: Sequence[Shape], seed: int = 0) -> Scene:
        """Place shapes about a nominal path (N, D)."""
        ahead, first = nominal[start:], shapes[0]
        far = ~Ball(first.center, WELL_PAST * first.radius).contains(ahead)
        far[: first.cut_by(ahead).argmax() + 1], far[-1] = False, True
        obstacles = tuple(map(as_obstacle, shapes))
        return cls(start, ahead, tuple(shapes), seed, obstacles, int(far.argmax()))

    @property
    def radius(self) -> float:
        """The size of the obstacles, which is the unit of detours and jumps."""
        return self.shapes[0].radius


def as_obstacle(shape: Shape) -> Obstacle:
    """Return a shape as the planner takes it."""
    if isinstance(shape, Cube):
        return Box(shape.center, np.full(3, shape.side), shape.orientation)
    return Sphere(shape.center, shape.radius)


def draw_scenes(
    nominal: Array,
    radius: float,
    count: int,
    seed: int,
    *,
    obstacles: int = 1,
    cubes: bool = False,
    scatter: float = 0.2,
    spots: Array | None = None,
    keep: Callable[[Scene], bool] = lambda scene: True,
) -> list[Scene]:
    """Draw scenes with obstacles on the way ahead. No solver has a say in which are kept.

    Args:
        nominal: The path, (N, D).
        scatter: How far a centre may lie from its spot along each axis, in radii.
        spots: Where obstacles appear, (N, D), if not on the nominal path itself.
        keep: A further condition on the scene.
    """
    random = np.random.default_rng(seed)
    rows, size = nominal.shape
    scenes: list[Scene] = []
    for _ in range(2000 * count):
        chosen = np.sort(random.integers(rows, size=obstacles))
        start = int(chosen[0] - round(random.uniform(*LEAD) * rows))
        centers = (nominal if spots is None else spots)[chosen]
        centers = centers + scatter * radius * random.uniform(-1, 1, (obstacles, size))
        if start < 0:
            continue
        fixed = nominal[[*range(start, min(start + 3, rows)), -1]]
        if any(Ball(center, ROOM * radius).contains(fixed).any() for center in centers):
            continue
        shapes = [_shape(center, radius, cubes, random) for center in centers]
        scene = Scene.of(nominal, start, shapes, int(random.integers(2**31)))
        if all(shape.cut_by(scene.ahead).any() for shape in shapes) and keep(scene):
            scenes.append(scene)
        if len(scenes) == count:
            return scenes
    raise InputError(f"the path has no room for such scenes with obstacles of radius {radius:g}")


def _shape(center: Array, radius: float, cube: bool, random: np.random.Generator) -> Shape:
    if not cube:
        return Ball(center, radius)
    turn = random.normal(size=4)
    return Cube(center, radius, turn / np.linalg.norm(turn))
