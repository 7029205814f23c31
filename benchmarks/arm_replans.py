"""Whole-arm replans beside a release's: their time, the share solved and the size of the detours.

The scenes are those of `benchmarks.arm`; MotionBenchMaker's problems for the Panda (C. Chamzas et
al.), from clutter/panda.json, with a skill that is a straight line of the joints; and a wall that
leaves no way. Each version runs in a process of its own, in turns, and is timed by its thread's
processor time. The first run has to compile the release's kernels.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, cast

import numpy as np

from benchmarks.arm_problems import balls_and_clutter, motion_bench_maker, through_a_wall
from benchmarks.arm_replan_driver import Case, Replans, built, replan_all
from benchmarks.arm_ticks import RELEASE
from benchmarks.arm_world import detours
from benchmarks.harness import Target, duration, progress, run, say, table, targets
from benchmarks.release import kept_copy
from benchmarks.tick_driver import Driver, driver, in_turns
from nskmp_ros.common.checks import Array

PRESENT = "present"
RELEASED = f"release {RELEASE}"
#: Each case counts with its least time in this many runs.
_REPEATS = 3
#: The most that the median detour may be of the release's.
_GROWTH = 1.1


class Group(NamedTuple):
    """Some `cases`, and how many times faster than the release's their median is to be."""

    name: str
    cases: Sequence[Case]
    speedup: float


class Answers(NamedTuple):
    """One version's answers to a group.

    Attributes:
        seconds: (C,).
        detours: Of the tip in metres and of the joints in radians, or NaN after a failure, (C, 2).
    """

    seconds: Array
    detours: Array

    @property
    def is_solved(self) -> Array:
        """Which cases have a plan, (C,)."""
        return np.asarray(np.isfinite(self.detours[:, 0]))


def groups(arguments: argparse.Namespace, folder: Path) -> Iterator[Group]:
    """Yield the problems, and write their robot's file to a `folder`."""
    seed = arguments.seed
    balls, cluttered, every, walls = (2, 1, 10, 1) if arguments.quick else (50, 10, 1, 5)
    with_ball, with_clutter = balls_and_clutter(arguments.data, balls, cluttered, seed)
    yield Group("One ball", with_ball, speedup=3)
    yield Group("Clutter", with_clutter, speedup=3)
    problems = list(motion_bench_maker(arguments.data / "clutter/panda.json", folder, every))
    yield Group("MotionBenchMaker", problems, speedup=4)
    for name, in_joints in (("No way, in joints", True), ("No way, for a tool", False)):
        yield Group(name, list(through_a_wall(walls, seed, in_joints)), speedup=10)


def answers(drivers: Mapping[str, Driver], cases: Sequence[Case]) -> dict[str, Answers]:
    """Have each version solve the `cases`."""
    runs = [in_turns(drivers, partial(replan_all, cases)) for _ in range(_REPEATS)]
    found = {}
    for name in drivers:
        first = cast(Replans, runs[0][name])
        found[name] = Answers(
            seconds=np.min([each[name].seconds for each in runs], axis=0),
            detours=np.array(list(map(_detours, cases, first.joints, first.nominal))),
        )
    return found


def verdicts(group: Group, ours: Answers, theirs: Answers) -> Iterator[Target]:
    """Yield a group's figures against the release's. Detours count where both found one."""
    medians = float(np.median(ours.seconds)), float(np.median(theirs.seconds))
    yield Target(
        work=f"{group.name}: median",
        beside=RELEASED,
        measured=medians[1] / medians[0],
        at_least=group.speedup,
        unit="× faster",
        detail=" against ".join(map(duration, medians)),
    )
    if not theirs.is_solved.any():
        return
    solved = int(ours.is_solved.sum())
    yield Target(f"{group.name}: solved", RELEASED, solved, None, theirs.is_solved.sum(), "")
    both = ours.is_solved & theirs.is_solved
    growths = np.median(ours.detours[both], axis=0) / np.median(theirs.detours[both], axis=0)
    for part, growth in zip(("tip", "joints"), growths):
        yield Target(f"{group.name}: detour of the {part}", RELEASED, growth, at_most=_GROWTH)


def measure(arguments: argparse.Namespace) -> None:
    versions: dict[str, Path | None] = {PRESENT: None}
    if (release := kept_copy(RELEASE)) is None:
        say(f"No ratios: this copy has no Git history that holds release {RELEASE}.")
    else:
        versions[RELEASED] = release
    say("A detour is the median over scenes of the RMS distance from the nominal way.")
    rows = []
    results: list[Target] = []
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        drivers = {name: stack.enter_context(driver(path)) for name, path in versions.items()}
        for group in progress(groups(arguments, folder), "Arm replans"):
            found = answers(drivers, group.cases)
            rows += [[group.name, name, *_summary(each)] for name, each in found.items()]
            if RELEASED in found:
                results += verdicts(group, found[PRESENT], found[RELEASED])
    header = ["Scene", "Version", "Solved", "Median", "95th percentile"]
    table([*header, "Tip detour (cm)", "Joint detour (rad)"], rows)
    targets(results)


def _summary(found: Answers) -> list[object]:
    solved = found.detours[found.is_solved]
    tip, joints = np.median(solved, axis=0) if len(solved) else (np.nan, np.nan)
    times = map(duration, np.percentile(found.seconds, [50, 95]))
    return [f"{len(solved)} of {len(found.seconds)}", *times, 100 * tip, joints]


def _detours(case: Case, joints: Array | None, nominal: Array) -> tuple[float, float]:
    return (np.nan, np.nan) if joints is None else detours(built(*case.robot), joints, nominal)


if __name__ == "__main__":
    run(measure, __doc__)
