"""Pick and place in simulation: a taught task beside a waypoint script.

The task is learned from five synthetic takes. PyBullet drives the Panda by its motors, holds the
cube by friction, and reports every contact. Both methods get the same placements, and the same
tracker with 1 mm of noise. The script is blind to obstacles.
"""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.harness import Target, progress, run, table, targets
from benchmarks.pick_script import WaypointScript
from nskmp_ros.arm import Robot
from nskmp_ros.sim.cell import Layout, draw_layout
from nskmp_ros.sim.panda import TIP, urdf_path
from nskmp_ros.sim.pick import pick_runner, run_pick, run_policy
from nskmp_ros.sim.pick_outcome import PickOutcome
from nskmp_ros.tasks import learn_task
from nskmp_ros.teaching.synthetic_pick import synthetic_pick

TRIALS = 50
#: The share of trials in which the taught task should succeed.
LEAST_SHARE = 0.96
OURS = "the taught task"
SCRIPT = "a waypoint script"
HEADER = (
    "Scene",
    "Method",
    "Succeeded",
    "Placed",
    "With a contact",
    "False SUCCESS",
    "Closing error: median, worst (mm)",
    "Worst tilt (°)",
    "Median time (s)",
)


def false_successes(outcomes: Sequence[PickOutcome]) -> int:
    """Return how often a method said SUCCESS with the part not placed."""
    return sum(each.code == "SUCCESS" and not each.is_placed for each in outcomes)


def row(outcomes: Sequence[PickOutcome]) -> list[object]:
    """Return the cells of `HEADER` from "Succeeded" on."""
    errors = [1000 * each.closing_error for each in outcomes if each.grasped >= 0]
    seconds = [each.seconds for each in outcomes if each.succeeded]
    return [
        len(seconds),
        sum(each.is_placed for each in outcomes),
        sum(bool(each.contacts) for each in outcomes),
        false_successes(outcomes),
        f"{np.median(errors):.1f}, {max(errors):.1f}" if errors else "-",
        math.degrees(max(each.tilt for each in outcomes)),
        np.median(seconds) if seconds else "-",
    ]


def _targets(scene: str, outcomes: Sequence[PickOutcome]) -> list[Target]:
    succeeded = sum(each.succeeded for each in outcomes)
    touched = sum(bool(each.contacts) for each in outcomes)
    codes = ", ".join(sorted({each.code or "no result" for each in outcomes}))
    least = LEAST_SHARE * len(outcomes)
    return [
        Target(f"{scene}: succeeded", "", succeeded, at_least=least, unit="", detail=codes),
        Target(f"{scene}: trials with a contact", "", touched, at_most=0, unit=""),
        Target(f"{scene}: false SUCCESS", "", false_successes(outcomes), at_most=0, unit=""),
    ]


def measure(arguments: argparse.Namespace) -> None:
    count = 2 if arguments.quick else TRIALS
    takes = synthetic_pick(seed=arguments.seed)
    began = time.perf_counter()
    task = learn_task(takes)
    results = [Target("learning", "", time.perf_counter() - began, at_most=10, unit=" s")]
    robot = Robot(urdf_path(), TIP)
    methods: dict[str, Callable[[Layout], PickOutcome]] = {
        OURS: lambda layout: run_pick(pick_runner(task, robot), layout),
        SCRIPT: lambda layout: run_policy(WaypointScript(), layout),
    }
    rows = []
    for scene, post in (("open table", False), ("past a post", True)):
        layouts = [draw_layout(TRIALS * arguments.seed + trial, post) for trial in range(count)]
        for name, method in methods.items():
            outcomes = [method(layout) for layout in progress(layouts, f"{scene}, {name}")]
            rows.append([scene, name, *row(outcomes)])
            if name == OURS:
                results += _targets(scene, outcomes)
    table(HEADER, rows, f"{count} placements each")
    targets(results)


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
