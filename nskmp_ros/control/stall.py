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
from nskmp_ros.control.tuning import EXACT, FINE, NEAR, PATIENCE
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length


def least_move(limits: Limits, most: float = FINE) -> float:
    """Return the metres or radians that count as progress. Low `limits` allow very little."""
    return float(min(most, min(*limits.lowest, limits.angular_speed) * PATIENCE / 20))


def margin_depth(body: Body, obstacles: ObstacleSet, joints: Array) -> float:
    """Return the metres that a `body` at `joints` lacks to the room that every plan keeps."""
    hits = clearance_of(body, obstacles, EXACT).near(joints[None], 0.0, with_itself=False)
    return float(-hits["spare"].min(initial=0.0))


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
        if not is_due or np.abs(pose - self._pose).max() > least_move(tick.limits, NEAR):
            self._since, self._pose = tick.time, pose
        return tick.time > self._since + PATIENCE


class _Record:
    """The least that a distance has been, which noise soon stops bettering.

    Attributes:
        age: The seconds for which it has stood.
    """

    def __init__(self) -> None:
        self._least, self.age = math.inf, 0.0

    def see(self, seconds: float, distance: float, gain: float) -> None:
        """Take the `distance` some `seconds` later. It must be less by `gain` to count."""
        self.age += seconds
        if distance < self._least - gain:
            self._least, self.age = distance, 0.0


class Settling:
    """Notices a robot that is as near to its place as it will get, as beside a noisy obstacle."""

    def __init__(self) -> None:
        self._place, self._nearest, self.is_over = np.full(3, math.inf), _Record(), False

    def see(self, tick: Tick, place: Array, error: float) -> None:
        """Take the `error` from a `place` (3,)."""
        if length(place - self._place) > FINE:
            self._place, self._nearest = place, _Record()
        self._nearest.see(tick.seconds, error, least_move(tick.limits, EXACT))
        self.is_over = self._nearest.age > tick.times[-1] / 2  # An overshoot is over by then.


class Escape:
    """Notices when a robot that backs out of a margin gains no more room."""

    def __init__(self) -> None:
        self._depth = _Record()

    def is_under_way(self, tick: Tick, body: Body, joints: Array) -> bool:
        """Return whether a `body` at `joints` is within a margin, and has lately gained room."""
        if not (depth := margin_depth(body, tick.obstacles.still, joints)):
            self._depth = _Record()
            return False
        self._depth.see(tick.seconds, depth, least_move(tick.limits))
        return self._depth.age < PATIENCE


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
