"""Obstacles and covariances as polygons to draw, in two or three dimensions."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.obstacles import Box, Cylinder, HalfSpace, Obstacle


def unit_ball(dimensions: int, fineness: int = 32) -> Array:
    """Return points (P, D) on the unit circle or sphere."""
    around = np.linspace(0, 2 * np.pi, fineness, endpoint=False)
    ring = np.column_stack([np.cos(around), np.sin(around)])
    if dimensions == 2:
        return ring
    tilts = np.linspace(0, np.pi, fineness // 2 + 1)
    return np.vstack([np.c_[np.sin(t) * ring, np.full(fineness, np.cos(t))] for t in tilts])


def faces(points: Array) -> list[Array]:
    """Return the hull of points (P, D): one polygon in the plane, or triangles in space."""
    # A little noise lets a flat or tiny shape have a hull too.
    spread = np.ptp(points, axis=0).max() or 1.0
    hull = ConvexHull((points - points.mean(axis=0)) / spread + _jitter(points))
    return [points[hull.vertices]] if points.shape[1] == 2 else list(points[hull.simplices])


def obstacle_faces(obstacle: Obstacle, view: Array) -> list[Array]:
    """Return an obstacle's faces. A half-space is cut to a slab beside the points `view` (P, D)."""
    dimensions = len(obstacle.center)
    corners = np.array(list(product((-0.5, 0.5), repeat=dimensions)))
    if isinstance(obstacle, Box):
        return faces(obstacle.center + corners * obstacle.size @ obstacle.axes.T)
    if isinstance(obstacle, Cylinder):
        ring = obstacle.radius * unit_ball(2)
        rims = [np.c_[ring, np.full(len(ring), side * obstacle.height)] for side in (-0.5, 0.5)]
        return faces(obstacle.center + np.vstack(rims) @ obstacle.axes.T)
    if isinstance(obstacle, HalfSpace):
        axes = np.linalg.svd(obstacle.normal[None])[2]
        local = (view - obstacle.point) @ axes.T
        middle = (local.min(axis=0) + local.max(axis=0)) / 2
        size = np.ptp(local, axis=0)
        size = np.maximum(size, 0.4 * size.max())
        size[0] = 0.03 * size.max()
        middle[0] = -size[0] / 2 * (axes[0] @ obstacle.normal)
        return faces(obstacle.point + (middle + corners * size) @ axes)
    return faces(obstacle.center + obstacle.bounding_radius * unit_ball(dimensions, 24))


def spread_points(path: Array, covariances: Array, fineness: int) -> Array:
    """Return points (N, P, D) two standard deviations from each row of a path (N, D)."""
    roots = np.linalg.cholesky(covariances).transpose(0, 2, 1)
    return np.asarray(path[:, None] + 2 * unit_ball(path.shape[1], fineness) @ roots)


def _jitter(points: Array) -> Array:
    return np.random.default_rng(0).normal(0, 1e-9, points.shape)
