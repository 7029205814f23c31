"""Judging a run by its targets alone, never by what the follower says of them."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import ArmCommand, Command, Reason, State
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.vectors import length, lengths
from nskmp_ros.replay.task_log import TaskReport
from nskmp_ros.tasks.handover import Result

#: Rounding may take a target this share past a limit, or this many metres past a plane.
_ROUNDING = 1e-6


@dataclass
class Extreme:
    """The worst value so far, when it came and, for a distance of an arm, at which link."""

    value: float
    time: float = 0.0
    link: str = ""

    @property
    def place(self) -> str:
        """When and where, in words."""
        return f"at {self.time:.2f} s" + (f" ({self.link})" if self.link else "")


@dataclass
class Stop:
    """An unbroken time of waiting, braking or holding for one reason."""

    reason: str
    detail: str
    start: float
    seconds: float = 0.0


@dataclass(frozen=True)
class Replan:
    """An automatic replan. Its wall-clock `solve_ms` is all that differs between two runs."""

    time: float
    status: str
    solve_ms: float = field(compare=False)


@dataclass
class Report:
    """What a replay did. Times are seconds from its first message, and lengths metres.

    Attributes:
        driven: Seconds of following or executing.
        phase: How far along the skill the target got, from 0 to 1.
        clearance: From the obstacles' surfaces to the target's path and, with a robot, to every
            moving link. It is negative inside one.
        workspace: The same, for the workspace's limits.
        digest: Changes if any target does, by a micrometre.
        task: The steps and the result, if a task was run.
        handovers: The result of each `handover` goal in the bag.
    """

    seconds: float = 0.0
    targets: int = 0
    driven: float = 0.0
    phase: float = 0.0
    clearance: Extreme = field(default_factory=lambda: Extreme(math.inf))
    workspace: Extreme = field(default_factory=lambda: Extreme(math.inf))
    speed: Extreme = field(default_factory=lambda: Extreme(0.0))
    acceleration: Extreme = field(default_factory=lambda: Extreme(0.0))
    holds: list[Stop] = field(default_factory=list)
    replans: list[Replan] = field(default_factory=list)
    digest: str = ""
    task: TaskReport | None = None
    handovers: list[Result] = field(default_factory=list)

    def violations(
        self, settings: Settings, min_clearance: float = 0.0, max_hold: float = math.inf
    ) -> list[str]:
        """Return a sentence for each limit that the run broke."""
        found = []
        for name, worst, low, high, unit in (
            ("clearance", self.clearance, min_clearance, math.inf, "m"),
            ("distance from the workspace's limit", self.workspace, 0.0, math.inf, "m"),
            ("speed", self.speed, 0.0, settings.max_speed, "m/s"),
            ("acceleration", self.acceleration, 0.0, settings.max_acceleration, "m/s^2"),
        ):
            if not low - _ROUNDING <= worst.value <= high * (1 + _ROUNDING):
                limit = f"below {low:g}" if worst.value < low else f"above {high:g}"
                found.append(f"{name} {worst.value:.4f} {unit} {worst.place} is {limit}")
        found += [
            f"the hold for {stop.reason} at {stop.start:.2f} s is longer than {max_hold:g} s"
            for stop in self.holds
            if stop.seconds > max_hold + _ROUNDING
        ]
        if self.task is not None and self.task.code != "SUCCESS":
            found.append(f"the task did not succeed: {self.task.code}")
        elif not self.driven:
            found.append("the follower never set off, so nothing was tested")
        return found


class _Target(NamedTuple):
    """A commanded `position` (3,) at `clock` seconds, and the velocity that led there, if known."""

    clock: float
    position: Array
    velocity: Array | None = None


class Judge:
    """Fills a `report` from one command after another. With a `Robot`, it judges its links too."""

    def __init__(self, settings: Settings, robot: Any = None) -> None:
        self.report = Report()
        self._settings = settings
        self._hash = hashlib.sha256()
        self._reason = Reason.NONE
        self._last: _Target | None = None
        self._joints: Array | None = None
        self._obstacles: Sequence[Obstacle] = ()
        self._balls = np.empty((0, 4))
        self._links = None
        if robot is not None:
            # Imported here, because a tip alone needs no library of kinematics.
            from nskmp_ros.replay.links import LinkGauge

            self._links = LinkGauge(robot)

    def see(self, time: float, command: Command, obstacles: Sequence[Obstacle]) -> None:
        """Take the command given `time` seconds into the run, and the obstacles then known."""
        report = self.report
        elapsed = time - report.seconds
        report.seconds = time
        if self._reason is not Reason.NONE:
            report.holds[-1].seconds = time - report.holds[-1].start
        if command.reason not in (Reason.NONE, self._reason):
            report.holds.append(
                Stop(reason=command.reason.value, detail=command.detail, start=time)
            )
        self._reason = command.reason
        if command.state in (State.FOLLOWING, State.EXECUTING):
            report.driven += elapsed
        report.phase = max(report.phase, command.phase)
        if plan := command.plan:
            report.replans.append(
                Replan(time=time, status=plan.status.value, solve_ms=1e3 * plan.seconds)
            )
        # A command that starts from the measured state is no step from the one before.
        if command.position is None or command.is_first:
            self._last = None
            self._joints = None
        if command.position is None:
            return
        report.targets += 1
        pose = np.concatenate([command.position, command.orientation])
        self._hash.update(np.round(pose * 1e6).astype("<i8").tobytes())
        report.digest = self._hash.hexdigest()[:16]
        self._measure(time, self._step(time, command.time, command.position), obstacles)
        self._measure_links(time, command, obstacles)

    def _step(self, time: float, clock: float, position: Array) -> Array:
        """Note the speed and acceleration of the step to `position`, and return its two ends."""
        if self._last is None:
            self._last = _Target(clock, position)
            return np.array([position, position])
        report = self.report
        last = self._last
        seconds = clock - last.clock
        velocity = (position - last.position) / seconds
        self._last = _Target(clock, position, velocity)
        change = 0.0 if last.velocity is None else length(velocity - last.velocity) / seconds
        for worst, value in ((report.speed, length(velocity)), (report.acceleration, change)):
            if value > worst.value + _ROUNDING / 1e3 or math.isnan(value):
                worst.value = value
                worst.time = time
        return np.array([last.position, position])

    def _measure(self, time: float, step: Array, obstacles: Sequence[Obstacle]) -> None:
        """Note how near the target's `step` (2, 3) comes to the obstacles and the workspace."""
        report = self.report
        if obstacles is not self._obstacles:
            self._obstacles = obstacles
            self._balls = np.array([shape.ball[:4] for shape in obstacles]).reshape(-1, 4)
        least = (
            lengths(self._balls[:, :3] - step[1]) - self._balls[:, 3] - length(step[1] - step[0])
        )
        near = [obstacles[int(i)] for i in np.flatnonzero(least < report.clearance.value)]
        near = [shape for shape in near if not shape.touch_links]
        limits = self._settings.workspace
        for worst, shapes in ((report.clearance, near), (report.workspace, limits)):
            for shape in shapes:
                if (distance := float(shape.distance(shape.nearest(step))[0])) < worst.value:
                    worst.value = distance
                    worst.time = time
                    worst.link = ""

    def _measure_links(self, time: float, command: Command, obstacles: Sequence[Obstacle]) -> None:
        """Note the same for every moving link, from the joints of the last command to these."""
        if self._links is None or not isinstance(command, ArmCommand) or command.joints is None:
            return
        start = command.joints if self._joints is None else self._joints
        self._joints = command.joints
        report = self.report
        limits = self._settings.workspace
        for worst, shapes in ((report.clearance, obstacles), (report.workspace, limits)):
            distance, link = self._links.nearest(start, command.joints, shapes, worst.value)
            if link:
                worst.value = distance
                worst.time = time
                worst.link = link
