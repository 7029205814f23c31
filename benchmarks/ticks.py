"""The control tick with three obstacles, and what BLAS threads do to it.

The follower drives a robot that goes exactly where it is told. A tick is all that a node asks
of the follower in one period: the leader, the robot and the obstacles in, one target out.
A whole arm's ticks are also timed beside a release's, whose kernels the first run has to compile.
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.interpolate import interp1d
from threadpoolctl import threadpool_limits

from benchmarks import handovers, letters
from benchmarks.arm_ticks import measure_arm
from benchmarks.harness import Target, duration, progress, run, say, table, targets
from benchmarks.scenes import Scene, draw_scenes
from nskmp_ros import Skill, Sphere, learn, load_demonstrations
from nskmp_ros.common.checks import Array
from nskmp_ros.control import Follower, Settings

SETTINGS = Settings()
PERIOD = 1 / SETTINGS.rate
#: The letters have no unit. This makes them about 40 cm high, and their circles 3 cm wide.
METRES = 0.03
RADIUS = METRES * letters.RADIUS
#: Seconds that the motion takes, and that it gets.
PACE, PATIENCE = 3.0, 12.0


@dataclass
class Ticks:
    """Seconds for each tick in which the obstacles appeared, and for each tick after that."""

    first: list[float] = field(default_factory=list)
    later: list[float] = field(default_factory=list)
    replanned: int = 0
    arrived: int = 0


def _in_space(points: Array) -> Array:
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def play(skill: Skill, scene: Scene, ticks: Ticks) -> None:
    """Run one motion, in which the scene's spheres appear as the robot reaches its row."""
    follower, nominal = Follower(skill, SETTINGS), _in_space(skill.positions())
    spheres = [Sphere(c, RADIUS) for c in _in_space(np.array([s.center for s in scene.shapes]))]
    times = np.arange(0, PATIENCE, PERIOD)
    leader = interp1d(np.linspace(0, PACE, len(nominal)), skill.inputs, axis=0)(times.clip(0, PACE))
    if skill.is_timed:
        follower.execute(PACE)
    robot, row, seen = nominal[0], 0.0, False
    for now, hand in zip(times.tolist(), leader):
        appears = not seen and now > 0 and row >= scene.start
        began = time.perf_counter()
        if appears:
            follower.see_obstacles(now, spheres)
        if not skill.is_timed:
            follower.see_leader(now, hand)
        follower.see_robot(now, robot)
        command = follower.step(now)
        seconds = time.perf_counter() - began
        if seen := seen or appears:
            (ticks.first if appears else ticks.later).append(seconds)
        ticks.replanned += appears and command.plan is not None
        assert command.position is not None
        robot, row = command.position, command.phase * (len(nominal) - 1)
        if seen and np.linalg.norm(robot - nominal[-1]) < 0.002:
            ticks.arrived += 1
            return


def by_threads(skill: Skill, scenes: Sequence[Scene], label: str) -> dict[int, Ticks]:
    """Play every scene on one BLAS thread and on one for each core, in turns."""
    found = {threads: Ticks() for threads in (1, os.cpu_count() or 1)}
    play(skill, scenes[0], Ticks())
    for scene in progress(scenes, label):
        for threads, ticks in found.items():
            with threadpool_limits(threads):
                play(skill, scene, ticks)
    return found


def measure(arguments: argparse.Namespace) -> None:
    """Print the replanning tick against the control period, then every tick by threads."""
    count = 4 if arguments.quick else 40
    letter = letters.load_letter(arguments.data / "letters" / "A.csv")
    recordings = {
        "letter A": [replace(each, outputs=METRES * each.outputs) for each in letter],
        "handover": load_demonstrations(arguments.data / "handover" / "five.csv"),
    }
    say(
        f"{letters.CREDIT} {handovers.CREDIT} Three spheres of radius {100 * RADIUS:g} cm appear "
        f"on the way ahead, and the margin is {100 * SETTINGS.margin:g} cm."
    )
    results, rows = [], []
    for name, demonstrations in recordings.items():
        skill = learn(demonstrations, seed=arguments.seed)
        reach = RADIUS + SETTINGS.margin
        scenes = draw_scenes(skill.positions(), reach, count, arguments.seed, obstacles=3)
        found = by_threads(skill, scenes, name)
        for threads, ticks in found.items():
            times = np.percentile(ticks.first, [50, 99]), np.percentile(ticks.later, [50, 99])
            counts = f"{ticks.replanned}/{count}", f"{ticks.arrived}/{count}"
            rows.append([name, threads, *map(duration, np.concatenate(times)), *counts])
        median = float(np.median(found[1].first))
        work, detail = f"{name}: the tick that replans", f"{duration(median)} of {duration(PERIOD)}"
        results.append(Target(work, "the period", median / PERIOD, 0.2, None, " of it", detail))
        later = float(np.percentile(found[1].later, 99))
        results.append(
            Target(
                f"{name}: 99% of later ticks",
                "a period at 500 Hz",
                500 * later,
                1.0,
                None,
                " of it",
            )
        )
    targets(results)
    header = ["Skill", "BLAS threads", "Replanning tick, median", "99th percentile"]
    header += ["Later ticks, median", "99th percentile", "Replanned in that tick", "Arrived"]
    table(header, rows)
    say("`planner_node` limits BLAS to one thread by itself. A script of your own has the default.")
    arms = {"handover": arguments.data / "handover/five.csv", "synthetic pouring": None}
    repeats = 2 if arguments.quick else 5
    measure_arm(arms, count // 4, repeats, arguments.seed)


if __name__ == "__main__":
    run(measure, __doc__)
