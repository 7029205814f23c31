"""The shape to assume for a load that the follower did not see being taken."""

from __future__ import annotations

import numpy as np

from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacles import Obstacle, Sphere, bar
from nskmp_ros.geometry.vectors import length
from nskmp_ros.tasks.follower import Follower
from nskmp_ros.tasks.gripper import Gripper

#: What is held by one end may swing in the fingers by this share of its length.
OBJECT_DROOP = 0.2


def unknown_load(follower: Follower, width: float) -> Obstacle | None:
    """Return what a handover with this skill would have taken, in the tip's frame, and more.

    That is a bar from the tip to the giver's hand, as they stand at the end of the skill. It is
    `width` metres thick, and may have swung to any side. A skill that has no hand gives None.
    """
    route = follower.route
    path = route.path
    if path.skill.is_timed or path.joints is not None or path.leader.units is not None:
        return None
    hand = np.append(path.skill.inputs[-1], route.nominal[-1, 2])[:3]
    tip = forward(follower.body.robot.world.chain, route.nominal_joints[-1:])[0, -1]
    to_hand = tip[:3] @ (hand - tip[3])
    if length(to_hand) < width:
        return Sphere(np.zeros(3), 2 * width)
    thickness = width + OBJECT_DROOP * length(to_hand)
    return bar(np.zeros(3), to_hand, thickness, thickness)


class LoadWatch:
    """Keeps a follower's load in step with a measured gripper, between handovers."""

    def __init__(self, follower: Follower, gripper: Gripper, width: float) -> None:
        self._follower = follower
        self._gripper = gripper
        self._width = width

    def update(self, time: float) -> None:
        """Assume a load that the gripper is found to hold, and forget one that has gone."""
        follower = self._follower
        gripper = self._gripper
        if not gripper.is_measured or not gripper.is_known(time) or gripper.is_moving(time):
            return
        if gripper.is_open and follower.gripped is not None:
            follower.carry_soon(None)
        elif gripper.is_holding and follower.gripped is None:
            if (load := unknown_load(follower, self._width)) is not None:
                follower.carry_soon(load)
