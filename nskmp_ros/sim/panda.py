"""A Franka Panda in PyBullet, moved by its motors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.checks import Array
from nskmp_ros.geometry.quaternions import conjugate, product
from nskmp_ros.sim.bullet import Bullet

TIP = "panda_grasptarget"
JOINT_NAMES = tuple(f"panda_joint{number}" for number in range(1, 8))
FINGER_NAMES = ("panda_finger_joint1", "panda_finger_joint2")
#: Metres between the open fingers.
OPENING = 0.08
#: Seconds in which they open or close.
GRIP_TIME = 0.5

_READY = np.array([0.0, -0.3, 0.0, -2.2, 0.0, 1.9, math.pi / 4])
_GAIN = 50.0  # 1/s: an error halves in each period of 10 ms.
_POSTURE_GAIN = 1.0
_GRIP_FORCE = 35.0  # Newtons for each finger: the data sheet gives 70 for the hand.
# The tool's limits in Franka's data sheet, as (translation, rotation).
_SPEEDS, _ACCELERATIONS = (1.7, 2.5), (13.0, 25.0)
# Where both cannot be had, a radian of orientation counts as much as this many metres.
_WEIGHTS = np.array([1.0, 1.0, 1.0, 0.2, 0.2, 0.2])
_DAMPING = 0.01**2 * np.eye(6)


def urdf_path() -> str:
    import pybullet_data

    return str(Path(pybullet_data.getDataPath(), "franka_panda", "panda.urdf"))


def pointing_down(heading: float) -> Array:
    """Return the quaternion of a tool that points down, with its fingers across `heading`."""
    return np.array([math.cos(heading / 2), math.sin(heading / 2), 0.0, 0.0])


@dataclass(frozen=True)
class Mount:
    """Where an upright arm stands: its base in metres, and its heading about z in radians."""

    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    heading: float = 0.0

    @property
    def orientation(self) -> tuple[float, float, float, float]:
        return (0.0, 0.0, math.sin(self.heading / 2), math.cos(self.heading / 2))


class Panda:
    """One arm. `servo` and `track` set its motors' speeds, so call one of them every period."""

    def __init__(self, bullet: Bullet, mount: Mount, visual: bool = False) -> None:
        self.bullet, self.mount = bullet, mount
        flags = 0 if visual else bullet.URDF_IGNORE_VISUAL_SHAPES
        self.body = bullet.loadURDF(
            urdf_path(), mount.position, mount.orientation, useFixedBase=True, flags=flags
        )
        infos = [bullet.getJointInfo(self.body, i) for i in range(bullet.getNumJoints(self.body))]
        self.link_names = {-1: "panda_link0"} | {info[0]: info[12].decode() for info in infos}
        self.tip = next(link for link, name in self.link_names.items() if name == TIP)
        index = {info[1].decode(): info[0] for info in infos}
        self._joints = [index[name] for name in JOINT_NAMES]
        self._fingers = [index[name] for name in FINGER_NAMES]
        limits = np.array([infos[joint][8:12] for joint in self._joints])
        self.lower, self.upper, self._max_torques, self.max_speeds = limits.T
        self._to_world = np.kron(np.eye(2), Rotation.from_quat(mount.orientation).as_matrix())
        # The fingers move as one, so that what they hold stays in the middle.
        origin, (left, right) = (0, 0, 0), self._fingers
        gear = bullet.createConstraint(
            self.body, left, self.body, right, bullet.JOINT_GEAR, (1, 0, 0), origin, origin
        )
        bullet.changeConstraint(gear, gearRatio=-1, erp=0.2, maxForce=100)
        self._grip = math.nan
        self.put(np.append(_READY, [OPENING / 2] * 2))
        self.grip(OPENING)
        self.track(_READY)

    def joint_state(self) -> tuple[Array, Array, Array]:
        """Return positions, velocities and efforts, each (9,): the arm, then the fingers."""
        states = self.bullet.getJointStates(self.body, self._joints + self._fingers)
        positions, velocities, efforts = np.array([(s[0], s[1], s[3]) for s in states]).T
        return positions, velocities, efforts

    @property
    def joints(self) -> Array:
        """The arm's joint positions, (7,)."""
        return np.array([state[0] for state in self.bullet.getJointStates(self.body, self._joints)])

    def pose(self) -> tuple[Array, Array]:
        """Return the tool tip's position (3,) and quaternion (4,) in the world."""
        state = self.bullet.getLinkState(self.body, self.tip, computeForwardKinematics=True)
        return np.array(state[0]), np.array(state[1])

    def put(self, joints: Array) -> None:
        """Set the arm's joints, and the fingers if given, at once and without physics."""
        for joint, value in zip(self._joints + self._fingers, joints):
            self.bullet.resetJointState(self.body, joint, value)

    def put_tip(self, position: Array, orientation: Array) -> float:
        """Bring the tip to a pose without physics, and return the weighted error that is left."""
        for _ in range(100):
            error = self._error(position, orientation)
            if (left := float(np.linalg.norm(_WEIGHTS * error))) < 1e-4:
                break
            joints = self.joints
            step = self._resolve(joints, error, 0.0, 1.0)
            self.put(joints + step / max(1.0, np.abs(step).max() / 0.3))
        return left

    def grip(self, opening: float) -> None:
        """Drive the fingers to `opening` metres apart."""
        self._grip = opening
        for finger in self._fingers:
            self.bullet.setJointMotorControl2(
                self.body,
                finger,
                self.bullet.POSITION_CONTROL,
                opening / 2,
                force=_GRIP_FORCE,
                maxVelocity=0.1,
            )

    @property
    def opening(self) -> float:
        """The metres between the fingers."""
        return float(
            sum(state[0] for state in self.bullet.getJointStates(self.body, self._fingers))
        )

    @property
    def is_closing(self) -> bool:
        """Whether the fingers are driven towards less than half of their opening."""
        return self._grip < OPENING / 2

    def let_grip(self, body: int) -> None:
        """Let the hand and the fingers touch a body that collides with nothing else."""
        self.bullet.changeDynamics(body, -1, lateralFriction=1.0, spinningFriction=0.01)
        for link, name in self.link_names.items():
            if link in self._fingers or name == "panda_hand":
                self.bullet.setCollisionFilterPair(self.body, body, link, -1, True)

    def pressing(self, body: int) -> int:
        """Return how many of its links press on a body."""
        points = self.bullet.getContactPoints(self.body, body)
        return len({point[3] for point in points if point[9] > 0.1})

    def servo(self, position: Array, orientation: Array, velocity: Array | None = None) -> None:
        """Move the tip towards a pose, as a Cartesian controller does."""
        twist = self._error(position, orientation)
        for part, speed, acceleration in zip((twist[:3], twist[3:]), _SPEEDS, _ACCELERATIONS):
            if (distance := math.hypot(*part)) > 0:
                # No faster than the arm can stop in the distance that is left.
                part *= min(_GAIN, speed / distance, math.sqrt(acceleration / distance))
        if velocity is not None:
            twist[:3] += velocity
        self._drive(self._resolve(self.joints, twist, _POSTURE_GAIN, 1 / _GAIN))

    def track(self, joints: Array, velocities: Array | float = 0.0) -> None:
        """Move towards joint positions (7,) that themselves move at `velocities`."""
        self._drive(velocities + _GAIN * (np.clip(joints, self.lower, self.upper) - self.joints))

    def _error(self, position: Array, orientation: Array) -> Array:
        tip, present = self.pose()
        turn = product(orientation, conjugate(present))
        sine = math.hypot(*turn[:3])
        angle = math.copysign(2 * math.atan2(sine, abs(turn[3])), turn[3])
        return np.append(position - tip, np.multiply(turn[:3], angle / max(sine, 1e-12)))

    def _resolve(self, joints: Array, twist: Array, posture_gain: float, horizon: float) -> Array:
        """Return joint speeds for `twist` that reach no joint's limit within `horizon` seconds."""
        still = [0.0] * 9
        linear, angular = self.bullet.calculateJacobian(
            self.body, self.tip, (0, 0, 0), [*joints, 0.0, 0.0], still, still
        )
        # PyBullet gives the Jacobian in the frame of the base.
        jacobian = _WEIGHTS[:, None] * (self._to_world @ np.array(linear + angular)[:, :7])
        speeds, free = posture_gain * (_READY - joints), np.ones(7)
        low, high = (self.lower - joints) / horizon, (self.upper - joints) / horizon
        for _ in range(7):
            moving, missing = jacobian * free, _WEIGHTS * twist - jacobian @ speeds
            wanted = speeds + moving.T @ np.linalg.solve(moving @ moving.T + _DAMPING, missing)
            speeds = np.clip(wanted, low, high)
            if (speeds == wanted).all():
                break
            free[speeds != wanted] = 0.0
        return np.asarray(speeds)

    def _drive(self, speeds: Array) -> None:
        # Slowing all joints alike keeps the tip's direction.
        speeds = speeds / max(1.0, (np.abs(speeds) / self.max_speeds).max())
        self.bullet.setJointMotorControlArray(
            self.body,
            self._joints,
            self.bullet.VELOCITY_CONTROL,
            targetVelocities=speeds.tolist(),
            forces=self._max_torques.tolist(),
        )
