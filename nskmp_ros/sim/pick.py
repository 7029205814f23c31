"""One pick and place from start to end, and its judging. The bridge and the benchmarks share it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

from nskmp_ros.common.checks import Array
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacles import Box, HalfSpace, Obstacle
from nskmp_ros.sim.cell import PART, POST, TABLE_TOP, Cell, Layout
from nskmp_ros.sim.pick_outcome import PickOutcome
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.tracker import Tracker
from nskmp_ros.sim.world import PERIOD, Contact, World
from nskmp_ros.teaching.synthetic_pick import PART_SIZE

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot
    from nskmp_ros.skills.task import Task
    from nskmp_ros.tasks.taught.runner import TaskRunner

#: The simulated seconds after which a planner that has not ended has failed.
TIME_LIMIT = 40.0
#: The periods for which the cell is watched after the planner's result, so that all comes to rest.
_SETTLING = 50


class Verdict(NamedTuple):
    """How a planner says that it has ended: its code's name, such as "SUCCESS", and why."""

    code: str
    message: str = ""


class PickTrial:
    """Sets the cell up in a world whose Panda somebody else drives, and scores what happens.

    Attributes:
        frames: By name, the position (3,) and quaternion (4,) that the tracker reports now.
        verdict: The planner's, which the caller sets once there is one.
        outcome: None until the trial is over.
    """

    def __init__(self, world: World, layout: Layout) -> None:
        self.world = world
        self.cell = Cell(world, layout)
        self.frames: dict[str, tuple[Array, Array]] = {}
        self.verdict: Verdict | None = None
        self.outcome: PickOutcome | None = None
        self._trackers = {
            name: Tracker(layout.noise, layout.delay, 2 * layout.seed + number)
            for number, name in enumerate(layout.frames)
        }
        self._settled = 0
        self._grasped = -1
        self._released = -1
        self._closing_error = math.inf
        self._tilt = 0.0
        self._post_clearance = math.inf
        self._contacts: dict[str, None] = {}
        self._path: list[list[float]] = []
        self._snapshots: list[list[list[float]]] = []
        self.track()

    def track(self) -> None:
        """Let the tracker look at the objects. Call it once a period."""
        for name, pose in self.cell.frames().items():
            self.frames[name] = self._trackers[name].report(pose[:3], pose[3:])

    def observe(self, contacts: list[Contact]) -> None:
        """Score the period that the world has just stepped."""
        if self.outcome:
            return
        self._watch_the_grip()
        self._path.append(self.cell.arm.pose()[0].tolist())
        self._snapshots.append(self.world.snapshot())
        self._post_clearance = min(self._post_clearance, self.cell.post_clearance())
        for contact in contacts:
            self._contacts[f"{contact.link} with {contact.other}"] = None
        if self.cell.part_touches_post():
            self._contacts[f"the {PART} with {POST}"] = None
        if self.verdict:
            self._settled += 1
        elif len(self._path) * PERIOD >= TIME_LIMIT:
            self.outcome = self._score(Verdict(code=""))
        if self.verdict and self._settled >= _SETTLING:
            self.outcome = self._score(self.verdict)

    def _watch_the_grip(self) -> None:
        arm = self.cell.arm
        if arm.is_closing and self._grasped < 0:
            self._grasped = len(self._path)
            self._closing_error = self.cell.distance_to_part()
        if not arm.is_closing and self._grasped >= 0 and self._released < 0:
            self._released = len(self._path)
        if arm.is_closing and self.cell.is_gripped():
            self._tilt = max(self._tilt, self.cell.tilt())

    def _score(self, verdict: Verdict) -> PickOutcome:
        return PickOutcome(
            code=verdict.code,
            message=verdict.message,
            is_in_bin=self.cell.is_in_bin(),
            is_let_go=self.cell.is_let_go(),
            contacts=list(self._contacts),
            closing_error=self._closing_error,
            tilt=self._tilt,
            post_clearance=self._post_clearance,
            seconds=(len(self._path) - self._settled) * PERIOD,
            path=self._path,
            snapshots=self._snapshots,
            grasped=self._grasped,
            released=self._released,
        )


def run_policy(policy: Callable[[float, PickTrial], Verdict | None], layout: Layout) -> PickOutcome:
    """Run one trial without ROS, as fast as it computes, and the same every time.

    Args:
        policy: Called in each period with the time in seconds and the trial. It sets the motors
            of `trial.cell.arm`, and returns its verdict once it has ended.
        layout: Where everything stands.
    """
    with closing(World(Stage())) as world:
        trial = PickTrial(world, layout)
        period = 0
        while trial.outcome is None:
            verdict = policy(period * PERIOD, trial)
            trial.verdict = trial.verdict or verdict
            world.step()
            trial.track()
            trial.observe(world.contacts())
            period += 1
        return trial.outcome


def pick_runner(task: Task, robot: Robot) -> TaskRunner:
    """Return a runner at the default settings, which knows the table and the part's shape.

    Args:
        task: One with the objects `part` and `bin`.
        robot: A Panda at the origin.
    """
    from nskmp_ros.tasks.taught.runner import TaskRunner  # It needs Pinocchio.

    table = HalfSpace([0.0, 0.0, TABLE_TOP], [0.0, 0.0, 1.0])
    part = Box([0.0, 0.0, 0.0], PART_SIZE)
    return TaskRunner(task, robot, Settings(workspace=(table,)), shapes={PART: part})


def run_pick(
    runner: TaskRunner, layout: Layout, obstacles: Iterable[Obstacle] | None = None
) -> PickOutcome:
    """Let a runner do its task in the cell, without ROS.

    Args:
        runner: A new one, such as `pick_runner` makes.
        layout: Where everything stands.
        obstacles: Those that the runner is told of. By default the bin's walls and the post.
    """
    known = layout.obstacles.values() if obstacles is None else obstacles
    runner.follower.see_obstacles(0.0, tuple(known))
    hold: Array | None = None

    def policy(time: float, trial: PickTrial) -> Verdict | None:
        nonlocal hold
        arm = trial.cell.arm
        runner.follower.see_joints(time, arm.model.joint_names, arm.joints.tolist())
        runner.see_gripper(time, arm.opening / 2)
        for name, (position, orientation) in trial.frames.items():
            runner.see_frame(time, name, position, orientation)
        command = runner.step(time)
        if command.joints is not None and command.joint_velocities is not None:
            arm.track(command.joints, command.joint_velocities)
            hold = command.joints
        elif hold is not None:
            arm.track(hold)
        if runner.task.gripper in command.extras:
            arm.grip(2 * command.extras[runner.task.gripper])
        if runner.result is None:
            return None
        return Verdict(code=runner.result.code, message=runner.result.message)

    return run_policy(policy, layout)
