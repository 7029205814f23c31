"""The target itself. Whatever is asked of it, it keeps to its limits and can stop in time."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.checks import Array
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import Hits, ObstacleSet
from nskmp_ros.geometry.vectors import length, limited

# The shares of the acceleration limit that the guard and the gentler look-ahead count on.
_GUARDED, _GENTLE = 0.85, 0.55
# How fast errors in position and orientation decay, in 1/s.
_GAIN, _TURNING_GAIN = 15.0, 20.0
# How fast the velocity follows what is asked of it, in 1/s. It rounds off a path's corners.
_SMOOTHING = 70.0
# Seconds in which the turning speed may go from zero to its limit.
_TURNING_RAMP = 0.1
# The robot does not stop where a moving obstacle will pass within this many seconds.
_LANE = np.array([0.0, 1.5])
# Detections are noisy, so it waits this many metres further from a lane than the margin.
_SHOULDER = 0.02
# A slower obstacle (m/s) has no lane: plans keep up with it, and waiting for it would take long.
_SLOW = 0.04
_RAY = np.linspace(0.0, 1.0, 17)


def share(rate: float, seconds: float) -> float:
    """Return the share of an error that decays at `rate` (1/s) within `seconds`."""
    return -math.expm1(-rate * seconds)


class Motion:
    """The commanded pose and velocity.

    A step is taken only if braking in a straight line after it stays clear. That keeps braking
    safe at every moment, for every obstacle that was known a step earlier.
    """

    def __init__(self, position: Array, orientation: Array) -> None:
        self.position, self.velocity = position, np.zeros(3)
        self.orientation, self.spin = orientation, np.zeros(3)
        #: The angle still to turn, in radians.
        self.angle = 0.0
        self._last_step = math.inf
        # The acceleration limit with which the last step's stop was found clear.
        self._proven = 0.0

    @property
    def at_rest(self) -> bool:
        """Whether the target neither moves nor turns."""
        return not self.velocity.any() and not self.spin.any()

    def stop(self) -> None:
        """Drop the velocity, for when the robot has been standing at its last target."""
        self.velocity, self.spin = np.zeros(3), np.zeros(3)

    def towards(self, point: Array, seconds: float, settings: Settings) -> Array:
        """Return the velocity that arrives at `point` without overshooting."""
        error = point - self.position
        stoppable = math.sqrt(2 * _GENTLE * settings.max_acceleration * length(error))
        return limited(error * (share(_GAIN, seconds) / seconds), stoppable)

    def clear_speed(self, heading: Array, obstacles: ObstacleSet, settings: Settings) -> float:
        """Return the speed along `heading` from which a gentle stop is clear.

        Slowing down this way, early, spares the guard from braking hard.
        """
        if not len(obstacles) or not heading.any():
            return settings.max_speed
        braking = _GENTLE * settings.max_acceleration
        speed = min(length(self.velocity) + 10 * braking / settings.rate, settings.max_speed)
        reach = speed**2 / (2 * braking)
        ray = self.position + _RAY[:, None] * (heading * (reach / length(heading)))
        hits = obstacles.hits(ray, _RAY * (speed / braking))
        if not hits:
            return settings.max_speed
        free = _RAY[min(segments[0] for segments in hits.values())]
        return speed * math.sqrt(max(free, 0.01))

    def drive(
        self, velocity: Array, seconds: float, obstacles: ObstacleSet, settings: Settings
    ) -> int | None:
        """Move at `velocity`, as far as the limits allow.

        If that is unsafe, brake instead and return the index of the obstacle in the way.
        """
        change = self._allowed_change(seconds, settings)
        error = limited(velocity, settings.max_speed) - self.velocity
        if length(self.velocity) <= settings.max_speed:
            error *= share(_SMOOTHING, seconds)
        wanted = self.velocity + limited(error, change)
        braked = self.velocity - limited(self.velocity, change)
        for candidate in (wanted, (wanted + braked) / 2):
            obstacle = self._endangered(candidate, seconds, obstacles, settings)
            if obstacle is None:
                self._move(candidate, seconds)
                self._proven = settings.max_acceleration
                return None
        self.brake(seconds, settings)
        return obstacle

    def brake(self, seconds: float, settings: Settings) -> None:
        """Slow down in a straight line, as hard as the limit allows.

        A limit that was lowered counts only once a stop within it has been found clear.
        """
        harder = max(self._proven / settings.max_acceleration, 1.0)
        change = harder * self._allowed_change(seconds, settings)
        self._move(self.velocity - limited(self.velocity, change), seconds)

    def turn(self, wanted: Array | None, seconds: float, settings: Settings) -> None:
        """Turn towards the quaternion `wanted` the short way, or stop turning if it is None."""
        spin, self.angle = np.zeros(3), 0.0
        if wanted is None and not self.spin.any():
            return
        now = Rotation.from_quat(self.orientation)
        if wanted is not None:
            error = (Rotation.from_quat(wanted) * now.inv()).as_rotvec()
            self.angle = length(error)
            spin = error * (share(_TURNING_GAIN, seconds) / seconds)
        limit = settings.max_angular_speed
        change = limit * seconds / _TURNING_RAMP
        self.spin = limited(self.spin + limited(limited(spin, limit) - self.spin, change), limit)
        self.orientation = (Rotation.from_rotvec(self.spin * seconds) * now).as_quat()

    def _allowed_change(self, seconds: float, settings: Settings) -> float:
        # With uneven ticks, an observer may divide by this step or by the mean of the last two.
        return settings.max_acceleration * min(seconds, (seconds + self._last_step) / 2)

    def _move(self, velocity: Array, seconds: float) -> None:
        self.position, self.velocity = self.position + velocity * seconds, velocity
        self._last_step = seconds

    def _endangered(
        self, velocity: Array, seconds: float, obstacles: ObstacleSet, settings: Settings
    ) -> int | None:
        """Return an obstacle that this step, or the stop after it, would enter."""
        if not len(obstacles):
            return None
        stopping = length(velocity) / (_GUARDED * settings.max_acceleration)
        travel = np.array([0.0, seconds, seconds + 3 / 8 * stopping, seconds + stopping / 2])
        path = self.position + travel[:, None] * velocity
        # A moving obstacle may also stop where it is, so both futures must be clear.
        hits = obstacles.hits(path)
        if not hits and obstacles.moving:
            times = np.array([0.0, seconds, seconds + stopping / 2, seconds + stopping])
            hits = obstacles.hits(path, times) or _lanes_entered(path[0], path[-1], obstacles)
        return next(iter(hits), None)


def _lanes_entered(here: Array, stop: Array, obstacles: ObstacleSet) -> Hits:
    """Return the obstacles that would run over a robot at `stop`, and not one that stays `here`."""
    ahead = obstacles.with_margin(obstacles.margin + _SHOULDER).hits(np.array([stop, stop]), _LANE)
    fast = [index for index in ahead if obstacles.shapes[index].ball[-1] > _SLOW]
    # Only a robot that is truly in a lane may go on, to leave it. Its margin is not the lane.
    already = obstacles.with_margin(0.0).hits(np.array([here, here]), _LANE)
    return {index: ahead[index] for index in fast if index not in already}
