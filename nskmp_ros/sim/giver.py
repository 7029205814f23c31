"""The leader's arm: it picks up a box, holds it out along a person's motion, and lets go."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Box
from nskmp_ros.geometry.quaternions import conjugate, multiply
from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.sim.panda import OPENING, pointing_down
from nskmp_ros.sim.script import Script
from nskmp_ros.sim.stage import MIN_GAP, direction
from nskmp_ros.sim.world import PERIOD, SLATE, YELLOW, World

#: That of the box, in metres.
THICKNESS = 0.03
#: The metres by which the box sticks out beyond each hand.
_OVERHANG = 0.025
#: Where the hand starts, from where it picks the box up, in metres.
_HOVER = np.array([0.0, 0.0, 0.08])
#: The periods in which the hand comes down to the box.
_DESCENT = 60
#: The periods in which its fingers close.
_CLOSING = 30
#: The periods in which they open, before the hand goes away.
_LETTING_GO = 30
#: The periods before the leader sets off.
PICKUP = _DESCENT + _CLOSING
#: The giver's hold gives way to this many newtons, as a person's does.
_FIRMNESS = 8.0


class Giver:
    """The box is a baton. When the leader has arrived, its far end is at the script's `grip`.

    The giver holds it by a joint that gives way. The follower can only hold it by friction.
    """

    def __init__(self, world: World, script: Script) -> None:
        if world.leader is None:
            raise InputError("the stage has no arm for the leader")
        self._bullet = world.bullet
        self._arm = world.leader
        end = script.nominal[-1] if script.grip is None else script.grip
        ahead = direction(script.leader[-1], end)
        gap = math.dist(script.leader[-1], end)
        span = max(gap, MIN_GAP)
        heading = math.atan2(ahead[1], ahead[0])
        self._free = span / 2
        self._released = math.inf
        tracked = np.tile([0.0, 0.0, 0.0, 1.0], (len(script.leader), 1))
        tracked = tracked if script.orientations is None else script.orientations
        turns = Rotation.from_quat(multiply(tracked, np.array(conjugate(tracked[-1]))))
        grips = script.leader - (span - gap) * turns.apply(ahead)
        eased = np.sin(np.linspace(np.pi / 2, 0, _DESCENT))[:, None] ** 2
        self._way = np.vstack([grips[0] + eased * _HOVER, np.tile(grips[0], (_CLOSING, 1)), grips])
        downs = multiply(turns.as_quat(), pointing_down(heading))
        self._downs = np.pad(downs, ((PICKUP, 0), (0, 0)), mode="edge")
        self._arm.put_tip(self._way[0], self._downs[0])
        held = Transform.of(grips[0], downs[0])
        self._tracked = held.inverse() @ Transform.of(script.leader[0], tracked[0])

        middle = grips[0] + span / 2 * turns[0].apply(ahead)
        turn = turns[0] * Rotation.from_euler("ZY", [heading, -math.asin(ahead[2])])
        size = [span + 2 * _OVERHANG, THICKNESS, THICKNESS]
        self.box = world.add(Box(middle, size, turn.as_quat()), YELLOW, mass=0.1)
        world.follower.let_grip(self.box)
        height = max(middle[2] - THICKNESS / 2 - world.floor_height, 0.01)
        foot = [*middle[:2], world.floor_height + height / 2]
        stand = world.add(Box(foot, [0.05, 0.05, height]), SLATE)
        self._joint = self._fix(stand, -1)

    @property
    def pose(self) -> tuple[Array, Array]:
        """The hand's true position and quaternion, which a tracker would report as the leader's."""
        pose = Transform.of(*self._arm.pose()) @ self._tracked
        return np.array(pose.position), np.array(pose.quaternion)

    @property
    def free_grip(self) -> Array:
        """The point of the box that the follower should take."""
        pose = Transform(*self._bullet.getBasePositionAndOrientation(self.box))
        return pose.apply(np.array([self._free, 0, 0]))

    def drive(self, period: int) -> None:
        """Set the motors for this period. It stays at the end, and goes back once it has let go."""
        if period == _DESCENT:
            self._arm.grip(THICKNESS)
        if period == PICKUP:
            self._bullet.removeConstraint(self._joint)
            self._joint = self._fix(self._arm.body, self._arm.tip)
        last = len(self._way) - 1
        leaving = max(period - self._released - _LETTING_GO, 0)
        rows = np.minimum([period, period + 1], last)
        if leaving:
            rows = np.maximum(last - int(leaving) - np.arange(2), PICKUP)
        here, there = self._way[rows]
        self._arm.servo(here, self._downs[rows[1]], (there - here) / PERIOD)

    def let_go(self, period: int) -> None:
        """Open the hand."""
        self._arm.grip(OPENING)
        self._bullet.removeConstraint(self._joint)
        self._released = period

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
        position = held.position
        orientation = held.quaternion
        origin = (0, 0, 0)
        joint: int = bullet.createConstraint(
            body, link, self.box, -1, bullet.JOINT_FIXED, origin, position, origin, orientation
        )
        bullet.changeConstraint(joint, maxForce=_FIRMNESS)
        return joint
