"""The `plan_trajectory` action: one whole trajectory, for the client's own controller."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nskmp_interfaces.action import PlanTrajectory
from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.common.checks import Array, number
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.nodes.conversions import to_duration
from nskmp_ros.nodes.planner.goals import GoalEnded, GoalServer
from nskmp_ros.nodes.planner.loop import ControlLoop
from nskmp_ros.nodes.planner.reports import Reports
from nskmp_ros.perception import read_obstacles
from nskmp_ros.planning import Obstacle
from nskmp_ros.skills import Skill
from nskmp_ros.tasks.follower import is_arm

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot
    from nskmp_ros.tasks.arm_follower import ArmFollower
    from nskmp_ros.tasks.trajectory import ArmTrajectory

#: An arm that has moved by more radians than this is no longer at its trajectory's start.
_START_TOLERANCE = 0.02
#: The seconds for which a goal waits for the arm to stand still.
_SETTLING_TIME = 2.0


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
        from nskmp_ros.tasks.trajectory import plan_trajectory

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
        loop.require_skill()
        if not is_arm(follower := loop.follower):
            raise InputError("a trajectory of joints needs the parameter robot")
        if not follower.skill.is_timed:
            raise InputError("the skill follows a leader, and has no trajectory of its own")
        duration = number("duration", goal.request.duration, 0)
        self._require_sight(loop, loop.catch_up())
        senses = loop.senses
        most = follower.settings.max_obstacles
        added = read_obstacles(goal.request.obstacles, senses.frame, senses.locate, most)
        self._claim(goal)
        await self._await_standstill(loop, follower, goal)
        problem = _Problem(
            skill=follower.skill,
            robot=follower.robot,
            joints=self._start(loop, follower),
            obstacles=(*follower.known_shapes(), *added),
            settings=follower.settings,
            duration=duration or None,
            goal=follower.goal,
        )
        trajectory: ArmTrajectory = await self._in_worker(
            loop, goal, problem.solve, lambda seconds: PlanTrajectory.Feedback(elapsed=seconds)
        )
        result.planning_time = to_duration(trajectory.seconds)
        if not trajectory.ok:
            raise GoalEnded(trajectory.status.name, trajectory.reason)
        if change := _change(problem, trajectory, follower, self._start(loop, follower)):
            raise GoalEnded("OUTDATED", f"{change} during the planning")
        result.trajectory = _message(
            trajectory.joint_names,
            trajectory.times,
            positions=trajectory.positions,
            velocities=trajectory.velocities,
            accelerations=trajectory.accelerations,
        )
        if extras := trajectory.extras:
            columns = np.column_stack(list(extras.values()))
            result.extras = _message(tuple(extras), trajectory.times, positions=columns)

    async def _await_standstill(self, loop: ControlLoop, follower: ArmFollower, goal: Any) -> None:
        """Give an arm that has just arrived the time to settle, and to be seen standing."""
        began = loop.time
        while follower.is_moving and 0 <= loop.time - began < _SETTLING_TIME:
            await self._next_tick(goal)

    def _start(self, loop: ControlLoop, follower: ArmFollower) -> Array:
        """Return the joints at which the arm stands. Any doubt ends the goal."""
        self._require_sight(loop, loop.catch_up())
        if doubt := follower.doubt_about_start():
            raise GoalEnded("NOT_READY", doubt)
        assert follower.measured_joints is not None
        return follower.measured_joints


def _change(
    problem: _Problem, trajectory: ArmTrajectory, follower: ArmFollower, joints: Array
) -> str:
    """Return what has happened since the `problem` was posed that its `trajectory` does not fit."""
    if follower.skill is not problem.skill or follower.robot is not problem.robot:
        return "the skill, or the robot's base or load, changed"
    if np.abs(joints - problem.joints).max() > _START_TOLERANCE:
        return "the arm moved"
    # Noise moves obstacles a little all the time, and may take up half of the margin.
    known = ObstacleSet(follower.known_shapes(), 3, follower.settings.margin / 2)
    if len(clearance_of(follower.robot, known).nearer_than(joints[None], trajectory.positions)):
        return "an obstacle came into the way"
    return ""


def _message(names: tuple[str, ...], times: Array, **fields: Array) -> JointTrajectory:
    """Return a trajectory whose points have these `fields`, each (K, J), at `times` (K,)."""
    message = JointTrajectory(joint_names=list(names))
    for index, time in enumerate(times.tolist()):
        values = {name: rows[index].tolist() for name, rows in fields.items()}
        message.points.append(JointTrajectoryPoint(time_from_start=to_duration(time), **values))
    return message
