"""The planes that keep a planned trajectory's links from where the obstacles will be."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import ROUGH, Contact, Contacts, World, gap_gradient, near
from nskmp_ros.compiled import allocating, inner
from nskmp_ros.compiled.arrays import Matrices, Matrix, OutIndices, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import Frames, forward
from nskmp_ros.geometry.loops import dot
from nskmp_ros.geometry.space import minus, norm, plus, point, scaled, store, unit
from nskmp_ros.servo.gaps import fit_plane, spare_gap
from nskmp_ros.servo.profile import POSITION, delayed
from nskmp_ros.servo.shield import Conditions
from nskmp_ros.servo.sidestep import sidestep

#: A pair gets a plane at each knot where it has less than this many metres to spare.
_PLANE_DISTANCE = 0.04
#: To choose a plane's side, the link is imagined this many metres clear of the obstacle there.
_CLEAR_OF_OBSTACLE = 0.04
#: The metres that a pair at rest keeps beyond its margin, so that the shield has no objection.
_RESTING_SLACK = 0.003
#: It keeps only this many in a tight place. More would shut the mouth of a sleeve from both sides.
_TIGHT_SLACK = 0.001
#: As forecasts err, a pair also keeps this share of what both travel in up to `_FORECAST_TIME`.
_FORECAST_ERROR = 0.15
_FORECAST_TIME = 0.2
#: A gap that is too narrow now is asked to open with this acceleration, in m/s².
_OPENING_ACCELERATION = 1.0
#: A plane shuts out the free motion if that lies more than this many metres behind it.
_SHUT_OUT_DEPTH = 0.01


class Planes(NamedTuple):
    """C constraints, each of which asks that `gradient @ joints >= bound` at its knot.

    Attributes:
        knots: Indices into the horizon, (C,).
        gradients: How the gap grows with each joint, in metres a radian, (C, J).
        bounds: In metres, (C,).
    """

    knots: OutIndices
    gradients: OutMatrix
    bounds: OutVector


@allocating
def separating_planes(
    world: World,
    frames: Frames,
    guess: Matrix,
    free: Matrices,
    times: Vector,
    conditions: Conditions,
) -> Planes:
    """Return the planes between the links and the obstacles, and between the links themselves.

    After the first third of the knots, no plane shuts out the `free` motion where that is clear
    of its obstacle. A plan that had gone round the other side would otherwise stay caught there.

    Args:
        frames: The pose of every body at each row of the `guess`, (K + 1, J + 2, 4, 3).
        guess: The joints at each knot to which the planes are fitted, (K + 1, J).
        free: The states if nothing were in the way, (K + 1, 4, J).
        times: The seconds until each knot, (K + 1,).
        conditions: Unless the robot `evades`, standing still meets all planes.
    """
    evades = conditions.evades
    played = delayed(times, conditions.delay)
    contacts = near(world, frames, played, _PLANE_DISTANCE, ROUGH, True)
    sidesteps = np.zeros((len(world.solids), 3))
    if evades:
        for other in range(len(world.needed), len(world.solids)):
            if norm(point(world.solids[other].velocity)) > 0.0:
                store(sidesteps[other], sidestep(world, frames, played, contacts, other))

    knots = np.empty(len(contacts), np.intp)
    gradients = np.empty((len(contacts), guess.shape[1]))
    bounds = np.empty(len(contacts))
    count = 0
    spare_now = math.inf
    for index in range(len(contacts)):
        contact = contacts[index]
        knot = contact.row
        if knot == 0:
            spare_now = contact.spare
            continue
        continues_pair = _continues_pair(contacts, index)
        if not continues_pair:
            spare_now = math.inf

        move = point(sidesteps[contact.other])
        steps_aside = norm(move) > 0.0
        if steps_aside:
            shift = plus(move, _CLEAR_OF_OBSTACLE, unit(move))
            fit_plane(world, frames[knot], played[knot], shift, move, contact)
        elif contact.gap < 0.0 and continues_pair:
            # The nearest way out may lie beyond the obstacle. Keep to the side of the knot before.
            side = point(contacts[index - 1].normal)
            shift = scaled(_CLEAR_OF_OBSTACLE - contact.gap, side)
            fit_plane(world, frames[knot], played[knot], shift, side, contact)

        opened = spare_now + _OPENING_ACCELERATION * times[knot] ** 2 / 2
        wanted_spare = min(_slack(world, frames, times, contact, conditions.tight_gap), opened)
        gradient = gradients[count]
        gap_gradient(world, frames[knot], contact, gradient)
        bound = wanted_spare - contact.spare + dot(gradient, guess[knot])

        shuts_out_free = bound - dot(gradient, free[knot, POSITION]) > _SHUT_OUT_DEPTH
        if shuts_out_free and 3 * knot >= len(times) and not steps_aside:
            if _is_clear(world, free[knot], played[knot], contact):
                continue
        if not evades:
            bound = min(bound, dot(gradient, guess[0]))
        knots[count] = knot
        bounds[count] = bound
        count += 1
    return Planes(knots=knots[:count], gradients=gradients[:count], bounds=bounds[:count])


@inner
def _continues_pair(contacts: Contacts, index: int) -> bool:
    """Return whether the contact before this one is of the same pair, at an earlier knot."""
    if index == 0:
        return False
    contact = contacts[index]
    before = contacts[index - 1]
    return bool(contact.link == before.link and contact.other == before.other)


@inner
def _slack(
    world: World, frames: Frames, times: Vector, contact: Contact, tight_gap: float
) -> float:
    """Return the metres that a pair keeps beyond its margin, which grow with the speed of both."""
    is_obstacle = contact.other >= len(world.needed)
    if is_obstacle and world.needed[contact.link, contact.other] <= tight_gap:
        return _TIGHT_SLACK
    knot = contact.row
    body = world.solids[contact.link].body
    moved = norm(minus(point(frames[knot, body, 3]), point(frames[knot - 1, body, 3])))
    link_speed = moved / (times[knot] - times[knot - 1])
    speed = link_speed + norm(point(world.solids[contact.other].velocity))
    return _RESTING_SLACK + _FORECAST_ERROR * speed * min(times[knot], _FORECAST_TIME)


@allocating
def _is_clear(world: World, state: Matrix, time: float, pair: Contact) -> bool:
    """Return whether a `pair` keeps its margin if the joints are in `state` after `time`."""
    frames = forward(world.chain, state[: POSITION + 1])[0]
    return spare_gap(world, frames, time, pair.link, pair.other, _PLANE_DISTANCE) > 0.0
