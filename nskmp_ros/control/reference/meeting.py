"""The reference of a skill that meets its leader: from the robot's start to the leader's hand."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from nskmp_ros.collision.clearance import HELD
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.body import Body
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.filters import AlphaBetaFilter
from nskmp_ros.control.leader_path import coasting
from nskmp_ros.control.motion import turn_between
from nskmp_ros.control.reference import Reference, moved_end
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import (
    GENTLE_SPEED,
    HAND_REST_SPEED,
    MAX_HAND_TURN,
    NEAR_DISTANCE,
    OBJECT_THICKNESS,
    OFFER_SHARE,
    START_SHARE,
)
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
    """

    def __init__(self, skill: Skill) -> None:
        self._size = skill.inputs.shape[1]
        self._hands = np.pad(skill.inputs, ((0, 0), (0, 3 - self._size)))
        self._chord = self._hands[-1] - self._hands[0]
        self._start: Array | None = None
        # Where the hand is expected to end, and the point of what it holds that will be taken.
        self._end: Array | None = None
        self._grip: Array | None = None
        self._row = self._fastest = self._finishing = self.standoff = 0.0
        self._is_lined_up = self._is_closing_in = False

    def keep_out(self, body: Body, hand: Array, settings: Settings) -> list[Obstacle]:
        """Return what a `body` that meets this `hand` stays clear of.

        That is a ball round the hand, now and at its end, which only the gripper may enter; and
        what the hand holds out, until the robot closes in.
        """
        shapes = []
        grip = hand if self._grip is None else self._grip
        if settings.hand_distance and not set(body.link_names) <= set(body.gripper_links):
            ball = _hand(max(settings.hand_distance - settings.margin, 1e-3), body.gripper_links)
            shapes = [ball.moved(hand), ball.moved(hand if self._end is None else self._end)]
        span = length(grip - hand)
        is_waiting = self.standoff == settings.standoff
        thick = OBJECT_THICKNESS
        has_room = span >= 4 * thick and settings.standoff >= settings.margin + thick
        if is_waiting and has_room and not self._is_closing_in:
            # A bar sticks out past its ends.
            shape = bar(hand, grip + 1.5 * thick / span * (hand - grip), thick, thick)
            shapes.append(shape.named("what the leader holds out").touchable_by(HELD))
        return shapes

    def line_up(self, is_lined_up: bool) -> None:
        """Note whether the robot has got as near to its reference as it will."""
        self._is_lined_up = is_lined_up

    def keep_back(self, standoff: float, is_resting: bool, seconds: float) -> None:
        """Head for a `standoff` for some `seconds`, or close in on a hand that `is_resting`."""
        self._is_closing_in = is_resting and (self._is_closing_in or self._is_lined_up)
        wanted = standoff * (not self._is_closing_in)
        most = GENTLE_SPEED * seconds
        self.standoff = min(max(wanted, self.standoff - most), self.standoff + most)

    def reference(
        self, tick: Tick, path: SkillPath, leader: AlphaBetaFilter, orientation: Array | None
    ) -> Reference | Hold:
        """Return the reference for a hand, or a hold if its `orientation` was never shown."""
        flat = (1.0, 1.0, self._size - 2.0)
        hand = leader.position * flat
        velocity = leader.velocity * flat
        if self._start is None:
            self._start = self._near_start(hand)
        expected = starting_at(self._hands, self._start, path.weights)
        self._row = locate(dense(expected), hand, self._row, NEAR_DISTANCE)[0]
        # Forecast the hand, and the share of its way that it will have covered.
        hands = hand + np.outer(coasting(tick.times), velocity)
        rows = path.leader.forecast(self._row, velocity, tick.times)
        covered = np.interp(rows, path.rows, path.weights)
        self._update(hand, length(velocity), covered[0], tick.seconds)
        # The robot makes up what a hand that is stopping past halfway leaves undone.
        offering = np.clip((covered - START_SHARE) / (OFFER_SHARE - START_SHARE), 0.0, 1.0)
        covered += self._finishing * offering**2 * (3 - 2 * offering) * (1 - covered)
        rows = np.interp(covered, path.weights, path.rows)

        turn = np.zeros(3)
        if orientation is not None and len(path.skill.leader_orientations):
            usual = normalized(point_at(path.skill.leader_orientations, rows[0])[None])[0]
            if (angle := length(turn := turn_between(usual, orientation))) > MAX_HAND_TURN:
                detail = f"the leader is turned {math.degrees(angle):.0f}° from the demonstrations"
                return Hold(Reason.LEADER_OUT_OF_RANGE, detail)
        offsets = hands - points_at(expected, rows)
        self._end = leader.position + expected[-1] - point_at(expected, rows[0])
        gap = path.nominal[-1] - self._hands[-1]
        self._grip = leader.position + gap
        if turn.any():
            self._grip += swing(from_rotation_vectors(turn[None]), gap[None])[0]
        # Away from the hand, or else the way that the robot came, if they end in one place.
        away = gap + 0.02 * (path.nominal[0] - self._hands[0])
        back = self.standoff / (length(away) + TINY) * away
        shifts, turns = moved_end(path, self._hands, offsets[0], turn, back)
        drift = covered[:, None] * (offsets - offsets[0])
        return Reference(rows, path.expected_pace(rows), shifts, turns, drift)

    def _update(self, hand: Array, speed: float, covered: float, seconds: float) -> None:
        """Move the hand's start until it sets off, and then note how much it will leave undone."""
        assert self._start is not None
        self._fastest = max(self._fastest, speed) if covered else 0.0
        if covered > START_SHARE:
            # A reach peaks at about twice its mean speed. Below that mean, the hand is stopping.
            undone = 1 - max(speed - HAND_REST_SPEED, 0.0) / (self._fastest / 2 + TINY)
            self._finishing = max(self._finishing, undone)
            return
        # A hand that waits here starts here, and the robot goes back to its own start.
        share = 1.0 if not covered else -math.expm1(-seconds) * (speed < HAND_REST_SPEED)
        self._start = self._near_start(self._start + share * (hand - self._start))
        self._finishing = 0.0

    def _near_start(self, hand: Array) -> Array:
        """Return `hand`, moved along the way until it is within `START_SHARE` of the start."""
        along = float((hand - self._hands[0]) @ self._chord / (self._chord @ self._chord + TINY))
        return np.asarray(hand - (along - min(max(along, -START_SHARE), START_SHARE)) * self._chord)


@lru_cache(maxsize=4)
def _hand(radius: float, links: tuple[str, ...]) -> Obstacle:
    return Sphere((0.0, 0.0, 0.0), radius).named("the leader's hand").touchable_by(*links)
