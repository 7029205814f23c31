"""The whole arm round a ball, beside OMPL's RRTConnect in joint space.

A ball of radius 4 cm blocks the elbow, forearm or wrist on the Panda tasks (S. Auddy,
J. Hollenstein, M. Saveriano, A. Rodríguez-Sánchez and J. Piater). PyBullet judges every answer.
"""

from __future__ import annotations

import argparse
import itertools
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import coal
import numpy as np
import pinocchio
from ompl import base, geometric
from scipy.spatial.distance import cdist

from benchmarks.arm_world import RADIUS, ROBOTS, ArmScene, Judge, between
from benchmarks.baselines.rrt import seed_ompl
from benchmarks.harness import Target, duration, interleave, run, say, table, targets, versions
from nskmp_ros.arm import Robot, nominal_joints, replan_arm
from nskmp_ros.arm.robot import SKIN
from nskmp_ros.checks import Array
from nskmp_ros.skills import Skill
from nskmp_ros.teaching.learning import learn
from nskmp_ros.teaching.readers import load_demonstrations

OURS, RAW, SIMPLIFIED = "direct", "RRTConnect", "RRTConnect, simplified"
#: OMPL checks a motion at postures this far apart, in radians: up to 2 cm of a link's travel.
RESOLUTION = 0.02
TIME_LIMIT = 1.0


class JointConnector:
    """RRTConnect from one posture to another, checking the planner's own hulls through Coal."""

    def __init__(self, robot: Robot) -> None:
        self._robot, count = robot, len(robot.joint_names)
        shapes, here = pinocchio.GeometryModel(), pinocchio.SE3.Identity()
        solids = [(hull.body, hull.shape) for hull in robot.hulls]
        for index, (body, shape) in enumerate([*solids, (0, coal.Sphere(RADIUS + SKIN))]):
            shapes.addGeometryObject(pinocchio.GeometryObject(str(index), body, here, shape))
        with_ball = [(index, len(solids)) for index in reversed(range(len(solids)))]
        for pair in with_ball + robot.self_pairs.tolist():
            shapes.addCollisionPair(pinocchio.CollisionPair(*pair))
        self._ball = shapes.geometryObjects[len(solids)]
        world = robot.model, robot.model.createData(), shapes, shapes.createData()

        bounds = base.RealVectorBounds(count)
        for joint in range(count):
            bounds.setLow(joint, robot.lower[joint])
            bounds.setHigh(joint, robot.upper[joint])
        self._space = space = base.RealVectorStateSpace(count)
        space.setBounds(bounds)
        self._setup = geometric.SimpleSetup(space)
        self._setup.setStateValidityChecker(
            lambda state: not pinocchio.computeCollisions(*world, np.array(state[0:count]), True)
        )
        information = self._setup.getSpaceInformation()
        information.setStateValidityCheckingResolution(RESOLUTION / space.getMaximumExtent())
        self._setup.setPlanner(geometric.RRTConnect(information))
        self._ends = space.allocState(), space.allocState()

    def __call__(self, scene: ArmScene, nominal: Array, simplify: bool) -> Array | None:
        """Return the corners of a path from the scene's start to the goal, if one is found."""
        setup, count = self._setup, nominal.shape[1]
        setup.clear()
        self._ball.placement = pinocchio.SE3(np.eye(3), np.array(scene.ball.center))
        for state, row in zip(self._ends, (scene.start, -1)):
            state[0:count] = nominal[row].tolist()
        setup.setStartAndGoalStates(*self._ends)
        setup.solve(TIME_LIMIT)
        if not setup.haveExactSolutionPath():
            return None
        if simplify:
            setup.simplifySolution()
        return np.array([state[0:count] for state in setup.getSolutionPath().getStates()])


@dataclass(frozen=True)
class Trial:
    """One answer: its time, whether it claimed success, whether rightly, and its detours."""

    seconds: float
    is_claimed: bool
    is_solved: bool
    tip_detour: float = np.nan
    joint_detour: float = np.nan


def detours(robot: Robot, joints: Array, ahead: Array) -> tuple[float, float]:
    """Return the RMS distance from the nominal way, of the tip in metres and of the joints.

    OMPL's paths have no rows, so each posture is compared with the nearest nominal one.
    """
    path, nominal = (np.array(list(between(each, 0.01))) for each in (joints, ahead))
    pairs = (robot.tips(path).positions, robot.tips(nominal).positions), (path, nominal)
    tip, joint = (np.sqrt(cdist(*pair, "sqeuclidean").min(axis=1).mean()) for pair in pairs)
    return tip, joint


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


def trials(robot: Robot, skill: Skill, count: int, seed: int) -> Iterator[tuple[str, Trial]]:
    """Time the three planners in turns on `count` scenes, and judge their answers."""
    judge, nominal, connector = Judge(robot), nominal_joints(skill, robot), JointConnector(robot)
    scenes = judge.scenes(nominal, count, seed)
    contenders = {
        OURS: lambda scene: replan_arm(skill, robot, [scene.ball], scene.start),
        RAW: lambda scene: connector(scene, nominal, simplify=False),
        SIMPLIFIED: lambda scene: connector(scene, nominal, simplify=True),
    }
    with _silenced():
        timings = interleave(contenders, scenes, "Arm replans")
    for index, scene in enumerate(scenes):
        judge.place([scene.ball])
        ahead = nominal[scene.start :]
        for name in contenders:
            seconds, answer = timings.seconds[name][index], timings.results[name][index]
            joints = answer if name != OURS else answer.joints if answer.ok else None
            if joints is None:
                yield name, Trial(seconds, False, False)
            elif judge.fault(answer, ahead) if name == OURS else judge.collides(joints):
                yield name, Trial(seconds, True, False)
            else:
                yield name, Trial(seconds, True, True, *detours(robot, joints, ahead))
    judge.close()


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


def measure(arguments: argparse.Namespace) -> None:
    seed_ompl(arguments.seed)
    say(
        f"{versions('ompl', 'pin', 'pybullet')}. RRTConnect goes from the start's posture to the "
        f"goal's, checks every {RESOLUTION} rad, and ignores the skill. A detour is the median "
        "over scenes of the RMS distance from the nominal way."
    )
    learned, results = list(skills(arguments.data)), defaultdict(list)
    for model, (urdf, tip) in ROBOTS.items():
        robot = Robot(urdf, tip)
        for offset, (kind, skill) in enumerate(learned):
            count = 2 if arguments.quick else 25
            for name, trial in trials(robot, skill, count, arguments.seed + offset):
                results[model, kind, name].append(trial)
    header = ["Arm", "Skill", "Planner", "Solved", "False ok", "Median", "95th percentile"]
    header += ["Tip detour (cm)", "Joint detour (rad)"]
    table(header, [[*key, *summary(group)] for key, group in results.items()])

    rows = []
    for model in ROBOTS:
        by_name = defaultdict(list)
        for (arm, _, name), group in results.items():
            by_name[name] += group * (arm == model)
        ours = by_name[OURS]
        solved = 100 * np.mean([trial.is_solved for trial in ours])
        wrong = sum(trial.is_claimed and not trial.is_solved for trial in ours)
        rows += [
            Target(f"{model}: solved", "PyBullet", solved, at_least=90, unit="%"),
            Target(f"{model}: false ok", "PyBullet", wrong, at_most=0, unit=""),
        ]
        for peer in (SIMPLIFIED, RAW):
            mine, theirs = (np.median([t.seconds for t in by_name[n]]) for n in (OURS, peer))
            detail = f"{duration(mine)} against {duration(theirs)}"
            rows.append(Target(f"{model}: median", peer, mine / theirs, at_most=1, detail=detail))
    targets(rows)


if __name__ == "__main__":
    run(measure, __doc__)
