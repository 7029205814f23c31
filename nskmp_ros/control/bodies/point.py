"""A tip alone: a point on three slides, whose tool turns by itself. It is sent poses."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from nskmp_ros.collision.convex import SOLID
from nskmp_ros.collision.distances import World
from nskmp_ros.collision.proof import RESOLUTION
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.bodies import Samples
from nskmp_ros.control.command import Reason
from nskmp_ros.control.course import Found
from nskmp_ros.control.inputs.robot import PoseInput
from nskmp_ros.control.limits import limits_of
from nskmp_ros.control.monitor.pose_supervisor import PoseSupervisor
from nskmp_ros.control.motion import Turning, turn_between
from nskmp_ros.control.route.request import Request
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.geometry.kinematics import JOINT
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.quaternions import product
from nskmp_ros.geometry.vectors import length, limited
from nskmp_ros.planning import SOLVERS, Plan
from nskmp_ros.planning.sampling.approach import Approach
from nskmp_ros.planning.tip.replanning import solve
from nskmp_ros.servo.horizon import BANDWIDTH
from nskmp_ros.servo.limits import Limits
from nskmp_ros.skills import Skill

#: A gap that falls short of the margin by no more than this many metres keeps it.
_ROUNDING = 1e-9


class Slides:
    """The links of a point whose joints are its x, y and z."""

    link_names: tuple[str, ...] = ("the robot",)
    joint_names: tuple[str, ...] = ("x", "y", "z")
    base_position = np.zeros(3)
    tool_axes = np.eye(3)[[2, 0]]
    skin = RESOLUTION
    headroom = np.array([np.inf])

    def __init__(self) -> None:
        chain = np.zeros(4, JOINT)
        chain["parent"] = range(4)
        chain["end"] = 4
        chain["terms"][:, 0, :3] = np.eye(3)
        chain["terms"][:3, 3, 3] = chain["slide"][:3] = np.eye(3)
        chain["lower"] = -np.inf
        chain["upper"] = np.inf
        point = np.zeros(1, SOLID)
        point["body"] = 3
        point["pose"][0, :3] = np.eye(3)
        self.world = World(
            chain=chain,
            solids=point,
            pieces=point[:0],
            vertices=np.empty((3, 0), np.float32),
            levers=np.ones((1, 3)),
            needed=np.full((1, 1), -np.inf),
        )

    def reach(self, guesses: Array, positions: Array, orientations: Array | None) -> Array:
        return dense(positions)


@dataclass(frozen=True, eq=False)
class PointBody:
    """The `Body` of a tip alone. It is a point, whatever it holds."""

    robot: Slides = field(default_factory=Slides)
    gripper_links = Slides.link_names
    solvers = SOLVERS
    can_sample = False
    blocked = Reason.NO_PATH
    supervisor = PoseSupervisor()
    unseen = PoseInput()

    def limits(self, settings: Settings) -> Limits:
        return limits_of(settings, np.full((3, 3), np.inf))

    def least_gap(self, settings: Settings) -> float:
        if settings.evade:
            return RESOLUTION  # Only a touch stops it.
        return max(settings.margin - _ROUNDING, RESOLUTION)

    def carrying(self, shape: Obstacle | None) -> PointBody:
        return self

    def for_skill(self, skill: Skill) -> PointBody:
        return self

    def skill_path(self, skill: Skill) -> SkillPath:
        return SkillPath(skill)

    def joint_path(self, path: SkillPath, positions: Array, found: Found | None) -> Array:
        return positions

    def completed(self, samples: Samples) -> Samples:
        return Samples(samples.positions, samples.orientations, joints=samples.positions)

    def turned(
        self, last: Turning, by_joints: Array, wanted: Array | None, seconds: float, limit: float
    ) -> Turning:
        """Turn towards `wanted` within the limit. That moves no link, so the shield has no part."""
        if wanted is None and last.spin is None:
            return last
        error = np.zeros(3) if wanted is None else turn_between(last.orientation, wanted)
        spin = np.zeros(3) if last.spin is None else last.spin

        wanted_spin = limited(error * -math.expm1(-BANDWIDTH * seconds) / seconds, limit)
        change = limited(wanted_spin - spin, limit * seconds * BANDWIDTH / 2)
        spin = limited(spin + change, limit)

        half_angle = length(spin) * seconds / 2
        axis_part = spin * (seconds / 2 * np.sinc(half_angle / math.pi))
        step = (*axis_part.tolist(), math.cos(half_angle))
        orientation = np.array(product(step, last.orientation.tolist()))
        return Turning(orientation / length(orientation), spin if spin.any() else None)

    def bend(self, request: Request, slack: float, cancelled: Callable[[], bool] | None) -> Plan:
        """The plan of a point that has yet to reach its route begins with the way there."""
        problem = request.problem(slack)
        plan = solve(problem, request.solver, request.via_points, request.time_limit, cancelled)
        if not plan.ok or request.origin is None:
            return plan
        onto_route = Approach(self.robot, request.obstacles, request.origin, request.positions[0])
        approach = onto_route.solve(cancelled)
        seconds = plan.seconds + approach.seconds
        if not approach.ok:
            return replace(approach, seconds=seconds)
        return replace(plan, path=np.vstack([approach.path[:-1], plan.path]), seconds=seconds)

    def joints_of(self, plan: Plan) -> Array:
        return plan.path
