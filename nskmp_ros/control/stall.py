"""Noticing a robot that gets no nearer to its place on the route, and saying why."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.distances import Contacts
from nskmp_ros.common.checks import Array
from nskmp_ros.control.body import Body, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.route import Route
from nskmp_ros.control.tick import Stopwatch, Tick
from nskmp_ros.control.tuning import COARSE_TOLERANCE, FINE_TOLERANCE, PATIENCE
from nskmp_ros.servo.limits import Limits


class ProgressChecker:
    """Notices a robot that stays in one spot, even if noise keeps it moving there."""

    def __init__(self) -> None:
        self._spot: Array | float = math.inf
        self._staying = Stopwatch()
        self._away = Stopwatch()
        self._is_settled = False

    def has_stalled(self, tick: Tick, motion: Motion, error: float) -> bool:
        """Take a robot's `motion`, and return whether it has long stayed `error` metres short."""
        pose = np.concatenate([motion.joints, motion.orientation])
        if has_moved := np.abs(pose - self._spot).max() > least_move(tick.limits, COARSE_TOLERANCE):
            self._spot = pose
        staying = self._staying.read(tick.time, not has_moved)
        self._is_settled = staying > tick.times[-1] / 2  # An overshoot is over by then.
        return min(staying, self._away.read(tick.time, error >= COARSE_TOLERANCE)) > PATIENCE

    def widen(self, tolerance: float) -> float:
        """Return a `tolerance` for arriving, or a wider one once the robot gets no nearer."""
        return COARSE_TOLERANCE if self._is_settled else tolerance


class EscapeChecker:
    """Notices when a robot that backs out of a margin gains no more room."""

    def __init__(self) -> None:
        self._least_depth = math.inf
        self._seconds = 0.0
        self._count = 0  # The obstacles within whose margins it gave up.

    def is_under_way(self, tick: Tick, intrusions: Contacts) -> bool:
        """Return whether a robot has `intrusions` into a margin, and has lately gained room.

        One that gave up tries again once it is within the margins of fewer obstacles.
        """
        depth = -intrusions["spare"].sum()
        count = len(set(intrusions["other"]))
        has_gained = depth < self._least_depth - least_move(tick.limits, FINE_TOLERANCE)
        self._seconds += tick.seconds
        if not count or has_gained or count < self._count:
            self._least_depth = depth or math.inf
            self._seconds = 0.0
            self._count = 0
        if self._seconds < tick.times[-1]:
            return count > 0
        self._count = self._count or count
        return False


class ObstructionChecker:
    """Notices moving obstacles that stay between a robot and its place.

    One that sways there, or whose velocity is noise, would have the robot dodge it for ever.
    """

    def __init__(self) -> None:
        self._obstructed = Stopwatch()
        self._threatened = math.inf

    def check(self, tick: Tick, route: Route, motion: Motion, error: float) -> Array | Hold | None:
        """Return None while a robot that is `error` metres from its place may go on.

        After that return a hold, or setpoints that stay and so let it dodge what comes at it.
        """
        body = route.body
        joints = motion.joints
        if error < COARSE_TOLERANCE or not tick.obstacles.moving:
            self._obstructed.read(tick.time, False)
            return None
        clearance = clearance_of(body, tick.obstacles)
        hits = clearance.along(np.vstack([joints, route.joints_at()]))
        hits = hits[clearance.world.solids["velocity"][hits["other"]].any(axis=1)]
        if self._obstructed.read(tick.time, len(hits) > 0) <= PATIENCE:
            return None
        # Only a real threat ends the hold, and not one that noise makes up.
        closer = clearance_of(body, tick.obstacles, -tick.settings.margin / 2)
        if len(closer.along(np.array([joints, joints]), tick.times[[0, -1]])):
            self._threatened = tick.time
        if tick.settings.evade and 0 <= tick.time - self._threatened < PATIENCE:
            return tick.staying_at(joints)
        return _cannot_follow(body, clearance.describe(hits))


def least_move(limits: Limits, most: float) -> float:
    """Return the metres or radians that count as a move: `most`, or less under low `limits`."""
    return float(min(most, min(*limits.lowest, limits.angular_speed) * PATIENCE / 20))


def explain_stall(body: Body, clearance: Clearance, joints: Array) -> Hold:
    """Return the hold for a `body` that cannot get on from `joints`."""
    hits = clearance.near(joints[None], COARSE_TOLERANCE)
    chain = body.world.chain[:-1]
    room = np.minimum(joints - chain["lower"], chain["upper"] - joints)
    cause = "its place on the path is out of reach"
    if len(hits):
        cause = clearance.describe(hits)
    elif room.min() < 2 * COARSE_TOLERANCE:
        cause = f"joint {body.joint_names[room.argmin()]} is at its limit"
    return _cannot_follow(body, cause)


def _cannot_follow(body: Body, cause: str) -> Hold:
    reason = Reason.ARM_BLOCKED if body.is_arm else Reason.NO_PATH
    return Hold(reason, f"the robot cannot follow: {cause}")
