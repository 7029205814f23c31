"""Filtering a point cloud, beside the release.

The scene is that of `benchmarks.clouds`, with the arm in view. Each 640×480 cloud is in the
camera's frame, and is filtered against two postures and a leader's hand, as in the planner.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import closing
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks.depth_scene import HEIGHT, WIDTH, furnish, noisy_views
from benchmarks.harness import Target, duration, interleave, run, say, targets
from benchmarks.release import RELEASE, released
from nskmp_ros import arm, learn, load_demonstrations, perception, planning
from nskmp_ros.common.checks import Array
from nskmp_ros.teaching.synthetic import synthetic_handovers
from test.perception.depth import Studio
from test.perception.messages import cloud
from test.replay.bags import cube_on

#: Different clouds, which make one second of the camera's stream.
CLOUDS = 15


def _filter(
    modules: list[ModuleType], studio: Studio, path: Array, joints: Array | None
) -> Callable[[tuple[float, Any]], Any]:
    """Return a function from a time and a cloud to boxes, built from one version's modules."""
    perception, planning, arm = modules
    robot, workspace = None, ()
    if joints is not None:
        robot = arm.Robot(*studio.stage.robot.values())
        workspace = (planning.HalfSpace(studio.table.point, studio.table.normal),)
    postures = (perception.Posture(path[0], path[-1], robot, joints),) * 2
    around = perception.Surroundings(path[::4], postures, workspace)
    pose = perception.Transform(studio.pose.position, studio.pose.quaternion)
    sieve = perception.CloudFilter()
    return lambda case: sieve.boxes(*case, around, pose)


def _corners(boxes: Any) -> list[list[float]]:
    return [[*box.center, *box.size] for box in boxes]


def _compare(arguments: argparse.Namespace, release: list[ModuleType]) -> None:
    if arguments.data is None:
        skill = learn(synthetic_handovers(seed=arguments.seed))
    else:
        skill = learn(load_demonstrations(arguments.data / "handover/five.csv"))
    path, random = skill.positions(), np.random.default_rng(arguments.seed)
    studio = Studio(skill, WIDTH, HEIGHT)
    with closing(studio.world):
        furnish(studio, path, cube_on(path, 0.5), random)
        views, posture = noisy_views(studio, CLOUDS, random), np.array(studio.world.follower.joints)
    clouds = [cloud(studio.pose.inverse().apply(points)) for points in views]
    cases = [(i / CLOUDS, clouds[i % CLOUDS]) for i in range(CLOUDS if arguments.quick else 150)]
    versions, rows = {"ours": [perception, planning, arm], "release": release}, []
    for work, joints in {"tip alone": None, "with a robot": posture}.items():
        filters = {name: _filter(each, studio, path, joints) for name, each in versions.items()}
        timings = interleave(filters, cases, work.capitalize())
        ours, theirs = timings.median("ours"), timings.median("release")
        same = sum(_corners(a) == _corners(b) for a, b in zip(*timings.results.values()))
        detail = f"{duration(ours)} against {duration(theirs)}; {same} of {len(cases)} identical"
        name = f"{WIDTH}×{HEIGHT} cloud, {work}"
        rows.append(Target(name, f"release {RELEASE}", ours / theirs, at_most=0.4, detail=detail))
    targets(rows)


def measure(arguments: argparse.Namespace) -> None:
    with released("nskmp_ros.perception", "nskmp_ros.planning", "nskmp_ros.arm") as release:
        if release is None:
            say(f"Skipped: this copy has no Git history that holds release {RELEASE}.")
        else:
            _compare(arguments, release)


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
