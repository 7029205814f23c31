"""Watching that the robot follows its commands, and starting those from its measured state."""

from __future__ import annotations

from typing import NamedTuple

from nskmp_ros.control.bodies import Body
from nskmp_ros.control.inputs import Observations
from nskmp_ros.control.inputs.robot import is_silent
from nskmp_ros.control.monitor.readings import Readings
from nskmp_ros.control.monitor.supervisor import Restart, Supervisor, Watch
from nskmp_ros.control.monitor.timeline import Timeline
from nskmp_ros.control.monitor.tracking import Sent
from nskmp_ros.control.motion import largest
from nskmp_ros.control.scene import Feedback
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet

#: A robot that is this many radians or metres from its command when the clock has gone back has
#: been put elsewhere.
_ELSEWHERE = 0.04


class Moment(NamedTuple):
    """One tick, as far as the monitor knows it before it looks at the robot.

    Attributes:
        time, last_time: Of this tick and of the one before.
        elapsed: The seconds between them, or one period if the clock has gone back.
        has_rewound: Whether it has lately gone back.
        timeline: The last command's.
        obstacles: The known ones, without people.
    """

    time: float
    last_time: float
    elapsed: float
    has_rewound: bool
    timeline: Timeline
    obstacles: ObstacleSet
    settings: Settings


class Link(NamedTuple):
    """What is known of the robot, and of the commands to it.

    Attributes:
        has_target: Whether it is given a target. One that is at rest and not heard is not.
        restart: Where the command starts again in this tick, if it does.
    """

    supervisor: Supervisor
    readings: Readings | None = None
    sent: Sent | None = None
    has_target: bool = False
    restart: Restart | None = None


def watched(link: Link, body: Body, moment: Moment, seen: Observations, feedback: Feedback) -> Link:
    """Return the `link` one tick later.

    Args:
        seen: Has the robot's newest reading, and what the caller has said about it.
        feedback: Has the last command.
    """
    robot = seen.robot
    supervisor = link.supervisor
    if seen.notices.is_resumed:
        supervisor = supervisor.resumed()

    is_heard = not is_silent(robot, moment.time, moment.settings)
    is_trusted = is_heard and robot.jump is None
    readings = link.readings
    if is_trusted and robot.joints is not None:
        if readings is None or robot.seen < readings.time:
            readings = Readings.first(robot.seen, robot.joints)
        elif robot.seen > readings.time:
            readings = readings.seeing(robot.seen, robot.joints)

    motion = feedback.motion
    if readings is None or (motion is None and not is_trusted):
        return Link(supervisor, readings)
    if motion is None or link.sent is None:
        return _restarted(supervisor, readings, moment.time, Restart(readings.joints))

    sent = link.sent.adding(moment.last_time, motion) if link.has_target else link.sent
    watch = Watch(
        body=body,
        readings=readings,
        motion=motion,
        timeline=moment.timeline,
        sent=sent,
        elapsed=moment.elapsed,
        is_driving=feedback.is_driving,
        obstacles=moment.obstacles,
        settings=moment.settings,
    )
    if seen.notices.is_vouched_for:
        supervisor = supervisor.vouched_for()
    else:
        supervisor = supervisor.checking_link(watch, seen)
    if feedback.is_void and not is_trusted:
        return Link(supervisor, readings, sent)
    if feedback.is_void:
        return _restarted(supervisor, readings, moment.time, Restart(readings.joints))

    if moment.has_rewound:
        # A simulation that restarts elsewhere must not rush to an old target.
        if is_trusted and motion.at_rest and largest(readings.joints - motion.joints) > _ELSEWHERE:
            return _restarted(supervisor, readings, moment.time, Restart(readings.joints))
        supervisor = supervisor.begun(motion.joints, readings.watched)
        sent = Sent.resting(moment.time, motion.joints)
    elif readings is not link.readings:
        sent = sent.since(readings.time - moment.timeline.delay)
        supervisor = supervisor.judging(watch._replace(sent=sent))
        if not link.has_target:
            supervisor = supervisor.found_again()

    if is_trusted:
        supervisor, restart = supervisor.advanced(watch, feedback.wants_robot)
        if restart:
            return _restarted(supervisor, readings, moment.time, restart)
    has_target = (is_heard if link.has_target else is_trusted) or not motion.at_rest
    return Link(supervisor, readings, sent, has_target)


def _restarted(supervisor: Supervisor, readings: Readings, time: float, restart: Restart) -> Link:
    return Link(
        supervisor=supervisor.begun(restart.joints, readings.watched),
        readings=readings,
        sent=Sent.resting(time, restart.joints),
        has_target=True,
        restart=restart,
    )
