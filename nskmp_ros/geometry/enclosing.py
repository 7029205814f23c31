"""One shape in place of several, for what a robot carries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nskmp_ros.geometry.obstacles import Box, Obstacle


def enclosing(shapes: Sequence[Obstacle]) -> Obstacle:
    """Return the only one of some `shapes`, or else the box along their frame's axes round all."""
    if len(shapes) == 1:
        return shapes[0]
    high = np.max([each.support(np.eye(3)) for each in shapes], axis=0)
    low = -np.max([each.support(-np.eye(3)) for each in shapes], axis=0)
    return Box((low + high) / 2, high - low)
