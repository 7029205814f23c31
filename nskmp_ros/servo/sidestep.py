"""The side to which the whole body steps out of a moving obstacle's lane.

The nearest way out for each link is mostly straight ahead of the obstacle. A robot that takes it
is chased until it can go no further, and could never stop.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.distances import CONTACT, Contact, Contacts, World, gap_gradient
from nskmp_ros.compiled import allocating, inner
from nskmp_ros.compiled.arrays import Indices, Matrices, OutIndices, Vector
from nskmp_ros.geometry.kinematics import Frames
from nskmp_ros.geometry.loops import dot
from nskmp_ros.geometry.space import ORIGIN, Point, cross, dot3, norm, plus, point, scaled, unit
from nskmp_ros.servo.gaps import fit_plane, spare_gap

#: An obstacle is a threat if a link will have less than this many metres to spare from it.
_THREAT_DISTANCE = 0.02
#: The links that have less than this many metres to spare from a threat step aside together.
_GROUP_DISTANCE = 0.1
#: Staying ahead of an obstacle costs as much as giving way to it for this many seconds.
_CHASE_TIME = 1.0
#: The number of sides round the lane that are tried.
_SIDES = 8
#: A link that is moved this many metres to a side lies beyond the obstacle.
_WELL_ASIDE = 5.0


@allocating
def sidestep(world: World, frames: Frames, times: Vector, contacts: Contacts, other: int) -> Point:
    """Return the move, in metres, that takes the links out of the lane of one obstacle.

    It is to the side that moves the joints least, and does not run into other obstacles. It is
    zero if the obstacle comes at no link, or is so slow that staying ahead of it costs less.

    Args:
        frames: The pose of every body at each knot, (K + 1, J + 2, 4, 3).
        times: The seconds until the robot is at each knot, (K + 1,).
        contacts: All pairs that are near each other at a knot.
        other: The obstacle's index among the world's solids.
    """
    velocity = point(world.solids[other].velocity)
    worst = _worst_contact(contacts, other)
    if worst < 0 or not _is_approaching(contacts[worst], velocity):
        return ORIGIN
    knot = contacts[worst].row
    links = _links_near(world, frames[knot], times[knot], other)

    ahead = unit(velocity)
    chase = _CHASE_TIME * norm(velocity)
    depth, cost = _way_out(world, frames[knot], times[knot], links, other, ahead, chase)
    least_cost = _cost_among(world, contacts, other, ahead, depth, cost)
    best = ORIGIN

    level = unit(cross(ahead, (0.0, 0.0, 1.0) if abs(ahead[2]) < 0.9 else (1.0, 0.0, 0.0)))
    upward = cross(level, ahead)
    for index in range(_SIDES):
        angle = 2 * math.pi * index / _SIDES
        side = plus(scaled(math.cos(angle), level), math.sin(angle), upward)
        depth, cost = _way_out(world, frames[knot], times[knot], links, other, side, 0.0)
        cost = _cost_among(world, contacts, other, side, depth, cost)
        if cost < least_cost:
            best = scaled(depth, side)
            least_cost = cost
    return best


@inner
def _worst_contact(contacts: Contacts, other: int) -> int:
    """Return the index of the contact at which an obstacle is the worst threat, or -1."""
    worst = -1
    least_spare = _THREAT_DISTANCE
    for index in range(len(contacts)):
        if contacts[index].other == other and contacts[index].spare < least_spare:
            worst = index
            least_spare = contacts[index].spare
    return worst


@inner
def _is_approaching(contact: Contact, velocity: Point) -> bool:
    return bool(contact.gap < 0.0 or dot3(point(contact.normal), velocity) > 0.0)


@allocating
def _links_near(world: World, frames: Matrices, time: float, other: int) -> OutIndices:
    links = np.empty(len(world.needed), np.intp)
    count = 0
    for link in range(len(links)):
        if spare_gap(world, frames, time, link, other, _GROUP_DISTANCE) < _GROUP_DISTANCE - 1e-12:
            links[count] = link
            count += 1
    return links[:count]


@allocating
def _way_out(
    world: World,
    frames: Matrices,
    time: float,
    links: Indices,
    other: int,
    side: Point,
    extra: float,
) -> tuple[float, float]:
    """Return the metres that `links` must move to lie on one side of an obstacle, and the cost.

    The cost is how far the joints move, in radians, for the link that needs most.

    Args:
        frames: The pose of every body after `time` seconds, (J + 2, 4, 3).
        side: A unit vector.
        extra: Metres that are added to each link's move, for the cost alone.
    """
    contact = np.empty(1, CONTACT)[0]
    contact.other = other
    gradient = np.empty(len(world.chain) - 1)
    depth = 0.0
    cost = 0.0
    for link in links:
        contact.link = link
        fit_plane(world, frames, time, scaled(_WELL_ASIDE, side), side, contact)
        gap_gradient(world, frames, contact, gradient)
        metres_per_radian = math.sqrt(dot(gradient, gradient)) + 1e-9
        depth = max(depth, -contact.spare)
        cost = max(cost, (extra - contact.spare) / metres_per_radian)
    return depth, cost


@inner
def _cost_among(
    world: World, contacts: Contacts, other: int, side: Point, depth: float, cost: float
) -> float:
    """Return the `cost` of a move by `depth` metres to a `side`, raised for what it runs into.

    The obstacle that is dodged, which is the `other` solid, does not count.
    """
    for index in range(len(contacts)):
        contact = contacts[index]
        is_obstacle = contact.other >= len(world.needed)
        is_in_the_way = contact.spare + depth * dot3(side, point(contact.normal)) < 0.0
        if is_obstacle and is_in_the_way and contact.other != other:
            cost = max(cost, 1.0) + depth / len(contacts)
    return cost
