"""What one tick has done, for the task that hands out the legs."""

from __future__ import annotations

import math
from typing import NamedTuple

from nskmp_ros.control.command import Hold, TrajectoryPoint
from nskmp_ros.control.monitor.timeline import Timeline
from nskmp_ros.control.motion import METRES_PER_RADIAN, STILL_SPEED, Motion
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.stall import SHORTFALL
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning import Plan

#: A segment of a stop that lasts no more seconds than this has no point of its own.
_INSTANT = 1e-6


class Report(NamedTuple):
    """The result of one tick.

    Attributes:
        motion: The command, or None if the robot is given no target.
        hold: Why it brakes or stands.
        reference: Where it should be, if the leg said so.
        error: The metres from the command to its place on the route, or inf without setpoints.
        is_settled: Whether the command has stayed in one spot for so long that it gets no nearer.
        is_off_target: Whether the measured robot has yet to reach the command.
        plan: The plan that was made in this tick, if one was, whether or not it succeeded.
        is_driving: Whether the robot's controller should be given the command.
        halt_time: If not None, the seconds in which it must brake to it from its measured state.
        lateness: Words about a late loop, or "".
    """

    route: Route
    motion: Motion | None = None
    hold: Hold | None = None
    reference: Reference | None = None
    error: float = math.inf
    is_settled: bool = False
    is_off_target: bool = False
    plan: Plan | None = None
    is_driving: bool = False
    halt_time: float | None = None
    timeline: Timeline = Timeline()
    lateness: str = ""

    def is_at_place(self, tolerance: float) -> bool:
        """Return whether the tip has stopped within `tolerance` metres of its place.

        One that gets no nearer is allowed more.
        """
        if self.motion is None or self.error >= (SHORTFALL if self.is_settled else tolerance):
            return False
        return length(self.motion.velocity) < STILL_SPEED

    def is_at_reference(self, tolerance: float) -> bool:
        """Return whether that place is also where the robot should be, and its joints stand too."""
        if self.motion is None or self.reference is None or not self.is_at_place(tolerance):
            return False
        is_due = abs(self.route.row - self.reference.rows[0]) < 1
        return bool(is_due) and METRES_PER_RADIAN * self.motion.top_speed < 2 * STILL_SPEED

    def points(self) -> tuple[TrajectoryPoint | None, tuple[TrajectoryPoint, ...]]:
        """Return the `origin` and the `points` of an `ArmCommand`."""
        assert self.motion is not None
        lead = self.timeline.lead if self.halt_time is None else self.halt_time
        states = self.motion.stop.states.copy()
        times = self.motion.stop.times.tolist()
        points = tuple(
            TrajectoryPoint(lead + time, states[k, 0], states[k, 1], states[k, 2])
            for k, (time, following) in enumerate(zip(times, [*times[1:], math.inf]))
            if time < following - _INSTANT
        )
        if self.motion.origin is None:
            return None, points
        seconds, state = self.motion.origin
        return TrajectoryPoint(lead - seconds, state[0], state[1], state[2]), points
