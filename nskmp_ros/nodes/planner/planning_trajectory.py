"""The `plan_trajectory` action: one whole trajectory, for the client's own controller."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from rclpy.node import Node

from nskmp_interfaces.action import PlanTrajectory
from nskmp_ros.checks import Array, number
from nskmp_ros.control import Settings
from nskmp_ros.control.body import clearance_of
from nskmp_ros.control.follower import is_arm
from nskmp_ros.control.stream import StreamPoint, TrajectoryPoint
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.nodes.conversions import to_duration
from nskmp_ros.nodes.planner.goals import GoalEnded, GoalServer
from nskmp_ros.nodes.planner.loop import ControlLoop
from nskmp_ros.nodes.planner.outputs import to_trajectory
from nskmp_ros.nodes.planner.reports import Reports
from nskmp_ros.perception import read_obstacles
from nskmp_ros.planning import Obstacle
from nskmp_ros.skills import Skill

if TYPE_CHECKING:
    from nskmp_ros.arm import ArmFollower, ArmTrajectory, Robot

#: An arm that has moved by more radians than this is no longer at its trajectory's start.
_START_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class _Problem:
    """The arguments of one `plan_trajectory`, for the worker process."""

    skill: Skill
    robot: Robot
    joints: Array
    obstacles: tuple[Obstacle, ...]
    settings: Settings
    duration: float | None
    goal: tuple[Array, Array] | None

    def solve(self, cancelled: Callable[[], bool]) -> ArmTrajectory:
        from nskmp_ros.arm import plan_trajectory

        return plan_trajectory(
            self.skill,
            self.robot,
            self.joints,
            self.obstacles,
            self.settings,
            duration=self.duration,
            goal=self.goal,
            cancelled=cancelled,
        )


class PlanTrajectoryServer(GoalServer):
    """Plans in the worker process, and checks that the answer still fits before it is sent."""

    def __init__(self, node: Node, reports: Reports) -> None:
        super().__init__(node, PlanTrajectory, "plan_trajectory", reports)

    async def _work(self, loop: ControlLoop, goal: Any, result: Any) -> None:
        if not is_arm(follower := loop.follower):
            raise InputError("a trajectory of joints needs the parameter robot")
        if not follower.skill.is_timed:
            raise InputError("the skill follows a leader, and has no trajectory of its own")
        duration = number("duration", goal.request.duration, 0)
        problem = self._pose(loop, follower, goal.request, duration or None)
        self._claim(goal)
        trajectory: ArmTrajectory = await self._in_worker(
            loop, goal, problem.solve, lambda seconds: PlanTrajectory.Feedback(elapsed=seconds)
        )
        result.planning_time = to_duration(trajectory.seconds)
        if not trajectory.ok:
            raise GoalEnded(trajectory.status.name, trajectory.reason)
        if change := _change(
            problem, self._pose(loop, follower, goal.request, None), follower, trajectory
        ):
            raise GoalEnded("OUTDATED", f"{change} during the planning")
        states = zip(trajectory.positions, trajectory.velocities, trajectory.accelerations)
        result.trajectory = _message(trajectory.joint_names, trajectory.times, states)
        if trajectory.extras:
            rows = np.column_stack(list(trajectory.extras.values()))
            only_positions = ((row, row[:0], row[:0]) for row in rows)
            result.extras = _message(tuple(trajectory.extras), trajectory.times, only_positions)

    def _pose(
        self, loop: ControlLoop, follower: ArmFollower, asked: Any, duration: float | None
    ) -> _Problem:
        senses, clock = loop.senses, loop.catch_up()
        self._require_sight(loop, clock)
        if doubt := follower.doubt_about_start():
            raise GoalEnded("NOT_READY", doubt)
        added = read_obstacles(
            asked.obstacles, senses.frame, senses.locate, follower.settings.max_obstacles
        )
        assert follower.measured_joints is not None
        return _Problem(
            skill=follower.skill,
            robot=follower.robot,
            joints=follower.measured_joints,
            obstacles=(*follower.known_shapes(), *added),
            settings=follower.settings,
            duration=duration,
            goal=follower.goal,
        )


def _change(then: _Problem, now: _Problem, follower: ArmFollower, trajectory: ArmTrajectory) -> str:
    """Return what has happened that the `trajectory` does not fit, or ""."""
    if now.skill is not then.skill or now.robot is not then.robot:
        return "the skill, or the robot's base or load, changed"
    if np.abs(now.joints - then.joints).max() > _START_TOLERANCE:
        return "the arm moved"
    # Noise moves obstacles a little all the time, and may take up half of the margin.
    known = ObstacleSet(now.obstacles, 3, now.settings.margin / 2)
    if len(clearance_of(follower.body, known).nearer_than(now.joints[None], trajectory.positions)):
        return "an obstacle came into the way"
    return ""


def _message(names: tuple[str, ...], times: Array, states: Any) -> Any:
    points = [
        StreamPoint(round(1e9 * time), TrajectoryPoint(time, *state))
        for time, state in zip(times.tolist(), states)
    ]
    return to_trajectory(names, 0, points)
