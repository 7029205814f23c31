"""Times `replan_arm` in a process of its own, for `benchmarks.arm_replans`.

It runs on the present code and on the release's, so it may use only the API that both have, and
its cases and answers hold no object of `nskmp_ros`.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import nskmp_ros
from benchmarks.tick_driver import Run
from nskmp_ros import Demonstration, Skill, learn
from nskmp_ros.arm import Robot, nominal_joints, replan_arm


@dataclass(frozen=True)
class Lesson:
    """What a skill is learned from. Each version learns it, since a release reads no newer file.

    Attributes:
        name: Tells it from every other lesson.
        takes: The times, the outputs and their names, of each demonstration.
        trim: As for `learn`.
    """

    name: str
    takes: Sequence[tuple[Any, ...]] = field(compare=False)
    trim: bool = True


@dataclass(frozen=True)
class Case:
    """One replan.

    Attributes:
        robot: The URDF's file and the tip.
        obstacles: Each is the name of a shape's class, and its arguments.
    """

    lesson: Lesson
    robot: tuple[Path, str]
    obstacles: Sequence[tuple[str, tuple[Any, ...]]]
    start: int = 0


@dataclass
class Replans(Run):
    """The `seconds` of some replans, their `joints` or None, and the `nominal` joints ahead."""

    joints: list[NDArray[np.float64] | None] = field(default_factory=list)
    nominal: list[NDArray[np.float64]] = field(default_factory=list)


def replan_all(cases: Sequence[Case]) -> Generator[None, None, Replans]:
    """Time each case, after a replan with no obstacles has made what its skill needs only once."""
    run = Replans()
    for case in cases:
        skill = learned(case.lesson)
        robot = built(*case.robot)
        obstacles = [getattr(nskmp_ros, shape)(*values) for shape, values in case.obstacles]
        replan_arm(skill, robot, [])
        began = time.thread_time()
        plan = replan_arm(skill, robot, obstacles, case.start)
        run.seconds.append(time.thread_time() - began)
        run.joints.append(plan.joints if plan.ok else None)
        run.nominal.append(nominal_joints(skill, robot)[case.start :])
        yield
    return run


@cache
def learned(lesson: Lesson) -> Skill:
    """Return a lesson's skill, which is learned once."""
    return learn([Demonstration(*take) for take in lesson.takes], trim=lesson.trim)


@cache
def built(urdf: Path, tip: str) -> Robot:
    """Return a robot, which is built once."""
    return Robot(urdf, tip)
