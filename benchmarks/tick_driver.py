"""Times a whole arm's ticks in a process of its own, for `benchmarks.ticks`.

It runs on the present code and on the release's, so it may use only the API that both have, and
its scenes and answers hold no object of `nskmp_ros`.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import nskmp_ros
from nskmp_ros import Sphere, learn, load_demonstrations, load_skill
from nskmp_ros.arm import ArmFollower, Robot, nominal_joints
from nskmp_ros.control import Gripper, Handover, Settings
from nskmp_ros.teaching.synthetic import synthetic_pouring

PERIOD = 0.01
#: The seconds that a leader or a timed skill takes.
PACE = 3.0
#: The balls' radius and the noise on their centers, in metres.
BALL_RADIUS = 0.03
BALL_NOISE = 0.002
#: The balls are detected anew once in this many ticks.
DETECTION_TICKS = 3
#: The versions take turns of this many ticks, since the machine's speed changes within seconds.
_TICKS_IN_TURN = 25
_ROOT = Path(__file__).resolve().parents[1]


@dataclass
class Run:
    """One motion.

    Attributes:
        package: The folder of the `nskmp_ros` that made it.
        seconds: What each tick took.
        stages: A handover's stage after each tick.
        succeeded: Whether it came to its proper end.
    """

    package: Path = Path(nskmp_ros.__file__).resolve().parent
    seconds: list[float] = field(default_factory=list)
    stages: list[str] = field(default_factory=list)
    succeeded: bool = False


#: A motion that pauses after each tick.
Scene = Callable[[], Generator[None, None, Run]]
#: Has a process start a scene, or go on with the last if given None, for one turn. The answer is
#: None until the scene has ended.
Driver = Callable[[Scene | None], Run | None]


@dataclass(frozen=True)
class Cell:
    """A skill's file, and the arguments of the `Robot` that follows it."""

    skill: Path
    robot: tuple[Any, ...]


class _IdealArm:
    """A follower whose arm goes exactly where it is told, with a leader who moves as taught."""

    def __init__(self, cell: Cell) -> None:
        self.skill = load_skill(cell.skill)
        self.robot = Robot(*cell.robot)
        self.joints = nominal_joints(self.skill, self.robot)[0]
        self._jobs: list[tuple[Callable[[], Any], Future[Any]]] = []
        self.follower = ArmFollower(self.skill, self.robot, Settings(), self._submit)

    def schedule(self, seconds: float) -> list[tuple[float, NDArray[np.float64]]]:
        """Return the time of each tick in so many `seconds`, and the leader's place at it."""
        times = np.arange(0, seconds, PERIOD)
        taught = np.linspace(0, PACE, len(self.skill.inputs))
        places = np.column_stack([np.interp(times, taught, axis) for axis in self.skill.inputs.T])
        return list(zip(times.tolist(), places))

    def tick(self, now: float, leader: NDArray[np.float64]) -> Any:
        """Report the leader and the joints, and return the command."""
        if not self.skill.is_timed:
            self.follower.see_leader(now, leader)
        self.follower.see_joints(now, self.robot.joint_names, self.joints)
        return self.follower.step(now)

    def play(self, command: Any) -> None:
        """Do what is no part of a tick: move, and run the jobs that a node gives to its worker."""
        if command.joints is not None:
            self.joints = command.joints
        while self._jobs:
            job, future = self._jobs.pop(0)
            if future.set_running_or_notify_cancel():
                future.set_result(job())

    def _submit(self, job: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._jobs.append((partial(job, *arguments), future))
        return future


def learning(takes: Path | None, file: Path) -> Generator[None, None, Run]:
    """Learn the `takes`, or else the synthetic pouring, and save the skill to a `file`."""
    learn(load_demonstrations(takes) if takes else synthetic_pouring()).save(file)
    yield
    return Run(succeeded=True)


def among_balls(cell: Cell, centers: NDArray[np.float64], seed: int) -> Generator[None, None, Run]:
    """Follow the skill to its end, past balls at `centers` (B, 3) that are seen with noise."""
    arm = _IdealArm(cell)
    random = np.random.default_rng(seed)
    end = arm.skill.positions()[-1]
    if arm.skill.is_timed:
        arm.follower.execute(PACE)
    run = Run()
    for tick, (now, leader) in enumerate(arm.schedule(3 * PACE)):
        seen = random.normal(centers, BALL_NOISE)
        balls = [Sphere(center, BALL_RADIUS) for center in seen]
        began = time.perf_counter()
        if tick % DETECTION_TICKS == 0:
            arm.follower.see_obstacles(now, balls)
        command = arm.tick(now, leader)
        run.seconds.append(time.perf_counter() - began)
        arm.play(command)
        if now > PACE and np.linalg.norm(command.position - end) < 0.002:
            run.succeeded = True
            break
        yield
    return run


def whole_handover(cell: Cell) -> Generator[None, None, Run]:
    """Wait, reach, take an object whose shape has to be guessed, and go back with it."""
    arm = _IdealArm(cell)
    handover = Handover(0.0, arm.follower, Gripper(0.3))
    run = Run()
    for now, leader in arm.schedule(10 * PACE):
        began = time.perf_counter()
        command = arm.tick(now, leader)
        handover.step(command)
        run.seconds.append(time.perf_counter() - began)
        run.stages.append(handover.stage.value)
        arm.play(command)
        if handover.stage == "done":
            run.succeeded = handover.result.code == "SUCCESS"
            break
        yield
    return run


def in_turns(drivers: Mapping[str, Driver], scene: Scene) -> dict[str, Run]:
    """Have each driver play a `scene`, a few ticks at a time, so that all meet the same noise."""
    runs = {name: take_turn(scene) for name, take_turn in drivers.items()}
    while unfinished := [name for name, run in runs.items() if run is None]:
        for name in unfinished:
            runs[name] = drivers[name](None)
    return {name: run for name, run in runs.items() if run is not None}


@contextmanager
def driver(release: Path | None = None) -> Iterator[Driver]:
    """Start a process, which plays the scenes of this module.

    Args:
        release: A folder that holds another `nskmp_ros`, and keeps its kernels. Without it, the
            process runs the present code.
    """
    search_path = [str(_ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(search_path)}
    if release is not None:
        environment["NSKMP_CACHE"] = str(release / "kernels")
    # The working folder comes first in the process's search path, and so chooses the package.
    folder = release or _ROOT
    command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:

        def take_turn(scene: Scene | None) -> Run | None:
            assert process.stdin is not None and process.stdout is not None
            pickle.dump(scene, process.stdin)
            process.stdin.flush()
            if not process.stdout.peek(1):  # type: ignore[attr-defined]
                raise ChildProcessError(f"the process that times the code in {folder} has ended")
            run: Run | None = pickle.load(process.stdout)
            if run is not None and run.package.parent != folder.resolve():
                raise ChildProcessError(f"{run.package} was timed, and not the code in {folder}")
            return run

        yield take_turn


def serve() -> None:
    """Be a `Driver`, whose arguments and answers are pickled on standard input and output."""
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as answers:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a library prints is no answer.
        while sys.stdin.buffer.peek(1):  # type: ignore[attr-defined]
            scene = pickle.load(sys.stdin.buffer)
            if scene is not None:
                ticks = scene()
            pickle.dump(_one_turn(ticks), answers)
            answers.flush()


def _one_turn(ticks: Generator[None, None, Run]) -> Run | None:
    try:
        for _ in range(_TICKS_IN_TURN):
            next(ticks)
    except StopIteration as end:
        run: Run = end.value
        return run
    return None
