"""Tests of whether the robot follows its commands. The supervisors act on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.clearance import Linkage
from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.monitor.readings import LEAST_MOVE, Readings
from nskmp_ros.control.motion import Motion
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Mask
from nskmp_ros.geometry.vectors import lengths

#: The most commands that are remembered. That is twice the longest delay at the highest rate.
_MOST_COMMANDS = 1000


class Sent(NamedTuple):
    """The commands that the robot may now be playing, oldest first.

    Attributes:
        times: Those of their C ticks.
        postures: For each, its joints and those at which its stop ends, (C, 2, J).
    """

    times: tuple[float, ...]
    postures: Array

    @classmethod
    def resting(cls, time: float, joints: Array) -> Sent:
        """Return one command, to stand at `joints` (J,)."""
        return cls((time,), np.array([[joints, joints]]))

    @property
    def played(self) -> Array:
        """The joints of the oldest, (J,)."""
        return self.postures[0, 0]

    @property
    def newest(self) -> Array:
        """The joints of the newest, (J,)."""
        return self.postures[-1, 0]

    @property
    def ends(self) -> Array:
        """Where each one's stop ends, (C, J)."""
        return self.postures[:, 1]

    def adding(self, time: float, motion: Motion) -> Sent:
        """Return them with the command of the tick at `time`."""
        kept = self.postures[1 - _MOST_COMMANDS :]
        postures = np.empty((len(kept) + 1, *kept.shape[1:]))
        postures[:-1] = kept
        postures[-1, 0] = motion.joints
        postures[-1, 1] = motion.stop.end
        return Sent((*self.times[1 - _MOST_COMMANDS :], time), postures)

    def since(self, time: float) -> Sent:
        """Return them from the one on that had been given last at `time`."""
        first = 0
        while first + 1 < len(self.times) and self.times[first + 1] <= time:
            first += 1
        return Sent(self.times[first:], self.postures[first:])


class Lag(NamedTuple):
    """A reading beside the commands.

    Attributes:
        expected: The nearest joints to it at which the robot may be, (J,).
        behind: Which joints are further from those than they may be, (J,), or None if none is.
        is_astray: Whether the robot is far enough from them to look for a reason to wait.
        is_off_target: Whether it has yet to reach the newest command.
        is_en_route: Whether it is also still expected to get there.
    """

    expected: Array
    behind: Mask | None = None
    is_astray: bool = False
    is_off_target: bool = False
    is_en_route: bool = False


class Progress(NamedTuple):
    """Where each joint last was in order or caught up, (J,), and when, as `Readings.watched`."""

    joints: Array
    times: Array | float

    def after(self, readings: Readings, lag: Lag) -> Progress:
        """Return it after the newest of some `readings`, which has a `lag`."""
        if lag.behind is None:
            return Progress(readings.joints, readings.watched)
        gains = (readings.joints - self.joints) * np.sign(lag.expected - readings.joints)
        is_fine = ~lag.behind | (gains > LEAST_MOVE)
        joints = np.where(is_fine, readings.joints, self.joints)
        return Progress(joints, np.where(is_fine, readings.watched, self.times))

    def seconds_stuck(self, readings: Readings, lag: Lag) -> float:
        """Return for how long some joints have been behind, with none of them catching up."""
        if lag.behind is None:
            return 0.0
        return float(readings.watched - np.asarray(self.times)[lag.behind].max())


def too_far_behind(robot: Linkage, measured: Array, expected: Array, max_lag: float) -> Hold | None:
    """Return a hold if a link is over `max_lag` metres from where it should be.

    Args:
        measured, expected: The joints as they are and as they should be, each (J,).
    """
    solids = robot.world.solids
    frames = forward(robot.world.chain, np.array([measured, expected]))[:, solids["body"]]
    change = frames[1] - frames[0]
    lags = lengths(change[:, 3] + np.einsum("hi,hij->hj", solids["pose"][:, 3], change[:, :3]))
    if lags.max() <= max_lag:
        return None
    name = robot.link_names[lags.argmax()]
    return Hold(Reason.ROBOT_LAGGING, f"{name} fell more than {max_lag:g} m behind its target")


def cutting_corner(
    robot: Linkage, measured: Array, end: Array, obstacles: ObstacleSet
) -> Hold | None:
    """Return a hold if a slow robot would use over half of a margin to catch up.

    Args:
        measured: Its joints, (J,). It heads straight from there to the `end` of the newest stop.
        obstacles: Those that move do not count.
    """
    still = obstacles.still
    if not len(still):
        return None
    clearance = clearance_of(robot, still, -still.margin / 2)
    line = np.array([measured, end])
    hits = clearance.nearer_than(line, line)
    if not len(hits):
        return None
    detail = f"the robot is cutting a corner, where {clearance.describe(hits)}"
    return Hold(Reason.ROBOT_LAGGING, detail)
