"""The shield's first half: a step, the quickest stop after it, and the limits along both."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.compiled import allocating, inner, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutMatrices, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import Chain, forward, place_bodies, tip_jacobian, tip_jacobians
from nskmp_ros.geometry.loops import add, assign, clear
from nskmp_ros.geometry.space import Point, minus, norm, plus, point
from nskmp_ros.servo.limits import Limits, at_tip, limit_share
from nskmp_ros.servo.profile import (
    ACCELERATION,
    JERK,
    POSITION,
    VELOCITY,
    JerkProfile,
    integrate,
    interval_count,
)

#: The shares of the limits with which a stop is tried. On a curve the tip needs the rest to turn.
_BRAKING_SHARES = (0.95, 0.7, 0.45)
#: A stop's segments last whole multiples of these seconds, so that they end on ticks.
_SEGMENT_UNIT = 0.01
#: A stop's ramps are lengthened until they keep the limit on jerk, in at most this many attempts.
_RAMP_ATTEMPTS = 8
#: The tip's acceleration, jerk and turning keep this share of their limits at the samples. The
#: rest is for what happens between the samples.
_SAMPLED_SHARE = 0.99
#: The tip's derivatives are differences between four places that are these seconds apart.
_DIFFERENCE_STEP = 1e-3


class _Scratch(NamedTuple):
    """Space for the check of one sample: two states, its frames and its Jacobian (6, J)."""

    state: OutMatrix
    nearby_state: OutMatrix
    frames: OutMatrices
    jacobian: OutMatrix


@allocating
def step_and_stop(
    chain: Chain, limits: Limits, state: Matrix, jerk: Vector, seconds: float
) -> tuple[bool, JerkProfile]:
    """Return whether a step and some stop after it keep the `limits`, and if so their profile.

    Args:
        state: Where the step begins, (4, J). A joint that is out of its range may stay so far out.
        jerk: Of each joint during the step, (J,).
        seconds: How long the step lasts.
    """
    joint_count = len(jerk)
    scratch = _Scratch(
        state=np.empty((4, joint_count)),
        nearby_state=np.empty((4, joint_count)),
        frames=np.empty((joint_count + 2, 4, 3)),
        jacobian=np.empty((6, joint_count)),
    )
    states = np.empty((5, 4, joint_count))
    times = np.zeros(5)
    profile = JerkProfile(states, times)
    integrate(state, 0.0, states[0])
    assign(states[0, JERK], 1.0, jerk)
    integrate(states[0], seconds, states[1])
    times[1] = seconds
    if not _keeps_limits(chain, limits, profile, 0, 1, scratch):
        return False, profile

    jacobian = tip_jacobians(chain, forward(chain, states[1, : POSITION + 1]))[0]
    for share in _BRAKING_SHARES:
        _write_stop(limits, jacobian, share, states[1:], times[1:])
        if times[4] < math.inf and _keeps_limits(chain, limits, profile, 1, 4, scratch):
            return True, profile
    return False, profile


@subroutine
def _write_stop(
    limits: Limits, jacobian: Matrix, share: float, states: OutMatrices, times: OutVector
) -> None:
    """Write a stop in three segments: ramp the acceleration to braking, hold it, and ramp it off.

    Args:
        jacobian: The tip's as the stop begins, (6, J).
        share: How much of the limits on acceleration and jerk it may use.
        states, times: As a `JerkProfile` has them, (4, 4, J) and (4,). The first of each is given,
            but for its jerk.
    """
    velocity = states[0, VELOCITY]
    acceleration = states[0, ACCELERATION]
    jerk = states[0, JERK]
    braking = states[3, JERK]  # The last state is written last, and is free until then.
    ramp_up = _SEGMENT_UNIT
    ramp_down = _SEGMENT_UNIT
    plateau = 0.0
    for attempt in range(_RAMP_ATTEMPTS):
        # The braking must take away the velocity, and what the acceleration adds as it fades.
        assign(braking, -1.0, velocity)
        add(braking, -ramp_up / 2, acceleration)
        ramps = (ramp_up + ramp_down) / 2
        plateau = max(limit_share(limits, ACCELERATION, jacobian, braking) / share - ramps, 0.0)
        plateau = _SEGMENT_UNIT * math.ceil(plateau / _SEGMENT_UNIT)
        assign(braking, 1.0 / (plateau + ramps), braking)

        assign(jerk, 1.0 / ramp_up, braking)
        add(jerk, -1.0 / ramp_up, acceleration)
        load_up = limit_share(limits, JERK, jacobian, jerk) / share
        load_down = limit_share(limits, JERK, jacobian, braking) / (share * ramp_down)
        if max(load_up, load_down) <= 1.0 or attempt == _RAMP_ATTEMPTS - 1:
            break
        ramp_up = _lengthened(ramp_up, load_up)
        ramp_down = _lengthened(ramp_down, load_down)

    times[1] = times[0] + ramp_up
    times[2] = times[1] + plateau
    times[3] = times[2] + ramp_down
    integrate(states[0], ramp_up, states[1])
    clear(states[1, JERK])
    integrate(states[1], plateau, states[2])
    assign(states[2, JERK], -1.0 / ramp_down, states[2, ACCELERATION])
    integrate(states[2], ramp_down, states[3])
    for order in range(VELOCITY, JERK + 1):
        clear(states[3, order])


@inner
def _lengthened(ramp: float, load: float) -> float:
    """Return the seconds for a `ramp` whose jerk is `load` times what it may be."""
    return _SEGMENT_UNIT * math.ceil(ramp * max(load, 1.0) / _SEGMENT_UNIT - 1e-9)


@subroutine
def _keeps_limits(
    chain: Chain, limits: Limits, profile: JerkProfile, first: int, end: int, scratch: _Scratch
) -> bool:
    """Return whether the segments of a `profile` from `first` to before `end` keep every limit."""
    start = profile.states[0, POSITION]
    for segment in range(first, end):
        seconds = profile.times[segment + 1] - profile.times[segment]
        intervals = interval_count(seconds)
        if intervals == 0:
            continue
        interval = seconds / intervals
        # Between two samples, a quantity leaves their chord by this times its second derivative.
        bulge = interval * interval / 8
        for index in range(intervals + 1):
            integrate(profile.states[segment], index * interval, scratch.state)
            if not _joints_keep_limits(chain, limits, scratch.state, start, bulge):
                return False
            if not _tip_keeps_limits(chain, limits, bulge, scratch):
                return False
    return True


@inner
def _joints_keep_limits(
    chain: Chain, limits: Limits, state: Matrix, start: Vector, bulge: float
) -> bool:
    """Return whether every joint keeps its range and its limits, at a sample and beside it.

    Args:
        state: The sample's, (4, J).
        start: The joints as the step begins, (J,). None must be further inside its range.
        bulge: An eighth of the square of the seconds between samples.
    """
    for j in range(len(start)):
        acceleration = abs(state[ACCELERATION, j])
        jerk = abs(state[JERK, j])
        speed = abs(state[VELOCITY, j]) + bulge * jerk
        lowest = min(chain[j].lower + bulge * acceleration, start[j])
        highest = max(chain[j].upper - bulge * acceleration, start[j])
        is_within = (
            lowest <= state[POSITION, j] <= highest
            and speed <= limits.joints[0, j]
            and acceleration <= limits.joints[1, j]
            and jerk <= limits.joints[2, j]
        )
        if not is_within:
            return False
    return True


@inner
def _tip_keeps_limits(chain: Chain, limits: Limits, bulge: float, scratch: _Scratch) -> bool:
    """Return whether the tip keeps its limits at the sample `scratch.state`, and beside it."""
    step = _DIFFERENCE_STEP
    a = _tip_after(chain, -1.5 * step, scratch)
    b = _tip_after(chain, -0.5 * step, scratch)
    c = _tip_after(chain, 0.5 * step, scratch)
    d = _tip_after(chain, 1.5 * step, scratch)
    speed = norm(minus(c, b)) / step
    acceleration = norm(minus(minus(d, c), minus(b, a))) / (2 * step**2)
    jerk = norm(plus(minus(d, a), 3.0, minus(b, c))) / step**3
    tip_jacobian(chain, scratch.frames, 1.0, scratch.jacobian)
    angular_speed = norm(at_tip(scratch.jacobian[3:], scratch.state[VELOCITY]))
    max_speed, max_acceleration, max_jerk = limits.tip
    return (
        speed + bulge * jerk <= max_speed
        and acceleration <= _SAMPLED_SHARE * max_acceleration
        and jerk <= _SAMPLED_SHARE * max_jerk
        and angular_speed <= _SAMPLED_SHARE * limits.angular_speed
    )


@subroutine
def _tip_after(chain: Chain, seconds: float, scratch: _Scratch) -> Point:
    """Return where the tip is some `seconds` after `scratch.state`, and write the frames there."""
    integrate(scratch.state, seconds, scratch.nearby_state)
    place_bodies(chain, scratch.nearby_state[POSITION], scratch.frames)
    return point(scratch.frames[-1, 3])
