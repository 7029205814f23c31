"""Whether the robot follows its commands, and where they go if it does not."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tuning import LAG_PROBE, LAG_TOLERANCE, MOMENT
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.vectors import lengths


class Tracking:
    """Compares the measured joints with the commanded ones.

    Attributes:
        hold: Set from when the robot falls behind or stops until it follows again.
        retreat: The joints beside the stopped robot to which the command is going back, if it is.
        is_apart: Whether the robot is not where it is told to be.
        is_displaced: Whether the robot has left a command that is at rest, as if guided by hand.
    """

    def __init__(self, body: Body, is_stiff: bool) -> None:
        """A body that `is_stiff` is expected to reach its commands, as a joint controller does."""
        self._body, self._is_stiff = body, is_stiff
        self.hold: Hold | None = None
        self.retreat: Array | None = None
        self.is_apart = self.is_displaced = self._has_retreated = False
        self._place: Array | None = None
        self._since, self._resting = math.inf, -math.inf

    def update(self, time: float, measured: Array, motion: Motion, settings: Settings) -> None:
        """Take the joints that were `measured` at `time`."""
        offset, probe = motion.joints - measured, LAG_PROBE * settings.max_lag
        error, tolerance = np.abs(offset).max(), LAG_TOLERANCE * settings.max_lag
        has_moved = self._place is None or np.abs(measured - self._place).max() > probe / 2
        # A move during the retreat is kept until that ends: the robot may make no other.
        if self.retreat is None and (has_moved or (error <= tolerance and not self.hold)):
            self._place, self._since = measured, time
        self.is_apart = error > tolerance or self.hold is not None
        self._resting = min(self._resting, time) if motion.at_rest else math.inf
        patience = MOMENT + settings.command_delay
        has_stopped, is_settled = time > self._since + patience, time > self._resting + 2 * patience
        # A compliant robot sags, and would sink on if its target went after it.
        self.is_displaced = (
            error > (tolerance if self._is_stiff else settings.max_lag)
            and is_settled
            and not (self.hold and has_moved and not self._has_retreated)
        )
        if self.retreat is not None:
            is_there = np.abs(motion.stop.end - self.retreat).max() < probe / 3
            self._has_retreated = is_there or is_settled
            self.retreat = None if self._has_retreated else self.retreat
        elif self.hold:
            is_due = has_stopped and not self._has_retreated
            is_following = has_moved and (self._has_retreated or error < tolerance)
            if is_following or (is_due and error <= probe):
                self.hold, self._has_retreated = None, False
            elif is_due:
                self._place, self.retreat = measured, measured + offset * probe / error
        elif error > tolerance:
            has_stopped &= self._is_stiff
            self.hold = self._falling_behind(measured, motion, settings.max_lag, has_stopped)

    def _falling_behind(
        self, measured: Array, motion: Motion, limit: float, has_stopped: bool
    ) -> Hold | None:
        hulls, ends = self._body.world.solids, np.array([measured, motion.joints])
        (change,) = np.diff(forward(self._body.world.chain, ends)[:, hulls["body"]], axis=0)
        lags = lengths(change[:, 3] + np.einsum("hi,hij->hj", hulls["pose"][:, 3], change[:, :3]))
        name, is_far = self._body.link_names[lags.argmax()], lags.max() > limit
        cause = f"fell more than {limit:g} m behind" if is_far else "has stopped short of"
        return (
            Hold(Reason.ROBOT_LAGGING, f"{name} {cause} its target")
            if is_far or has_stopped
            else None
        )
