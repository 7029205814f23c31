"""A Panda in PyBullet, seen by a depth camera whose clouds are in its optical frame."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.perception import Transform
from nskmp_ros.planning import HalfSpace
from nskmp_ros.sim.camera import Camera
from nskmp_ros.sim.stage import set_stage
from nskmp_ros.sim.world import World


class Studio:
    """The follower at the start of a skill, and a camera that sees it and its path."""

    def __init__(self, skill, width, height):
        self.stage, path = replace(set_stage(skill), leader=None), skill.positions()
        self.world = World(self.stage, visual=True)
        self.world.follower.put_tip(path[0], self.world.follower.pose()[1])
        base, middle = np.array(self.stage.follower.position), path.mean(axis=0)
        side = np.cross(path[-1] - path[0], [0, 0, 1])
        eye = middle + 1.2 * side / np.linalg.norm(side) + [0, 0, 0.5]
        self.camera = Camera(eye, middle, width, height)
        self.pose = Transform.of(eye, Rotation.from_matrix(self.camera.axes.T).as_quat())
        self.table = HalfSpace(base, (0, 0, 1))

    def locate(self, frame, stamp):
        return self.pose.position, self.pose.quaternion

    def points(self):
        """Return what the camera sees, (height, width, 3) in its own frame."""
        return self.pose.inverse().apply(self.camera.points(self.world))
