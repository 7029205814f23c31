"""The leader's arm: it picks up a box and holds it out along a person's motion."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.checks import Array
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.obstacles import Box
from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.sim.panda import OPENING, Panda, pointing_down
from nskmp_ros.sim.script import Script
from nskmp_ros.sim.stage import MIN_GAP, direction
from nskmp_ros.sim.world import PERIOD, SLATE, Color, World

THICKNESS = 0.03
_YELLOW: Color = (1.0, 0.78, 0.1, 1.0)
_OVERHANG = 0.025
_HOVER = np.array([0.0, 0.0, 0.08])
# In periods: coming down to the box, and closing the fingers.
_DESCENT, _CLOSING = 60, 30
#: The periods before the leader sets off.
PICKUP = _DESCENT + _CLOSING


class Giver:
    """The box is a baton: when the leader has arrived, its far end is at the skill's goal.

    Whoever holds it holds it by a fixed joint, so a grasp is judged by distance, not by friction.
    """

    def __init__(self, world: World, script: Script) -> None:
        if world.leader is None:
            raise InputError("the stage has no arm for the leader")
        self._bullet, self._arm = world.bullet, world.leader
        ahead = direction(script.leader[-1], script.nominal[-1])
        gap = math.dist(script.leader[-1], script.nominal[-1])
        span = max(gap, MIN_GAP)
        # Along the box from its middle: the leader's tracked point, and the free grip.
        self._tracked, self._free = span / 2 - gap, span / 2
        grips = script.leader - (span - gap) * ahead
        eased = np.sin(np.linspace(np.pi / 2, 0, _DESCENT))[:, None] ** 2
        self._way = np.vstack([grips[0] + eased * _HOVER, np.tile(grips[0], (_CLOSING, 1)), grips])
        heading = math.atan2(ahead[1], ahead[0])
        self._down = pointing_down(heading)
        self._arm.put_tip(self._way[0], self._down)
        middle = grips[0] + span / 2 * ahead
        turn = Rotation.from_euler("ZY", [heading, -math.asin(ahead[2])]).as_quat()
        size = [span + 2 * _OVERHANG, THICKNESS, THICKNESS]
        self.box = world.add(Box(middle, size, turn), _YELLOW, mass=0.1)
        height = max(middle[2] - THICKNESS / 2 - world.floor_height, 0.01)
        foot = [*middle[:2], world.floor_height + height / 2]
        stand = world.add(Box(foot, [0.05, 0.05, height]), SLATE)
        self._joint = self._fix(stand, -1)

    @property
    def hand(self) -> Array:
        """The point that a tracker would report as the leader."""
        return self._along(self._tracked)

    @property
    def free_grip(self) -> Array:
        """The point of the box that the follower should take."""
        return self._along(self._free)

    def drive(self, period: int) -> None:
        """Set the motors for this period. After the last one, the arm stays."""
        if period == _DESCENT:
            self._arm.grip(THICKNESS)
        if period == PICKUP:
            self._pass_to(self._arm)
        here, there = self._way[np.minimum([period, period + 1], len(self._way) - 1)]
        self._arm.servo(here, self._down, (there - here) / PERIOD)

    def release_to(self, taker: Panda) -> None:
        taker.grip(THICKNESS)
        self._arm.grip(OPENING)
        self._pass_to(taker)

    def _along(self, distance: float) -> Array:
        pose = Transform(*self._bullet.getBasePositionAndOrientation(self.box))
        return pose.apply(np.array([distance, 0, 0]))

    def _pass_to(self, arm: Panda) -> None:
        self._bullet.removeConstraint(self._joint)
        self._joint = self._fix(arm.body, arm.tip)

    def _fix(self, body: int, link: int) -> int:
        """Fix the box to a link, just as the two now lie."""
        bullet = self._bullet
        holder = (
            bullet.getBasePositionAndOrientation(body)
            if link < 0
            else bullet.getLinkState(body, link, computeForwardKinematics=True)[:2]
        )
        box = Transform(*bullet.getBasePositionAndOrientation(self.box))
        held = Transform(*holder).inverse() @ box
        position, orientation = held.position, held.quaternion
        origin = (0, 0, 0)
        return int(
            bullet.createConstraint(
                body, link, self.box, -1, bullet.JOINT_FIXED, origin, position, origin, orientation
            )
        )
