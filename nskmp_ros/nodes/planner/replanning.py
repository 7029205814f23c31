"""The `replan` action."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from rclpy.node import Node

from nskmp_interfaces.action import Replan
from nskmp_ros.common.checks import number
from nskmp_ros.control.route.request import Request
from nskmp_ros.nodes.conversions import IDENTITY, from_point, now, to_duration, to_path
from nskmp_ros.nodes.planner.goals import GoalEnded, GoalServer
from nskmp_ros.nodes.planner.loop import ControlLoop
from nskmp_ros.nodes.planner.reports import Reports
from nskmp_ros.perception import read_obstacles
from nskmp_ros.planning import Plan, Status, ViaPoint

_LONGEST = 3600.0
_MOST_VIA_POINTS = 100


class ReplanServer(GoalServer):
    """Answers between two ticks when it can, and through the worker process otherwise."""

    def __init__(self, node: Node, reports: Reports) -> None:
        super().__init__(node, Replan, "replan", reports)

    async def _work(self, loop: ControlLoop, goal: Any, result: Any) -> None:
        request = self._pose(loop, goal.request)
        self._claim(goal)
        plan = _try_at_once(request, loop.period / 2) or await self._search(loop, goal, request)
        result.planning_time = to_duration(plan.seconds)
        if not plan.ok:
            raise GoalEnded(plan.status.name, plan.reason)
        if not goal.request.dry_run:
            if not loop.follower.adopt(request, plan):
                raise GoalEnded("OUTDATED", "the obstacles or the skill changed during the search")
            loop.count(plan)
        orientation = loop.command.orientation if loop.command else IDENTITY
        result.path = to_path(now(self._node), loop.frame, plan.path, orientation)

    def _pose(self, loop: ControlLoop, asked: Any) -> Request:
        senses = loop.senses
        clock = loop.catch_up()
        self._require_sight(loop, clock)
        number("the number of via-points", len(asked.via_points), 0, _MOST_VIA_POINTS)
        limit = loop.follower.settings.max_obstacles
        request: Request = loop.follower.request(
            read_obstacles(asked.obstacles, senses.frame, senses.locate, limit),
            [ViaPoint(from_point(point)) for point in asked.via_points],
            asked.solver,
            number("time_limit", asked.time_limit, 0, _LONGEST),
        )
        return request

    async def _search(self, loop: ControlLoop, goal: Any, request: Request) -> Plan:
        def feedback(elapsed: Any) -> Any:
            return Replan.Feedback(solver=request.solver, elapsed=elapsed)

        plan: Plan = await self._in_worker(loop, goal, request.solve, feedback)
        return plan


def _try_at_once(request: Request, budget: float) -> Plan | None:
    """Return the answer if the direct solver has it within `budget` seconds."""
    if request.solver != "direct":
        return None
    if request.time_limit is not None and request.time_limit <= budget:
        return request.solve()
    plan = replace(request, time_limit=budget).solve()
    return None if plan.status is Status.TIMEOUT else plan
