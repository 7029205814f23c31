"""Moves the commanded state by one tick: along a trajectory that the shield passes, or to rest."""

from __future__ import annotations

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.distances import CONTACT
from nskmp_ros.collision.proof import RESOLUTION
from nskmp_ros.common.checks import Array
from nskmp_ros.control.body import Body, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion, turned
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.stall import ProgressChecker, explain_stall, least_move
from nskmp_ros.control.tick import Stopwatch, Tick
from nskmp_ros.control.tuning import FINE_TOLERANCE
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.servo.horizon import horizon
from nskmp_ros.servo.step import NOBODY, Conditions, ServoResult, Verdict, brake, resting, servo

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
        self._state = resting(body.world.chain, joints)
        self.motion = self._motion(orientation, np.zeros(3))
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
            chain = self._body.world.chain
            state = brake(chain, self._state, min(elapsed - period, 1e9))
            if not is_arm and elapsed > knots[2]:  # A tip's target was sent without the stop.
                state = resting(chain, self.motion.joints)
            self._state = state._replace(planned=self._state.planned)
            spin = self.motion.spin * (len(state.stop.times) > 1)
            self.motion = self._motion(self.motion.orientation, spin)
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
        has_stalled = self.progress.has_stalled(tick, self.motion, error)
        conditions = Conditions(
            seconds=tick.seconds,
            delay=tick.delay,
            evades=tick.settings.evade,
            skin=self._clearance.robot.skin,
            separation=tick.separation,
            least_move=2 * least_move(tick.limits, FINE_TOLERANCE) if has_stalled else 0.0,
        )
        world = self._clearance.world
        people = Clearance(self._clearance.robot, tick.leaving).world if tick.leaving else NOBODY
        result = servo(
            self._state,
            setpoints,
            world,
            people,
            self._horizon,
            tick.limits,
            self._limits,
            conditions,
        )
        hold = self._hold_for(result)
        if has_stalled:
            hold = explain_stall(self._body, self._clearance, self.motion.joints)
        self._state = result.state
        self._advance(tick, None if hold and result.verdict is not Verdict.STEPPED else orientation)
        return hold

    def stop(self, tick: Tick, hold: Hold | None) -> Hold | None:
        """Brake, and return the `hold`."""
        self.progress = ProgressChecker()
        self._state = brake(self._body.world.chain, self._state, tick.seconds)
        self._advance(tick, None)
        return hold

    def _hold_for(self, result: ServoResult) -> Hold | None:
        if result.verdict is Verdict.TOO_CLOSE:
            pair = np.zeros(1, CONTACT)
            pair["link"] = result.link
            pair["other"] = result.other
            return Hold(Reason.TOO_CLOSE, f"braking: {self._clearance.describe(pair)}")
        if result.verdict is Verdict.PERSON_COULD_REACH:
            return Hold(Reason.PERSON_NEAR, "braking: a person could reach the robot in motion")
        if result.verdict is Verdict.NEARER_TO_PERSON:
            return Hold(Reason.PERSON_NEAR, "braking: the way on leads nearer to a person")
        return None

    def _advance(self, tick: Tick, orientation: Array | None) -> None:
        wanted = None if self._body.is_arm else orientation
        limit = tick.limits.angular_speed
        turn = turned(self.motion, wanted, tick.seconds, limit)
        origin = None if self._is_first else (tick.seconds, self.motion.stop.states[0])
        self.motion = self._motion(*turn)._replace(origin=origin)

    def _motion(self, orientation: Array, spin: Array) -> Motion:
        state = self._state
        if self._body.is_arm:
            orientation = state.orientation
        return Motion(state.stop, state.position, state.velocity, orientation, spin)
