"""The convex hull of a link, with the simpler bounds that spare most exact distances."""

from __future__ import annotations

import math

import coal
import numpy as np
from scipy.spatial import ConvexHull

from nskmp_ros.checks import Array
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.obstacles import Mask
from nskmp_ros.geometry.vectors import lengths, longest

#: A longer link, in metres, is a mesh in millimetres that lacks its scale.
MAX_LENGTH = 20.0


def spread_directions(count: int) -> Array:
    """Return unit vectors that cover the sphere evenly, as (count, 3)."""
    heights = (2 * np.arange(count) + 1) / count - 1
    angles, rings = np.arange(count) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - heights**2)
    return np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])


class Hull:
    """One collision shape of a link, in metres, in the frame of the joint that carries it.

    Attributes:
        name: The link's name.
        body: How many of the chain's joints move it. Body 0 is given in the planning frame.
        vertices: Shape (V, 3).
        shape: The same hull for Coal.
        center, axes, half_sides: A box that holds it.
        radius: That of a ball about `center` that holds it.
    """

    def __init__(self, name: str, body: int, points: Array) -> None:
        if not (len(points) >= 3 and np.ptp(points, axis=0).max() <= MAX_LENGTH):
            raise InputError(
                f"the shape of link {name} is empty, or longer than {MAX_LENGTH:g} m: "
                "a mesh in millimetres needs a scale"
            )
        axes = np.linalg.eigh(np.cov(points.T))[1]
        # A flat or thin shape has no hull until it has some thickness.
        for axis in axes.T[np.ptp(points @ axes, axis=0) < 1e-4]:
            points = np.vstack([points - 1e-4 * axis, points + 1e-4 * axis])
        self.name, self.body = name, body
        try:
            # Corners that stand out by under 0.1 mm are dropped: Coal takes 255 edges at a corner.
            hull = ConvexHull(points, qhull_options="W1e-4")
            self.vertices: Array = points[hull.vertices]
            corners = coal.StdVec_Vec3s()
            corners.extend(list(self.vertices))
            self.shape = coal.Convex.convexHull(corners, False, "Qt")
        except RuntimeError:
            raise InputError(f"the shape of link {name} has no usable convex hull") from None

        self.axes: Array = np.linalg.eigh(np.cov(self.vertices.T))[1]
        along = self.vertices @ self.axes
        self.center: Array = self.axes @ (along.max(axis=0) + along.min(axis=0)) / 2
        self.half_sides: Array = np.ptp(along, axis=0) / 2
        self.radius = longest(self.vertices - self.center)

        sides = np.diff(points[hull.simplices], axis=1)
        largest = np.argsort(-lengths(np.cross(sides[:, 0], sides[:, 1])))[:40]
        self._normals = np.vstack([hull.equations[largest, :3], spread_directions(80)]).T
        self._offsets = (self.vertices @ self._normals).max(axis=0)

    def covers(self, points: Array, padding: float) -> Mask:
        """Return which of `points` (Q, 3) lie within `padding`, or a few millimetres more."""
        excess = np.abs((points - self.center) @ self.axes) - self.half_sides
        inside: Mask = excess.max(axis=1) <= padding
        inside[inside] = (points[inside] @ self._normals <= self._offsets + padding).all(axis=1)
        return inside
