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
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import FINE, MOMENT, NEAR, PATIENCE, SETTLED
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.vectors import length


def least_move(limits: Limits) -> float:
    """Return the metres or radians that count as progress. Low `limits` allow very little."""
    return float(min(FINE, min(*limits.lowest, limits.angular_speed) * PATIENCE / 20))


class Progress:
    """When and where a robot last got on."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Start afresh, as the robot is not meant to be moving."""
        self._since, self._pose = math.inf, np.zeros(0)

    def has_stalled(self, tick: Tick, motion: Motion, error: float) -> bool:
        """Take the `motion` of a robot that is `error` metres from its place."""
        pose = np.concatenate([motion.joints, motion.orientation])
        is_due = error >= NEAR and self._since <= tick.time
        if not is_due or np.abs(pose - self._pose).max() > least_move(tick.limits):
            self._since, self._pose = tick.time, pose
        return tick.time > self._since + PATIENCE


class Settling:
    """Notices a robot that is as near to its place as it will get, as beside a noisy obstacle."""

    def __init__(self) -> None:
        self._place, self._least, self._idle = np.full(3, math.inf), math.inf, 0.0

    @property
    def is_over(self) -> bool:
        """Whether the place has stood for a moment, in which the robot came no nearer."""
        return self._idle > MOMENT

    def see(self, seconds: float, place: Array, error: float) -> None:
        """Take the `error` from a `place` (3,), some `seconds` after the last."""
        if length(place - self._place) > FINE:
            self._place, self._least = place, math.inf
        has_gained = error < self._least - SETTLED * MOMENT
        self._least, self._idle = (
            (error, 0.0) if has_gained else (self._least, self._idle + seconds)
        )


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
