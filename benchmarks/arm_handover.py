"""Whole handovers in simulation: take a baton past a cube, and bring it back.

The skill is learned from five real handovers. The giver repeats others at their recorded speed,
and the baton's free end is where the recorded taker went (P. Khanna, M. Björkman and C. Smith,
KTH, pre-processed by J. Fredberg). PyBullet drives the Panda by its motors, holds the baton by
friction, and reports every contact. Every method gets the same trials, arm and controller.
"""

from __future__ import annotations

import argparse
import multiprocessing
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Target, progress, run, say, table, targets
from benchmarks.release import RELEASE, released
from nskmp_ros import Demonstration, Skill, learn, load_demonstrations, load_skill
from nskmp_ros.arm import ArmFollower, Robot
from nskmp_ros.common.checks import Array
from nskmp_ros.sim.handover import run_handover
from nskmp_ros.sim.script import Script, write_script
from nskmp_ros.sim.stage import Stage, set_stage
from nskmp_ros.skills.meeting import shares
from nskmp_ros.teaching.synthetic import synthetic_offers

TRIALS = 100
#: How far the baton may lie across the open fingers, or above or below their tips, in metres.
ROOM = 0.025
OURS, FIXED = "a skill that meets", "the fixed offset"


class Trial(NamedTuple):
    """The miss in metres, and the seconds from the giver's setting off until the robot is back."""

    miss: float
    is_taken: bool
    is_back: bool
    seconds: float
    has_touched: bool
    has_bumped: bool


def end_offsets(people: Sequence[Demonstration]) -> Array:
    """Return the way from each giver's hand to the taker's, at the end."""
    return np.array([each.outputs[-1, :3] - each.inputs[-1] for each in people])


def fixed_offset(people: Sequence[Demonstration]) -> Skill:
    """Return a skill that goes straight to the mean last offset from the hand."""
    offset, straight = end_offsets(people).mean(axis=0), []
    for each in people:
        closing = np.outer(1 - shares(each.inputs), each.outputs[0] - each.inputs[0] - offset)
        straight.append(replace(each, outputs=each.inputs + offset + closing))
    return learn(straight, meet=True, trim=False)


def as_released(file: Path) -> Skill | None:
    """Return the skill that the release learns from a file, if its code is to be had."""
    with released("nskmp_ros") as modules, tempfile.TemporaryDirectory() as folder:
        if modules is None:
            return None
        modules[0].learn(modules[0].load_demonstrations(file)).save(saved := Path(folder, "s.npz"))
        return load_skill(saved)


def out_of_room(offsets: Array, aimed: Array) -> int:
    """Return for how many batons a gripper at the offset `aimed` is too far across or off level."""
    along = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    across = np.cross(along, (0.0, 0.0, 1.0))
    misses = [((offsets - aimed) * axis).sum(axis=1) for axis in (across, np.cross(across, along))]
    return int((np.abs(misses).max(axis=0) > ROOM).sum())


@cache
def _robot(urdf: str, tip: str, position: tuple[float, ...], turn: tuple[float, ...]) -> Robot:
    threadpool_limits(1)
    return Robot(urdf, tip, position, turn)


@cache
def _skill(file: Path) -> Skill:
    return load_skill(file)


def _play(job: tuple[Path, Stage, Script]) -> Trial:
    file, stage, script = job
    urdf, tip, *base = stage.robot.values()
    follower = ArmFollower(_skill(file), _robot(urdf, tip, *map(tuple, base)))
    outcome = run_handover(follower, stage, script)
    # The gripper may have pushed the baton by then, so the miss is from where it should have been.
    miss = float(np.linalg.norm(outcome.path[outcome.grasped] - script.grip))
    has_touched = bool(outcome.contacts) or outcome.link_clearance < 0
    back = bool(outcome.brought_back)
    return Trial(miss, outcome.handed_over, back, outcome.seconds, has_touched, outcome.bumped)


def compare(
    skills: dict[str, Skill], givers: Sequence[Demonstration], count: int, seed: int
) -> dict[str, list[Trial]]:
    """Return each skill's trials, which are drawn for `OURS`."""
    stage, found = set_stage(skills[OURS]), {}
    scripts = [
        write_script(skills[OURS], givers[trial % len(givers)], TRIALS * seed + trial)
        for trial in range(count)
    ]
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(None, context) as pool:
        for number, (name, skill) in enumerate(skills.items()):
            skill.save(file := Path(folder, f"{number}.npz"))
            trials = pool.map(_play, [(file, stage, script) for script in scripts])
            found[name] = list(progress(trials, name, count))
    return found


def _row(trials: list[Trial]) -> list[object]:
    seconds = [each.seconds for each in trials if each.is_back]
    _, taken, back, _, touched, bumped = np.sum(trials, axis=0).astype(int).tolist()
    miss = 1000 * np.median([each.miss for each in trials])
    return [miss, taken, back, np.median(seconds) if seconds else "-", touched, bumped]


def measure(arguments: argparse.Namespace) -> None:
    folder, count = arguments.data / "handover", 2 if arguments.quick else TRIALS
    five = load_demonstrations(folder / "five.csv")
    skills = {OURS: learn(five), FIXED: fixed_offset(five)}
    if old := as_released(folder / "five.csv"):
        skills[f"release {RELEASE}'s skill"] = old
    cases = {
        name: (skills, load_demonstrations(folder / f"{name}.csv"))
        for name in ("fifty", "strangers")
    }
    synthetic = {OURS: learn(synthetic_offers(seed=2 * arguments.seed))}
    cases["synthetic"] = synthetic, synthetic_offers(count, 2 * arguments.seed + 1, spread=0.1)
    rows, results, notes = [], [], []
    for name, (methods, givers) in cases.items():
        found = compare(methods, givers, count, arguments.seed)
        rows += [[name, method, *_row(trials)] for method, trials in found.items()]
        back = {method: sum(each.is_back for each in trials) for method, trials in found.items()}
        least, beside = (back[FIXED], FIXED) if FIXED in back else (0.98 * count, "")
        results.append(Target(f"{name}: brought back", beside, back[OURS], at_least=least, unit=""))
        touched = sum(each.has_touched for each in found[OURS])
        results.append(Target(f"{name}: trials with a contact", "", touched, at_most=0, unit=""))
        if FIXED in back:
            offsets = end_offsets([givers[trial % len(givers)] for trial in range(count)])
            taught = out_of_room(offsets, end_offsets(five).mean(axis=0))
            best = min(out_of_room(offsets, each) for each in [*offsets, offsets.mean(axis=0)])
            notes.append(
                f"In {name}, {taught} batons lie over {1000 * ROOM:g} mm across or off level from "
                f"the taught offset, and {best} from the best of the file's own."
            )
    header = ["Givers", "Method", "Median miss (mm)", "Taken", "Brought back", "Median time (s)"]
    table([*header, "With a contact", "Baton bumped"], rows, f"{count} trials each")
    say(" ".join(notes))
    targets(results)


if __name__ == "__main__":
    run(measure, __doc__)
