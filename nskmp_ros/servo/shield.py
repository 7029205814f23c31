"""The shield: a step is taken only if it, and the stop after it, are clear and within the limits.

A step that fails leaves the robot on the last stop that passed. This makes the command safe,
whatever asked for the step. That the robot plays the command is for the caller to see to.
"""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.convex import SOLID, TOLERANCE
from nskmp_ros.collision.distances import Contacts, World, near
from nskmp_ros.collision.proof import RESOLUTION, prove, travels
from nskmp_ros.compiled import allocating, inner
from nskmp_ros.compiled.arrays import OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import JOINT, Frames, forward
from nskmp_ros.geometry.space import ORIGIN, point
from nskmp_ros.servo.braking import step_and_stop
from nskmp_ros.servo.limits import Limits
from nskmp_ros.servo.profile import JerkProfile, delayed, sample

#: A person is taken to walk at the robot at this speed, in m/s, as ISO 13855 does.
WALKING_SPEED = 1.6
#: The `people` of a robot that is leaving no one.
NOBODY = World(
    chain=np.empty(0, JOINT),
    solids=np.empty(0, SOLID),
    pieces=np.empty(0, SOLID),
    vertices=np.empty((3, 0), np.float32),
    levers=np.empty((0, 0)),
    needed=np.empty((0, 0)),
)
#: The index of the link and of the other solid, in a verdict that is about no pair.
NO_SOLID = -1


class Verdict(Enum):
    """Whether the robot took the planned step, or else why it stayed on its last stop."""

    STEPPED = 0
    #: The step or the stop after it would break a limit. To brake for one is part of following.
    BRAKED_FOR_LIMIT = 1
    #: The shield had no objection, but the plan moves no joint by `Conditions.least_move`.
    STALLED = 2
    #: A link would come too near to an obstacle or to another link.
    TOO_CLOSE = 3
    #: A person could walk up to the robot before it is at rest.
    PERSON_COULD_REACH = 4
    #: The robot would come nearer to a person whom it is leaving.
    NEARER_TO_PERSON = 5


class Conditions(NamedTuple):
    """The scalars of one tick.

    Attributes:
        seconds: How long the tick lasts.
        delay: The seconds from a command until the robot carries it out.
        evades: Whether the robot may leave its place to keep clear of an obstacle.
        skin: The least gap that counts as clear, in metres.
        separation: The least metres that a person may now be from the robot, or inf if none counts.
        least_move: The robot stays on its stop unless the plan moves some joint this far from where
            it is, in radians or metres. It is 0 unless the robot has stalled.
        tight_gap: A link that need keep no more metres from an obstacle is in a tight place.
    """

    seconds: float
    delay: float
    evades: bool
    skin: float
    separation: float
    least_move: float
    tight_gap: float = 0.0


class Ruling(NamedTuple):
    """The shield's answer.

    Attributes:
        step: The step and the stop after it. It means nothing unless the verdict is `STEPPED`.
        link, other: The worst pair of solids if the verdict is `TOO_CLOSE`, or else `NO_SOLID`.
    """

    verdict: Verdict
    step: JerkProfile
    link: int
    other: int


class _Samples(NamedTuple):
    """S postures along a motion: the joints (S, J), their frames, and the seconds until each."""

    joints: OutMatrix
    frames: Frames
    times: OutVector


@allocating
def shield(
    world: World,
    people: World,
    limits: Limits,
    conditions: Conditions,
    stop: JerkProfile,
    jerk: Vector,
) -> Ruling:
    """Rule on one tick at a constant jerk, and on the quickest stop after it.

    Args:
        world: The robot among the obstacles, with the gaps that it must keep.
        people: The same robot among the people whom it is leaving, or `NOBODY`.
        stop: The last stop that passed. The step begins at its first state.
        jerk: Of each joint, (J,).
    """
    keeps_limits, step = step_and_stop(
        world.chain, limits, stop.states[0], jerk, conditions.seconds
    )
    if not keeps_limits:
        return Ruling(Verdict.BRAKED_FOR_LIMIT, step, NO_SOLID, NO_SOLID)

    samples = _samples(world, step, 0.0)
    if conditions.separation != math.inf and _could_be_reached(world, samples, conditions):
        return Ruling(Verdict.PERSON_COULD_REACH, step, NO_SOLID, NO_SOLID)
    if len(people.solids):
        now = np.zeros(len(samples.times))
        if len(near(people, samples.frames, now, 0.0, 0.0, False)):
            return Ruling(Verdict.NEARER_TO_PERSON, step, NO_SOLID, NO_SOLID)

    # A moving obstacle may also stop where it is, so both futures must be clear.
    hits = _hits_if_obstacles_stay(world, samples, stop, conditions.skin)
    if len(hits) == 0 and _has_moving_obstacle(world):
        hits = _hits_if_obstacles_go_on(world, samples, stop, conditions)
    if len(hits):
        worst = hits[_worst(hits)]
        return Ruling(Verdict.TOO_CLOSE, step, worst.link, worst.other)
    return Ruling(Verdict.STEPPED, step, NO_SOLID, NO_SOLID)


@allocating
def _samples(world: World, profile: JerkProfile, until: float) -> _Samples:
    joints, times = sample(profile, until)
    return _Samples(joints=joints, frames=forward(world.chain, joints), times=times)


@allocating
def _could_be_reached(world: World, samples: _Samples, conditions: Conditions) -> bool:
    """Return whether a link and a walking person could close their separation in the `samples`."""
    joints = samples.joints
    turns = np.empty((joints.shape[1], len(joints) - 1))
    for j in range(joints.shape[1]):
        for index in range(len(joints) - 1):
            turns[j, index] = abs(joints[index + 1, j] - joints[index, j])
    link_travels = travels(world.solids, world.levers, samples.frames, turns)
    walked = WALKING_SPEED * (samples.times[-1] + conditions.delay)
    for link in range(len(link_travels)):
        travelled = 0.0
        for index in range(link_travels.shape[1]):
            travelled += link_travels[link, index]
        if not travelled + walked <= conditions.separation:
            return True
    return False


@allocating
def _hits_if_obstacles_stay(
    world: World, samples: _Samples, stop: JerkProfile, skin: float
) -> Contacts:
    """Return some pairs that come too near along the `samples`, with the obstacles where they are.

    A pair that the last `stop` brings within its margin may come just as near, and no nearer.
    """
    now = np.zeros(len(samples.times))
    hits = prove(world, samples.joints, now)
    if len(hits) == 0:
        return hits

    on_stop = _samples(world, stop, samples.times[-1])
    excused = near(world, on_stop.frames, np.zeros(len(on_stop.times)), 0.0, 0.0, True)
    hits = prove(_allowing(world, excused, skin), samples.joints, now)
    if len(hits):
        return hits
    # The proof's tolerance would add up from step to step, so the skin is also measured exactly.
    return near(_keeping_skin(world, excused, skin), samples.frames, now, 0.0, 0.0, True)


@allocating
def _hits_if_obstacles_go_on(
    world: World, samples: _Samples, stop: JerkProfile, conditions: Conditions
) -> Contacts:
    """Return some pairs that come too near along the `samples`, as the obstacles move on.

    A pair that the last `stop` brings within its margin may come just as near. An obstacle that
    would strike the robot on that stop does not count here, since braking is no way to avoid it.
    """
    played = delayed(samples.times, conditions.delay)
    hits = prove(world, samples.joints, played)
    if len(hits) == 0:
        return hits

    on_stop = _samples(world, stop, samples.times[-1])
    excused = near(world, on_stop.frames, delayed(on_stop.times, conditions.delay), 0.0, 0.0, True)
    allowed = _allowing(world, excused, conditions.skin)
    for index in range(len(excused)):
        if excused[index].gap < 0.0:
            for link in range(len(allowed.needed)):
                allowed.needed[link, excused[index].other] = -math.inf
    return prove(allowed, samples.joints, played)


@allocating
def _allowing(world: World, excused: Contacts, skin: float) -> World:
    """Return a `world` in which the `excused` pairs may stay as near as they are.

    One that is outside the `skin` keeps that. One within it can leave, unless it all but touches.
    """
    needed = world.needed.copy()
    for index in range(len(excused)):
        pair = excused[index]
        least_gap = RESOLUTION if pair.gap < skin else skin
        allowed_gap = max(pair.gap - 2 * TOLERANCE, least_gap)
        needed[pair.link, pair.other] = min(needed[pair.link, pair.other], allowed_gap)
    return _needing(world, needed)


@allocating
def _keeping_skin(world: World, excused: Contacts, skin: float) -> World:
    """Return a `world` with only the `skin` to keep, or as much of it as `excused` pairs have."""
    needed = world.needed.copy()
    for link in range(needed.shape[0]):
        for other in range(needed.shape[1]):
            needed[link, other] = min(needed[link, other], skin)
    for index in range(len(excused)):
        pair = excused[index]
        needed[pair.link, pair.other] = min(needed[pair.link, pair.other], pair.gap - 1e-9)
    return _needing(world, needed)


@allocating
def _needing(world: World, needed: OutMatrix) -> World:
    return World(world.chain, world.solids, world.pieces, world.vertices, world.levers, needed)


@inner
def _has_moving_obstacle(world: World) -> bool:
    for other in range(len(world.needed), len(world.solids)):
        if point(world.solids[other].velocity) != ORIGIN:
            return True
    return False


@inner
def _worst(hits: Contacts) -> int:
    """Return the index of the hit that is furthest within its margin."""
    worst = 0
    for index in range(1, len(hits)):
        if hits[index].spare < hits[worst].spare:
            worst = index
    return worst
