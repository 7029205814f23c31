"""Obstacles that cross the path.

A ball or a cube, 6 to 10 cm across, moves in a straight line at 0.05 to 0.3 m/s, timed to meet
the tip in mid-handover. A detector reports it at 30 Hz, one frame late, with 5 mm of noise on
each axis. The robot goes where it is told, and is judged against the true obstacle.
"""

from __future__ import annotations

import argparse
from collections import Counter
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from benchmarks.harness import Target, progress, run, say, table, targets
from nskmp_ros import Box, Sphere, learn, load_demonstrations
from nskmp_ros.common.checks import Array
from nskmp_ros.control import Follower, Reason, Settings
from nskmp_ros.perception import Senses
from nskmp_ros.perception.shapes import Kind
from nskmp_ros.sim.script import write_script
from nskmp_ros.skills import Skill
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.synthetic import synthetic_handovers
from test.perception.messages import array, marker

RATE, DETECTIONS, NOISE = 100, 30, 0.005
#: Seconds before the leader sets off, and for which it waits at the end.
REST, PATIENCE = 1.0, 5.0
#: Metres from its goal within which the tip has arrived.
ARRIVED = 0.02
#: The seeds below this one are for tuning.
FIRST_SEED = 10


@dataclass(frozen=True, eq=False)
class Crossing:
    """The leader's hand (T, 3) at `RATE`, the tip's start and goal, and the obstacle at time 0."""

    leader: Array
    start: Array
    goal: Array
    obstacle: Sphere | Box
    seed: int


@dataclass(frozen=True)
class Result:
    """`delay` is from the leader's arrival to the tip's, in seconds, or None if it never came."""

    moved_into: bool
    clearance: float
    delay: float | None
    holds: list[Reason]
    held: float


def draw(skill: Skill, demonstration: Demonstration, seed: int) -> Crossing:
    random = np.random.default_rng(seed)
    script = write_script(skill, demonstration, cube=False)
    leader, nominal = (
        np.pad(path, [(round(REST * RATE), 0), (0, 0)], mode="edge")
        for path in (script.leader, script.nominal)
    )
    travelled = np.cumsum(np.linalg.norm(np.diff(nominal, axis=0), axis=1))
    meeting = np.searchsorted(travelled, random.uniform(0.35, 0.65) * travelled[-1])
    along = nominal[-1] - nominal[0]
    across = np.cross(along, random.normal(size=3))
    slant = random.uniform(-np.pi / 6, np.pi / 6)
    heading = np.cos(slant) * across / np.linalg.norm(across)
    heading += np.sin(slant) * along / np.linalg.norm(along)
    velocity, width = random.uniform(0.05, 0.3) * heading, random.uniform(0.06, 0.1)
    center = nominal[meeting] - velocity * meeting / RATE
    ball, cube = Sphere(center, width / 2, velocity), Box(center, [width] * 3, None, velocity)
    goal = leader[-1] + skill.positions()[-1] - skill.inputs[-1] if skill.meets else nominal[-1]
    return Crossing(leader, nominal[0], goal, cube if seed % 2 else ball, seed)


def cross(skill: Skill, crossing: Crossing, predict: bool) -> Result:
    random, shape = np.random.default_rng(crossing.seed), crossing.obstacle
    look = (shape.size, Kind.CUBE) if isinstance(shape, Box) else ([2 * shape.radius] * 3,)
    senses = Senses(Follower(skill, Settings(predict_motion=predict)), "world")
    path, reasons, frame, delay = [crossing.start], [], 1, None
    for tick in range(len(crossing.leader) + round(PATIENCE * RATE)):
        time, waited = tick / RATE, (tick + 1 - len(crossing.leader)) / RATE
        if time >= (frame + 1) / DETECTIONS:
            taken, frame = frame / DETECTIONS, frame + 1
            seen = shape.center + taken * shape.velocity + random.normal(0, NOISE, 3)
            senses.see_markers(time, array(marker(seen, *look, time=taken)))
        senses.follower.see_leader(time, crossing.leader[min(tick, len(crossing.leader) - 1)])
        senses.see_position(time, path[-1])
        command = senses.step(time)
        path.append(command.position)
        reasons.append(command.reason)
        if waited >= 0 and np.linalg.norm(path[-1] - crossing.goal) < ARRIVED:
            delay = waited
            break
    # Both ends of each step against the obstacle at the step's end: what the tip did, not it.
    drift = np.arange(len(reasons))[:, None] / RATE * shape.velocity
    before, after = shape.distance(path[:-1] - drift), shape.distance(path[1:] - drift)
    holds = [reason for reason, _ in groupby(reasons) if reason is not Reason.NONE]
    held = sum(reason is not Reason.NONE for reason in reasons) / RATE
    moved_into = bool(((after < 0) & (after < before - 1e-9)).any())
    return Result(moved_into, float(after.min()), delay, holds, held)


def _column(results: list[Result]) -> dict[str, object]:
    delays = [each.delay for each in results if each.delay is not None]
    reasons = Counter(str(reason) for each in results for reason in set(each.holds))
    clearances = [1e3 * each.clearance for each in results]
    return {
        "Crossings": len(results),
        "Completed": len(delays),
        "The tip moved into the obstacle": sum(each.moved_into for each in results),
        "The obstacle reached the tip": sum(each.clearance < 0 for each in results),
        "Clearance, median and least": f"{np.median(clearances):.0f}, {min(clearances):.0f} mm",
        "Crossings with a hold": sum(bool(each.holds) for each in results),
        "By reason": ", ".join(f"{name} {count}" for name, count in reasons.most_common()) or "-",
        "Time held, mean": f"{np.mean([each.held for each in results]):.2f} s",
        "Arrival after the leader's, mean": f"{np.mean(delays):.2f} s" if delays else "-",
    }


def load(arguments: argparse.Namespace) -> tuple[Skill, list[Demonstration]]:
    """Return a skill, and other handovers for the leader to repeat."""
    if arguments.data is None:
        return learn(synthetic_handovers()), synthetic_handovers(50, seed=1)
    five, fifty = (arguments.data / "handover" / f"{name}.csv" for name in ("five", "fifty"))
    return learn(load_demonstrations(five)), load_demonstrations(fifty)


def measure(arguments: argparse.Namespace) -> None:
    skill, leaders = load(arguments)
    count, seeds = (6, 1) if arguments.quick else (100, 5)
    results: dict[bool, list[Result]] = {True: [], False: []}
    for seed, index in progress(list(product(range(seeds), range(count))), "Crossings"):
        number = 1000 * (FIRST_SEED + seeds * arguments.seed + seed) + index
        crossing = draw(skill, leaders[index % len(leaders)], number)
        # One seed is enough to show what happens without prediction.
        for predict in (True, False)[: 1 if seed else 2]:
            results[predict].append(cross(skill, crossing, predict))
    people = "synthetic" if skill.synthetic else "real"
    say(f"Crossings of {people} handovers, {count} for each of {seeds} seeds.")
    first, second = map(_column, results.values())
    table(["", "With prediction", "Without"], [[name, first[name], second[name]] for name in first])
    found = results[True]
    entered, reached = (
        sum(each.moved_into for each in found),
        sum(each.clearance < 0 for each in found),
    )
    held = 100 * np.mean([bool(each.holds) for each in found])
    targets(
        [
            Target("the tip moves into an obstacle", "", entered, 0, unit=""),
            Target("an obstacle reaches the tip", "", reached, 0, unit=""),
            Target("crossings with a hold", "", held, 20, unit="%"),
        ]
    )


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
