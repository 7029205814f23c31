"""The planes that keep a planned trajectory's links from where the obstacles will be."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.compiled import allocating, inner
from nskmp_ros.compiled.arrays import Matrix, OutIndices, OutMatrix, OutVector, Vector
from nskmp_ros.control.sidestep import sidestep
from nskmp_ros.control.tuning import (
    FORESIGHT,
    PLANE_ROOM,
    PLANE_SLACK,
    RECOVERY,
    SLACK_OF_LINK,
    SLACK_OF_OBSTACLE,
    STOP_LEAD,
)
from nskmp_ros.geometry.distances import (
    ROUGH,
    Contact,
    Contacts,
    World,
    gap_gradient,
    measure,
    near,
)
from nskmp_ros.geometry.kinematics import Frames, forward
from nskmp_ros.geometry.loops import dot
from nskmp_ros.geometry.space import dot3, minus, norm, plus, point, scaled, store, unit


class Planes(NamedTuple):
    """C constraints `ways[c] @ (joints + leads[c] * velocities) >= bounds[c]`, each at its knot."""

    knots: OutIndices
    ways: OutMatrix
    leads: OutVector
    bounds: OutVector


@inner
def _slack(world: World, frames: Frames, times: Vector, contact: Contact) -> float:
    k, body = contact.row, world.solids[contact.link].body
    moved = norm(minus(point(frames[k, body, 3]), point(frames[k - 1, body, 3])))
    speed = SLACK_OF_LINK * moved / (times[k] - times[k - 1])
    speed += SLACK_OF_OBSTACLE * norm(point(world.solids[contact.other].velocity))
    return PLANE_SLACK + speed * min(times[k], FORESIGHT)


@allocating
def _sidesteps(world: World, frames: Frames, times: Vector, contacts: Contacts) -> Matrix:
    """Return for each solid the move out of its lane, if it comes at a link, and otherwise zero."""
    moves = np.zeros((len(world.solids), 3))
    for other in range(len(world.needed), len(moves)):
        velocity, worst, least = point(world.solids[other].velocity), -1, PLANE_ROOM / 2
        for index in range(len(contacts) if norm(velocity) > 0.0 else 0):
            if contacts[index].other == other and contacts[index].spare < least:
                worst, least = index, contacts[index].spare
        if worst < 0:
            continue
        threat = contacts[worst]
        if threat.gap < 0.0 or dot3(point(threat.normal), velocity) > 0.0:
            k = threat.row
            store(moves[other], sidestep(world, frames[k], times[k], threat, contacts))
    return moves


@allocating
def separating_planes(
    world: World, frames: Frames, guess: Matrix, times: Vector, delay: float, evades: bool
) -> Planes:
    """Return the planes between the links and the obstacles at each knot.

    They are fitted to the joints `guess` (K + 1, J) and their `frames`, at `times` plus `delay`.
    Unless the robot `evades`, standing still meets them all.
    """
    later = np.empty(len(times))
    for k in range(len(times)):
        later[k] = times[k] + delay
    contacts = near(world, frames, later, PLANE_ROOM, ROUGH, True)
    moves = _sidesteps(world, frames, later, contacts[: len(contacts) * evades])
    knots, bounds = np.empty(len(contacts), np.intp), np.empty(len(contacts))
    ways, count, spare_now = np.empty((len(contacts), guess.shape[1])), 0, math.inf
    for index in range(len(contacts)):
        contact, before = contacts[index], contacts[index - 1]
        k, is_same_pair = (
            contact.row,
            index > 0 and contact.link == before.link and contact.other == before.other,
        )
        spare_now = contact.spare if k == 0 else spare_now if is_same_pair else math.inf
        if k == 0:
            continue
        move = point(moves[contact.other])
        if norm(move) > 0.0:
            shift = plus(move, PLANE_ROOM, unit(move))
            measure(world, frames[k], later[k], shift, move, math.inf, ROUGH, contact)
        elif contact.gap < 0.0 and is_same_pair:
            # The nearest way out may lie beyond the obstacle. Keep to the side of the knot before.
            side = point(before.normal)
            shift = scaled(PLANE_ROOM - contact.gap, side)
            measure(world, frames[k], later[k], shift, side, math.inf, ROUGH, contact)
        wanted = min(
            _slack(world, frames, times, contact), spare_now + RECOVERY * times[k] ** 2 / 2
        )
        way = ways[count]
        gap_gradient(world, frames[k], contact, way)
        bound = wanted - contact.spare + dot(way, guess[k])
        knots[count], bounds[count] = k, bound if evades else min(bound, dot(way, guess[0]))
        count += 1
    return Planes(knots[:count], ways[:count], np.zeros(count), bounds[:count])


@allocating
def stopping_planes(
    world: World, now: Matrix, stop: Matrix, moments: Vector, times: Vector, delay: float
) -> Planes:
    """Return the planes that keep the stop from the second knot clear, as the shield will ask.

    They are fitted to the present stop, which begins in the state `now` (4, J) and passes the
    joints `stop` (S, J) at the `moments` (S,). An obstacle that would strike it is dodged instead.
    """
    frames, later = forward(world.chain, stop), np.empty(len(moments))
    for k in range(len(moments)):
        later[k] = moments[k] + delay
    contacts, count = near(world, frames, later, PLANE_ROOM, ROUGH, False), 0
    ways, leads = np.empty((len(contacts), stop.shape[1])), np.empty(len(contacts))
    bounds = np.empty(len(contacts))
    for index in range(len(contacts)):
        contact, way = contacts[index], ways[count]
        velocity = point(world.solids[contact.other].velocity)
        # Only an obstacle that moves can catch up with a stop.
        if contact.gap > 0.0 and norm(velocity) > 0.0:
            gap_gradient(world, frames[contact.row], contact, way)
            wanted = PLANE_SLACK + SLACK_OF_OBSTACLE * FORESIGHT * norm(velocity)
            opening = min(wanted - contact.spare, RECOVERY * times[2] ** 2 / 2)
            opening += times[2] * dot3(point(contact.normal), velocity)
            leads[count] = lead = STOP_LEAD * moments[contact.row]
            bounds[count] = opening + dot(way, now[0]) + lead * dot(way, now[1])
            count += 1
    return Planes(np.full(count, 2), ways[:count], leads[:count], bounds[:count])
