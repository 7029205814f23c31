"""The command for a robot that does not follow: it stays beside it, and finds out when it does."""

from __future__ import annotations

from enum import Enum

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body
from nskmp_ros.control.tuning import FINE, NEAR, NUDGE, PATIENCE

_Stage = Enum("_Stage", "RETREATING WAITING NUDGING")


class Probe:
    """Leads the command back to a robot that is at `joints` and has not come to its `command`.

    It goes along wherever the robot is guided. Once that stands, it waits just ahead of it with one
    joint. A robot that takes up this offset follows again. One that sags or sticks will not do so
    exactly, and a hand may move it too. So after any other move, and every few seconds, the joint
    is nudged further, and must come at least half the way.

    Attributes:
        target: The joints to which the command should go.
    """

    def __init__(self, body: Body, joints: Array, command: Array) -> None:
        self._chain, offset = body.world.chain[:-1], command - joints
        self._way = np.sign(offset) * (np.arange(len(offset)) == np.abs(offset).argmax())
        self._begin(_Stage.RETREATING, joints, joints)

    def turn_round(self, joints: Array) -> None:
        """Begin again at `joints` and probe the other way, since the command could not go on."""
        self._way = -self._way
        self._begin(_Stage.RETREATING, joints, joints)

    def is_answered(self, joints: Array, room: float, may_move: bool, waited: float) -> bool:
        """Take the robot's `joints`, without their noise, and return whether it follows again.

        Args:
            room: How far the robot may move before the command goes after it.
            may_move: Whether the command may leave the robot to probe it.
            waited: The seconds for which both have stood, beyond those that a response takes.
        """
        moved, stage = joints - self._found, self._stage
        if np.abs(moved).max() > room or not (may_move or stage is _Stage.RETREATING):
            self._begin(_Stage.RETREATING, joints, joints)
        elif waited < 0 or not may_move:
            pass
        elif stage is _Stage.WAITING:
            if np.abs(joints - self.target).max() < FINE / 4 < np.abs(moved).max():
                return True
            if abs(moved @ self._way) > FINE / 2 or waited > 4 * PATIENCE:
                self._begin(_Stage.NUDGING, joints, self.target + NUDGE * self._way)
        elif stage is _Stage.NUDGING and moved @ self._way > NUDGE / 2:
            return True
        else:
            self._begin(_Stage.WAITING, joints, joints + FINE * self._way)
        return False

    def _begin(self, stage: _Stage, found: Array, target: Array) -> None:
        self._stage, self._found = stage, found
        self.target = np.clip(target, self._chain["lower"] + NEAR, self._chain["upper"] - NEAR)
