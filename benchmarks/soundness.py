"""Whole-arm answers, judged by an independent oracle: none may be a false ok.

The skills and the scenes are synthetic. Three robots meet one to four obstacles of every shape,
some thin and some moving, that block, graze or just miss their nominal motion. Some are walls,
which call for sampling. In a third of the scenes the robot holds a load, and a third of the skills
are taught in joints.
"""

from __future__ import annotations

import argparse
import gc
import math
import multiprocessing
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchmarks.harness import Target, progress, run, say, table, targets, versions
from benchmarks.oracle_sweep import NEAR
from benchmarks.soundness_scenes import draw_scene
from nskmp_ros.arm import replan_arm
from nskmp_ros.planning import Status

SCENES = 100_000
QUICK_SCENES = 300
AS_IS = "ok as is"
DETOUR = "ok with a detour"
SAMPLED = "ok by sampling"
OK = (AS_IS, DETOUR, SAMPLED)
OUTCOMES = (*OK, *(str(status) for status in Status if status is not Status.OK))
#: The scenes that a process takes at a time.
_CHUNK = 50
#: The objects that a process may make between two collections of garbage.
_YOUNG_OBJECTS = 100_000


@dataclass(frozen=True)
class Answer:
    """How the planner answered one scene, and for an ok what the oracle found."""

    index: int
    robot: str
    is_in_joints: bool
    is_holding: bool
    outcome: str
    faults: tuple[str, ...] = ()
    spare: float = math.inf


def answer(seed: int, index: int) -> Answer:
    """Draw a scene, ask the planner, and judge an ok."""
    scene = draw_scene(seed, index)
    stage = scene.stage
    obstacles = scene.obstacles
    start = scene.start
    try:
        plan = replan_arm(stage.skill, stage.robot, obstacles, start, margin=scene.margin)
    except Exception as error:
        raise RuntimeError(f"the planner raised on --seed {seed} --index {index}") from error
    unjudged = Answer(
        index=index,
        robot=stage.name,
        is_in_joints=stage.is_in_joints,
        is_holding=stage.is_holding,
        outcome=str(plan.status),
    )
    if not plan.ok:
        return unjudged
    nominal = stage.nominal.joints
    verdict = stage.oracle.judge(plan, stage.skill, nominal, obstacles, start, scene.margin)
    if plan.left_demonstrations:
        outcome = SAMPLED
    elif np.array_equal(plan.joints, nominal[start:]):
        outcome = AS_IS
    else:
        outcome = DETOUR
    return replace(unjudged, outcome=outcome, faults=verdict.faults, spare=verdict.spare)


def answers(seed: int, indices: Sequence[int], workers: int) -> Iterator[Answer]:
    """Yield the answers in order. They do not depend on the number of processes."""
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, context, gc.set_threshold, (_YOUNG_OBJECTS,))
    try:
        yield from pool.map(partial(answer, seed), indices, chunksize=_CHUNK)
    finally:
        pool.shutdown(cancel_futures=True)


def summary(group: list[Answer]) -> list[object]:
    """Return the cells of one table row."""
    outcomes = Counter(each.outcome for each in group)
    counts = [len(group), *(outcomes[outcome] for outcome in OUTCOMES)]
    counts.append(sum(each.spare < NEAR for each in group))
    counts.append(sum(bool(each.faults) for each in group))
    return [*(f"{count:,}" for count in counts), 1e3 * min(each.spare for each in group)]


def groups_of(found: Sequence[Answer]) -> dict[tuple[str, str, str], list[Answer]]:
    """Return the answers by arm, by kind of skill and by load, and last all together."""
    groups: dict[tuple[str, str, str], list[Answer]] = defaultdict(list)
    for each in found:
        skill = "joints" if each.is_in_joints else "tool"
        groups[each.robot, skill, "held" if each.is_holding else "none"].append(each)
    return {key: groups[key] for key in sorted(groups)} | {("All", "", ""): list(found)}


def measure(arguments: argparse.Namespace) -> None:
    say(
        f"{versions('pin', 'coal')}. Synthetic skills and scenes. Spare clearance is what a link "
        "keeps beyond the promised gap, on the real meshes. A close ok has under "
        f"{1e3 * NEAR:g} mm of it."
    )
    seed = arguments.seed
    indices = range(arguments.scenes or (QUICK_SCENES if arguments.quick else SCENES))
    if arguments.index is not None:
        indices = range(arguments.index, arguments.index + 1)
        scene = draw_scene(seed, arguments.index)
        say(f"From row {scene.start}, with a margin of {scene.margin} m: {scene.obstacles}")
    found = []
    for each in progress(answers(seed, indices, arguments.workers), "Answers", len(indices)):
        found.append(each)
        if each.faults:
            faults = "; ".join(each.faults)
            say(f"False ok, --seed {seed} --index {each.index}: the {each.robot} plan {faults}.")
    header = ["Arm", "Skill", "Load", "Answers", *OUTCOMES]
    header += ["Close ok", "False ok", "Least spare (mm)"]
    table(header, [[*kind, *summary(group)] for kind, group in groups_of(found).items()])
    rows = [_false_oks("all", found)]
    for skill, is_in_joints in (("a tool's skill", False), ("a skill in joints", True)):
        group = [each for each in found if each.is_in_joints == is_in_joints]
        sampled = [each for each in group if each.outcome == SAMPLED]
        rows += [
            _false_oks(skill, group),
            _false_oks(f"{skill}, with a load", [each for each in group if each.is_holding]),
            _false_oks(f"{skill}, sampled", sampled),
            _false_oks(
                f"{skill}, sampled with a load", [each for each in sampled if each.is_holding]
            ),
        ]
    targets(rows)


def _false_oks(kind: str, group: Sequence[Answer]) -> Target:
    """Return how many of one `kind` of answer are false. If none was judged, that is a miss."""
    judged = [each for each in group if each.outcome in OK]
    wrong = sum(bool(each.faults) for each in judged) if judged else math.nan
    detail = f"of {len(judged):,} ok"
    return Target(f"False ok: {kind}", "the oracle", wrong, at_most=0, unit="", detail=detail)


def _whole_number(least: int, text: str) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"must be a whole number from {least} on, got {text}")
    return int(text)


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--index", type=partial(_whole_number, 0), help="print and judge only this scene"
    )
    parser.add_argument(
        "--scenes", type=partial(_whole_number, 1), help=f"how many (default: {SCENES:,})"
    )
    parser.add_argument(
        "--workers",
        type=partial(_whole_number, 1),
        default=min(os.cpu_count() or 1, 8),
        help="the number of processes (default: one a core, up to 8)",
    )


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False, add_arguments=_add_arguments)
