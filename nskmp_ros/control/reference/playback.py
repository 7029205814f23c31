"""The reference of a skill that is played by the clock, and ends at a goal that may move."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.goal import GoalInput
from nskmp_ros.control.motion import turn_between
from nskmp_ros.control.reference import Reference, moved_end
from nskmp_ros.control.route import Route
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import (
    CATCH_UP_RATIO,
    FADE_TIME,
    FINE_TOLERANCE,
    METRES_PER_RADIAN,
    PATIENCE,
)
from nskmp_ros.geometry.vectors import length


class Playback:
    """Plays a route at `pace` rows a second, once the robot has arrived at its start."""

    def __init__(self, pace: float) -> None:
        self._pace = pace
        self._due: float | None = None
        # The shift and the rotation vector by which the end has so far gone after the goal.
        self._change = np.zeros((2, 3))
        self._is_at_goal = True

    def reference(self, tick: Tick, route: Route, goal: GoalInput) -> Reference | Hold:
        """Return the rows that are due, on a path whose end has gone after the `goal`."""
        path = route.path
        pace = self._pace
        rows = np.zeros(len(tick.times))
        if self._due is not None:
            catching_up = route.row + CATCH_UP_RATIO * pace * tick.times
            rows = np.minimum(np.minimum(self._due + pace * tick.times, catching_up), path.last)
        if not (goal.is_valid or path.is_return):
            return Hold(Reason.GOAL_INVALID, "the goal's pose is not finite")
        if path.is_return or (pose := goal.pose(tick.time)) is None:
            return Reference(rows, pace)
        if path.is_in_joints:
            return Hold(Reason.GOAL_INVALID, "a skill that was taught in joints takes no goal")
        wanted = np.zeros((2, 3))
        end = path.nominal[-1]
        usual = path.orientations(path.rows[-1:])
        wanted[0, : 3 - path.is_planar] = (pose[:3] - end)[: 3 - path.is_planar]
        if pose[3:].any() and usual is not None:
            wanted[1] = turn_between(usual[0], pose[3:])
        # The start does not move with the goal, so there the end may go to it at once.
        share = -math.expm1(-tick.seconds / FADE_TIME) if route.row else 1.0
        self._change += share * (wanted - self._change)
        shift, turn = wanted - self._change
        self._is_at_goal = max(length(shift), METRES_PER_RADIAN * length(turn)) < FINE_TOLERANCE
        return Reference(rows, pace, *moved_end(path, end, *self._change))

    def advance(self, tick: Tick, route: Route, has_arrived: bool) -> bool:
        """Move the clock on, and return whether the skill has ended.

        The clock starts, and the skill ends, only once the robot `has_arrived` at its place.
        """
        has_arrived = has_arrived and self._is_at_goal
        if self._due is not None or has_arrived:
            # A robot that was kept for long does not make up for all of it.
            due = min(self._due or 0.0, route.row + self._pace * PATIENCE)
            self._due = due + self._pace * tick.seconds
        return has_arrived and route.row > route.path.last - 0.1
