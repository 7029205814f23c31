"""Whole-arm answers, judged by an independent oracle: none may be a false ok.

The skills and the scenes are synthetic. Three robots meet one to four obstacles of every shape,
some thin and some moving, that block, graze or just miss their nominal motion. In a third of the
scenes the robot holds a load.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.harness import Target, progress, run, say, table, targets, versions
from benchmarks.oracle_sweep import NEAR
from benchmarks.soundness_scenes import ROBOTS, draw_scene
from nskmp_ros.arm import replan_arm
from nskmp_ros.planning import Status

SCENES, QUICK_SCENES = 100_000, 300
AS_IS = "ok as is"
DETOUR = "ok with a detour"
SAMPLED = "ok by sampling"
OK = (AS_IS, DETOUR, SAMPLED)
OUTCOMES = (*OK, *(str(status) for status in Status if status is not Status.OK))


@dataclass(frozen=True)
class Answer:
    """How the planner answered one scene, and for an ok what the oracle found."""

    index: int
    robot: str
    outcome: str
    faults: tuple[str, ...] = ()
    spare: float = math.inf
    is_holding: bool = False


def answer(seed: int, index: int) -> Answer:
    """Draw a scene, ask the planner, and judge an ok."""
    scene = draw_scene(seed, index)
    stage, obstacles, start = scene.stage, scene.obstacles, scene.start
    try:
        plan = replan_arm(stage.skill, stage.robot, obstacles, start, margin=scene.margin)
    except Exception as error:
        raise RuntimeError(f"the planner raised on --seed {seed} --index {index}") from error
    if not plan.ok:
        return Answer(index, stage.name, str(plan.status), is_holding=stage.is_holding)
    nominal = stage.nominal.joints
    verdict = stage.oracle.judge(plan, stage.skill, nominal, obstacles, start, scene.margin)
    if plan.sampled_rows:
        outcome = SAMPLED
    elif np.array_equal(plan.joints, nominal[start:]):
        outcome = AS_IS
    else:
        outcome = DETOUR
    return Answer(
        index=index,
        robot=stage.name,
        outcome=outcome,
        faults=verdict.faults,
        spare=verdict.spare,
        is_holding=stage.is_holding,
    )


def answers(seed: int, indices: Sequence[int], workers: int) -> Iterator[Answer]:
    """Yield the answers in order. They do not depend on the number of processes."""
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(partial(answer, seed), indices, chunksize=24)
    finally:
        pool.shutdown(cancel_futures=True)


def summary(group: list[Answer]) -> list[object]:
    """Return the cells of one table row."""
    outcomes = Counter(each.outcome for each in group)
    counts = [len(group), *(outcomes[outcome] for outcome in OUTCOMES)]
    counts.append(sum(each.is_holding and each.outcome in OK for each in group))
    counts.append(sum(each.spare < NEAR for each in group))
    counts.append(sum(bool(each.faults) for each in group))
    return [*(f"{count:,}" for count in counts), 1e3 * min(each.spare for each in group)]


def measure(arguments: argparse.Namespace) -> None:
    say(
        f"{versions('pin', 'coal')}. Synthetic skills and scenes. Spare clearance is what a link "
        "keeps beyond the promised gap, on the real meshes. A close ok has under "
        f"{1e3 * NEAR:g} mm of it."
    )
    seed, indices = arguments.seed, range(QUICK_SCENES if arguments.quick else SCENES)
    if arguments.index is not None:
        indices = range(arguments.index, arguments.index + 1)
        scene = draw_scene(seed, arguments.index)
        say(f"From row {scene.start}, with a margin of {scene.margin} m: {scene.obstacles}")
    groups: dict[str, list[Answer]] = {robot: [] for robot in ROBOTS}
    for each in progress(answers(seed, indices, arguments.workers), "Answers", len(indices)):
        groups[each.robot].append(each)
        if each.faults:
            faults = "; ".join(each.faults)
            say(f"False ok, --seed {seed} --index {each.index}: the {each.robot} plan {faults}.")
    groups = {robot: group for robot, group in groups.items() if group}
    header = ["Arm", "Answers", *OUTCOMES]
    header += ["Ok with a load", "Close ok", "False ok", "Least spare (mm)"]
    table(header, [[robot, *summary(group)] for robot, group in groups.items()])
    rows = []
    for robot, group in groups.items():
        wrong = sum(bool(each.faults) for each in group)
        detail = f"of {sum(each.outcome in OK for each in group):,} ok"
        rows.append(Target(f"{robot}: false ok", "the oracle", wrong, 0, unit="", detail=detail))
    targets(rows)


def _whole_number(least: int, text: str) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"must be a whole number from {least} on, got {text}")
    return int(text)


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--index", type=partial(_whole_number, 0), help="print and judge only this scene"
    )
    parser.add_argument(
        "--workers",
        type=partial(_whole_number, 1),
        default=min(os.cpu_count() or 1, 8),
        help="the number of processes (default: one a core, up to 8)",
    )


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False, add_arguments=_add_arguments)
