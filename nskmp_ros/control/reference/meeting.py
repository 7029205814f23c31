"""The reference of a leg that ends at the leader's hand, wherever that goes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import Matrix, OutMatrix, OutVector, Vector, dense
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.leader import REST_SPEED, Sighting
from nskmp_ros.control.interpolation import add_point_at, quaternions_at, row_of, value_at
from nskmp_ros.control.leader_path import LOOP_WIDTH, coasting
from nskmp_ros.control.motion import turn_between
from nskmp_ros.control.reference import Forecast, Reference, expected_pace, moved_end
from nskmp_ros.control.scene import Scene
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.geometry.polylines import locate
from nskmp_ros.geometry.quaternions import from_rotation_vectors
from nskmp_ros.geometry.vectors import TINY, length
from nskmp_ros.skills.meeting import swing

#: A hand that stops before this share of its path has not set off.
START_SHARE = 0.3
#: One that stops after this share is offering, and the robot finishes its own reach.
OFFER_SHARE = 0.5
#: The most that a hand may be turned from the demonstrations, in radians.
_MAX_HAND_TURN = math.pi / 2
#: The speed at which the robot closes in on a hand from its standoff, and backs off again, in m/s.
_CLOSING_SPEED = 0.2


class Meeting(NamedTuple):
    """One hand's progress along its demonstrated path.

    Attributes:
        start: Where it set off, (3,), once it has been seen.
        row: How far it has got.
        fastest: Its top speed since it set off.
        finishing: The share of what it leaves undone that the robot makes up.
        end_offset: As much of the leg's offset as has been taken on so far, (3,).
    """

    start: Array | None = None
    row: float = 0.0
    fastest: float = 0.0
    finishing: float = 0.0
    end_offset: Array = np.zeros(3)


class Aim(NamedTuple):
    """The `leader` to meet, with the leg's `end_offset` (3,) and its `Leader.most_share`."""

    leader: Sighting
    end_offset: Array
    most_share: float = 1.0


def meet(
    state: Meeting, path: SkillPath, aim: Aim, scene: Scene
) -> tuple[Meeting, Reference | Hold]:
    """Return the reference for a hand, or a hold if its orientation was never shown.

    Args:
        path: The route's, which begins where the robot set off.
        scene: Gives the tick's length and the horizon's times.
    """
    leader, end_offset, most_share = aim
    taught = path.leader.hands
    hand = leader.position
    velocity = leader.velocity
    if path.is_planar:
        hand = hand * (1.0, 1.0, 0.0)
        velocity = velocity * (1.0, 1.0, 0.0)
    start = _near_start(taught, hand) if state.start is None else state.start
    expected, row, covered = _located(taught, path.weights, start, hand, state.row)
    end_offset = _towards(state.end_offset, end_offset, _CLOSING_SPEED * scene.seconds)
    state = Meeting(start, row, state.fastest, state.finishing, end_offset)
    state = _progressed(state, taught, hand, length(velocity), covered, scene.seconds)

    hand_rows = path.leader.forecast(row, velocity, scene.times)
    finishing = state.finishing if most_share == 1 else 0.0
    rows, shift, drift, way_left = _heading(
        expected, path.weights, hand_rows, finishing, hand, velocity, scene.times
    )
    gap = path.nominal[-1] - taught[-1]
    turn = _turn_of(leader, path, rows[:1])
    if turn is not None:
        if (angle := length(turn)) > _MAX_HAND_TURN:
            detail = f"the leader is turned {math.degrees(angle):.0f}° from the demonstrations"
            return state, Hold(Reason.LEADER_OUT_OF_RANGE, detail)
        gap = gap + swing(from_rotation_vectors(turn[None]), gap[None])[0]

    if most_share < 1:
        # It falls behind gradually, so that it is still moving on for as long as the hand is.
        shares = np.interp(rows, path.rows, path.weights)
        rows = np.interp(shares - (1 - most_share) * shares**4, path.weights, path.rows)
    shifts, turns = moved_end(path, taught, shift, turn, end_offset)
    forecast = Forecast(
        hand_end=leader.position + way_left, grip=leader.position + gap, end_offset=end_offset
    )
    pace = expected_pace(path, rows)
    return state, Reference(
        rows, pace, shifts, turns, drift, forecast=forecast, is_waiting=most_share < 1
    )


@kernel
def _located(
    taught: Matrix, weights: Vector, start: Vector, hand: Vector, last_row: float
) -> tuple[OutMatrix, float, float]:
    """Find a `hand` (3,) on the path that is expected of one which set off at `start` (3,).

    Args:
        taught, weights: Its demonstrated path (N, 3), and the share of that at each row (N,).

    Returns:
        The expected path (N, 3), the hand's row on it, and the share that it has covered.
    """
    expected = np.empty(taught.shape)
    for row in range(len(taught)):
        for i in range(3):
            expected[row, i] = taught[row, i] + (1 - weights[row]) * (start[i] - taught[0, i])
    found, _ = locate(expected, hand, last_row, LOOP_WIDTH)
    return expected, found, value_at(weights, found)


@kernel
def _heading(
    expected: Matrix,
    weights: Vector,
    hand_rows: Vector,
    finishing: float,
    hand: Vector,
    velocity: Vector,
    times: Vector,
) -> tuple[OutVector, OutVector, OutMatrix, OutVector]:
    """Return where the robot should be at the horizon's `times` (K + 1,).

    Args:
        expected, weights: The hand's expected path (N, 3), and the share of it at each row (N,).
        hand_rows: Where on that the hand will be at those times.
        finishing: As in `Meeting`.
        hand, velocity: The hand's motion now, each (3,).

    Returns:
        The robot's rows; the hand's offset from its path at the first (3,); the reference's drift;
        and the way that the hand has left from there (3,).
    """
    rows = np.empty(len(times))
    drift = np.zeros((len(times), 3))
    offset = np.empty(3)
    way_left = np.empty(3)
    for k in range(len(times)):
        covered = value_at(weights, hand_rows[k])
        offering = min(max((covered - START_SHARE) / (OFFER_SHARE - START_SHARE), 0.0), 1.0)
        covered += finishing * offering**2 * (3 - 2 * offering) * (1 - covered)
        rows[k] = row_of(weights, covered)

        add_point_at(drift[k], expected, rows[k])
        for i in range(3):
            on_path = drift[k, i]
            off_path = hand[i] + coasting(times[k]) * velocity[i] - on_path
            if k == 0:
                offset[i] = off_path
                way_left[i] = expected[-1, i] - on_path
            drift[k, i] = covered * (off_path - offset[i])
    return rows, offset, drift, way_left


def _progressed(
    state: Meeting, taught: Array, hand: Array, speed: float, covered: float, seconds: float
) -> Meeting:
    """Move the hand's start until it sets off, and then note how much it will leave undone.

    Args:
        taught: Its demonstrated path, (N, 3).
        hand, speed: Its position (3,) and its m/s.
        covered: The share of that path that it has covered.
        seconds: How long the tick lasts.
    """
    assert state.start is not None
    fastest = max(state.fastest, speed) if covered else 0.0
    if covered > START_SHARE:
        # A reach peaks at about twice its mean speed. Below that mean, the hand is stopping.
        undone = 1 - max(speed - REST_SPEED, 0.0) / (fastest / 2 + TINY)
        return state._replace(fastest=fastest, finishing=max(state.finishing, undone))
    # A hand that waits here starts here, and the robot goes back to its own start.
    start = state.start
    if not covered:
        start = _near_start(taught, hand)
    elif speed < REST_SPEED:
        start = _near_start(taught, start - math.expm1(-seconds) * (hand - start))
    return state._replace(start=start, fastest=fastest, finishing=0.0)


def _near_start(taught: Array, hand: Array) -> Array:
    """Return `hand`, moved along the `taught` way until it is within `START_SHARE` of its start."""
    chord = taught[-1] - taught[0]
    along = float((hand - taught[0]) @ chord / (chord @ chord + TINY))
    return np.asarray(hand - (along - min(max(along, -START_SHARE), START_SHARE)) * chord)


def _turn_of(leader: Sighting, path: SkillPath, row: Array) -> Array | None:
    """Return the rotation vector from the hand as it was taught at a `row` (1,) to the `leader`."""
    taught = path.skill.leader_orientations
    if leader.orientation is None or not len(taught):
        return None
    return turn_between(quaternions_at(dense(taught), row)[0], leader.orientation)


def _towards(point: Array, target: Array, step: float) -> Array:
    """Return `point` moved towards `target` by `step`, or the `target` itself if that is nearer."""
    if point is target:
        return target
    distance = length(target - point)
    return target if distance <= step else point + step / distance * (target - point)
