"""OMPL's RRTConnect in joint space, which checks an arm's convex hulls through Coal."""

from __future__ import annotations

import itertools
from typing import Any

import coal
import numpy as np
import pinocchio
from ompl import base, geometric

from benchmarks.arm_world import ArmScene
from nskmp_ros.arm import Robot
from nskmp_ros.common.checks import Array
from nskmp_ros.planning import Box, Sphere
from nskmp_ros.robot.model import SKIN

#: OMPL checks a motion at postures this far apart, in radians: up to 2 cm of a link's travel.
RESOLUTION = 0.02
TIME_LIMIT = 1.0


class JointConnector:
    """RRTConnect from a scene's start to the goal of `nominal` (N, J), all set up ahead of time."""

    def __init__(self, robot: Robot, scene: ArmScene, nominal: Array) -> None:
        shapes, here, count = pinocchio.GeometryModel(), pinocchio.SE3.Identity(), nominal.shape[1]
        solids = [(hull.body, here, hull.shape) for hull in robot.hulls]
        links, solids = range(len(solids)), solids + [*map(_solid, scene.obstacles)]
        for index, solid in enumerate(solids):
            shapes.addGeometryObject(pinocchio.GeometryObject(str(index), *solid))
        outer = itertools.product(reversed(links), range(len(links), len(solids)))
        for pair in [*outer, *robot.self_pairs.tolist()]:
            shapes.addCollisionPair(pinocchio.CollisionPair(*pair))
        world = robot.model, robot.model.createData(), shapes, shapes.createData()

        bounds = base.RealVectorBounds(count)
        for joint in range(count):
            bounds.setLow(joint, robot.lower[joint])
            bounds.setHigh(joint, robot.upper[joint])
        self._space = space = base.RealVectorStateSpace(count)
        space.setBounds(bounds)
        self._setup = geometric.SimpleSetup(space)
        self._setup.setStateValidityChecker(
            lambda state: not pinocchio.computeCollisions(*world, np.array(state[0:count]), True)
        )
        information = self._setup.getSpaceInformation()
        information.setStateValidityCheckingResolution(RESOLUTION / space.getMaximumExtent())
        self._setup.setPlanner(geometric.RRTConnect(information))
        self._ends = space.allocState(), space.allocState()
        for state, row in zip(self._ends, (scene.start, -1)):
            state[0:count] = nominal[row].tolist()

    def __call__(self, simplify: bool) -> Array | None:
        """Return the corners of a path, if one is found."""
        setup, count = self._setup, self._space.getDimension()
        setup.clear()
        setup.setStartAndGoalStates(*self._ends)
        setup.solve(TIME_LIMIT)
        if not setup.haveExactSolutionPath():
            return None
        if simplify:
            setup.simplifySolution()
        return np.array([state[0:count] for state in setup.getSolutionPath().getStates()])


def _solid(obstacle: Any) -> tuple[int, Any, Any]:
    """Return an obstacle's body, pose and shape, with the skin that the planner keeps."""
    grown = obstacle.grown(SKIN)
    pose = pinocchio.SE3(np.array(getattr(grown, "axes", np.eye(3))), np.array(grown.center))
    if isinstance(grown, Sphere):
        return 0, pose, coal.Sphere(grown.radius)
    shape = (
        coal.Box(*grown.size)
        if isinstance(grown, Box)
        else coal.Cylinder(grown.radius, grown.height)
    )
    return 0, pose, shape
