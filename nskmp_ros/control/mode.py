"""The reference step: follow a leader, play by the clock, or stand by."""

from __future__ import annotations

from nskmp_ros.control.command import Execution, Hold, State
from nskmp_ros.control.course import Course
from nskmp_ros.control.inputs import Inputs
from nskmp_ros.control.meeting import Meeting
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Aim, Playback, by_leader, out_of_range
from nskmp_ros.control.route import Route
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import OFFERING, PATIENCE, STRETCH
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.skills import Skill


class Mode:
    """Chooses the aim of each tick, for one `skill`.

    Attributes:
        follows: Whether to follow the leader, or None to leave that to the settings.
        playback, execution: The clock of what is being played, and how far that has got.
        meeting: The leader's progress, if the skill meets it.
        is_offered: Whether the leader rests at the end of its way.
    """

    def __init__(self, skill: Skill) -> None:
        self.follows: bool | None = None
        self.playback: Playback | None = None
        self.execution: Execution | None = None
        self.meeting = Meeting(skill) if skill.meets else None
        self.is_offered = self._is_out_of_range = False
        self._skill, self._row = skill, 0.0

    def play(self, pace: float) -> None:
        """Play the course at `pace` rows a second, once the robot is at its start."""
        self.playback, self.execution = Playback(pace), Execution(0.0, False)
        self.meeting = self.meeting and Meeting(self._skill)

    def aim(self, route: Route, inputs: Inputs, tick: Tick) -> Aim | Hold | None:
        """Return the aim of a robot on `route`, or why it must stop, or None if it is idle."""
        course = route.course
        if self.playback is None:
            is_following = self._follows(course, tick.settings)
            return self._follow(course, inputs, tick) if is_following else None
        aim = self.playback.aim(course, route.row, tick.times)
        return aim if course.is_way_back else inputs.goal.applied(aim, course, tick)

    def played(self, route: Route, seconds: float, has_arrived: bool) -> bool:
        """Move the clock on for a robot on `route`, and return whether it has played to the end."""
        row, last = route.row, route.course.last
        if (playback := self.playback) is None:
            return False
        if playback.due is not None or has_arrived:
            # A robot that was kept for long does not make up for all of it.
            due = min(playback.due or 0.0, row + playback.pace * PATIENCE)
            playback.due = due + playback.pace * seconds
        is_finished = has_arrived and row > last - 0.1
        self.playback = None if is_finished else playback
        self.execution = Execution(1.0 if is_finished else row / last, is_finished)
        return is_finished

    def state(self, course: Course, motion: Motion, settings: Settings) -> State:
        """Return what a robot that nothing holds is doing."""
        if self.playback is not None:
            return State.EXECUTING
        if self._follows(course, settings):
            return State.FOLLOWING
        return State.IDLE if motion.at_rest or self.execution else State.BRAKING

    def _follows(self, course: Course, settings: Settings) -> bool:
        is_wanted = settings.autofollow if self.follows is None else self.follows
        return is_wanted and not course.is_timed

    def _follow(self, course: Course, inputs: Inputs, tick: Tick) -> Aim | Hold | None:
        leader, meeting = inputs.leader, self.meeting
        if (hold := leader.hold(tick.time, tick.settings)) or leader.forecast is None:
            return hold
        hold = out_of_range(course, leader.forecast, self._is_out_of_range)
        self._is_out_of_range = hold is not None
        if hold:
            self.meeting = meeting and Meeting(self._skill)
            return hold
        if meeting:
            standoff = bool(self.follows) * tick.settings.standoff
            meeting.keep_back(standoff, leader.is_resting, tick.seconds)
            aim = meeting.aim(course, leader.forecast, leader.orientation, tick)
        else:
            aim = by_leader(course, leader.forecast, self._row, tick.times)
        if isinstance(aim, Aim):
            self._row = float(aim.rows[0])
            covered = float(point_at(course.weights, self._row))
            is_near = (
                covered > 1 - STRETCH and not meeting.standoff if meeting else covered > OFFERING
            )
            self.is_offered = leader.is_resting and is_near
        return aim
