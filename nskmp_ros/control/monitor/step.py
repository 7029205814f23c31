"""The monitor's step: from the observations to the scene of one tick, or a reason to give none."""

from __future__ import annotations

import math
from typing import NamedTuple

from nskmp_ros.control.bodies import Body
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs import Observations
from nskmp_ros.control.leg import Leg
from nskmp_ros.control.monitor.cadence import Cadence
from nskmp_ros.control.monitor.link import Link, Moment, watched
from nskmp_ros.control.monitor.separation import People, slowed
from nskmp_ros.control.monitor.surroundings import Surroundings
from nskmp_ros.control.monitor.timeline import Timeline
from nskmp_ros.control.motion import Motion, Turning
from nskmp_ros.control.scene import Feedback, Scene
from nskmp_ros.control.settings import Settings
from nskmp_ros.servo.horizon import Horizon, horizon
from nskmp_ros.servo.limits import Limits
from nskmp_ros.servo.profile import JerkProfile
from nskmp_ros.servo.tip import tip_motion

#: After the clock has gone back, the robot holds for this many seconds.
_REWIND_TIME = 0.3
#: No tick is shorter than this many seconds, and times that differ by less are the same.
_INSTANT = 1e-6


class Tick(NamedTuple):
    """What the monitor is given: the `time`, and all that is known by then."""

    time: float
    settings: Settings
    observations: Observations


class _Dynamics(NamedTuple):
    """The `limits` and the `horizon` that follow from some `settings` and a `period`."""

    settings: Settings
    period: float
    limits: Limits
    horizon: Horizon


class MonitorState(NamedTuple):
    """The monitor's state.

    Attributes:
        time: That of the last tick.
        rewound: The time to which the clock last went back.
        least_gap: What a robot that is leaving a person must keep from them, in metres.
    """

    link: Link
    time: float = -math.inf
    rewound: float = -math.inf
    cadence: Cadence = Cadence()
    timeline: Timeline = Timeline()
    surroundings: Surroundings = Surroundings()
    dynamics: _Dynamics | None = None
    least_gap: float = 0.0

    @classmethod
    def first(cls, body: Body) -> MonitorState:
        """Return the state before a `body` has been seen."""
        return cls(Link(body.supervisor))

    @property
    def may_drive(self) -> bool:
        """Whether the robot's controller may be given commands."""
        return self.link.supervisor.may_drive

    @property
    def halt_time(self) -> float | None:
        """The seconds over which the robot must now brake from its measured state, if it must."""
        return self.link.restart.halt_time if self.link.restart else None

    @property
    def is_displaced(self) -> bool:
        """Whether others have moved the robot since it was last driven."""
        return self.link.supervisor.drift.is_displaced

    @property
    def is_off_target(self) -> bool:
        """Whether the measured robot has yet to reach the command."""
        return self.link.supervisor.lag.is_off_target

    @property
    def is_robot_still(self) -> bool:
        """Whether the measured robot has stood for a moment."""
        return self.link.readings is not None and self.link.readings.is_still


def monitor(
    state: MonitorState, body: Body, leg: Leg, tick: Tick, feedback: Feedback
) -> tuple[MonitorState, Scene | Hold]:
    """Return the next state, and the tick's scene or else why the robot is given no target.

    Args:
        leg: Says what else to keep out of, and whether the robot may leave people.
        feedback: Has the last command, and whether it went to the controller.
    """
    time, settings, seen = tick
    elapsed = time - state.time
    rewound = state.rewound
    if elapsed < 0:
        elapsed = 1 / settings.rate
        # A clock that goes back before anything is commanded, as a bag's does, is no fault.
        rewound = time if state.link.has_target and not feedback.is_void else -math.inf
    cadence = state.cadence.after(elapsed, settings.rate)
    surroundings = state.surroundings.at(time, seen, leg, settings)
    moment = Moment(
        time=time,
        last_time=state.time,
        elapsed=elapsed,
        has_rewound=time < rewound + _REWIND_TIME,
        timeline=state.timeline,
        obstacles=surroundings.known,
        settings=settings,
    )
    link = watched(state.link, body, moment, seen, feedback)
    fault = _fault(seen, moment)
    if not link.has_target:
        later = MonitorState(link, time, rewound, cadence, state.timeline, surroundings)
        return later, fault or Hold(Reason.NONE)

    period = cadence.period
    timeline, motion, seconds = _beginning(body, link, moment, seen, feedback, period)
    dynamics = _dynamics(state.dynamics, body, settings, period)
    scene = Scene(
        time=time,
        seconds=seconds,
        motion=motion,
        settings=settings,
        horizon=dynamics.horizon,
        limits=dynamics.limits,
        hard_limits=dynamics.limits,
        obstacles=surroundings.everything,
        revision=surroundings.revision,
        delay=timeline.delay + max(timeline.lead - period, 0.0),
        leader=seen.leader.sighting(time, settings),
        goal=seen.goal.pose(time),
        fault=fault or link.supervisor.hold,
        restriction=cadence.hold,
        is_restart=link.restart is not None,
        is_en_route=link.supervisor.lag.is_en_route,
    )
    least_gap = 0.0
    if len(surroundings.people) and leg.progress is not None:
        people = People(surroundings.people, age=max(time - seen.person.seen, 0.0))
        least_gap, scene = slowed(state.least_gap, scene, body.robot, people, leg.may_leave_people)
    later = MonitorState(link, time, rewound, cadence, timeline, surroundings, dynamics, least_gap)
    return later, scene


def _fault(seen: Observations, moment: Moment) -> Hold | None:
    """Return the first reason, apart from its own lag, why the robot may not move at all."""
    if seen.holds:
        return seen.holds[0]
    if moment.has_rewound:
        return Hold(Reason.TIME_JUMPED, "the clock went backwards")
    return seen.fault(moment.time, moment.settings)


class _Beginning(NamedTuple):
    """A tick's `timeline`, the `motion` from which it goes on, and the `seconds` that it lasts."""

    timeline: Timeline
    motion: Motion
    seconds: float


def _beginning(
    body: Body, link: Link, moment: Moment, seen: Observations, feedback: Feedback, period: float
) -> _Beginning:
    """Go on from the last command, from later on its stop if the tick is very late, or restart.

    Args:
        period: The seconds that are expected between ticks.
    """
    delay = link.supervisor.delay(moment.settings)
    if link.restart:
        stop = JerkProfile.resting(link.restart.joints)
        motion = _motion_on(body, stop, Turning(seen.robot.orientation))
        return _Beginning(Timeline(period, delay), motion, period)

    assert feedback.motion is not None
    motion = feedback.motion
    timeline = moment.timeline.at(moment.time, motion, period, delay)
    if moment.elapsed <= horizon(period).times[1] + _INSTANT:
        return _Beginning(timeline, motion, max(moment.elapsed, _INSTANT))
    stop = link.supervisor.after_gap(motion, moment.elapsed, period)
    spin = motion.spin if len(stop.times) > 1 else None
    return _Beginning(timeline, _motion_on(body, stop, Turning(motion.orientation, spin)), period)


def _motion_on(body: Body, stop: JerkProfile, turning: Turning) -> Motion:
    """Return the state at the beginning of a `stop`. A tool that turns by itself has `turning`."""
    position, velocity, by_joints = tip_motion(body.robot.world.chain, stop.states[0])
    orientation = body.turned(Turning(turning.orientation), by_joints, None, 0.0, 0.0).orientation
    return Motion(stop, position, velocity, orientation, turning.spin)


def _dynamics(last: _Dynamics | None, body: Body, settings: Settings, period: float) -> _Dynamics:
    if last is not None and last.settings is settings and last.period == period:
        return last
    limits = body.limits(settings).usable()
    return _Dynamics(settings, period, limits, horizon(period, limits.bandwidth))
