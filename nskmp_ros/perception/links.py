"""Where every link of a URDF is, also those that are no part of the planned arm."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pinocchio

from nskmp_ros.geometry.transforms import Transform

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot


class LinkTree:
    """The kinematics of the whole description of a `robot`."""

    def __init__(self, robot: Robot) -> None:
        self._model = pinocchio.buildModelFromXML(robot.description)
        self._data = self._model.createData()
        self._arm = set(robot.joint_names)

    def has(self, link: str) -> bool:
        """Return whether the description has this link."""
        return bool(self._model.existFrame(link, pinocchio.BODY))

    def joints_under(self, link: str) -> list[str]:
        """Return the joints that move a `link`, from the root on."""
        joint = self._model.frames[self._model.getFrameId(link, pinocchio.BODY)].parentJoint
        return [self._model.names[each] for each in list(self._model.supports[joint])[1:]]

    def move_together(self, link: str, other: str) -> bool:
        """Return whether the arm's joints move two links as one, as they do a hand and a finger."""
        return self._arm.isdisjoint(set(self.joints_under(link)) ^ set(self.joints_under(other)))

    def pose(self, link: str, joints: Mapping[str, float]) -> Transform:
        """Return a link's pose in the root, for some `joints` by name. The others are at zero."""
        model = self._model
        offsets = np.zeros(model.nv)
        for name in self.joints_under(link):
            offsets[model.joints[model.getJointId(name)].idx_v] = joints.get(name, 0.0)
        posture = pinocchio.integrate(model, pinocchio.neutral(model), offsets)
        pinocchio.framesForwardKinematics(model, self._data, posture)
        pose = pinocchio.SE3ToXYZQUAT(self._data.oMf[model.getFrameId(link, pinocchio.BODY)])
        return Transform.of(pose[:3], pose[3:])
