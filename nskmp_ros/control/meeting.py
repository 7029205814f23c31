"""The reference of a skill that meets its leader: from the robot's start to the leader's hand."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.body import Body
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import Course
from nskmp_ros.control.forecast import Forecast
from nskmp_ros.control.motion import turn_between
from nskmp_ros.control.reference import Aim, carried, coasting, expected_pace
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import (
    GENTLE,
    MOST_TURN,
    OFFERING,
    RESTING,
    ROOM,
    SETTING_OFF,
    THICKNESS,
)
from nskmp_ros.geometry.clearance import HELD
from nskmp_ros.geometry.obstacles import Obstacle, Sphere, bar
from nskmp_ros.geometry.polylines import locate, point_at, points_at
from nskmp_ros.geometry.quaternions import from_rotation_vectors
from nskmp_ros.geometry.vectors import TINY, length, normalized
from nskmp_ros.skills import Skill
from nskmp_ros.skills.meeting import starting_at, swing


class Meeting:
    """Follows one hand's progress through a `skill`.

    Attributes:
        standoff: The metres by which the robot now keeps back from its end. A gripper that lines
            up first, and only then closes in, does not knock the object.
        is_lined_up: Whether the robot has got as near to its aim as it will.
    """

    def __init__(self, skill: Skill) -> None:
        self._size = skill.inputs.shape[1]
        self._hands = np.pad(skill.inputs, ((0, 0), (0, 3 - self._size)))
        self._way = self._hands[-1] - self._hands[0]
        self._start: Array | None = None
        # Where the hand is expected to end, and the point of what it holds that will be taken.
        self._end: Array | None = None
        self._grip: Array | None = None
        self._row = self._fastest = self._finishing = self.standoff = 0.0
        self.is_lined_up = self._is_closing_in = False

    def keep_out(self, body: Body, hand: Array, settings: Settings) -> list[Obstacle]:
        """Return what a `body` that meets this `hand` stays clear of.

        That is a ball round the hand, now and at its end, which only the gripper may enter; and
        what the hand holds out, until the robot closes in.
        """
        shapes, grip = [], hand if self._grip is None else self._grip
        if settings.hand_distance and not set(body.link_names) <= set(body.gripper_links):
            ball = _hand(max(settings.hand_distance - settings.margin, 1e-3), body.gripper_links)
            shapes = [ball.moved(hand), ball.moved(hand if self._end is None else self._end)]
        span, is_waiting = length(grip - hand), self.standoff == settings.standoff
        has_room = span >= 4 * THICKNESS and settings.standoff >= settings.margin + THICKNESS
        if is_waiting and has_room and not self._is_closing_in:
            # A bar sticks out past its ends.
            shape = bar(hand, grip + 1.5 * THICKNESS / span * (hand - grip), THICKNESS, THICKNESS)
            shapes.append(shape.named("what the leader holds out").touchable_by(HELD))
        return shapes

    def keep_back(self, standoff: float, is_resting: bool, seconds: float) -> None:
        """Head for a `standoff` for some `seconds`, or close in on a hand that `is_resting`."""
        self._is_closing_in = is_resting and (self._is_closing_in or self.is_lined_up)
        wanted, most = standoff * (not self._is_closing_in), GENTLE * seconds
        self.standoff = min(max(wanted, self.standoff - most), self.standoff + most)

    def aim(
        self, course: Course, leader: Forecast, orientation: Array | None, tick: Tick
    ) -> Aim | Hold:
        """Return the answer to the hand."""
        flat = (1.0, 1.0, self._size - 2.0)
        hand, velocity = leader.position * flat, leader.velocity * flat
        if self._start is None:
            self._start = self._near_start(hand)
        path = starting_at(self._hands, self._start, course.weights)
        self._row = locate(dense(path), hand, self._row, ROOM)[0]
        # The hand over the horizon, and its shares of the way: as they are, and as they count.
        ahead = coasting(tick.times)
        hands = hand + np.outer(ahead, velocity)
        rows = course.rows_after(self._row, velocity, ahead)
        covered = np.interp(rows, course.rows, course.weights)
        self._update(hand, length(velocity), covered[0], tick.seconds)
        offering = np.clip((covered - SETTING_OFF) / (OFFERING - SETTING_OFF), 0.0, 1.0)
        covered += self._finishing * offering**2 * (3 - 2 * offering) * (1 - covered)
        rows = np.interp(covered, course.weights, course.rows)

        turn = np.zeros(3)
        if orientation is not None and len(course.skill.leader_orientations):
            usual = normalized(point_at(course.skill.leader_orientations, rows[0])[None])[0]
            if (angle := length(turn := turn_between(usual, orientation))) > MOST_TURN:
                detail = f"the leader is turned {math.degrees(angle):.0f}° from the demonstrations"
                return Hold(Reason.LEADER_OUT_OF_RANGE, detail)
        offsets = hands - points_at(path, rows)
        self._end = leader.position + path[-1] - point_at(path, rows[0])
        gap = course.nominal[-1] - self._hands[-1]
        self._grip = leader.position + gap
        if turn.any():
            self._grip += swing(from_rotation_vectors(turn[None]), gap[None])[0]
        # Away from the hand, or else the way that the robot came, if they end in one place.
        away = gap + 0.02 * (course.nominal[0] - self._hands[0])
        back = self.standoff / (length(away) + TINY) * away
        shifts, turns = carried(course, self._hands, offsets[0], turn, back)
        drift = covered[:, None] * (offsets - offsets[0])
        return Aim(rows, expected_pace(course, rows), shifts, turns, drift)

    def _update(self, hand: Array, speed: float, covered: float, seconds: float) -> None:
        """Move the hand's start until it sets off, and then note how much it will leave undone."""
        assert self._start is not None
        self._fastest = max(self._fastest, speed) if covered else 0.0
        if covered > SETTING_OFF:
            # A reach peaks at about twice its mean speed. Below that mean, the hand is stopping.
            undone = 1 - max(speed - RESTING, 0.0) / (self._fastest / 2 + TINY)
            self._finishing = max(self._finishing, undone)
            return
        # A hand that waits here starts here, and the robot goes back to its own start.
        share = 1.0 if not covered else -math.expm1(-seconds) * (speed < RESTING)
        self._start = self._near_start(self._start + share * (hand - self._start))
        self._finishing = 0.0

    def _near_start(self, hand: Array) -> Array:
        """Return `hand`, moved along the way to where the demonstrations had not set off."""
        along = float((hand - self._hands[0]) @ self._way / (self._way @ self._way + TINY))
        return np.asarray(hand - (along - min(max(along, -SETTING_OFF), SETTING_OFF)) * self._way)


@lru_cache(maxsize=4)
def _hand(radius: float, links: tuple[str, ...]) -> Obstacle:
    return Sphere((0.0, 0.0, 0.0), radius).named("the leader's hand").touchable_by(*links)
