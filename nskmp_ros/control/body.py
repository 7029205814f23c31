"""What the follower moves: a tip alone, or a whole arm."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from nskmp_ros.collision import margins
from nskmp_ros.collision.clearance import Clearance, Linkage
from nskmp_ros.collision.convex import SOLID
from nskmp_ros.collision.distances import Contacts, World
from nskmp_ros.collision.proof import RESOLUTION
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.limits import limits_of
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.control.tuning import GOAL_TOLERANCE
from nskmp_ros.geometry.kinematics import JOINT
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Obstacle, Plan
from nskmp_ros.planning.sampling.approach import Reaching
from nskmp_ros.planning.tip.replanning import solve
from nskmp_ros.servo.limits import Limits

if TYPE_CHECKING:
    from nskmp_ros.control.detour.request import Request
    from nskmp_ros.skills import Skill


class Start(NamedTuple):
    """The `joints` (J,) at which a body stands, and the still `obstacles` round it."""

    joints: Array
    obstacles: ObstacleSet


class Body(Linkage, Protocol):
    """Links with J joints. Orientations are quaternions (K, 4), or None if the tool may turn.

    Attributes:
        is_arm: Whether it is a whole arm. Such a one is commanded in joints, which decide the
            tool's orientation. It is expected to reach them, `command_delay` later.
        gripper_links: The links that may come as near to a hand as they like.
    """

    is_arm: bool
    gripper_links: tuple[str, ...]

    @property
    def robot(self) -> Reaching:
        """Its links as they are now, in an object that never changes."""

    def carry(self, shape: Obstacle | None) -> None:
        """Count `shape`, in the tip's frame, among its links, in place of any earlier one."""

    def limits(self, settings: Settings) -> Limits:
        """Return the limits that `settings` put on it."""

    def skill_path(self, skill: Skill) -> SkillPath:
        """Return the path that it would drive for a `skill`, or raise `InputError`."""

    def joint_path(self, path: SkillPath, positions: Array, start: Start | None) -> Array:
        """Return joints (N, J) that take the tip through a path's `positions`, to suit its `start`.

        Raises:
            InputError: If there are none.
        """

    def reach(self, guesses: Array, positions: Array, orientations: Array | None) -> Array:
        """Return the joints nearest to `guesses` (K, J) that put the tip at `positions` (K, 3)."""

    def bend(self, request: Request, slack: float, cancelled: Callable[[], bool] | None) -> Plan:
        """Solve `request`, keeping `slack` beyond the margin."""

    def joints_of(self, plan: Plan) -> Array:
        """Return the joints (M, J) of a `plan` that `bend` has made."""


class Tip:
    """A tip alone. It is a point on three sliding joints, which are its x, y and z."""

    link_names: tuple[str, ...] = ("the robot",)
    is_arm = False
    gripper_links = link_names
    joint_names: tuple[str, ...] = ("x", "y", "z")
    base_position = np.zeros(3)
    tool_axes = np.eye(3)[[2, 0]]
    skin = RESOLUTION
    headroom = np.array([np.inf])

    def __init__(self) -> None:
        chain = np.zeros(4, JOINT)
        point = np.zeros(1, SOLID)
        chain["terms"][:, 0, :3] = point["pose"][0, :3] = np.eye(3)
        chain["terms"][:3, 3, 3] = chain["slide"][:3] = np.eye(3)
        chain["lower"], chain["upper"], point["body"] = -np.inf, np.inf, 3
        chain["parent"], chain["end"] = range(4), 4
        no_vertices = np.empty((3, 0), np.float32)
        no_pairs = np.full((1, 1), -np.inf)
        self.world = World(chain, point, point[:0], no_vertices, np.ones((1, 3)), no_pairs)

    @property
    def robot(self) -> Reaching:
        return self

    def carry(self, shape: Obstacle | None) -> None:
        """A tip alone is a point, whatever it holds."""

    def limits(self, settings: Settings) -> Limits:
        return limits_of(settings, np.full((3, 3), np.inf))

    def skill_path(self, skill: Skill) -> SkillPath:
        return SkillPath(skill)

    def joint_path(self, path: SkillPath, positions: Array, start: Start | None) -> Array:
        return positions

    def reach(self, guesses: Array, positions: Array, orientations: Array | None) -> Array:
        return dense(positions)

    def bend(self, request: Request, slack: float, cancelled: Callable[[], bool] | None) -> Plan:
        problem = request.problem(slack)
        return solve(problem, request.solver, request.via_points, request.time_limit, cancelled)

    def joints_of(self, plan: Plan) -> Array:
        return plan.path


def solver_for(body: Body, settings: Settings) -> str:
    """Return the solver that replans for a `body`. A whole arm has only the direct one."""
    return "direct" if body.is_arm else settings.solver


def clearance_of(body: Body, obstacles: ObstacleSet, slack: float = 0.0) -> Clearance:
    """Return the gaps that a body keeps in motion, with `slack` beyond the obstacles' margin."""
    return margins.clearance_of(body.robot, obstacles, slack)


def intrusions(body: Body, obstacles: ObstacleSet, joints: Array) -> Contacts:
    """Return the links at `joints` that are nearer to an obstacle than any plan may be."""
    return clearance_of(body, obstacles, GOAL_TOLERANCE).near(joints[None], 0.0, with_itself=False)
