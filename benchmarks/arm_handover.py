"""Simulated handovers with the whole arm kept clear of a dropped cube.

The skill is learned from five real handovers, and the leader repeats the other fifty (P. Khanna,
M. Björkman and C. Smith, KTH, pre-processed by J. Fredberg). PyBullet drives the Panda by its
motors and reports every contact. The same trials with only the tip kept clear stand beside them.
"""

from __future__ import annotations

import argparse
import time
from collections import Counter

import numpy as np

from benchmarks.harness import Target, duration, progress, run, say, table, targets
from nskmp_ros import learn, load_demonstrations
from nskmp_ros.arm import ArmFollower, Robot
from nskmp_ros.control import Command, Follower
from nskmp_ros.sim.handover import Outcome, run_handover
from nskmp_ros.sim.script import LEADER_SPEED, write_script
from nskmp_ros.sim.stage import set_stage

TRIALS = 100


class Tally:
    """What one kind of follower did, over all of its trials."""

    def __init__(self) -> None:
        self.outcomes: list[Outcome] = []
        self.ticks: list[float] = []
        self.replans: list[float] = []
        self.reasons: Counter[str] = Counter()

    def timing(self, follower: Follower) -> Follower:
        """Return `follower`, with each of its steps noted here."""
        step = follower.step

        def noted(now: float) -> Command:
            began = time.perf_counter()
            command = step(now)
            self.ticks.append(time.perf_counter() - began)
            self.reasons[str(command.reason)] += 1
            if command.plan is not None:
                self.replans.append(command.plan.seconds)
            return command

        follower.step = noted
        return follower

    @property
    def completed(self) -> int:
        return sum(outcome.handed_over for outcome in self.outcomes)

    @property
    def touched(self) -> int:
        return sum(bool(each.contacts) or each.link_clearance < 0 for each in self.outcomes)

    def row(self) -> list[object]:
        """Return the cells of its table row."""
        return [
            f"{self.completed} of {len(self.outcomes)}",
            self.touched,
            1000 * min(outcome.link_clearance for outcome in self.outcomes),
            1000 * np.median([outcome.error for outcome in self.outcomes]),
            100 * (1 - self.reasons["none"] / len(self.ticks)),
            duration(np.median(self.replans or [np.nan])),
            *map(duration, np.percentile(self.ticks, [50, 99])),
        ]


def measure(arguments: argparse.Namespace) -> None:
    folder, count = arguments.data / "handover", 2 if arguments.quick else TRIALS
    skill = learn(load_demonstrations(folder / "five.csv"))
    unseen, stage = load_demonstrations(folder / "fifty.csv"), set_stage(skill)
    robot = Robot(*stage.robot.values())
    kinds = {"whole arm": lambda: ArmFollower(skill, robot), "tip only": lambda: Follower(skill)}
    tallies = {name: Tally() for name in kinds}
    for trial in progress(range(count), "Handovers"):
        script = write_script(skill, unseen[trial % len(unseen)], TRIALS * arguments.seed + trial)
        # The tip alone is there for contrast, and a fifth of the trials is enough to show it.
        for name in list(kinds)[: 1 if trial % 5 else 2]:
            tally = tallies[name]
            tally.outcomes.append(run_handover(tally.timing(kinds[name]()), stage, script))
    say(f"The leader is slowed to {LEADER_SPEED} m/s, and the follower has its default settings.")
    header = ["Kept clear", "Completed", "Trials with a contact", "Least link clearance (mm)"]
    header += [
        "Median error (mm)",
        "Ticks held (%)",
        "Median replan",
        "Median tick",
        "99% of ticks",
    ]
    table(header, [[name, *tally.row()] for name, tally in tallies.items()])
    arm = tallies["whole arm"]
    targets(
        [
            Target("handovers completed", "", 100 * arm.completed / count, at_least=95, unit="%"),
            Target("trials with a contact of any link", "", arm.touched, at_most=0, unit=""),
        ]
    )


if __name__ == "__main__":
    run(measure, __doc__)
