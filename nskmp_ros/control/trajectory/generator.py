"""Moves the commanded state by one tick: along a trajectory that the shield passes, or to rest."""

from __future__ import annotations

import numpy as np

from nskmp_ros.collision.proof import RESOLUTION
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.body import Body, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import JerkProfile, Motion, turned
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.stall import ProgressChecker, explain_stall, least_move
from nskmp_ros.control.tick import Stopwatch, Tick
from nskmp_ros.control.trajectory.horizon import horizon
from nskmp_ros.control.trajectory.program import plan_trajectory
from nskmp_ros.control.trajectory.shield import shield
from nskmp_ros.control.tuning import FINE_TOLERANCE
from nskmp_ros.geometry.kinematics import forward, tip_jacobians
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import points_at
from nskmp_ros.geometry.quaternions import from_axes

#: Joints that are slower than this, in rad/s, make no step when their timeline is shifted.
_STANDSTILL = 1e-5


class TrajectoryGenerator:
    """Commands a `body` from rest at `joints`. Each tick calls `begin`, and then one way to move.

    Attributes:
        motion: The commanded state.
        progress: Says whether the robot has settled or stalled.
        lead, delay: A command is due `lead` seconds after its tick, and is played `delay` seconds
            later still. Changing either would shift what was already sent, so they take on the
            period and `command_delay` only at a standstill.
    """

    def __init__(self, body: Body, joints: Array, orientation: Array) -> None:
        self._body = body
        self.progress = ProgressChecker()
        self.motion = self._motion(JerkProfile.resting(joints), orientation, np.zeros(3))
        self._planned: Array | None = None
        self._settings: Settings | None = None
        self._period = self.lead = self.delay = 0.0
        self._standing = Stopwatch()

    @property
    def committed(self) -> float:
        """The seconds after a tick for which its command is certain to be what is played."""
        return max(self.lead + self.delay, horizon(self.lead).times[1])

    def begin(
        self,
        time: float,
        elapsed: float,
        period: float,
        settings: Settings,
        obstacles: ObstacleSet,
        revision: int,
    ) -> Tick:
        """Return the tick at `time`. If it is very late, first move the state along its stop.

        Args:
            elapsed: The seconds since the last tick.
            period: The seconds that are expected between ticks.
        """
        seconds = max(elapsed, 1e-6)
        is_arm = self._body.is_arm
        self._is_first = self._settings is None
        knots = horizon(period).times
        is_standing = np.abs(self.motion.speeds).max() < _STANDSTILL
        if self._standing.read(time, is_standing) > self.lead + self.delay or self._is_first:
            self.lead = period
            self.delay = settings.command_delay if is_arm else 0.0
        if seconds > knots[1] + 1e-6 or self._is_first:
            seconds = period
            stop = self.motion.stop.after(min(elapsed - period, 1e9))
            if not is_arm and elapsed > knots[2]:  # A tip's target was sent without the stop.
                stop = JerkProfile.resting(self.motion.joints)
            spin = self.motion.spin * (len(stop.times) > 1)
            self.motion = self._motion(stop, self.motion.orientation, spin)
        if settings is not self._settings or period != self._period:
            self._settings = settings
            self._limits = self._body.limits(settings).usable()
            self._period = period
            self._horizon = horizon(period, self._limits.bandwidth)
        self._clearance = clearance_of(self._body, obstacles)
        delay = self.delay + max(self.lead - period, 0.0) if is_arm else 0.0
        times = self._horizon.times
        return Tick(time, seconds, times, delay, settings, self._limits, obstacles, revision)

    def contact(self, tick: Tick) -> Hold | None:
        """Return a hold if an obstacle touches a link, or is in the margin of a tip that stays."""
        hits = self._clearance.near(self.motion.joints[None], 0.0, with_itself=False)
        stays = not (self._body.is_arm or tick.settings.evade)
        least = max(stays * tick.settings.margin - 1e-9, RESOLUTION)
        if not len(hits) or not len(hits := hits[hits["gap"] < least]):
            return None
        return Hold(Reason.START_IN_COLLISION, f"{self._clearance.describe(hits)} for the margin")

    def track(
        self, tick: Tick, setpoints: Array, orientation: Array | None, error: float
    ) -> Hold | None:
        """Step along `setpoints` (K + 1, J), or say why not. The robot is `error` metres off.

        A tip alone also turns towards `orientation`. A robot that has stalled stands still, until
        its trajectory leads somewhere again.
        """
        joints = self.motion.joints
        step, hold = self._plan(tick, setpoints)
        if self.progress.has_stalled(tick, self.motion, error):
            hold = explain_stall(self._body, self._clearance, joints)
            planned = self._planned
            least = 2 * least_move(tick.limits, FINE_TOLERANCE)
            if planned is None or np.abs(planned - joints).max() < least:
                step = self.motion.stop
        self._advance(tick, step, None if step is self.motion.stop and hold else orientation)
        return hold

    def stop(self, tick: Tick, hold: Hold | None) -> Hold | None:
        """Brake, and return the `hold`."""
        self._planned = None
        self.progress = ProgressChecker()
        self._advance(tick, self.motion.stop, None)
        return hold

    def _plan(self, tick: Tick, setpoints: Array) -> tuple[JerkProfile, Hold | None]:
        """Plan a trajectory round the obstacles, and return the shield's verdict on it."""
        stop = self.motion.stop
        times = tick.times
        if self._planned is None:
            guess = np.array([stop.after(time).states[0, 0] for time in times])
        else:
            later = np.interp(times + tick.seconds, times, np.arange(len(times)))
            guess = points_at(self._planned, later)
        guess[0] = self.motion.joints
        free = self._horizon.optimum @ np.concatenate([stop.states[0, :3], setpoints[1:]])
        world = self._clearance.world
        states = plan_trajectory(
            world, tick.limits, self._horizon, free, guess, tick.delay, tick.settings.evade
        )
        step, hold = shield(tick, self._clearance, self._limits, stop, jerk=states[1, 3])
        # A plan that breaks the limits may be anywhere, and the next must not be fitted to it.
        self._planned = None if step is stop and not hold else dense(states[:, 0])
        return step, hold

    def _advance(self, tick: Tick, step: JerkProfile, orientation: Array | None) -> None:
        wanted = None if self._body.is_arm else orientation
        limit = tick.limits.angular_speed
        turn = turned(self.motion, wanted, tick.seconds, limit)
        origin = None if self._is_first else (tick.seconds, self.motion.stop.states[0])
        self.motion = self._motion(step.after(tick.seconds), *turn)._replace(origin=origin)

    def _motion(self, stop: JerkProfile, orientation: Array, spin: Array) -> Motion:
        joints, velocities = stop.states[0, :2]
        if not self._body.is_arm:
            return Motion(stop, joints, velocities, orientation, spin)
        chain = self._body.world.chain
        frames = forward(chain, joints[None])
        velocity = tip_jacobians(chain, frames)[0, :3] @ velocities
        return Motion(stop, frames[0, -1, 3], velocity, from_axes(frames[0, -1, :3]), spin)
