"""The one timer of progress: it notices a robot that gets no nearer to its place, and says why."""

from __future__ import annotations

import math
from operator import sub
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.control.bodies import Body
from nskmp_ros.control.command import Hold
from nskmp_ros.control.scene import Scene
from nskmp_ros.control.timers import Stopwatch
from nskmp_ros.servo.limits import Limits

#: A robot that is further than this many metres from its place is short of it.
SHORTFALL = 0.01
#: It has stalled once it has stayed short, and in one spot, for this many seconds.
_PATIENCE = 1.0
#: The size of that spot, in radians or metres. Noise may keep the robot moving within it.
_SPOT = 0.01
#: A robot that is pushed about has got nearer once it has made up this many metres.
_GAIN = 0.025
#: A stalled robot stands until its plan moves a joint by this many radians or metres.
_WAY_OUT = 0.006
#: A link or a joint within this many metres or radians of its bound may be what stops the robot.
_SUSPECT_GAP = 0.01
_SUSPECT_ANGLE = 0.02


class Drift(NamedTuple):
    """For how long a robot has been `losing` ground, while its setpoints have ended at one `aim`.

    The noise of an obstacle can push it on and on, so that it never stays in one spot.

    Attributes:
        aim: Joints, (J,).
        worst: Its greatest error in that time, in metres.
        has_lasted: Whether that is longer than any overshoot takes, or backing out of a margin.
    """

    aim: tuple[float, ...] = ()
    worst: float = 0.0
    losing: Stopwatch = Stopwatch()
    has_lasted: bool = False

    def after(self, scene: Scene, error: float, aim: Array) -> Drift:
        """Return it after a tick, with the arguments of `Stall.after`."""
        joints = tuple(aim.tolist())
        move = max(map(abs, map(sub, joints, self.aim)), default=math.inf)
        gain = min(_GAIN, _crawl(scene.limits))
        # A robot that backs out has an infinite error, and its aim is only wherever it is.
        has_new_aim = move > _SPOT and error < math.inf
        if has_new_aim or error < self.worst - gain or scene.obstacles.moving:
            return Drift(aim=joints, worst=error)
        losing = self.losing.at(scene.time, len(scene.obstacles) > 0)
        backing_time = scene.obstacles.margin / scene.limits.tip[0] if error == math.inf else 0.0
        return Drift(
            aim=self.aim,
            worst=max(self.worst, error),
            losing=losing,
            has_lasted=losing.seconds > _PATIENCE + scene.times.item(-1) + backing_time,
        )


class Stall(NamedTuple):
    """Where the robot last moved to, and for how long it has been `staying` there and `short`.

    Attributes:
        spot: Its joints and then its quaternion, (J + 4,).
        is_settled: Whether it has stayed there for so long that an overshoot is over.
    """

    spot: tuple[float, ...] = ()
    staying: Stopwatch = Stopwatch()
    short: Stopwatch = Stopwatch()
    is_settled: bool = False
    drift: Drift = Drift()

    @property
    def has_stalled(self) -> bool:
        """Whether it gets no nearer."""
        is_stuck = self.staying.seconds > _PATIENCE or self.drift.has_lasted
        return is_stuck and self.short.seconds > _PATIENCE

    def after(self, scene: Scene, error: float, aim: Array | None = None) -> Stall:
        """Return it after a tick in which the robot is `error` metres from its place.

        Args:
            aim: The last of its setpoints, (J,), if they are known.
        """
        pose = (*scene.motion.joints.tolist(), *scene.motion.orientation.tolist())
        move = max(map(abs, map(sub, pose, self.spot)), default=math.inf)
        has_moved = move > _SPOT or move > _crawl(scene.limits)
        staying = self.staying.at(scene.time, not has_moved)
        return Stall(
            spot=pose if has_moved else self.spot,
            staying=staying,
            short=self.short.at(scene.time, error >= SHORTFALL),
            is_settled=staying.seconds > scene.times.item(-1) / 2,
            drift=Drift() if aim is None else self.drift.after(scene, error, aim),
        )


def way_out(limits: Limits) -> float:
    """Return how far a stalled robot's plan must move a joint for it to set off again."""
    return min(_WAY_OUT, 2 * _crawl(limits))


def explain_stall(body: Body, clearance: Clearance, joints: Array) -> Hold:
    """Return the hold for a `body` that cannot get on from `joints` (J,)."""
    hits = clearance.near(joints[None], _SUSPECT_GAP)
    if len(hits):
        return cannot_follow(body, clearance.describe(hits))
    chain = body.robot.world.chain[:-1]
    to_limits = np.minimum(joints - chain["lower"], chain["upper"] - joints)
    if to_limits.min() < _SUSPECT_ANGLE:
        name = body.robot.joint_names[to_limits.argmin()]
        return cannot_follow(body, f"joint {name} is at its limit")
    return cannot_follow(body, "its place on the path is out of reach")


def cannot_follow(body: Body, cause: str) -> Hold:
    """Return the hold for a `body` that something keeps from its route."""
    return Hold(body.blocked, f"the robot cannot follow: {cause}")


def _crawl(limits: Limits) -> float:
    """Return what counts as a move under very low `limits`: a twentieth of what they allow."""
    lowest = min(limits.angular_speed, *limits.tip, *limits.joints.ravel().tolist())
    return lowest * _PATIENCE / 20
