"""The commanded joints. Whatever is asked of them, they keep to their limits and can stop."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pinocchio
from scipy.spatial.transform import Rotation

from nskmp_ros.arm.inverse import DAMPING
from nskmp_ros.arm.live.servo import WATCHED, Rates, resolve
from nskmp_ros.arm.live.surroundings import link_clearance
from nskmp_ros.arm.robot import Robot, Tip
from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion, share
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.stream import TrajectoryPoint
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length, limited

#: In rad/s² or m/s². A URDF states none, and this is under the lowest of a Franka Panda's.
MAX_JOINT_ACCELERATION = 7.0
# Shares of the tip's acceleration limit: for speeding up, for braking, and for the curve that the
# tip takes when the joints keep their velocities, as aimed at and as allowed.
_SPEEDING, _BRAKING, _CURVING, _MOST_CURVING = 0.9, 0.55, 0.3, 0.4
# The share of the speed limits that is aimed at, since the Jacobian changes during a step.
_CRUISING = 0.97
# The share of the turning limit that a step may use: the stop after it may turn a little faster.
_TURNING = 0.99
# The shares of the joints' acceleration that may be spent by the time each wish has had its turn.
_FIRST_CALLS = (0.5, 0.85, 1.0)
# How fast errors in the posture and the orientation decay, in 1/s, and the most they ask in rad/s.
_POSTURE_GAIN, _TURNING_GAIN, _POSTURE_SPEED = 6.0, 10.0, 1.0
# The route slows for an arm that is this many radians from its planned posture.
_LOOSE = 0.1
# Below these speeds, in m/s of the tip and rad/s of the joints, the arm is as good as still.
_CRAWL, _JOINT_CRAWL, _STILL = 0.003, 0.03, 1e-5
# A tip that gets less than this share of the speed asked of it has reached as far as it can.
_FUTILE = 0.1


class ArmMotion(Motion):
    """A `Motion` whose pose is that of its joints.

    A step is taken only if it, and braking along a straight line of joints after it, is proven to
    keep every link clear. So braking is safe at every moment, for every obstacle that was known a
    step earlier.

    Args:
        posture: Returns the joints to keep near, and how far they have moved since the last call.

    Attributes:
        origin: Where the last step began, at a time that counts from its end.
        stopping: The seconds in which the joints' velocities fall evenly to zero if they brake.
        trouble: Why the last `drive` had to brake, if it did.
        is_deflected: Whether a link was sliding along its margin in the last `drive`.
    """

    def __init__(
        self, robot: Robot, joints: Array, posture: Callable[[], tuple[Array, Array]]
    ) -> None:
        self.robot, self._posture = robot, posture
        self.joints, self.joint_velocities = joints, np.zeros(len(joints))
        self.origin = TrajectoryPoint(0.0, joints, self.joint_velocities)
        self._tip = robot.tips(joints[None])
        super().__init__(self._tip.positions[0], quaternion(self._tip))
        self.stopping, self.is_deflected = 0.0, False
        self.trouble: Hold | None = None
        self._wanted: Array | None = None

    @property
    def at_rest(self) -> bool:
        return not self.joint_velocities.any() and not self.velocity.any()

    @property
    def rotation(self) -> Array:
        """The tip's orientation as a matrix."""
        return np.asarray(self._tip.rotations[0])

    def stop(self) -> None:
        """Take the end of the last trajectory, to which the arm has gone on by itself."""
        joints = self.joints + self.joint_velocities * self.stopping / 2
        self.joints, self.joint_velocities = joints, np.zeros(len(joints))
        self._commit(self.joint_velocities, self.robot.tips(joints[None]), 1.0, 0.0)
        self.velocity = np.zeros(3)

    def turn(self, wanted: Array | None, seconds: float, settings: Settings) -> None:
        """Note the orientation that the next `drive` is to turn towards."""
        self._wanted = None if wanted is None else Rotation.from_quat(wanted).as_matrix()

    def brake(self, seconds: float, settings: Settings) -> None:
        """Slow down along the line that was proven clear."""
        left = max(self.stopping - seconds, 0.0)
        velocities = self.joint_velocities * (left / self.stopping if left else 0.0)
        self._commit(velocities, self._after(velocities, seconds), seconds, left)

    def drive(
        self, velocity: Array, seconds: float, obstacles: ObstacleSet, settings: Settings
    ) -> int | None:
        """Move the tip at `velocity` as far as that is safe, or else brake and set `trouble`."""
        clearance = link_clearance(self.robot, obstacles)
        contacts = clearance.near(self.joints[None], WATCHED)
        twist, drift = self._wishes(velocity, seconds, settings)
        rates = resolve(clearance, contacts, self.joints, self._tip, twist, drift)
        self.is_deflected, clearance = rates.is_deflected, clearance.allowing(contacts)
        if len(touching := contacts[clearance.spare(contacts) < -1e-3]):
            self.trouble = Hold(Reason.START_IN_COLLISION, clearance.describe(touching))
        elif self._is_stuck(rates, velocity):
            cause = rates.limit or "its target is out of reach"
            self.trouble = Hold(Reason.ARM_BLOCKED, f"the arm cannot follow: {cause}")
        elif np.abs(rates.velocities).max() > _STILL:
            wanted = self._slowed(rates.velocities, seconds, settings)
            wanted = self._approached(wanted, bool(rates.limit), seconds, settings)
            braked = self.joint_velocities * max(1 - seconds / max(self.stopping, seconds), 0.0)
            for velocities in (wanted, (wanted + 2 * braked) / 3):
                self.trouble = self._try(velocities, seconds, clearance, settings)
                if self.trouble is None:
                    return None
        self.brake(seconds, settings)
        return None

    def _wishes(self, velocity: Array, seconds: float, settings: Settings) -> tuple[Array, Array]:
        """Return the tip's twist and the joints' drift, and set `angle` to what is left to do."""
        twist, self.angle = limited(velocity, _CRUISING * settings.max_speed), 0.0
        if self._wanted is not None:
            turn = pinocchio.log3(self._wanted @ self.rotation.T)
            spin = turn * (share(_TURNING_GAIN, seconds) / seconds)
            twist = np.concatenate([twist, limited(spin, _CRUISING * settings.max_angular_speed)])
            self.angle = length(turn)
        posture, moved = self._posture()
        jacobian = self._tip.jacobians[:, : len(twist)]
        null = np.eye(len(posture)) - _pseudo_inverse(jacobian[0]) @ jacobian[0]
        error = null @ (posture - self.joints)
        self.angle = max(self.angle, (length(error) - _LOOSE) / 2)
        pull = limited(error * (share(_POSTURE_GAIN, seconds) / seconds), _POSTURE_SPEED)
        return twist, pull + null @ limited(moved / seconds, length(self.robot.max_speeds))

    def _is_stuck(self, rates: Rates, velocity: Array) -> bool:
        asked, granted = length(velocity), length(self._tip.jacobians[0, :3] @ rates.velocities)
        if length(rates.velocities) < _JOINT_CRAWL:
            return granted < _CRAWL and (asked > 10 * _CRAWL or self.angle > _LOOSE)
        # Along a limit the joints may still be making way, which at full stretch they are not.
        return not rates.limit and asked > 10 * _CRAWL and granted < _FUTILE * asked

    def _slowed(self, wanted: Array, seconds: float, settings: Settings) -> Array:
        """Return the velocities `wanted`, scaled to within every limit on speed."""
        jacobian = self._tip.jacobians[0]
        curving = (self._after(wanted, seconds).jacobians[0] - jacobian)[:3] @ wanted / seconds
        excess = max(
            np.abs(wanted / self.robot.max_speeds).max() / _CRUISING,
            length(jacobian[:3] @ wanted) / (_CRUISING * settings.max_speed),
            length(jacobian[3:] @ wanted) / (_CRUISING * settings.max_angular_speed),
            (length(curving) / (_CURVING * settings.max_acceleration)) ** 0.5,
        )
        return np.asarray(wanted / max(excess, 1.0))

    def _approached(
        self, wanted: Array, is_limited: bool, seconds: float, settings: Settings
    ) -> Array:
        """Return velocities as near to `wanted` as the limits on acceleration allow."""
        jacobian, allowed = self._tip.jacobians[0, :3], self._allowed_change(seconds, settings)
        inverse, change = _pseudo_inverse(jacobian), wanted - self.joint_velocities
        # The tip's velocity changes by `curve` even if the joints keep theirs.
        push, curve = jacobian @ change, 2 * (jacobian @ self.joint_velocities - self.velocity)
        most = MAX_JOINT_ACCELERATION * allowed / settings.max_acceleration
        if is_limited:
            # Tip and posture keep off a limit only together, so both get the same share.
            left = max(_SPEEDING * allowed - length(curve), 0.1 * allowed)
            excess = max(np.abs(change).max() / most, length(push) / left, 1.0)
            return np.asarray(self.joint_velocities + change / excess)
        wishes = (
            -inverse @ curve,
            inverse @ limited(push + curve, _SPEEDING * allowed),
            change - inverse @ push,
        )
        # Going straight comes first, then the tip's own change; the posture gets what is left.
        granted = np.zeros(len(change))
        for wish, part in zip(wishes, _FIRST_CALLS):
            room = part * most - granted * np.sign(wish)
            granted += wish / max((np.abs(wish) / room).max(), 1.0)
        return np.asarray(self.joint_velocities + granted)

    def _try(
        self, velocities: Array, seconds: float, clearance: Clearance, settings: Settings
    ) -> Hold | None:
        """Take this step if it and the stop after it are safe. Otherwise return why not."""
        robot, tip, limit = self.robot, self._after(velocities, seconds), settings.max_acceleration
        velocity = (tip.positions[0] - self.position) / seconds
        turning = tip.jacobians[0, 3:]
        spin = length(turning @ velocities) / _TURNING
        curving = length((tip.jacobians - self._tip.jacobians)[0, :3] @ velocities) / seconds
        stopping = max(
            length(velocity) / (_BRAKING * limit),
            np.abs(velocities).max() / MAX_JOINT_ACCELERATION,
            seconds,
        )
        line = self.joints + np.outer([0.0, seconds + stopping / 2], velocities)
        if (
            length(velocity) > max(settings.max_speed, length(self.velocity))
            or (np.abs(velocities) > robot.max_speeds).any()
            or spin > max(settings.max_angular_speed, length(turning @ self.joint_velocities))
            or length(velocity - self.velocity) > self._allowed_change(seconds, settings)
            or curving > _MOST_CURVING * limit
        ):
            return Hold(Reason.NONE)
        is_out = (line[1] < np.minimum(robot.lower, line[0])) | (
            line[1] > np.maximum(robot.upper, line[0])
        )
        if is_out.any():
            name = robot.joint_names[is_out.argmax()]
            return Hold(Reason.ARM_BLOCKED, f"braking for the limit of {name}")
        # A moving obstacle may also stop where it is, so both futures must be clear.
        hits = clearance.along(line)
        if not len(hits) and clearance.obstacles.moving:
            hits = clearance.along(line, np.array([0.0, seconds + stopping]))
        if len(hits):
            return Hold(Reason.TOO_CLOSE, f"braking: {clearance.describe(hits)}")
        self._commit(velocities, tip, seconds, stopping)
        return None

    def _after(self, velocities: Array, seconds: float) -> Tip:
        return self.robot.tips((self.joints + velocities * seconds)[None])

    def _commit(self, velocities: Array, tip: Tip, seconds: float, stopping: float) -> None:
        self.origin = TrajectoryPoint(-seconds, self.joints, self.joint_velocities)
        self.joints, self.joint_velocities = self.joints + velocities * seconds, velocities
        self.velocity = (tip.positions[0] - self.position) / seconds
        self.position, self.orientation = tip.positions[0], quaternion(tip)
        self._tip, self.stopping, self._last_step = tip, stopping, seconds


def _pseudo_inverse(jacobian: Array) -> Array:
    damping = DAMPING**2 * np.eye(len(jacobian))
    return np.asarray(jacobian.T @ np.linalg.inv(jacobian @ jacobian.T + damping))


def quaternion(tip: Tip) -> Array:
    """Return the orientation of a tip's first row as x, y, z, w."""
    return np.array(pinocchio.Quaternion(tip.rotations[0].copy()).coeffs())
