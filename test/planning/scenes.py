"""Synthetic skills, random scenes, and a check of plans by dense sampling."""

from functools import cache

import numpy as np

from nskmp_ros import Box, Cylinder, Demonstration, Sphere, learn


@cache
def loop(dimensions=2, scale=1.0):
    """A skill whose path crosses itself, about `scale` across."""
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 80)
    u = 3.2 * (times - 0.5)
    path = np.column_stack([u**3 / 4 - u / 4, u**2 / 3, *[0.02 * u] * (dimensions - 2)])
    names = tuple(f"y{k}" for k in range(dimensions))
    wobbles = [np.sin(3 * times[:, None] + rng.uniform(0, 6, dimensions)) for _ in range(5)]
    return learn([Demonstration(times, scale * (path + 0.02 * w), names) for w in wobbles])


def shape_at(center, kind, rng, radius=0.05):
    size, turn = radius * rng.uniform(0.3, 1.2, len(center)), rng.normal(size=4)
    if len(center) == 2:
        turn[:2] = 0
    if kind == "sphere":
        return Sphere(center, radius)
    return Box(center, size, turn) if kind == "box" else Cylinder(center, *size[:2], turn)


def scene(skill, seed, kind="sphere", count=1):
    rng, nominal = np.random.default_rng(seed), skill.positions()
    centers = nominal[rng.integers(15, 90, count)] + rng.uniform(-0.003, 0.003, nominal.shape[1])
    return [shape_at(center, kind, rng) for center in centers], int(rng.integers(8))


def clearance(path, obstacles):
    samples = np.concatenate(np.linspace(path[:-1], path[1:], 60))
    return min(obstacle.distance(samples).min() for obstacle in obstacles)


def assert_sound(plan, skill, obstacles, start=0, margin=0.0):
    ahead = skill.positions()[start:]
    assert plan.status == "ok", plan.reason
    assert plan.path.shape == ahead.shape
    assert np.array_equal(plan.path[[0, -1]], ahead[[0, -1]])
    assert clearance(plan.path, obstacles) >= margin
    longest = np.linalg.norm(np.diff(skill.positions(), axis=0), axis=1).max()
    assert np.linalg.norm(np.diff(plan.path, axis=0), axis=1).max() < 3 * longest
