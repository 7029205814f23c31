"""How fast a way can be travelled within the limits."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.geometry.vectors import lengths

# The share of the acceleration limit for bends and for slowing; the rest corrects errors.
_PLANNED = 0.5


def reachable(way: Array, marks: Array, speed: float, seconds: float, limit: float) -> float:
    """Return how far one step may go along `way` (M, 3), if it must stop at the end.

    Args:
        marks: (M,), increasing: the measure in which the answer is given, at each point.
        speed: The most that is allowed now, in m/s.
        limit: The acceleration limit, in m/s².
    """
    steps = way[1:] - way[:-1]
    sizes = lengths(steps) + 1e-12
    arcs = np.concatenate([[0.0], sizes.cumsum()])
    acceleration = _PLANNED * limit
    square = min(speed**2, 2 * acceleration * arcs[-1])
    if len(steps) > 1:
        directions = steps / sizes[:, None]
        bends = lengths(directions[1:] - directions[:-1]) + 1e-12
        # The first and last steps are cut short, so the longer neighbour gives a bend's size.
        in_bends = acceleration * np.maximum(sizes[1:], sizes[:-1]) / bends
        square = min(square, float((in_bends + 2 * acceleration * arcs[1:-1]).min()))
    speed = max(math.sqrt(square), min(speed, acceleration * seconds))
    return float(np.interp(speed * seconds, arcs, marks))
