"""Moving the commanded state by one tick: along a trajectory that the shield passes, or to rest."""

from __future__ import annotations

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.body import Body, Tip, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.horizon import horizon
from nskmp_ros.control.motion import Motion, Phases, turned
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.shield import shield
from nskmp_ros.control.stall import Progress, least_move, stalled
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.trajectory import plan_trajectory
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.kinematics import forward, tip_jacobians
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import points_at
from nskmp_ros.geometry.proof import RESOLUTION
from nskmp_ros.geometry.quaternions import from_axes


class Drive:
    """Commands a body, starting at rest at `joints`.

    Attributes:
        motion: The commanded state.
        origin: The state (4, J) from which the last step began, or None if it was the first.
        seconds: How long that step was.
    """

    def __init__(self, body: Body, joints: Array, orientation: Array) -> None:
        self._body, self._is_tip = body, isinstance(body, Tip)
        self.motion = self._moved(Phases.resting(joints), orientation, np.zeros(3))
        self.origin: Array | None = None
        self.seconds = 0.0
        self._planned: Array | None = None
        self._settings: Settings | None = None
        self.progress = Progress()

    def begin(
        self, time: float, elapsed: float, settings: Settings, obstacles: ObstacleSet, revision: int
    ) -> Tick:
        """Return the tick at `time`. One that is very late finds the robot well into its stop."""
        period, times = 1 / settings.rate, horizon(1 / settings.rate).times
        is_first, seconds = not self.seconds, max(elapsed, 1e-6)
        if seconds > times[1] + 1e-6 or is_first:
            seconds, stop = period, self.motion.stop.after(min(elapsed - period, 1e9))
            if self._is_tip and elapsed > times[2]:  # Its target was sent without the stop.
                stop = Phases.resting(self.motion.joints)
            spin = self.motion.spin * (len(stop.times) > 1)
            self.motion = self._moved(stop, self.motion.orientation, spin)
        self.origin, self.seconds = None if is_first else self.motion.stop.states[0], seconds
        if settings is not self._settings:
            self._settings, self._limits = settings, self._body.limits(settings).usable()
            self._horizon = horizon(period, self._limits.bandwidth)
        self._clearance = clearance_of(self._body, obstacles)
        return Tick(time, seconds, self._horizon.times, settings, self._limits, obstacles, revision)

    def delay(self, settings: Settings) -> float:
        """Return the seconds from a command until the robot carries it out."""
        return 0.0 if self._is_tip else settings.command_delay

    def contact(self, tick: Tick) -> Hold | None:
        """Return a hold if an obstacle touches a link, or is in the margin of a tip that stays."""
        hits = self._clearance.near(self.motion.joints[None], 0.0, with_itself=False)
        stays = self._is_tip and not tick.settings.evade
        least = max(stays * tick.settings.margin - 1e-9, RESOLUTION)
        if not len(hits) or not len(hits := hits[hits["gap"] < least]):
            return None
        return Hold(Reason.START_IN_COLLISION, f"{self._clearance.describe(hits)} for the margin")

    def track(
        self, tick: Tick, reference: Array, orientation: Array | None, error: float
    ) -> Hold | None:
        """Step along `reference` (K + 1, J), which is `error` metres away, or say why not.

        A tip alone also turns towards `orientation`.
        """
        joints = self.motion.joints
        self.progress.update(tick, self.motion, error)
        is_stalled = self.progress.is_stalled
        step, hold, self._planned = self._plan(tick, self._clearance, reference)
        planned = joints if self._planned is None else self._planned
        if is_stalled and np.abs(planned - joints).max() < 2 * least_move(tick.limits):
            step, orientation = self.motion.stop, None
        self._advance(tick, step, None if hold else orientation)
        return stalled(self._body, self._clearance, joints) if is_stalled else hold

    def stop(self, tick: Tick, hold: Hold | None) -> Hold | None:
        """Brake, and return the `hold`."""
        self._planned = None
        self.progress = Progress()
        self._advance(tick, self.motion.stop, None)
        return hold

    def retreat(self, tick: Tick, joints: Array) -> bool:
        """Step straight towards `joints`, or brake and return False if something is in the way."""
        reference = np.tile(joints, (len(tick.times), 1))
        step, hold, self._planned = self._plan(tick, Clearance(self._body), reference)
        self._advance(tick, step, None)
        return hold is None

    def _plan(
        self, tick: Tick, clearance: Clearance, reference: Array
    ) -> tuple[Phases, Hold | None, Array | None]:
        """Return the shield's verdict on the trajectory's first step, and its joints (K + 1, J).

        The trajectory avoids the obstacles of `clearance`. The shield knows them all.
        """
        stop, evades, delay = self.motion.stop, tick.settings.evade, self.delay(tick.settings)
        knots, times = self._horizon, tick.times
        if self._planned is None:
            guess = np.array([stop.after(time).states[0, 0] for time in times])
        else:
            later = np.interp(times + tick.seconds, times, np.arange(len(times)))
            guess = points_at(self._planned, later)
        guess[0] = self.motion.joints
        best = knots.best @ np.concatenate([stop.states[0, :3], reference[1:]])
        states = plan_trajectory(clearance.world, tick.limits, knots, best, guess, delay, evades)
        jerk, seconds = states[1, 3], tick.seconds
        step, hold = shield(
            self._clearance, self._limits, stop, jerk, seconds, delay, tick.separation
        )
        # A plan that breaks the limits may be anywhere, and the next must not be fitted to it.
        return step, hold, None if step is stop and not hold else dense(states[:, 0])

    def _advance(self, tick: Tick, phases: Phases, wanted: Array | None) -> None:
        limit = tick.settings.max_angular_speed
        turn = turned(self.motion, wanted if self._is_tip else None, tick.seconds, limit)
        self.motion = self._moved(phases.after(tick.seconds), *turn)

    def _moved(self, stop: Phases, orientation: Array, spin: Array) -> Motion:
        joints, velocities = stop.states[0, :2]
        if self._is_tip:
            return Motion(stop, joints, velocities, orientation, spin)
        chain = self._body.world.chain
        frames = forward(chain, joints[None])
        velocity = tip_jacobians(chain, frames)[0, :3] @ velocities
        return Motion(stop, frames[0, -1, 3], velocity, from_axes(frames[0, -1, :3]), spin)
