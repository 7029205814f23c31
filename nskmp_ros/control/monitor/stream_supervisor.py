"""The supervisor of an arm that is sent joint trajectories, each with a stop at its end."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import Matrices, OutVector, Vector
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs import Observations
from nskmp_ros.control.monitor.readings import LEAST_MOVE, Readings
from nskmp_ros.control.monitor.supervisor import Drift, Restart, Supervisor, Watch
from nskmp_ros.control.monitor.tracking import Lag
from nskmp_ros.control.motion import Motion, furthest, largest
from nskmp_ros.control.settings import Settings
from nskmp_ros.servo.profile import JerkProfile

#: A joint within this many radians of its command has arrived, even while it still moves.
_ARRIVAL = 0.02
#: The shortest braking from the measured state, in seconds.
_SHORTEST_HALT = 0.1


class _Coasting(NamedTuple):
    """The controller is on its own for `seconds`, and then rests at one of `ends` (E, J).

    There are none if it is playing somebody else's trajectory.
    """

    hold: Hold
    seconds: float = 0.0
    ends: Array | None = None


class _LastMove(NamedTuple):
    """When any joint last moved, as `Readings.watched`; the `joints`; and the command `played`."""

    time: float
    joints: Array
    played: Array


@dataclass(frozen=True, eq=False)
class StreamSupervisor(Supervisor):
    """A joint follows while it is within `joint_tolerance` of where it may be.

    That is anywhere from the command that is being played to the end of the newest stop.
    """

    coasting: _Coasting | None = None
    last_move: _LastMove | None = None
    _stop_time = 0.055

    @property
    def hold(self) -> Hold | None:
        return self.coasting.hold if self.coasting and not self.alone else super().hold

    @property
    def may_drive(self) -> bool:
        return not (self.alone or self.coasting)

    def delay(self, settings: Settings) -> float:
        return settings.command_delay

    def after_gap(self, motion: Motion, elapsed: float, period: float) -> JerkProfile:
        return motion.stop.after(elapsed - period)

    def begun(self, joints: Array, watched: float) -> StreamSupervisor:
        return super().begun(joints, watched)._with(last_move=_LastMove(watched, joints, joints))

    def vouched_for(self) -> StreamSupervisor:
        return super().vouched_for()._with(coasting=None)

    def judging(self, watch: Watch) -> StreamSupervisor:
        """It has also stopped if the whole arm stands while its command goes on.

        That shows a protective stop sooner, since it need not allow for any delay.
        """
        judged = super().judging(watch)
        readings = watch.readings
        sent = watch.sent
        assert self.last_move is not None
        if furthest(readings.joints, self.last_move.joints) > LEAST_MOVE:
            return judged._with(last_move=_LastMove(readings.watched, readings.joints, sent.played))
        if readings.watched <= self.last_move.time + self._stop_time:
            return judged
        gone_on = np.abs(sent.played - self.last_move.played)
        missing = np.abs(sent.newest - readings.joints)
        if largest(np.minimum(gone_on, missing)) > watch.settings.joint_tolerance:
            return judged._stopped(watch)
        return judged

    def checking_link(self, watch: Watch, observations: Observations) -> StreamSupervisor:
        """Let go of an arm whose controller may not be playing the commands as they were timed."""
        notices = observations.notices
        if not self._is_engaged(watch):
            return self
        if observations.speed_scaling == 0:
            cause = "the controller's speed scaling fell to 0%, as in a protective stop"
            return self.left_alone(cause)
        if notices.halt:
            return self._with(halt=notices.halt)
        if slider := observations.slider:
            return self._coasting(watch, slider)
        cause = notices.unsent
        is_late = watch.elapsed > watch.timeline.committed + 1e-6
        if is_late and watch.is_driving and not watch.motion.at_rest:
            cause = f"the loop was late: no tick came for {1e3 * watch.elapsed:.0f} ms"
        if cause:
            hold = Hold(Reason.LOOP_LATE, f"{cause}: waiting for the arm to stop")
            return self._coasting(watch, hold)
        return self

    def advanced(self, watch: Watch, wants_robot: bool) -> tuple[StreamSupervisor, Restart | None]:
        coasting = self.coasting
        if coasting is None or self.halt or self.alone:
            return super().advanced(watch, wants_robot)
        seconds = coasting.seconds - watch.elapsed
        if seconds >= 0 or not watch.readings.is_still:
            return self._with(coasting=coasting._replace(seconds=seconds)), None
        joints = watch.readings.joints
        if coasting.ends is not None:
            joints = coasting.ends[np.abs(coasting.ends - joints).max(axis=1).argmin()]
        return self._with(coasting=None), Restart(joints)

    def _is_engaged(self, watch: Watch) -> bool:
        """Return whether the controller is moving the arm for us, or may still be."""
        return watch.is_driving or (self.coasting is not None and self.coasting.ends is not None)

    def _coasting(self, watch: Watch, hold: Hold) -> StreamSupervisor:
        """Send nothing until the controller has ended whichever of the latest stops it has."""
        if self.alone:
            return self
        ends = self.coasting.ends if self.coasting else watch.sent.ends
        seconds = watch.motion.stop.times[-1] + watch.timeline.committed
        return self._with(coasting=_Coasting(hold, seconds, ends))

    def _lag(self, watch: Watch) -> Lag:
        measured = watch.readings.joints
        expected, error, distance = _compare(watch.sent.postures, measured)
        tolerance = watch.settings.joint_tolerance
        is_behind = error > tolerance
        is_off_target = is_behind or (distance > _ARRIVAL and not watch.readings.is_still)
        return Lag(
            expected=expected,
            behind=np.abs(expected - measured) > tolerance if is_behind else None,
            is_astray=error > _ARRIVAL,
            is_off_target=is_off_target,
            is_en_route=is_off_target,
        )

    def _drift(self, watch: Watch, lag: Lag) -> Drift:
        drift = super()._drift(watch, lag)
        if lag.behind is not None and not watch.is_driving:
            return drift._replace(is_displaced=True)
        return drift

    def _stopped(self, watch: Watch) -> StreamSupervisor:
        furthest = np.abs(watch.sent.newest - watch.readings.joints).argmax()
        name = watch.body.robot.joint_names[furthest]
        return self.left_alone(f"joint {name} has stopped following its command, or was moved")

    def _can_take(self, readings: Readings) -> bool:
        return readings.is_still

    def _taking_hold(self, watch: Watch) -> tuple[StreamSupervisor, Restart | None]:
        if watch.readings.is_still:
            return super()._taking_hold(watch)
        hold = Hold(Reason.ROBOT_LAGGING, "waiting for the arm to stand still")
        return self._with(coasting=_Coasting(hold)), None

    def _halted(self, watch: Watch, hold: Hold) -> tuple[StreamSupervisor, Restart | None]:
        """Brake from the measured state, since nothing says what the controller is playing."""
        joints = watch.readings.joints
        if not self._is_engaged(watch):
            return self._with(halt=None, coasting=None), Restart(joints)
        speeds, accelerations, _ = watch.body.limits(watch.settings).joints
        velocities = np.clip(watch.readings.velocities, -speeds, speeds)
        seconds = max(largest(velocities / accelerations), _SHORTEST_HALT)

        chain = watch.body.robot.world.chain[:-1]
        lower = np.minimum(chain["lower"], joints)
        upper = np.maximum(chain["upper"], joints)
        end = np.clip(joints + velocities * seconds / 2, lower, upper)
        until_ended = _Coasting(hold, seconds + watch.settings.command_delay, end[None])
        coasting = None if self.alone else until_ended
        return self._with(halt=None, coasting=coasting), Restart(end, seconds)


@kernel
def _compare(postures: Matrices, measured: Vector) -> tuple[OutVector, float, float]:
    """Compare the `measured` joints (J,) with the range that `Sent.postures` (C, 2, J) span.

    Returns:
        The nearest joints within it, and the furthest that a joint is from those and from the
        newest command.
    """
    expected = np.empty(len(measured))
    error = 0.0
    distance = 0.0
    for j in range(len(measured)):
        lowest = np.inf
        highest = -np.inf
        for command in range(len(postures)):
            lowest = min(lowest, postures[command, 0, j], postures[command, 1, j])
            highest = max(highest, postures[command, 0, j], postures[command, 1, j])
        expected[j] = min(max(measured[j], lowest), highest)
        error = max(error, abs(expected[j] - measured[j]))
        distance = max(distance, abs(postures[-1, 0, j] - measured[j]))
    return expected, error, distance
