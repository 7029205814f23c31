"""The planner's services: pause, resume, clear_obstacles and load_skill."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.task import Future
from std_srvs.srv import Trigger

from nskmp_interfaces.srv import LoadSkill
from nskmp_ros.common.errors import InputError, printable
from nskmp_ros.control.command import Reason
from nskmp_ros.nodes.planner.goals import GoalServer
from nskmp_ros.nodes.planner.loop import ControlLoop
from nskmp_ros.nodes.planner.reports import Reports
from nskmp_ros.nodes.running import describe
from nskmp_ros.runtime.assembly import read_skill
from nskmp_ros.runtime.requests import Request
from nskmp_ros.skills import Skill
from nskmp_ros.tasks.follower import Follower


class Services:
    """They work once the node is configured, so that it can be prepared before it moves."""

    def __init__(
        self,
        node: Node,
        loop: Callable[[], ControlLoop | None],
        moving: Sequence[GoalServer],
        reports: Reports,
    ) -> None:
        """The goals of the servers `moving` end when another skill is loaded."""
        self._node = node
        self._loop = loop
        self._moving = moving
        self._reports = reports
        self._reader = ThreadPoolExecutor(1, thread_name_prefix="skill")
        paused = (Reason.PAUSED, "until the resume service is called")
        self._offer("pause", "paused", lambda loop: loop.follower.hold(*paused))
        self._offer("resume", "resumed", lambda loop: loop.follower.resume())
        self._offer("clear_obstacles", "cleared", ControlLoop.clear_obstacles)
        # A group of its own, so that the control loop's timer fires while the file is read.
        group = MutuallyExclusiveCallbackGroup()
        node.create_service(LoadSkill, "load_skill", self._load, callback_group=group)

    def _configured(self) -> ControlLoop:
        if (loop := self._loop()) is None:
            raise InputError("the planner is not configured")
        return loop

    def _offer(self, name: str, done: str, act: Callable[[ControlLoop], None]) -> None:
        def serve(_: Any, response: Any) -> Any:
            try:
                act(self._configured())
                self._reports.repeat(Request(name))
                response.success = True
                response.message = done
            except Exception as error:
                response.message = describe(error)
            return response

        self._node.create_service(Trigger, name, serve)

    async def _load(self, request: Any, response: Any) -> Any:
        try:
            skill = await self._in_thread(_prepare, request.path, self._configured().frame)
            self._configured().load(skill, request.path)
        except Exception as error:
            response.message = describe(error)
            self._node.get_logger().warning(f"keeping the old skill: {response.message}")
            return response
        for server in self._moving:
            server.interrupt("PREEMPTED", "another skill was loaded")
        self._node.set_parameters([Parameter("skill", value=request.path)])
        response.success = True
        response.message = f"loaded {printable(request.path)}"
        return response

    async def _in_thread(self, function: Callable[..., Any], *arguments: Any) -> Any:
        executor = self._node.executor
        done = Future(executor=executor)
        job = self._reader.submit(function, *arguments)
        job.add_done_callback(lambda _: executor.create_task(done.set_result, None))
        await done
        return job.result()


def _prepare(file: str, frame: str) -> Skill:
    """Read a skill and factor its null space, which is cached, so that loading takes no tick."""
    skill = read_skill(file, frame)
    with suppress(InputError):  # Loading it says the same, and names the file.
        Follower(skill)
    return skill
