"""Any URDF's arm in PyBullet, moved by its motors."""

from __future__ import annotations

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.quaternions import conjugate, product
from nskmp_ros.sim.bullet import Bullet, BulletError, silenced

_GAIN = 50.0  # 1/s: an error halves in each period of 10 ms.
_POSTURE_GAIN = 1.0  # 1/s: how fast the joints that the tip leaves free return home.
#: For a joint whose URDF states no effort, in N m or N.
_STRONG = 1000.0
# The tool's top speed in Franka's data sheet, in m/s and in rad/s.
_SPEEDS = (1.7, 2.5)
# Its top acceleration there, in m/s² and in rad/s².
_ACCELERATIONS = (13.0, 25.0)
# Where both cannot be had, a radian of orientation counts as much as this many metres.
_WEIGHTS = np.array([1.0, 1.0, 1.0, 0.2, 0.2, 0.2])
_DAMPING = 0.01**2 * np.eye(6)


@dataclass(frozen=True)
class Mount:
    """Where an arm stands: its base in metres, and its heading about z in radians.

    One that is not upright has a `quaternion` in place of the heading.
    """

    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    heading: float = 0.0
    quaternion: tuple[float, ...] | None = None

    @property
    def orientation(self) -> tuple[float, ...]:
        return self.quaternion or (0.0, 0.0, math.sin(self.heading / 2), math.cos(self.heading / 2))


@dataclass(frozen=True, eq=False)
class Model:
    """A `urdf`, as a file or as text, with the joints that move its `tip` and their `home` (J,)."""

    urdf: str
    tip: str
    joint_names: tuple[str, ...]
    home: Array


class JointReadings(NamedTuple):
    """Each joint's position, velocity and effort, in SI units, in the order of `state_names`."""

    positions: Array
    velocities: Array
    efforts: Array


class SimulatedArm:
    """One arm. `servo` and `track` set its motors' speeds, so call one of them every period.

    Its other joints stay at zero, or at the limit nearest to it.

    Args:
        visual: Whether to load the meshes that a camera needs.

    Attributes:
        state_names: The arm's joints, and then the others.
    """

    def __init__(self, bullet: Bullet, mount: Mount, model: Model, visual: bool = False) -> None:
        self.bullet = bullet
        self.mount = mount
        self.model = model
        self.body = _load(bullet, model.urdf, mount, visual)
        infos = [bullet.getJointInfo(self.body, i) for i in range(bullet.getNumJoints(self.body))]
        self.link_names = {-1: bullet.getBodyInfo(self.body)[0].decode()}
        self.link_names |= {info[0]: info[12].decode() for info in infos}
        self.tip = next(link for link, name in self.link_names.items() if name == model.tip)
        movable = {info[1].decode(): info[0] for info in infos if info[2] != bullet.JOINT_FIXED}
        self.state_names = tuple(dict.fromkeys([*model.joint_names, *movable]))
        self._joints = [movable[name] for name in model.joint_names]
        self._others = [movable[name] for name in self.state_names[len(self._joints) :]]
        #: The index of each of the arm's joints among PyBullet's coordinates.
        self._columns = [list(movable).index(name) for name in model.joint_names]
        limits = np.array([infos[joint][8:12] for joint in self._joints])
        self.lower, self.upper, torques, self.max_speeds = limits.T
        self._max_torques = np.where(torques > 0, torques, _STRONG)
        inertial = Rotation.from_quat(bullet.getBasePositionAndOrientation(self.body)[1])
        self._to_world = np.kron(np.eye(2), inertial.as_matrix())
        rest = [min(max(0.0, infos[joint][8]), infos[joint][9]) for joint in self._others]
        self.put(np.append(model.home, rest))
        for joint, value in zip(self._others, rest):
            bullet.setJointMotorControl2(
                self.body, joint, bullet.POSITION_CONTROL, value, force=_STRONG
            )
        self.track(model.home)

    def joint_state(self) -> JointReadings:
        """Return the state of all its joints."""
        states = self.bullet.getJointStates(self.body, self._joints + self._others)
        positions, velocities, efforts = np.array([(s[0], s[1], s[3]) for s in states]).T
        return JointReadings(positions=positions, velocities=velocities, efforts=efforts)

    @property
    def joints(self) -> Array:
        """The arm's joint positions, (J,)."""
        return np.array([state[0] for state in self.bullet.getJointStates(self.body, self._joints)])

    def pose(self) -> tuple[Array, Array]:
        """Return the tool tip's position (3,) and quaternion (4,) in the world."""
        state = self.bullet.getLinkState(self.body, self.tip, computeForwardKinematics=True)
        return np.array(state[4]), np.array(state[5])

    def move_other(self, name: str, position: float) -> None:
        """Send one of its other joints to a position, if it has one of that name."""
        others = dict(zip(self.state_names[len(self._joints) :], self._others))
        if name in others and math.isfinite(position):
            self.bullet.setJointMotorControl2(
                self.body, others[name], self.bullet.POSITION_CONTROL, position, maxVelocity=2.0
            )

    def put(self, joints: Array) -> None:
        """Set the arm's joints, and the others if given, at once and without physics."""
        for joint, value in zip(self._joints + self._others, joints):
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
        """Move towards joint positions (J,) that themselves move at `velocities`."""
        self._drive(velocities + _GAIN * (np.clip(joints, self.lower, self.upper) - self.joints))

    def _error(self, position: Array, orientation: Array) -> Array:
        """Return the way from the tip to a pose, (6,): in metres, then as a rotation vector."""
        tip, present = self.pose()
        turn = product(orientation, conjugate(present))
        sine = math.hypot(*turn[:3])
        angle = math.copysign(2 * math.atan2(sine, abs(turn[3])), turn[3])
        return np.append(position - tip, np.multiply(turn[:3], angle / max(sine, 1e-12)))

    def _resolve(self, joints: Array, twist: Array, posture_gain: float, horizon: float) -> Array:
        """Return the joint speeds (J,) that give the tip a velocity, as far as the limits allow.

        Args:
            joints: Where they are, (J,).
            twist: The tip's velocity in the world, in m/s and then rad/s, (6,).
            posture_gain: How fast the joints that this leaves free return home, in 1/s.
            horizon: No joint reaches its limit within this many seconds.
        """
        coordinates = np.zeros(len(self.state_names))
        still = coordinates.tolist()
        coordinates[self._columns] = joints
        linear, angular = self.bullet.calculateJacobian(
            self.body, self.tip, (0, 0, 0), coordinates.tolist(), still, still
        )
        # PyBullet gives the Jacobian in the base's inertial frame.
        jacobian = _WEIGHTS[:, None] * (
            self._to_world @ np.array(linear + angular)[:, self._columns]
        )
        speeds = posture_gain * (self.model.home - joints)
        free = np.ones(len(joints))
        low = (self.lower - joints) / horizon
        high = (self.upper - joints) / horizon
        for _ in joints:
            moving = jacobian * free
            missing = _WEIGHTS * twist - jacobian @ speeds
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


def _load(bullet: Bullet, urdf: str, mount: Mount, visual: bool) -> int:
    """Load an arm with its base fixed at `mount`, and return its PyBullet id.

    Args:
        urdf: A file, or the text of one.
        visual: Whether to load the meshes that a camera needs.
    """
    flags = 0 if visual else bullet.URDF_IGNORE_VISUAL_SHAPES
    with tempfile.TemporaryDirectory() as folder, silenced():
        if urdf.startswith("<"):
            file = str(Path(folder, "robot.urdf"))
            _with_masses(urdf).write(file)
            urdf = file
        try:
            pose = mount.position, mount.orientation
            return int(bullet.loadURDF(urdf, *pose, useFixedBase=True, flags=flags))
        except BulletError:
            raise InputError(
                "PyBullet cannot load the robot: are its meshes STL, OBJ or DAE?"
            ) from None


def _with_masses(urdf: str) -> ElementTree.ElementTree:
    """Make each mere frame light. PyBullet would give it a kilogram, or else fix it in space."""
    root = ElementTree.fromstring(urdf)
    for link in root.findall("link"):
        if not any(float(mass.get("value", 0)) for mass in link.findall("inertial/mass")):
            for inertial in link.findall("inertial"):
                link.remove(inertial)
            mass = 1e-3 if link.find("collision") is None else 0.5
            inertia = 'ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"'
            link.append(
                ElementTree.XML(f'<inertial><mass value="{mass}"/><inertia {inertia}/></inertial>')
            )
    ElementTree.indent(root)  # PyBullet breaks lines of over a thousand characters.
    return ElementTree.ElementTree(root)
