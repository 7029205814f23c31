"""The whole arm round a ball and through clutter, beside OMPL's RRTConnect in joint space.

A ball of radius 4 cm blocks the elbow, forearm or wrist on the Panda tasks (S. Auddy,
J. Hollenstein, M. Saveriano, A. Rodríguez-Sánchez and J. Piater). Or they are done over a table
with a shelf, a bin and six objects. PyBullet judges every answer.
"""

from __future__ import annotations

import argparse
import itertools
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.arm_clutter import cluttered_scenes
from benchmarks.arm_world import ROBOTS, ArmScene, Judge, detours
from benchmarks.baselines.joint_rrt import RESOLUTION, JointConnector
from benchmarks.baselines.rrt import seed_ompl
from benchmarks.harness import (
    Target,
    Timings,
    duration,
    interleave,
    run,
    say,
    table,
    targets,
    versions,
)
from nskmp_ros.arm import Robot, nominal_joints, replan_arm
from nskmp_ros.skills import Skill
from nskmp_ros.teaching.learning import learn
from nskmp_ros.teaching.loading import load_demonstrations

OURS, RAW, SIMPLIFIED = "direct", "RRTConnect", "RRTConnect, simplified"
#: A turn is this many scenes, so that no planner is timed only on caches that another has emptied.
TURN = 10
BALL, CLUTTER = "a ball", "clutter"


@dataclass(frozen=True)
class Trial:
    """One answer: its time, whether it claimed success, whether rightly, and its detours."""

    seconds: float
    is_claimed: bool
    is_solved: bool
    tip_detour: float = np.nan
    joint_detour: float = np.nan


@contextmanager
def _silenced() -> Iterator[None]:
    """Keep the numbers that OMPL's simplifier prints out of the tables."""
    stdout = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


def race(robot: Robot, skill: Skill, scenes: list[ArmScene], turn: int) -> Timings[Any]:
    """Time the three planners on `scenes`, in turns of that many."""
    nominal = nominal_joints(skill, robot)
    cases = [(scene, JointConnector(robot, scene, nominal)) for scene in scenes]
    contenders = {
        OURS: lambda case: replan_arm(skill, robot, case[0].obstacles, case[0].start),
        RAW: lambda case: case[1](simplify=False),
        SIMPLIFIED: lambda case: case[1](simplify=True),
    }
    with _silenced():
        return interleave(contenders, cases, "Arm replans", block=turn)


def trials(
    robot: Robot, skill: Skill, judge: Judge, scenes: list[ArmScene]
) -> Iterator[tuple[str, Trial]]:
    """Time the three planners on `scenes`, and judge their answers."""
    nominal, timings = nominal_joints(skill, robot), race(robot, skill, scenes, TURN)
    for index, scene in enumerate(scenes):
        judge.place(scene.obstacles)
        ahead = nominal[scene.start :]
        for name in timings.results:
            seconds, answer = timings.seconds[name][index], timings.results[name][index]
            joints = answer if name != OURS else answer.joints if answer.ok else None
            if joints is None:
                yield name, Trial(seconds, False, False)
            elif judge.fault(answer, ahead) if name == OURS else judge.collides(joints):
                yield name, Trial(seconds, True, False)
            else:
                yield name, Trial(seconds, True, True, *detours(robot, joints, ahead))


def skills(data: Path) -> Iterator[tuple[str, Skill]]:
    """Yield each Panda task, with and without its orientation."""
    kinds = {"tool free": ["x", "y", "z"], "oriented": None}
    for task, kind in itertools.product(("openbox", "pouring"), kinds):
        yield kind, learn(load_demonstrations(data / f"panda/{task}.csv", outputs=kinds[kind]))


def summary(group: list[Trial]) -> list[object]:
    """Return the cells of one table row."""
    solved = [trial for trial in group if trial.is_solved]
    return [
        f"{len(solved)} of {len(group)}",
        sum(trial.is_claimed for trial in group) - len(solved),
        *map(duration, np.percentile([trial.seconds for trial in group], [50, 95])),
        100 * np.median([trial.tip_detour for trial in solved] or [np.nan]),
        np.median([trial.joint_detour for trial in solved] or [np.nan]),
    ]


def verdicts(model: str, results: dict[tuple[str, ...], list[Trial]]) -> Iterator[Target]:
    """Yield one arm's figures against their targets."""

    def among(*words: str) -> list[Trial]:
        return [t for key, group in results.items() if {model, *words} <= set(key) for t in group]

    def ratio(work: str, beside: str, ours: float, theirs: float, at_most: float) -> Target:
        detail = f"{duration(ours)} against {duration(theirs)}"
        return Target(f"{model}: {work}", beside, ours / theirs, at_most, detail=detail)

    def seconds(*words: str) -> list[float]:
        return [trial.seconds for trial in among(*words)]

    solved = 100 * np.mean([trial.is_solved for trial in among(OURS)])
    wrong = sum(trial.is_claimed and not trial.is_solved for trial in among(OURS))
    yield Target(f"{model}: solved", "PyBullet", solved, at_least=98, unit="%")
    yield Target(f"{model}: false ok", "PyBullet", wrong, at_most=0, unit="")
    for scene, peer, at_most in ((BALL, RAW, 0.1), (BALL, SIMPLIFIED, 0.1), (CLUTTER, RAW, 1.0)):
        ours, theirs = (np.median(seconds(scene, name)) for name in (OURS, peer))
        yield ratio(f"{scene}, median", peer, ours, theirs, at_most)
    for kind in ("tool free", "oriented"):
        slow, median = np.percentile(seconds(BALL, kind, OURS), [95, 50])
        yield ratio(f"{BALL}, {kind}, 95th percentile", "its median", slow, median, 8)
    if failures := [trial.seconds for trial in among(OURS) if not trial.is_claimed]:
        success = np.median([trial.seconds for trial in among(BALL, OURS) if trial.is_claimed])
        yield ratio(
            f"the slowest of {len(failures)} failures",
            "its median success",
            max(failures),
            success,
            100,
        )


def measure(arguments: argparse.Namespace) -> None:
    seed_ompl(arguments.seed)
    say(
        f"{versions('ompl', 'pin', 'pybullet', 'numba')}. RRTConnect goes from the start's posture "
        f"to the goal's, checks every {RESOLUTION} rad, and ignores the skill. A detour is the "
        f"median over scenes of the RMS distance from the nominal way. A turn is {TURN} scenes."
    )
    learned, results, cold = list(skills(arguments.data)), defaultdict(list), defaultdict(list)
    balls, cluttered = (2, 1) if arguments.quick else (100, 20)
    for model, (urdf, tip) in ROBOTS.items():
        with closing(Judge(robot := Robot(urdf, tip))) as judge:
            for seed, (kind, skill) in enumerate(learned, arguments.seed):
                nominal = nominal_joints(skill, robot)
                drawn = {
                    BALL: judge.scenes(nominal, balls, seed),
                    CLUTTER: cluttered_scenes(judge, nominal, cluttered, seed),
                }
                for scene, scenes in drawn.items():
                    for name, trial in trials(robot, skill, judge, scenes):
                        results[model, scene, kind, name].append(trial)
                for name, seconds in race(robot, skill, drawn[BALL][:25], 1).seconds.items():
                    cold[model, name].extend(seconds)
    header = ["Arm", "Scene", "Skill", "Planner", "Solved", "False ok", "Median", "95th percentile"]
    header += ["Tip detour (cm)", "Joint detour (rad)"]
    table(header, [[*key, *summary(group)] for key, group in results.items()])
    targets(target for model in ROBOTS for target in verdicts(model, results))
    medians = [(model, *(np.median(cold[model, name]) for name in (OURS, RAW))) for model in ROBOTS]
    rows = [[model, duration(ours), duration(raw), ours / raw] for model, ours, raw in medians]
    table(["Arm", OURS, RAW, "Ratio"], rows, "A ball, in turns of one scene: every cache is cold")


if __name__ == "__main__":
    run(measure, __doc__)
