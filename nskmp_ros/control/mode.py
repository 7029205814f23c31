"""What the follower is doing: following a leader, playing by the clock, or standing by."""

from __future__ import annotations

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body
from nskmp_ros.control.command import Execution, Hold, State
from nskmp_ros.control.course import Course
from nskmp_ros.control.inputs import Inputs
from nskmp_ros.control.meeting import Meeting
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.person import hand_balls, offered_object
from nskmp_ros.control.reference import Aim, Playback, by_leader, out_of_range
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import MOST_BEHIND, OFFERING, REACHED
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.polylines import point_at


class Mode:
    """Chooses the reference of each tick.

    Attributes:
        follows: Whether to follow the leader, or None to leave that to the settings.
        playback, execution: The clock of what is being played, and how far that has got.
        is_offered: Whether the leader rests at the end of its way.
    """

    def __init__(self) -> None:
        self.follows: bool | None = None
        self.playback: Playback | None = None
        self.execution: Execution | None = None
        self.is_offered = self._is_lined_up = self._is_out_of_range = self._is_closing_in = False
        self._row = 0.0
        self._meeting: Meeting | None = None

    def keep_out(self, body: Body, hand: Array, settings: Settings) -> list[Obstacle]:
        """Return what a `body` that meets this `hand` stays clear of.

        That is the hand, now and at its end, and what it holds out until the robot closes in.
        """
        meeting = self._meeting
        if meeting is None or meeting.end is None or meeting.grip is None:
            return hand_balls(body, [hand, hand], settings)
        shapes = hand_balls(body, [hand, meeting.end], settings)
        if meeting.standoff == settings.standoff and not self._is_closing_in:
            shapes += offered_object(hand, meeting.grip, settings)
        return shapes

    def play(self, pace: float) -> None:
        """Play the course at `pace` rows a second, once the robot is at its start."""
        self.playback, self.execution = Playback(pace), Execution(0.0, False)

    def line_up(self, is_there: bool) -> None:
        """Note whether the robot has got as near to its aim as it will, and so may close in."""
        self._is_lined_up = is_there and self.execution is None

    def aim(self, course: Course, row: float, inputs: Inputs, tick: Tick) -> Aim | Hold | None:
        """Return the aim of a robot at `row`, or why it must stop, or None if it is idle."""
        self.is_offered = False
        if self.playback is not None:
            self._meeting, self._is_closing_in, self._is_lined_up = None, False, False
            aim = self.playback.aim(course, row, tick.times)
            if not course.skill.is_timed:
                return aim
            return inputs.goal.hold or inputs.goal.applied(aim, course, tick.seconds)
        return self._follow(course, inputs, tick) if self._follows(course, tick.settings) else None

    def played(self, row: float, last: int, seconds: float, has_arrived: bool) -> bool:
        """Move the clock on for a robot at `row`, and return whether it has played to the end."""
        if (playback := self.playback) is None:
            return False
        if playback.due is not None or has_arrived:
            playback.due = (
                min(playback.due or 0.0, row + MOST_BEHIND * last) + playback.pace * seconds
            )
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
        leader, skill = inputs.leader, course.skill
        if (hold := leader.hold(tick.time, tick.settings)) or leader.forecast is None:
            return hold
        hold = out_of_range(course, leader.forecast, self._is_out_of_range)
        self._is_out_of_range = hold is not None
        if hold:
            self._meeting = None
            return hold
        if skill.meets:
            meeting = self._meeting = self._meeting or Meeting(skill)
            self._is_closing_in = leader.is_resting and (self._is_closing_in or self._is_lined_up)
            is_waiting = bool(self.follows) and not self._is_closing_in
            meeting.keep_back(is_waiting * tick.settings.standoff, tick.seconds)
            aim = meeting.aim(course, leader.forecast, leader.orientation, tick.seconds, tick.times)
        else:
            aim = by_leader(course, leader.forecast, self._row, tick.times)
        if isinstance(aim, Aim):
            self._row = float(aim.rows[0])
            covered = point_at(course.weights, self._row)
            is_near = covered > (REACHED if skill.meets else OFFERING) and not (
                self._meeting and self._meeting.standoff
            )
            self.is_offered = leader.is_resting and bool(is_near)
        return aim
