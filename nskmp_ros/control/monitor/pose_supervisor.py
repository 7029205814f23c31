"""The supervisor of a robot that is sent one pose at a time, as a Cartesian controller is."""

from __future__ import annotations

import numpy as np

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs import Observations
from nskmp_ros.control.monitor.supervisor import Supervisor, Watch
from nskmp_ros.control.monitor.tracking import Lag
from nskmp_ros.control.motion import Motion, largest
from nskmp_ros.control.settings import Settings
from nskmp_ros.servo.horizon import horizon
from nskmp_ros.servo.profile import JerkProfile

#: The robot has arrived within this share of `max_lag`.
_ARRIVAL_SHARE = 0.13


class PoseSupervisor(Supervisor):
    """The robot may be compliant, and follows within `max_lag`. It is told of no stop."""

    _stop_time = 0.25

    def delay(self, settings: Settings) -> float:
        return 0.0

    def after_gap(self, motion: Motion, elapsed: float, period: float) -> JerkProfile:
        if elapsed > horizon(period).times[2]:  # It has stopped at the last target by then.
            return JerkProfile.resting(motion.joints)
        return motion.stop.after(elapsed - period)

    def checking_link(self, watch: Watch, observations: Observations) -> PoseSupervisor:
        if cause := observations.notices.unsent:
            return self._with(halt=Hold(Reason.LOOP_LATE, cause))
        return self

    def found_again(self) -> PoseSupervisor:
        """Nothing has kept the robot at its last target, so it starts from where it is."""
        found = super().found_again()
        return found._with(halt=found.halt or Hold(Reason.ROBOT_STALE))

    def _lag(self, watch: Watch) -> Lag:
        target = watch.sent.newest
        distances = np.abs(target - watch.readings.joints)
        arrival = _ARRIVAL_SHARE * watch.settings.max_lag
        if largest(distances) <= arrival:
            return Lag(target)
        is_waited_for = self.waiting is not None
        return Lag(
            expected=target,
            behind=distances > arrival if is_waited_for else None,
            is_astray=True,
            is_off_target=True,
            is_en_route=is_waited_for or not watch.readings.is_still,
        )

    def _stopped(self, watch: Watch) -> PoseSupervisor:
        return self.left_alone("the robot has stopped following its command, or was moved")
