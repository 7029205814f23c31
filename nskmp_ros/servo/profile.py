"""Motions with piecewise constant jerk, and samples along them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import allocating, inner, kernel, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutMatrices, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.loops import assign

#: The rows of a state (4, J).
POSITION, VELOCITY, ACCELERATION, JERK = range(4)
#: The seconds between samples, unless a segment would then have more than `_MOST_INTERVALS`.
_SAMPLE_INTERVAL = 0.01
_MOST_INTERVALS = 64
#: Clocks count in nanoseconds or worse, so a segment that ends within these seconds has ended.
_CLOCK_ROUNDING = 1e-6


class JerkProfile(NamedTuple):
    """A motion with constant jerk in each of P segments, after which it rests.

    Attributes:
        states: Position, velocity, acceleration and jerk at the start of each, and at the end of
            the last, (P + 1, 4, J).
        times: The seconds until each of those is reached, from 0 on, (P + 1,).
    """

    states: OutMatrices
    times: OutVector

    @classmethod
    def resting(cls, joints: Array) -> JerkProfile:
        """Return no motion at all, at `joints` (J,)."""
        states = np.zeros((1, 4, len(joints)))
        states[0, POSITION] = joints
        return cls(states, np.zeros(1))

    @property
    def end(self) -> Array:
        """Where the joints come to rest, (J,)."""
        return np.asarray(self.states[-1, POSITION])

    def after(self, seconds: float) -> JerkProfile:
        """Return what is left of it after some `seconds`."""
        return remainder(self, seconds)


@subroutine
def integrate(state: Matrix, seconds: float, later: OutMatrix) -> None:
    """Write a `state` (4, J) as it is some `seconds` later."""
    for j in range(state.shape[1]):
        position = state[POSITION, j]
        velocity = state[VELOCITY, j]
        acceleration = state[ACCELERATION, j]
        jerk = state[JERK, j]
        mean_velocity = velocity + seconds * (acceleration / 2 + seconds * jerk / 6)
        later[POSITION, j] = position + seconds * mean_velocity
        later[VELOCITY, j] = velocity + seconds * (acceleration + seconds * jerk / 2)
        later[ACCELERATION, j] = acceleration + seconds * jerk
        later[JERK, j] = jerk


@inner
def segment_at(profile: JerkProfile, seconds: float) -> int:
    """Return the index of the last state that a `profile` has reached after some `seconds`."""
    times = profile.times
    segment = 0
    while segment < len(times) - 1 and times[segment + 1] <= seconds + _CLOCK_ROUNDING:
        segment += 1
    return segment


@kernel
def remainder(profile: JerkProfile, seconds: float) -> JerkProfile:
    """Return what is left of a `profile` after some `seconds`."""
    first = segment_at(profile, seconds)
    count = len(profile.times) - first
    states = np.empty((count, 4, profile.states.shape[2]))
    times = np.empty(count)
    integrate(profile.states[first], seconds - profile.times[first], states[0])
    times[0] = 0.0
    for index in range(1, count):
        integrate(profile.states[first + index], 0.0, states[index])
        times[index] = profile.times[first + index] - seconds
    return JerkProfile(states, times)


@inner
def interval_count(seconds: float) -> int:
    """Return into how many intervals the samples cut a segment that lasts some `seconds`."""
    if not seconds > 0.0:
        return 0
    return min(max(math.ceil(seconds / _SAMPLE_INTERVAL - 1e-6), 1), _MOST_INTERVALS)


@allocating
def sample(profile: JerkProfile, until: float) -> tuple[OutMatrix, OutVector]:
    """Return postures (S, J) along a whole `profile`, and the seconds until each, (S,).

    If it ends sooner than `until` seconds from now, they go on to that time, at rest.
    """
    last = len(profile.times) - 1
    joint_count = profile.states.shape[2]
    most = (last + 1) * _MOST_INTERVALS + 1
    joints = np.empty((most, joint_count))
    times = np.empty(most)
    state = np.empty((4, joint_count))
    count = 0
    for segment in range(last + 1):
        start = profile.times[segment]
        end = until if segment == last else profile.times[segment + 1]
        intervals = interval_count(end - start)
        # A segment's end is the first sample of the next, if there is one.
        samples = intervals + 1 if segment == last else intervals
        for index in range(samples):
            seconds = (end - start) * index / max(intervals, 1)
            integrate(profile.states[segment], seconds, state)
            assign(joints[count], 1.0, state[POSITION])
            times[count] = start + seconds
            count += 1
    return joints[:count], times[:count]


@allocating
def delayed(times: Vector, delay: float) -> OutVector:
    """Return `times + delay`, which Numba would take far longer to compile."""
    later = np.empty(len(times))
    for index in range(len(times)):
        later[index] = times[index] + delay
    return later
