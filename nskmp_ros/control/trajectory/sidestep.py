"""The side to which the whole body steps out of a moving obstacle's lane.

The nearest way out for each link is mostly straight ahead of the obstacle. A robot that takes it
is chased until it can go no further, and could never stop.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.distances import (
    CONTACT,
    FAR,
    ROUGH,
    Contact,
    Contacts,
    World,
    gap_gradient,
    measure,
)
from nskmp_ros.compiled import allocating, inner
from nskmp_ros.compiled.arrays import Matrices, OutVector
from nskmp_ros.control.tuning import FAR_DISTANCE, PATIENCE
from nskmp_ros.geometry.loops import dot
from nskmp_ros.geometry.space import ORIGIN, Point, cross, dot3, norm, plus, point, scaled, unit


@allocating
def sidestep(
    world: World, frames: Matrices, time: float, threat: Contact, contacts: Contacts
) -> Point:
    """Return the move that takes the links at `frames` out of the lane of a `threat`'s obstacle.

    It is the one of eight that moves the joints least, and does not run into other `contacts`.
    It is the same for all links near the obstacle, and zero if that is so slow that staying ahead
    of it costs less.
    """
    velocity = point(world.solids[threat.other].velocity)
    probe = np.empty(1, CONTACT)[0]
    links = np.empty(len(world.needed), np.intp)
    count = 0
    gradient = np.empty(len(world.chain) - 1)
    probe.other = threat.other
    ahead = unit(velocity)
    for link in range(len(links)):
        links[count] = probe.link = link
        measure(world, frames, time, ORIGIN, ORIGIN, FAR_DISTANCE, ROUGH, probe)
        count += probe.spare < FAR_DISTANCE - 1e-12
    level = unit(cross(ahead, (0.0, 0.0, 1.0) if abs(ahead[2]) < 0.9 else (1.0, 0.0, 0.0)))
    best = ORIGIN
    least = math.inf
    for k in range(-1, 8):
        side = plus(
            scaled(math.cos(k * math.pi / 4), level), math.sin(k * math.pi / 4), cross(level, ahead)
        )
        side, extra = (side, 0.0) if k >= 0 else (ahead, PATIENCE * norm(velocity))
        depth = 0.0
        cost = 0.0
        for index in range(count):
            probe.link = links[index]
            short, mobility = _shortfall(world, frames, time, side, probe, gradient)
            depth = max(depth, short)
            cost = max(cost, (short + extra) / mobility)
        for index in range(len(contacts)):
            other = contacts[index]
            is_in_the_way = other.spare + depth * dot3(side, point(other.normal)) < 0.0
            if is_in_the_way and other.other != threat.other and other.other >= len(links):
                cost = max(cost, 1.0) + depth / len(contacts)
        if cost < least:
            best = scaled(depth if k >= 0 else 0.0, side)
            least = cost
    return best


@inner
def _shortfall(
    world: World, frames: Matrices, time: float, side: Point, probe: Contact, gradient: OutVector
) -> tuple[float, float]:
    """Return how far a link must move to lie on that `side`, and how far a radian moves it."""
    measure(world, frames, time, scaled(FAR / 200, side), side, math.inf, ROUGH, probe)
    gap_gradient(world, frames, probe, gradient)
    return -probe.spare, math.sqrt(dot(gradient, gradient)) + 1e-9
