"""Noticing a robot that gets no nearer to its place, and saying why."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body, Tip, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.limits import Limits
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.route import Route
from nskmp_ros.control.tick import Stopwatch, Tick
from nskmp_ros.control.tuning import EXACT, FINE, NEAR, PATIENCE
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.obstacle_set import ObstacleSet


def least_move(limits: Limits, most: float = FINE) -> float:
    """Return the metres or radians that count as progress. Low `limits` allow very little."""
    return float(min(most, min(*limits.lowest, limits.angular_speed) * PATIENCE / 20))


def margin_depth(body: Body, obstacles: ObstacleSet, joints: Array) -> float:
    """Return the metres that a `body` at `joints` lacks to the room that every plan keeps."""
    hits = clearance_of(body, obstacles, EXACT).near(joints[None], 0.0, with_itself=False)
    return float(-hits["spare"].min(initial=0.0))


class Progress:
    """Notices a robot that has stopped getting anywhere.

    Attributes:
        is_settled: Whether it has stayed in one place for longer than an overshoot lasts.
        is_stalled: Whether it has done so for long, away from where it should be.
    """

    def __init__(self) -> None:
        self._pose: Array | float = math.inf
        self._still, self._away = Stopwatch(), Stopwatch()
        self.is_settled = self.is_stalled = False

    def update(self, tick: Tick, motion: Motion, error: float) -> None:
        """Take the `motion` of a robot that is `error` metres from its place."""
        pose = np.concatenate([motion.joints, motion.orientation])
        if has_moved := np.abs(pose - self._pose).max() > least_move(tick.limits, NEAR):
            self._pose = pose
        still = self._still.read(tick.time, not has_moved)
        self.is_settled = still > tick.times[-1] / 2
        self.is_stalled = min(still, self._away.read(tick.time, error >= NEAR)) > PATIENCE


class Obstruction:
    """Notices moving obstacles that stay between a robot and its place.

    One that sways there, or whose velocity is noise, would have the robot dodge it for ever.
    """

    def __init__(self) -> None:
        self._since = self._threatened = math.inf

    def waiting(self, tick: Tick, route: Route, motion: Motion) -> Array | Hold | None:
        """Return None until it has waited long. Then return a hold, or the joints to dodge from."""
        joints, clearance = motion.joints, clearance_of(route.body, tick.obstacles)
        hits = clearance.along(np.vstack([joints, route.joints()]))
        hits = hits[clearance.world.solids["velocity"][hits["other"]].any(axis=1)]
        self._since = min(self._since, tick.time) if len(hits) else math.inf
        if tick.time <= self._since + PATIENCE:
            return None
        # Only a real threat ends the hold, and not one that noise makes up.
        closer = clearance_of(route.body, tick.obstacles, -tick.settings.margin / 2)
        if len(closer.along(np.array([joints, joints]), tick.times[[0, -1]])):
            self._threatened = tick.time
        if tick.settings.evade and 0 <= tick.time - self._threatened < PATIENCE:
            return np.tile(joints, (len(tick.times), 1))
        return _cannot_follow(route.body, clearance.describe(hits))


def stalled(body: Body, clearance: Clearance, joints: Array) -> Hold:
    """Return the hold for a `body` that cannot get on from `joints`."""
    hits, chain = clearance.near(joints[None], NEAR), body.world.chain[:-1]
    room = np.minimum(joints - chain["lower"], chain["upper"] - joints)
    cause = "its place on the path is out of reach"
    if len(hits):
        cause = clearance.describe(hits)
    elif room.min() < 2 * NEAR:
        cause = f"joint {body.joint_names[room.argmin()]} is at its limit"
    return _cannot_follow(body, cause)


def _cannot_follow(body: Body, cause: str) -> Hold:
    reason = Reason.NO_PATH if isinstance(body, Tip) else Reason.ARM_BLOCKED
    return Hold(reason, f"the robot cannot follow: {cause}")
