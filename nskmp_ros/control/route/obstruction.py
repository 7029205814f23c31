"""Moving obstacles that stay between a robot and its place.

One that sways there, or whose velocity is noise, would have the robot dodge it for ever.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.control.command import Hold
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.scene import Scene
from nskmp_ros.control.stall import SHORTFALL, cannot_follow
from nskmp_ros.control.timers import Stopwatch, is_due

#: The seconds for which an obstacle may be in the way before the robot waits for it.
_PATIENCE = 1.0
#: The seconds for which a waiting robot stays free to dodge, after something last came at it.
_ALERT_TIME = 1.0


class Obstruction(NamedTuple):
    """For how long the way has been `obstructed`, and when the robot was last `threatened`.

    Attributes:
        hold: Set once the robot is to wait.
        is_alert: Whether it may meanwhile step aside.
    """

    obstructed: Stopwatch = Stopwatch()
    threatened: float = math.inf
    hold: Hold | None = None
    is_alert: bool = False

    def after(self, scene: Scene, route: Route, error: float) -> Obstruction:
        """Return it after a tick in which the robot is `error` metres from its place."""
        if error < SHORTFALL or not scene.obstacles.moving:
            return Obstruction(threatened=self.threatened)
        robot = route.body.robot
        joints = scene.motion.joints
        clearance = clearance_of(robot, scene.obstacles)
        hits = clearance.along(np.vstack([joints, route.place().joints]))
        hits = hits[clearance.world.solids["velocity"][hits["other"]].any(axis=1)]
        obstructed = self.obstructed.at(scene.time, len(hits) > 0)
        if obstructed.seconds <= _PATIENCE:
            return Obstruction(obstructed, self.threatened)

        # Only a real threat ends the hold, and not one that noise makes up.
        closer = clearance_of(robot, scene.obstacles, -scene.settings.margin / 2)
        is_threatened = len(closer.along(np.array([joints, joints]), scene.times[[0, -1]])) > 0
        threatened = scene.time if is_threatened else self.threatened
        return Obstruction(
            obstructed=obstructed,
            threatened=threatened,
            hold=cannot_follow(route.body, clearance.describe(hits)),
            is_alert=scene.settings.evade and not is_due(threatened, scene.time, _ALERT_TIME),
        )
