"""A whole arm's ticks beside the release's: the median among obstacles, and a handover's slowest.

`benchmarks.ticks` prints them. Each version runs in a process of its own, and they take turns.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import Target, duration, figure, progress, say, targets
from benchmarks.release import kept_copy
from benchmarks.tick_driver import (
    BALL_RADIUS,
    Cell,
    Driver,
    Run,
    among_balls,
    driver,
    in_turns,
    learning,
    whole_handover,
)
from nskmp_ros import Skill, Sphere, load_skill
from nskmp_ros.arm import Robot, nominal_joints
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.control import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.sim.stage import set_stage

RELEASE = "7429d4b"
#: The folder of each version's code by its name, where None is the present code.
Versions = Mapping[str, Path | None]


def measure_arm(takes: Mapping[str, Path | None], motions: int, repeats: int, seed: int) -> None:
    """Print a Panda's ticks against their targets.

    Args:
        takes: The recordings of each skill by name, or None for the synthetic pouring. The one
            named "handover" is also played as a whole handover.
        motions: How many scenes with obstacles each skill gets.
        repeats: How often the handover is played.
    """
    versions: dict[str, Path | None] = {"ours": None}
    if (release := kept_copy(RELEASE)) is None:
        say(f"No ratios: this copy has no Git history that holds release {RELEASE}.")
    else:
        versions["release"] = release
    with TemporaryDirectory() as folder:
        cells = {}
        rows = []
        for name, source in takes.items():
            file = Path(folder, f"{len(cells)}.npz")
            with driver(release) as oldest:  # Only its files open in every version.
                in_turns({name: oldest}, partial(learning, source and source.resolve(), file))
            skill = load_skill(file)
            cell = Cell(file, tuple(set_stage(skill).robot.values()))
            cells[name] = cell
            runs = _runs_among_balls(versions, skill, cell, motions, seed)
            rows += _median_rows(f"Panda, {name}", runs)
        targets(rows, "A whole arm's tick with three obstacles")
        targets(_handover_rows(versions, cells["handover"], repeats), "A handover's slowest tick")
    say(
        f"Each tick of a handover counts with the least of its times in {repeats} runs. What the "
        "follower hands to `submit` is no part of a tick."
    )


@contextmanager
def _drivers(versions: Versions) -> Iterator[dict[str, Driver]]:
    """Start a new process for each version."""
    with ExitStack() as stack:
        yield {name: stack.enter_context(driver(folder)) for name, folder in versions.items()}


def _runs_among_balls(
    versions: Versions, skill: Skill, cell: Cell, motions: int, seed: int
) -> dict[str, list[Run]]:
    robot = Robot(*cell.robot)
    nominal = nominal_joints(skill, robot)
    random = np.random.default_rng(seed)
    runs: dict[str, list[Run]] = {name: [] for name in versions}
    with _drivers(versions) as drivers:
        for index in progress(range(motions), "Whole arm"):
            scene = partial(among_balls, cell, _ball_centers(robot, nominal, random), seed + index)
            for name, run in in_turns(drivers, scene).items():
                runs[name].append(run)
    return runs


def _ball_centers(robot: Robot, nominal: Array, random: np.random.Generator) -> Array:
    """Draw one ball in the arm's way and two within 10 cm of it, all clear of both of its ends."""
    places = robot.frames(nominal)[4:, :, :3, 3].reshape(-1, 3)
    centers: list[Array] = []
    while len(centers) < 3:
        center = random.choice(places) + random.normal(0, 0.12, 3)
        ball = ObstacleSet([Sphere(center, BALL_RADIUS)], 3, Settings().margin)
        clearance = Clearance(robot, ball)
        gap = clearance.near(nominal, 0.1, with_itself=False)["spare"].min(initial=np.inf)
        is_placed = 0 < gap < 0.1 if centers else gap < -0.01
        if is_placed and not len(clearance.near(nominal[[0, -1]], 0.03, with_itself=False)):
            centers.append(center)
    return np.array(centers)


def _median_rows(work: str, runs: Mapping[str, Sequence[Run]]) -> list[Target]:
    seconds = {name: np.concatenate([run.seconds for run in runs[name]]) for name in runs}
    arrived = {name: sum(run.succeeded for run in runs[name]) for name in runs}
    median, tail = np.percentile(seconds["ours"], [50, 99])
    detail = f"{len(seconds['ours']):,} ticks; {arrived['ours']} of {len(runs['ours'])} arrived"
    rows = [
        Target(f"{work}: median", "", 1e3 * median, at_most=1.0, unit=" ms", detail=detail),
        Target(f"{work}: 99th percentile", "", 1e3 * tail, at_most=3.0, unit=" ms", detail=detail),
    ]
    if "release" in runs:
        theirs = float(np.median(seconds["release"]))
        detail = f"{duration(median)} and {duration(theirs)}; {arrived['release']} arrived there"
        beside = f"release {RELEASE}"
        rows.append(Target(f"{work}: median", beside, median / theirs, at_most=0.5, detail=detail))
    return rows


def _handover_rows(versions: Versions, cell: Cell, repeats: int) -> list[Target]:
    """Play two handovers in each new process, since only the first pays for what is done once."""
    first: dict[str, list[Run]] = {name: [] for name in versions}
    second: dict[str, list[Run]] = {name: [] for name in versions}
    for _ in progress(range(repeats), "Handovers"):
        with _drivers(versions) as drivers:
            for runs in (first, second):
                for name, run in in_turns(drivers, partial(whole_handover, cell)).items():
                    runs[name].append(run)
    return [
        _slowest_row("Panda, a process's first handover", first),
        _slowest_row("Panda, its second handover", second),
    ]


def least_times(runs: Sequence[Run]) -> Run:
    """Return a run in which each tick has its least time, among the `runs` that went the usual way.

    A search that ends by the clock can make a run go another way, and its ticks are then others.
    """
    usual = Counter(tuple(run.stages) for run in runs).most_common(1)[0][0]
    alike = [run for run in runs if tuple(run.stages) == usual]
    return Run(
        seconds=np.min([run.seconds for run in alike], axis=0).tolist(),
        stages=list(usual),
        succeeded=all(run.succeeded for run in runs),
    )


def slowest_tick(run: Run) -> str:
    """Return how long the slowest tick of a handover took, and which it is."""
    tick = int(np.argmax(run.seconds))
    stage = run.stages[tick]
    in_stage = run.stages[: tick + 1].count(stage)
    place = f"tick {tick + 1} of {len(run.seconds)}, number {in_stage} of `{stage}`"
    return f"{duration(run.seconds[tick])} at {place}"


def _slowest_row(work: str, runs: Mapping[str, Sequence[Run]]) -> Target:
    least = {name: least_times(runs[name]) for name in runs}
    ours = least["ours"]
    detail = slowest_tick(ours)
    ratio = np.nan
    if not all(run.succeeded for run in least.values()):
        detail += "; a handover did not succeed"
    elif "release" in least:
        theirs = least["release"].seconds
        median = float(np.median(theirs))
        ratio = max(ours.seconds) / median
        detail += f"; the release's median {duration(median)}"
        detail += f", and its slowest {figure(max(theirs) / median)}×"
    return Target(work, "the release's median tick", ratio, at_most=4.0, detail=detail)
