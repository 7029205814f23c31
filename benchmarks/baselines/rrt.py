"""OMPL's RRTConnect with simplification, from the robot to the path beyond a ball."""

from __future__ import annotations

import math

import numpy as np
from ompl import base, geometric, util

from benchmarks.scenes import Scene
from nskmp_ros.common.checks import Array

TIME_LIMIT = 1.0


def seed_ompl(seed: int) -> None:
    """Silence and seed OMPL. It takes one seed a process, before its first random number."""
    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(seed + 1)


class Connector:
    """One planner for all the scenes on a path, so that no query pays for setting it up.

    OMPL checks a motion at points `step` radii apart, and at any resolution a chord between two
    of them can clip the ball. So it sees a ball that is larger by just enough to rule that out.
    """

    def __init__(self, nominal: Array, radius: float, step: float) -> None:
        size = nominal.shape[1]
        bounds = base.RealVectorBounds(size)
        for axis in range(size):
            bounds.setLow(axis, nominal[:, axis].min() - 4 * radius)
            bounds.setHigh(axis, nominal[:, axis].max() + 4 * radius)
        self._space = base.RealVectorStateSpace(size)
        self._space.setBounds(bounds)
        self._setup = geometric.SimpleSetup(self._space)
        information = self._setup.getSpaceInformation()
        information.setStateValidityCheckingResolution(
            step * radius / self._space.getMaximumExtent()
        )
        self._setup.setPlanner(geometric.RRTConnect(information))
        self._ends = self._space.allocState(), self._space.allocState()
        self._radius = radius * math.hypot(1, step / 2)

    def __call__(self, scene: Scene) -> Array | None:
        """Return the corners (M, 2) of a simplified path round the scene's circle, if any."""
        (x, y), limit = scene.shapes[0].center.tolist(), self._radius
        setup = self._setup
        setup.clear()
        setup.setStateValidityChecker(lambda state: math.hypot(state[0] - x, state[1] - y) > limit)
        for state, row in zip(self._ends, (0, scene.well_past)):
            state[0], state[1] = scene.ahead[row].tolist()
        setup.setStartAndGoalStates(*self._ends)
        setup.solve(TIME_LIMIT)
        if not setup.haveExactSolutionPath():
            return None
        setup.simplifySolution()
        return np.array([(state[0], state[1]) for state in setup.getSolutionPath().getStates()])


def clips(path: Array | None, scene: Scene) -> bool:
    """Return whether one of OMPL's answers enters the scene's ball."""
    return path is not None and bool(scene.shapes[0].cut_by(path).any())
