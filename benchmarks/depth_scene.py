"""The cluttered scene of the point-cloud benchmarks, as a noisy depth camera sees it."""

from __future__ import annotations

import numpy as np

from nskmp_ros import Box, Sphere
from nskmp_ros.common.checks import Array
from test.perception.depth import Studio

WIDTH, HEIGHT = 640, 480
#: The standard deviation of a depth, in metres.
NOISE = 0.003


def furnish(studio: Studio, path: Array, cube: Box, random: np.random.Generator) -> None:
    """Put `cube` in the studio, and twenty things that leave the arm room to follow `path`."""
    things: list[Box | Sphere] = [cube]
    base = studio.table.point
    arm = np.vstack([base, *np.linspace(base + np.array([0, 0, 0.5]), path)])
    while len(things) <= 20:
        center = random.uniform(path.min(axis=0) - 0.4, path.max(axis=0) + 0.4)
        if center[2] < path[:, 2].max() and np.linalg.norm(arm - center, axis=1).min() > 0.3:
            size = random.uniform(0.05, 0.15, 3)
            things.append(Box(center, size) if len(things) % 2 else Sphere(center, size[0] / 2))
    studio.world.set_obstacles({str(index): thing for index, thing in enumerate(things)})


def noisy_views(studio: Studio, count: int, random: np.random.Generator) -> list[Array]:
    """Return `count` pictures of the scene as points in the world, each (HEIGHT, WIDTH, 3)."""
    points = studio.camera.points(studio.world)
    rays = points - studio.camera.eye
    rays /= np.linalg.norm(rays, axis=2, keepdims=True)
    return [points + noise * rays for noise in random.normal(0, NOISE, (count, HEIGHT, WIDTH, 1))]
