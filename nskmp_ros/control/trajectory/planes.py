"""The planes that keep a planned trajectory's links from where the obstacles will be."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.distances import (
    CONTACT,
    ROUGH,
    Contact,
    Contacts,
    World,
    gap_gradient,
    measure,
    near,
)
from nskmp_ros.compiled import allocating, inner
from nskmp_ros.compiled.arrays import Matrices, Matrix, OutIndices, OutMatrix, OutVector, Vector
from nskmp_ros.control.trajectory.sidestep import sidestep
from nskmp_ros.control.tuning import (
    COARSE_TOLERANCE,
    FADE_TIME,
    FINE_TOLERANCE,
    FORECAST_ERROR,
    GENTLE_SPEED,
    NEAR_DISTANCE,
)
from nskmp_ros.geometry.kinematics import Frames, forward
from nskmp_ros.geometry.loops import dot
from nskmp_ros.geometry.space import ORIGIN, dot3, minus, norm, plus, point, scaled, store, unit


@inner
def _slack(world: World, frames: Frames, times: Vector, contact: Contact) -> float:
    """Return what a pair keeps beyond its margin, which grows with the speed of both."""
    k = contact.row
    body = world.solids[contact.link].body
    moved = norm(minus(point(frames[k, body, 3]), point(frames[k - 1, body, 3])))
    speed = moved / (times[k] - times[k - 1]) + norm(point(world.solids[contact.other].velocity))
    return FINE_TOLERANCE + FORECAST_ERROR * speed * min(times[k], FADE_TIME)


@allocating
def _sidesteps(world: World, frames: Frames, times: Vector, contacts: Contacts) -> Matrix:
    """Return for each solid the move out of its lane, if it comes at a link, and otherwise zero."""
    sidesteps = np.zeros((len(world.solids), 3))
    for other in range(len(world.needed), len(sidesteps)):
        velocity = point(world.solids[other].velocity)
        worst = -1
        least = NEAR_DISTANCE / 2
        for index in range(len(contacts) if norm(velocity) > 0.0 else 0):
            if contacts[index].other == other and contacts[index].spare < least:
                worst = index
                least = contacts[index].spare
        if worst < 0:
            continue
        threat = contacts[worst]
        if threat.gap < 0.0 or dot3(point(threat.normal), velocity) > 0.0:
            k = threat.row
            store(sidesteps[other], sidestep(world, frames[k], times[k], threat, contacts))
    return sidesteps


@allocating
def _is_clear(world: World, frames: Matrices, time: float, pair: Contact) -> bool:
    """Return whether the link and the obstacle of a `pair` keep their margin at other `frames`."""
    probe = np.empty(1, CONTACT)[0]
    probe.link = pair.link
    probe.other = pair.other
    measure(world, frames, time, ORIGIN, ORIGIN, NEAR_DISTANCE, ROUGH, probe)
    return bool(probe.spare > 0.0)


@allocating
def separating_planes(
    world: World,
    frames: Frames,
    guess: Matrix,
    free_states: Matrices,
    times: Vector,
    delay: float,
    evades: bool,
) -> tuple[OutIndices, OutMatrix, OutVector]:
    """Return the planes between the links and the obstacles, as knots, gradients and bounds.

    Each asks that `gradient @ joints >= bound` at its knot. They are fitted to the joints `guess`
    (K + 1, J) and their `frames`, at `times` plus `delay`. Unless the robot `evades`, standing
    still meets them all.

    After the first third of the knots, no plane shuts out the `free_states` where they are clear
    of its obstacle. A plan that had gone round the other side would otherwise stay caught there.
    """
    free = np.ascontiguousarray(free_states[:, 0])
    later = np.empty(len(times))
    free_frames = forward(world.chain, free)
    for k in range(len(times)):
        later[k] = times[k] + delay
    contacts = near(world, frames, later, NEAR_DISTANCE, ROUGH, True)
    sidesteps = _sidesteps(world, frames, later, contacts[: len(contacts) * evades])
    knots = np.empty(len(contacts), np.intp)
    bounds = np.empty(len(contacts))
    gradients = np.empty((len(contacts), guess.shape[1]))
    count = 0
    spare_now = math.inf
    for index in range(len(contacts)):
        contact = contacts[index]
        before = contacts[index - 1]
        k = contact.row
        is_same_pair = index > 0 and contact.link == before.link and contact.other == before.other
        spare_now = contact.spare if k == 0 else spare_now if is_same_pair else math.inf
        if k == 0:
            continue
        move = point(sidesteps[contact.other])
        if norm(move) > 0.0:
            shift = plus(move, NEAR_DISTANCE, unit(move))
            measure(world, frames[k], later[k], shift, move, math.inf, ROUGH, contact)
        elif contact.gap < 0.0 and is_same_pair:
            # The nearest way out may lie beyond the obstacle. Keep to the side of the knot before.
            side = point(before.normal)
            shift = scaled(NEAR_DISTANCE - contact.gap, side)
            measure(world, frames[k], later[k], shift, side, math.inf, ROUGH, contact)
        # A gap that is too narrow now is asked to open gently.
        opened = spare_now + GENTLE_SPEED / FADE_TIME * times[k] ** 2 / 2
        wanted = min(_slack(world, frames, times, contact), opened)
        gradient = gradients[count]
        gap_gradient(world, frames[k], contact, gradient)
        bound = wanted - contact.spare + dot(gradient, guess[k])
        shuts_out_free = bound - dot(gradient, free[k]) > COARSE_TOLERANCE
        if shuts_out_free and 3 * k >= len(times) and not norm(move):
            if _is_clear(world, free_frames[k], later[k], contact):
                continue
        knots[count], bounds[count] = k, bound if evades else min(bound, dot(gradient, guess[0]))
        count += 1
    return knots[:count], gradients[:count], bounds[:count]
