"""The control loop of a configured planner: read, step, command, and only then report."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from rclpy.node import Node

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.control.command import ArmCommand, Command, Reason, State
from nskmp_ros.nodes.conversions import now
from nskmp_ros.nodes.parameters import overrides
from nskmp_ros.nodes.planner.clock_guard import ClockGuard
from nskmp_ros.nodes.planner.display import Display
from nskmp_ros.nodes.planner.gripper import GripperDriver
from nskmp_ros.nodes.planner.inputs import Inputs
from nskmp_ros.nodes.planner.outputs import Outputs
from nskmp_ros.nodes.planner.reports import INTERNAL_ERROR, Reports
from nskmp_ros.nodes.planner.scene_feed import SceneFeed
from nskmp_ros.nodes.planner.worker import Worker
from nskmp_ros.nodes.robot_source import placed_by_tf, read_robot
from nskmp_ros.nodes.running import describe
from nskmp_ros.nodes.tf_listener import TfListener
from nskmp_ros.runtime.assembly import (
    idle_skill,
    limiter,
    make_follower,
    make_senses,
    make_task_driver,
    read_cloud_settings,
    read_settings,
    read_skill,
    read_task,
)
from nskmp_ros.runtime.robot_parameters import BASE, has_base
from nskmp_ros.skills import Skill
from nskmp_ros.tasks.follower import is_arm
from nskmp_ros.tasks.handover import Handover
from nskmp_ros.tasks.load import LoadWatch
from nskmp_ros.viewer.observing import observe_planner
from nskmp_ros.viewer.snapshot import Snapshot

#: Seconds that a transition may spend braking. `ros2 launch` waits five before it insists.
_LONGEST_STOP = 4.0
#: The share of a period by which a tick may be off and still count as on time.
_PUNCTUAL = 0.01


class ControlLoop:
    """Listens from construction until `close`, and commands from `start` until `stop`.

    It listens while it does not command, because markers are edits and none may be missed.
    `after_tick` is called at the end of every tick.
    """

    def __init__(
        self,
        node: Node,
        values: Mapping[str, Any],
        reports: Reports,
        after_tick: Callable[[], None],
    ) -> None:
        self._node = node
        self._reports = reports
        self._after_tick = after_tick
        self.frame = values["frame"].lstrip("/")
        self.skill_file = values["skill"]
        if not self.frame:
            raise InputError("parameter frame must not be empty")
        if not self.skill_file and not values["task"]:
            raise InputError(
                "parameter skill is not set, nor is task: give it a file that `nskmp learn` wrote"
            )
        skill = read_skill(self.skill_file, self.frame) if self.skill_file else None
        task = read_task(values["task"], self.frame) if values["task"] else None
        #: The last command, or None while the planner does not command.
        self.command: Command | None = None
        self._commanding = False
        self._is_sampled = False
        #: When the last tick was due, and the handover that each tick steps, if there is one.
        self.time = -math.inf
        self.handover: Handover | None = None
        self.object_width: float = values["gripper.object_width"]
        target_frame = values["target_frame"] or self.frame
        with ExitStack() as parts:

            def own(part: Any) -> Any:
                parts.callback(part.close)
                return part

            self._frames: TfListener = own(
                TfListener(node, self.frame, values["transform_timeout"])
            )
            is_base_given = has_base(values) or any(name in overrides(node) for name in BASE)
            if (robot := read_robot(node, values, skill)) and not is_base_given:
                robot = placed_by_tf(node, robot, self._frames)
            # A thread, since this work is short and must not queue behind the worker's searches.
            preparer = ThreadPoolExecutor(1, thread_name_prefix="prepare")
            parts.callback(preparer.shutdown)
            self.follower = make_follower(
                skill or idle_skill(robot),
                values,
                lambda job: self.worker.submit(job),
                robot,
                preparer.submit,
            )
            self._limit = limiter(values, robot)
            guard = ClockGuard(self.follower) if is_arm(self.follower) else None
            self.worker: Worker = own(Worker())
            clouds = ThreadPoolExecutor(1, thread_name_prefix="cloud")
            parts.callback(clouds.shutdown)
            self.senses = make_senses(self.follower, values, self._frames.locate, clouds.submit)
            self.senses.is_base_given = is_base_given
            self.gripper: GripperDriver = own(GripperDriver(node, values))
            if task is not None:
                self.senses.task = make_task_driver(
                    task, self.follower, values, self._frames.buffer, self.gripper.fingers
                )
            self._load = LoadWatch(self.follower, self.gripper.gripper, self.object_width)
            self._inputs: Inputs = own(Inputs(node, self.senses, guard, values["clouds"]))
            self._outputs: Outputs = own(Outputs(node, self.senses, target_frame))
            self._display: Display = own(Display(node, self.follower, self.frame))
            self._scene_feed: SceneFeed = own(SceneFeed(node, self._snapshot))
            self._timer = node.create_timer(self.period, self._tick)
            parts.callback(lambda: node.destroy_timer(self._timer))
            self.close = parts.pop_all().close
        reports.frame = self.frame
        reports.skill = self.skill_file

    @property
    def period(self) -> float:
        """Seconds from one tick to the next."""
        return float(1 / self.follower.settings.rate)

    @property
    def is_running_task(self) -> bool:
        """Whether a run of the task has the arm and the gripper."""
        return self.senses.task is not None and self.senses.task.is_running

    def require_skill(self) -> None:
        """Raise `InputError` if the planner has only a task."""
        if not self.skill_file:
            raise InputError("the planner has a task and no skill: use run_task, or load_skill")

    def start(self) -> None:
        """Command, from where the robot now is."""
        self.follower.release(Reason.INACTIVE)
        self.follower.reset()
        self._commanding = True
        detail = "" if now(self._node) else "use_sim_time is set, and /clock is silent"
        self._reports.update(State.WAITING.value, Reason.ROBOT_UNKNOWN.value, detail)

    def stop(self) -> None:
        """Brake to rest, and command no more. It blocks, so that no target follows the reply."""
        self.follower.hold(Reason.INACTIVE, "the planner is being deactivated")
        end = time.monotonic() + _LONGEST_STOP
        while self._is_moving and time.monotonic() < end:
            # Simulated time stands still while the executor is blocked.
            due = self.time + self.period
            time.sleep(min(max(due - now(self._node), 0.0), self.period))
            self._advance(max(self._due(now(self._node)), due))
        self._commanding = False
        self.command = None

    def configure(self, values: Mapping[str, Any]) -> None:
        """Apply changed parameters, all of them or none."""
        settings = read_settings(values)
        cloud = read_cloud_settings(values)
        period = self.period
        self.follower.settings = self._limit(settings)
        self.senses.cloud = cloud
        self._frames.buffer.timeout = values["transform_timeout"]
        if self.period != period:
            self._node.destroy_timer(self._timer)
            self._timer = self._node.create_timer(self.period, self._tick)

    def load(self, skill: Skill, file: str) -> None:
        """Change the skill, or raise `FileError` and keep the old one."""
        try:
            self.follower.load(skill)
        except InputError as error:
            raise FileError(file, str(error)) from None
        self.skill_file = self._reports.skill = file

    def end_handover(self) -> None:
        """Brake, unless the handover is done, and step it no more."""
        if self.handover is not None:
            self.handover.cancel()
        self.handover = None

    def clear_obstacles(self) -> None:
        """Forget every obstacle that has arrived so far, those of goals too."""
        self.catch_up()
        self.senses.clear_obstacles()

    def catch_up(self) -> float:
        """Read the obstacles that have arrived since the last tick, and return its time."""
        clock = self.time if math.isfinite(self.time) else now(self._node)
        self._frames.read(clock)
        self._inputs.read_obstacles(clock, self._is_moving)
        return clock

    def count(self, plan: Any) -> None:
        """Note in the status a plan that is now followed."""
        self._reports.replans += 1
        self._reports.planning_time = plan.seconds

    def keep_house(self) -> None:
        """Do what is needed a few times a second, even while simulated time stands still."""
        self._inputs.refresh()
        self._scene_feed.update()
        self.gripper.refresh()

    @property
    def _has_route(self) -> bool:
        """Whether there is a plan to show. With no skill, there is one only during a step."""
        run = self.senses.task.run if self.senses.task else None
        return bool(self.skill_file or (run and run.ending is None and run.stage == "moving"))

    @property
    def _is_moving(self) -> bool:
        if (command := self.command) is None or command.position is None:
            return False
        speeds = command.joint_velocities if isinstance(command, ArmCommand) else command.velocity
        return speeds is not None and bool(speeds.any())

    def _tick(self) -> None:
        self._advance(self._due(now(self._node)))
        self._after_tick()
        self._scene_feed.update()

    def _warn_of_sampling(self) -> None:
        """Say so whenever the robot is given a way that no demonstration suggested."""
        plan = self.follower.plan
        is_sampled = plan is not None and plan.left_demonstrations
        if is_sampled and not self._is_sampled:
            self._node.get_logger().warning(
                "the plan leaves the demonstrations: no bend will do, so a stretch is sampled"
            )
        self._is_sampled = is_sampled

    def _snapshot(self) -> Snapshot:
        return observe_planner(self.senses, self.command, self.handover, bool(self.skill_file))

    def _due(self, clock: float) -> float:
        """Return when this tick was due, so that the timer's jitter does not shake the targets."""
        periods = (clock - self.time) / self.period
        if not 1 < periods < math.inf:
            return clock
        # A punctual tick takes the clock's own time, so that rounding cannot add up.
        if abs(periods - round(periods)) < _PUNCTUAL:
            return clock
        return self.time + math.floor(periods) * self.period

    def _advance(self, clock: float) -> None:
        self.time = clock
        try:
            self._frames.read(clock)
            self._inputs.read(clock, self._is_moving)
            self.gripper.read(clock)
            self._reports.obstacles = len(self.follower.surroundings)
            if not self._commanding:
                return
            if self.handover is None and not self.is_running_task:
                self._load.update(clock)
            self._outputs.locate()
            self.command = command = self.senses.step(clock)
            self._outputs.publish(command)
            if self.handover is not None:
                self.handover.step(command)
            self.gripper.write(clock)
        except Exception as error:
            self.command = None
            self._reports.update(State.HOLDING.value, INTERNAL_ERROR, describe(error))
            self.follower.note_unsent("an error ended a tick")
            return
        if command.plan is not None and command.plan.ok:
            self.count(command.plan)
        self._warn_of_sampling()
        self._reports.phase = command.phase
        self._reports.plan_revision = self.follower.revision
        unheard = self._inputs.miswired.values() if command.reason is not Reason.NONE else ()
        detail = "; ".join(dict.fromkeys(filter(None, (command.detail, *unheard))))
        self._reports.update(command.state.value, command.reason.value, detail)
        if command.position is not None and self._has_route:
            self._display.update(command)
