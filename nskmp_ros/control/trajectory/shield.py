"""The shield: a step is taken only if it, and the stop after it, are clear and within the limits.

A step that fails leaves the robot on the last stop that passed. This makes the command safe,
whatever the steps before it do. That the robot plays the command is for `supervisor.py` to see to.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.proof import travels
from nskmp_ros.compiled import inner, kernel, subroutine
from nskmp_ros.compiled.arrays import (
    Matrices,
    Matrix,
    OutMatrices,
    OutMatrix,
    OutVector,
    Vector,
    dense,
)
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.person import WALKING
from nskmp_ros.control.limits import Limits
from nskmp_ros.control.motion import JerkProfile, integrate
from nskmp_ros.control.tick import Tick
from nskmp_ros.geometry.kinematics import Chain, forward, place_bodies, tip_jacobian
from nskmp_ros.geometry.loops import add, assign, clear, dot
from nskmp_ros.geometry.space import ORIGIN, minus, norm, plus, point

#: The shares of the limits with which a stop is tried. On a curve the tip needs the rest to turn.
_BRAKING = (0.95, 0.7, 0.45)
#: A motion is looked at this often, in seconds, but no more than this many times in one segment.
_INTERVAL, _MOST_SAMPLES = 0.01, 64


def shield(
    tick: Tick, clearance: Clearance, limits: Limits, stop: JerkProfile, jerk: Vector
) -> tuple[JerkProfile, Hold | None]:
    """Return one tick at `jerk` (J,) with a new stop after it, or else the last `stop` and why.

    A link that the last stop brings within its margin may come just as near, and no nearer. If an
    obstacle would strike the robot on that stop, the step need only keep off where it is now.
    The robot must also be at rest before a person can have walked up to it, unless it is leaving
    them, and then it may come no nearer.
    """
    chain = clearance.world.chain
    step = JerkProfile(*_step_and_stop(chain, limits, stop.states[0], jerk, tick.seconds))
    if len(step.times) == 1:
        return stop, None  # To brake for a limit is part of following.
    joints, times = _samples(*step, 0.0)
    if tick.separation != math.inf:
        world = clearance.world
        turns = dense(np.abs(np.diff(joints, axis=0)).T)
        hulls = world.solids[: len(world.levers)]
        frames = forward(chain, joints)
        travel = travels(hulls, world.levers, frames, turns).sum(axis=1).max()
        if not travel + WALKING * (times[-1] + tick.delay) <= tick.separation:
            detail = "braking: a person could reach the robot in motion"
            return stop, Hold(Reason.PERSON_NEAR, detail)
    if tick.leaving and len(
        Clearance(clearance.robot, tick.leaving).near(joints, 0.0, None, False)
    ):
        return stop, Hold(Reason.PERSON_NEAR, "braking: the way on leads nearer to a person")
    # A moving obstacle may also stop where it is, so both futures must be clear.
    for goes_on in (False, True) if clearance.obstacles.moving else (False,):
        if len(hits := clearance.along(joints, goes_on * (times + tick.delay))):
            last_stop, then = _samples(*stop, times[-1])
            nearest = clearance.near(last_stop, 0.0, goes_on * (then + tick.delay))
            allowed = clearance.allowing(nearest)
            struck = nearest[goes_on * nearest["gap"] < 0]
            allowed.world.needed[:, struck["other"]] = -np.inf
            hits = allowed.along(joints, goes_on * (times + tick.delay))
            if not (len(hits) or goes_on):
                # The proof's tolerance would add up from step to step.
                hits = clearance.keeping_skin(nearest).near(joints, 0.0)
            if len(hits):
                return stop, Hold(Reason.TOO_CLOSE, f"braking: {clearance.describe(hits)}")
    return step, None


@inner
def limit_share(limits: Limits, order: int, jacobian: Matrix, values: Vector) -> float:
    """Return the largest share of its limit that the joints' speed, acceleration or jerk takes.

    `order` is 0, 1 or 2 for these. The tip's share is what its `jacobian` makes of `values`.
    """
    tip = dot(values, jacobian[0]), dot(values, jacobian[1]), dot(values, jacobian[2])
    most = norm(tip) / limits.tip[order]
    for j in range(len(values)):
        most = max(most, abs(values[j]) / limits.joints[order, j])
    return most


@subroutine
def _brake(
    limits: Limits, jacobian: Matrix, share: float, states: OutMatrices, times: OutVector
) -> None:
    """Write the stop from `states[0]`: ramp the acceleration to braking, hold it, and ramp it off.

    Its segments last whole intervals, so that they end on ticks.
    """
    velocity = states[0, 1]
    acceleration = states[0, 2]
    jerk = states[0, 3]
    braking = states[3, 3]
    ramp_up = _INTERVAL
    ramp_down = _INTERVAL
    plateau = 0.0
    for attempt in range(8):
        assign(braking, -1.0, velocity)
        add(braking, -ramp_up / 2, acceleration)
        ramps = (ramp_up + ramp_down) / 2
        plateau = max(limit_share(limits, 1, jacobian, braking) / share - ramps, 0.0)
        plateau = _INTERVAL * math.ceil(plateau / _INTERVAL)
        assign(braking, 1.0 / (plateau + ramps), braking)
        assign(jerk, 1.0 / ramp_up, braking)
        add(jerk, -1.0 / ramp_up, acceleration)
        load_up = limit_share(limits, 2, jacobian, jerk) / share
        load_down = limit_share(limits, 2, jacobian, braking) / (share * ramp_down)
        if max(load_up, load_down) <= 1.0 or attempt == 7:
            break
        ramp_up = _INTERVAL * math.ceil(ramp_up * max(load_up, 1.0) / _INTERVAL - 1e-9)
        ramp_down = _INTERVAL * math.ceil(ramp_down * max(load_down, 1.0) / _INTERVAL - 1e-9)
    times[1], times[2] = times[0] + ramp_up, times[0] + ramp_up + plateau
    times[3] = times[2] + ramp_down
    integrate(states[0], ramp_up, states[1])
    clear(states[1, 3])
    integrate(states[1], plateau, states[2])
    assign(states[2, 3], -1.0 / ramp_down, states[2, 2])
    integrate(states[2], ramp_down, states[3])
    for order in range(1, 4):
        clear(states[3, order])


@subroutine
def _is_within(
    chain: Chain,
    limits: Limits,
    start: Vector,
    state: Matrix,
    span: float,
    work: OutMatrix,
    frames: OutMatrices,
    jacobian: OutMatrix,
) -> bool:
    """Return whether a `state` keeps every limit, also in the `span` of seconds round it.

    A joint that is out of its range at the `start` may stay so far out.
    """
    # The tip's derivatives are differences between four places, a millisecond apart.
    a = b = c = d = ORIGIN
    for k in range(4):
        integrate(state, 1e-3 * (k - 1.5), work)
        place_bodies(chain, work[0], frames)
        a = b
        b = c
        c = d
        d = point(frames[-1, 3])
    jerk = 1e9 * norm(plus(minus(d, a), 3.0, minus(b, c)))
    acceleration = 5e5 * norm(minus(minus(d, c), minus(b, a)))
    speed = 1e3 * norm(minus(c, b))
    tip_jacobian(chain, frames, 1.0, jacobian)
    spin = dot(state[1], jacobian[3]), dot(state[1], jacobian[4]), dot(state[1], jacobian[5])
    bulge = span * span / 8
    (most_speed, most_acceleration, most_jerk) = limits.tip
    is_within = speed + bulge * jerk <= most_speed and norm(spin) <= 0.99 * limits.angular_speed
    is_within &= acceleration <= 0.99 * most_acceleration and jerk <= 0.99 * most_jerk
    for j in range(len(start)):
        inside = bulge * abs(state[2, j])
        low = min(chain[j].lower + inside, start[j])
        high = max(chain[j].upper - inside, start[j])
        is_within &= low <= state[0, j] <= high
        for order in range(1, 4):
            between = bulge * abs(state[3, j]) if order == 1 else 0.0
            is_within &= abs(state[order, j]) + between <= limits.joints[order - 1, j]
    return is_within


@inner
def _pieces(seconds: float) -> int:
    return min(max(math.ceil(seconds / _INTERVAL - 1e-6), 1), _MOST_SAMPLES) if seconds > 0.0 else 0


@kernel
def _step_and_stop(
    chain: Chain, limits: Limits, state: Matrix, jerk: Vector, seconds: float
) -> tuple[Matrices, Vector]:
    """Return a step and the quickest stop within the limits as a `JerkProfile`, or an empty one."""
    size = len(jerk)
    states = np.empty((5, 4, size))
    times = np.zeros(5)
    frames = np.empty((size + 2, 4, 3))
    jacobian = np.empty((6, size))
    at_step = np.empty((3, size))
    sample = np.empty((4, size))
    work = np.empty((4, size))
    integrate(state, 0.0, states[0])
    assign(states[0, 3], 1.0, jerk)
    integrate(states[0], seconds, states[1])
    place_bodies(chain, states[1, 0], frames)
    tip_jacobian(chain, frames, 1.0, at_step)
    times[1] = seconds
    for share in _BRAKING:
        _brake(limits, at_step, share, states[1:], times[1:])
        is_within = times[4] < math.inf
        for segment in range(4):
            count = _pieces(times[segment + 1] - times[segment])
            for k in range(count + 1 if count and is_within else 0):
                span = (times[segment + 1] - times[segment]) / count
                integrate(states[segment], k * span, sample)
                is_within &= _is_within(
                    chain, limits, state[0], sample, span, work, frames, jacobian
                )
        if is_within:
            return states, times
    return states[:1], times[:1]


@kernel
def _samples(states: Matrices, times: Vector, until: float) -> tuple[Matrix, Vector]:
    """Return postures along a `JerkProfile` and their times, resting at the end `until` then."""
    resting = _pieces(until - times[-1])
    most = (len(times) - 1) * _MOST_SAMPLES + resting + 1
    joints = np.empty((most, states.shape[2]))
    moments = np.empty(most)
    later = np.empty(states.shape[1:])
    count = 0
    for segment in range(len(times)):
        span = (times[segment + 1] if segment + 1 < len(times) else until) - times[segment]
        pieces = _pieces(span)
        for k in range(pieces + (segment + 1 == len(times))):
            seconds = span * k / max(pieces, 1)
            integrate(states[segment], seconds, later)
            assign(joints[count], 1.0, later[0])
            moments[count] = times[segment] + seconds
            count += 1
    return joints[:count], moments[:count]
