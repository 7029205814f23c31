"""A Franka Panda in PyBullet, whose fingers hold by friction."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.sim.arm import Model, Mount, SimulatedArm
from nskmp_ros.sim.bullet import Bullet

TIP = "panda_grasptarget"
JOINT_NAMES = tuple(f"panda_joint{number}" for number in range(1, 8))
FINGER_NAMES = ("panda_finger_joint1", "panda_finger_joint2")
#: Metres between the open fingers.
OPENING = 0.08
#: Seconds in which they open or close.
GRIP_TIME = 0.5

_READY = np.array([0.0, -0.3, 0.0, -2.2, 0.0, 1.9, math.pi / 4])
_GRIP_FORCE = 35.0  # Newtons for each finger: the data sheet gives 70 for the hand.


def urdf_path() -> str:
    import pybullet_data

    return str(Path(pybullet_data.getDataPath(), "franka_panda", "panda.urdf"))


def pointing_down(heading: float) -> Array:
    """Return the quaternion of a tool that points down, with its fingers across `heading`."""
    return np.array([math.cos(heading / 2), math.sin(heading / 2), 0.0, 0.0])


class Panda(SimulatedArm):
    """PyBullet's own Panda, with its gripper."""

    def __init__(self, bullet: Bullet, mount: Mount, visual: bool = False) -> None:
        super().__init__(bullet, mount, Model(urdf_path(), TIP, JOINT_NAMES, _READY), visual)
        self._fingers = self._others
        # The fingers move as one, so that what they hold stays in the middle.
        origin = (0, 0, 0)
        left, right = self._fingers
        gear = bullet.createConstraint(
            self.body, left, self.body, right, bullet.JOINT_GEAR, (1, 0, 0), origin, origin
        )
        bullet.changeConstraint(gear, gearRatio=-1, erp=0.2, maxForce=100)
        self._grip = math.nan
        self.put(np.append(_READY, [OPENING / 2] * 2))
        self.grip(OPENING)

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
