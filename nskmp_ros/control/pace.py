"""How fast a way can be travelled within the limits."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.planning.vectors import lengths

# The share of the acceleration limit for bends and for slowing; the rest corrects errors.
_PLANNED = 0.6


def reachable(
    way: Array, rows: Array, stop: float, speed: float, seconds: float, limit: float
) -> float:
    """Return the furthest row that one step may reach.

    Args:
        way: (M, 3), from the robot on, at the fractional `rows` (M,).
        stop: The row at which to be able to stop.
        speed: The most that is allowed now, in m/s.
        limit: The acceleration limit, in m/s².
    """
    steps = way[1:] - way[:-1]
    sizes = lengths(steps) + 1e-12
    arcs = np.concatenate([[0.0], sizes.cumsum()])
    acceleration = _PLANNED * limit
    square = min(speed**2, 2 * acceleration * float(np.interp(stop, rows, arcs)))
    if len(steps) > 1:
        directions = steps / sizes[:, None]
        bends = lengths(directions[1:] - directions[:-1]) + 1e-12
        # The robot is part of the way along the first step, so the later one gives a bend's size.
        in_bends = acceleration * np.maximum(sizes[1:], sizes[:-1]) / bends
        square = min(square, float((in_bends + 2 * acceleration * arcs[1:-1]).min()))
    speed = max(math.sqrt(square), min(speed, acceleration * seconds))
    return float(np.interp(speed * seconds, arcs, rows))
