"""Chooses the source of each tick's reference: a leader, the clock, or none."""

from __future__ import annotations

import numpy as np

from nskmp_ros.control.command import Execution, Hold, Reason, State
from nskmp_ros.control.inputs import Inputs
from nskmp_ros.control.inputs.filters import AlphaBetaFilter
from nskmp_ros.control.inputs.poses import LeaderInput
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.reference.meeting import Meeting
from nskmp_ros.control.reference.playback import Playback
from nskmp_ros.control.reference.waiting import Waiting
from nskmp_ros.control.route import Route
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import OFFER_SHARE, SHORT_PHASE
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.geometry.vectors import length
from nskmp_ros.skills import Skill


class ReferenceGenerator:
    """Gives the references for one `skill`.

    Attributes:
        follows: Whether to follow the leader, or None to leave that to the setting `autofollow`.
        playback, execution: What is being played by the clock, and how far the last one got.
        meeting: The leader's progress, if the skill meets it.
        awaited: What a handover has long been waiting for, as of the last `update`.
        is_giving: Whether the gripper will open at the hand, so that no frozen pose may count.
    """

    def __init__(self, skill: Skill) -> None:
        self.follows: bool | None = None
        self.playback: Playback | None = None
        self.execution: Execution | None = None
        self.meeting = Meeting(skill) if skill.meets else None
        self._skill = skill
        self._row = 0.0
        self._is_out_of_range = False
        self.awaited: Hold | None = None
        self.is_giving = False
        self._waiting = Waiting()

    def play(self, pace: float) -> None:
        """Play the route at `pace` rows a second."""
        self.playback = Playback(pace)
        self.execution = Execution(0.0, False)
        self.meeting = self.meeting and Meeting(self._skill)

    def stop_playing(self, follows: bool | None) -> None:
        """End any playback. From now on, follow the leader if it `follows`."""
        self.playback = None
        self.execution = None
        self.follows = follows
        self.is_giving = False
        self._waiting = Waiting()

    def update(self, tick: Tick, route: Route, inputs: Inputs) -> Reference | Hold | None:
        """Return the reference of a robot on `route`, or why it must stop, or None if it idles."""
        self.awaited = None
        if self.playback is not None:
            return self.playback.reference(tick, route, inputs.goal)
        if self._is_following(tick.settings):
            return self._follow(tick, route.path, inputs.leader)
        return None

    def advance(self, tick: Tick, route: Route, has_arrived: bool) -> bool:
        """Move any playback on after a step along `route`, and return whether it has just ended."""
        if self.playback is None:
            return False
        if is_finished := self.playback.advance(tick, route, has_arrived):
            self.playback = None
        self.execution = Execution(1.0 if is_finished else route.row / route.path.last, is_finished)
        return is_finished

    def state(self, motion: Motion, settings: Settings) -> State:
        """Return what a robot that nothing holds is doing."""
        if self.playback is not None:
            return State.EXECUTING
        if self._is_following(settings):
            return State.FOLLOWING
        return State.IDLE if motion.at_rest or self.execution else State.BRAKING

    def _is_following(self, settings: Settings) -> bool:
        is_wanted = settings.autofollow if self.follows is None else self.follows
        return is_wanted and not self._skill.is_timed

    def _follow(self, tick: Tick, path: SkillPath, leader: LeaderInput) -> Reference | Hold | None:
        if (hold := leader.fault(tick.time, tick.settings)) or leader.estimate is None:
            return hold
        if hold := self._out_of_range(path, leader.estimate):
            self.meeting = self.meeting and Meeting(self._skill)
            return hold
        estimate = leader.estimate
        orientation = leader.orientation
        is_resting = leader.is_resting
        if self.follows and (middle := leader.sway.middle()) is not None:
            # A handover heads for the middle of a sway, since it could never stand still after it.
            position, turn = np.split(middle, [len(estimate.position)])
            estimate = AlphaBetaFilter(tick.time, position)
            is_resting = True
            orientation = turn / length(turn) if len(turn) else None
        is_frozen = self.is_giving and self._is_frozen(path, leader)
        is_resting = is_resting and not is_frozen
        if meeting := self.meeting:
            standoff = bool(self.follows) * tick.settings.standoff
            meeting.keep_back(standoff, is_resting, tick.seconds)
            reference = meeting.reference(tick, path, estimate, orientation)
        else:
            reference = self._skills_answer(tick, path, estimate)
        if isinstance(reference, Hold):
            return reference
        self._row = float(reference.rows[0])
        share = float(point_at(path.weights, self._row))
        is_at_end = share > (1 - SHORT_PHASE if meeting else OFFER_SHARE)
        if self.follows:
            self.awaited = self._waiting.update(tick.time, share, is_resting, is_at_end, is_frozen)
        is_closed_in = not (meeting and meeting.standoff)
        return reference._replace(is_offered=is_resting and is_at_end and is_closed_in)

    def _is_frozen(self, path: SkillPath, leader: LeaderInput) -> bool:
        assert leader.position is not None
        covered = point_at(path.weights, path.leader.locate(leader.position, self._row)[0])
        return leader.repeats.is_frozen(has_arrived=bool(covered > 1 - SHORT_PHASE))

    def _out_of_range(self, path: SkillPath, leader: AlphaBetaFilter) -> Hold | None:
        """Return a hold if the leader is where nothing was demonstrated."""
        reach = path.leader.reach
        hysteresis = 0.95 if self._is_out_of_range else 1.0
        self._is_out_of_range = (
            not path.leader.locate(leader.position, 0.0)[1] <= reach * hysteresis
        )
        if not self._is_out_of_range:
            return None
        detail = f"the leader is more than {reach:.2f} m from its demonstrated path"
        if path.leader.units is not None:
            detail = "the leader's signal is unlike any that was demonstrated"
        return Hold(Reason.LEADER_OUT_OF_RANGE, detail)

    def _skills_answer(self, tick: Tick, path: SkillPath, leader: AlphaBetaFilter) -> Reference:
        """Return the reference of a skill that does not meet its leader."""
        row = path.leader.locate(leader.position, self._row)[0]
        rows = path.leader.forecast(row, leader.velocity, tick.times)
        shift, turn = path.departure(leader.position, row)
        # The further from the leader's row, the less its present shift says about where it will be.
        shifts = np.cos(np.pi / 2 * (path.rows - row) / path.last)[:, None] ** 2 * shift
        if path.is_in_joints:
            return Reference(rows, path.expected_pace(rows), joint_shifts=shifts)
        return Reference(rows, path.expected_pace(rows), shifts, turn)
