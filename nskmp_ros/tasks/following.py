"""The legs that follow a leader: plain following, and the two with which a handover reaches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import AsTaught, AtRobot
from nskmp_ros.control.inputs.leader import LeaderInput, Sighting
from nskmp_ros.control.leg import NO_OFFSET, End, Leader, Leg
from nskmp_ros.control.reference import Forecast
from nskmp_ros.control.reference.meeting import OFFER_SHARE
from nskmp_ros.control.report import Report
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.control.timers import Stopwatch
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.geometry.vectors import TINY, length, normalized
from nskmp_ros.skills.meeting import shares
from nskmp_ros.tasks.hand import HandWatch, held_out
from nskmp_ros.tasks.waiting import Waiting

#: A hand that has covered this share of its way is at its end.
_END_SHARE = 0.95
#: The robot has met a hand, which is never quite still, within this many metres.
_MEETING_TOLERANCE = 0.003
#: It is lined up with one within this many.
_LINE_UP_TOLERANCE = 0.01
#: It need not stop for that: within this many metres of its standoff, it begins to close in.
_BLEND_RADIUS = 0.035
#: Over this share of its way, a reach turns into the direction in which it will close in.
_LEAD_IN_SHARE = 0.35
#: Until the hand rests, the robot leaves the rest of its way beyond this share undone.
_WAITING_SHARE = 0.88
#: The seconds after which a robot that rests short of a command at the hand is reported.
_SAG_TIME = 1.0
_FOLLOW = Leader()


class View(NamedTuple):
    """What a task sees before the tick at `time`.

    Attributes:
        path: The route's.
        forecast: That of the last reference which had one.
    """

    time: float
    leader: LeaderInput
    path: SkillPath
    forecast: Forecast | None
    settings: Settings


def outward_leg(path: SkillPath) -> Leg:
    """Return the leg that stands by on a skill's `path`, with the start and end that it needs."""
    if path.skill.is_timed:
        return Leg(path, start=AsTaught(resumes=True, may_sample=True), end=End.GOAL)
    if path.skill.meets:
        return Leg(path, start=AtRobot(_led_in(path, _waiting_at_end(path))), end=End.LEADER)
    return Leg(path)


class Following:
    """Follows the leader all the way. Call `leg` before each tick, and `see` after it.

    Attributes:
        has_met: Whether the leader rests at the end of its path, and the robot at its own.
        awaited: What has long kept the two from meeting, though nothing holds the robot.
        hold: Why the robot stands short of the hand, though its command is there.
    """

    def __init__(self) -> None:
        self.has_met = False
        self.awaited: Hold | None = None
        self.hold: Hold | None = None
        self._is_resting = False

    def leg(self, standing: Leg, view: View) -> Leg:
        """Return the leg for the next tick, from the one that is `standing` by."""
        leader = view.leader.sighting(view.time, view.settings)
        self._is_resting = isinstance(leader, Sighting) and leader.is_resting
        return standing._replace(progress=_FOLLOW)

    def see(self, time: float, report: Report) -> None:
        """Take the `report` of the tick at `time`."""
        self.has_met = self._is_at_the_hand(report) and not report.is_off_target

    def _is_at_the_hand(self, report: Report) -> bool:
        """Return whether the command has reached a leader that rests at the end of its path."""
        if not (self._is_resting and report.reference and _is_at_end(report)):
            return False
        forecast = report.reference.forecast
        has_closed_in = forecast is None or not forecast.end_offset.any()
        return has_closed_in and report.is_at_reference(_MEETING_TOLERANCE)


class Reaching(Following):
    """A handover's two legs to the hand: one that keeps a standoff, and one that closes in.

    A gripper that lines up first, and only then closes in, does not knock the object. It backs off
    again if the hand moves. The two join without a corner, because the robot waits a little short
    of its standoff, and then passes through that in one motion.

    Args:
        is_giving: Whether the gripper will open at the hand, so that no frozen pose may count.
        last: The report of the tick before it begins, if there was one.
    """

    def __init__(self, hand: HandWatch, is_giving: bool, last: Report | None) -> None:
        super().__init__()
        self._hand = hand
        self._is_giving = is_giving
        self._is_lined_up = last is not None and _is_lined_up(last)
        self._is_closing_in = False
        self._is_frozen = False
        self._standoff = NO_OFFSET
        self._row = 0.0
        self._waiting = Waiting()
        self._sagging = Stopwatch()

    def leg(self, standing: Leg, view: View) -> Leg:
        leader = view.leader.sighting(view.time, view.settings)
        if isinstance(leader, Hold):
            self._is_resting = False
            return standing._replace(progress=_FOLLOW)
        # It heads for the middle of a sway, since it could never stand still after that.
        steadied = self._hand.steadied(leader)
        self._is_frozen = self._is_giving and self._has_frozen(view)
        self._is_resting = (steadied or leader).is_resting and not self._is_frozen
        self._is_closing_in = self._is_resting and (self._is_closing_in or self._is_lined_up)

        if self._is_closing_in or standing.end is not End.LEADER:
            return standing._replace(progress=Leader(steadied), end_offset=NO_OFFSET)
        keep_out = standing.keep_out
        if view.forecast and length(view.forecast.end_offset) > view.settings.standoff - 1e-9:
            keep_out += held_out(leader.position, view.forecast.grip, view.settings)
        self._standoff = standoff = view.settings.standoff * _away_from_hand(view.path)
        progress = Leader(steadied, most_share=1.0 if self._is_resting else _WAITING_SHARE)
        return standing._replace(progress=progress, end_offset=standoff, keep_out=keep_out)

    def see(self, time: float, report: Report) -> None:
        super().see(time, report)
        self.awaited = None
        self.hold = None
        if report.reference is None:
            return
        self._row = float(report.reference.rows[0])
        self._is_lined_up = _is_lined_up(report) or _is_passing(report, self._standoff)
        self.awaited = self._waiting.update(
            time, _covered(report), self._is_resting, _is_at_end(report), self._is_frozen
        )
        self._sagging = self._sagging.at(
            time, report.is_off_target and self._is_at_the_hand(report)
        )
        if self._sagging.seconds > _SAG_TIME:
            self.hold = Hold(
                Reason.ROBOT_LAGGING, "the robot rests too far from its target to grip"
            )

    def _has_frozen(self, view: View) -> bool:
        assert view.leader.position is not None
        row = view.path.leader.locate(view.leader.position, self._row)[0]
        has_arrived = bool(point_at(view.path.weights, row) > _END_SHARE)
        return self._hand.repeats.is_frozen(has_arrived)


def _covered(report: Report) -> float:
    """Return the share of its way at which the leader wants the robot."""
    assert report.reference is not None
    return float(point_at(report.route.path.weights, report.reference.rows[0]))


def _is_at_end(report: Report) -> bool:
    """Return whether the leader has come far enough to hand something over."""
    return _covered(report) > (_END_SHARE if report.route.path.skill.meets else OFFER_SHARE)


def _is_lined_up(report: Report) -> bool:
    """Return whether the robot has got as near to its reference as it will."""
    reference = report.reference
    if reference is None or reference.is_timed or report.motion is None or not _is_at_end(report):
        return False
    if report.hold is not None and report.motion.at_rest:
        return True
    return report.is_at_reference(_LINE_UP_TOLERANCE)


def _is_passing(report: Report, standoff: Array) -> bool:
    """Return whether the robot, on its route, is near to its `standoff` (3,) from the grip."""
    forecast = report.reference and report.reference.forecast
    if not forecast or report.motion is None or report.error >= _BLEND_RADIUS:
        return False
    distance = length(report.motion.position - forecast.grip - standoff)
    return _is_at_end(report) and distance < _BLEND_RADIUS


def _away_from_hand(path: SkillPath) -> Array:
    """Return the direction from the hand to the robot's end, (3,).

    If they end in one place, it is the way that the robot came.
    """
    hands = path.leader.hands
    away = path.nominal[-1] - hands[-1] + 0.02 * (path.nominal[0] - hands[0])
    return np.asarray(away / (length(away) + TINY))


def _waiting_at_end(path: SkillPath) -> Array:
    """Return the positions (N, 3) of a `path` that meets its leader, without any overshoot.

    A person meets the other's hand early, and gives way with it. The robot waits at the end
    instead, and so reaches no further towards the leader than it must.
    """
    hands = path.leader.hands
    onward = normalized(hands[-1:] - hands[:1])[0]
    beyond = np.minimum((path.nominal[-1] - path.nominal) @ onward, (hands[-1] - hands) @ onward)
    return np.asarray(path.nominal + np.outer(beyond.clip(0.0), onward))


def _led_in(path: SkillPath, positions: Array) -> Array:
    """Return a `path`'s `positions` (N, 3), bent to end along the line from its end to the hand."""
    away = _away_from_hand(path)
    offsets = positions - positions[-1]
    sideways = offsets - np.outer(offsets @ away, away)
    left = np.minimum((1 - shares(positions)) / _LEAD_IN_SHARE, 1.0)
    return np.asarray(positions - (1 - left[:, None]) ** 2 * sideways)
