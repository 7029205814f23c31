"""The paper's Experiment II: a cube interrupts a handover.

Each method replans once, for the leader's planned path, and a Panda in PyBullet then follows
that plan under motor control.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.interpolate import interp1d

from benchmarks.baselines import search
from benchmarks.baselines.model import PaperModel
from benchmarks.geometry import longest_step
from benchmarks.harness import interleave, progress, run, say, table, versions
from benchmarks.scenes import Scene, draw_scenes
from benchmarks.scoring import LEGEND, Answer, Method, compare, ordering, product
from nskmp_ros import Box, load_demonstrations
from nskmp_ros.common.checks import Array
from nskmp_ros.sim.giver import PICKUP
from nskmp_ros.sim.handover import Outcome, run_handover
from nskmp_ros.sim.script import CUBE_DIAGONAL, Script
from nskmp_ros.sim.stage import Stage, set_stage
from nskmp_ros.sim.world import PERIOD

TRIALS = 20
CREDIT = "Handovers: P. Khanna, M. Björkman and C. Smith, KTH, pre-processed by J. Fredberg."
#: The paper's range of a null-space reference.
BOUND = 2000.0
#: The planner's default, in metres. The paper keeps none.
MARGIN = 0.02
TIME_LIMIT = 0.5

#: The leader's top speed in m/s. These plans are played as they are, with no limits of their own.
LEADER_SPEED = 0.25
PUBLISHED = {"NS-KMP": "160 ± 130 ms", "GMM": "616 ± 571 ms"}


@dataclass
class Playback:
    """A follower that sends `targets` (T, 3) in step with the leader's script, come what may."""

    targets: Array
    position: Array = field(init=False)
    orientation: Array | None = None

    def see_obstacles(self, *seen: object) -> None:
        """The detour is in the targets already."""

    def see_leader(self, *seen: object) -> None:
        """The leader keeps to its script."""

    def see_robot(self, time: float, position: Array, orientation: Array) -> None:
        """Keep the hand turned as it starts."""
        if self.orientation is None:
            self.orientation = orientation

    def step(self, time: float) -> Playback:
        """Return the command for this period."""
        row = round(time / PERIOD) - PICKUP
        self.position = self.targets[min(max(row, 0), len(self.targets) - 1)]
        return self


def fit_handover(data: Path, seed: int) -> PaperModel:
    """Fit the paper's model to five real handovers."""
    return PaperModel.fit(load_demonstrations(data / "handover" / "five.csv"), seed)


def draw_cubes(model: PaperModel, count: int, seed: int) -> list[Scene]:
    """Draw cubes with a 10 cm diagonal, centred on the nominal path and turned at random."""
    return draw_scenes(model.nominal, CUBE_DIAGONAL / 2, count, seed, cubes=True, scatter=0)


def execute(model: PaperModel, stage: Stage, scene: Scene, path: Array) -> Outcome:
    """Simulate a handover in which the target switches to `path` as the cube appears."""
    leader, cube = model.reference.inputs, scene.obstacles[0]
    assert isinstance(cube, Box)
    periods = math.ceil(longest_step(leader) / (LEADER_SPEED * PERIOD))
    nominal, drop = _stretched(model.nominal, periods), scene.start * periods
    script = Script(_stretched(leader, periods), nominal, cube, drop)
    follower = Playback(np.vstack([nominal[:drop], _stretched(path, periods)]))
    return run_handover(follower, stage, script)


def _stretched(path: Array, periods: int) -> Array:
    rows = np.arange((len(path) - 1) * periods + 1) / periods
    return np.asarray(interp1d(np.arange(len(path)), path, axis=0)(rows))


def _simulate(
    model: PaperModel, stage: Stage, name: str, scenes: Sequence[Scene], answers: Sequence[Answer]
) -> list[object]:
    plans = [(scene, a.path) for scene, a in zip(scenes, answers) if a.path is not None]
    outcomes = [execute(model, stage, *plan) for plan in progress(plans, f"Simulating {name}")]
    errors = [1e3 * outcome.error for outcome in outcomes] or [math.nan]
    clearances = [1e3 * outcome.tip_clearance for outcome in outcomes] or [math.nan]
    return [
        name,
        len(outcomes),
        sum(outcome.handed_over for outcome in outcomes),
        np.median(errors),
        sum(clearance < 0 for clearance in clearances),
        min(clearances),
        sum(bool(outcome.contacts) for outcome in outcomes),
    ]


def measure(arguments: argparse.Namespace) -> None:
    """Print the replans' times and scores, then what the simulated robot made of them."""
    model = fit_handover(arguments.data, arguments.seed)
    scenes = draw_cubes(model, 2 if arguments.quick else TRIALS, arguments.seed)
    say(
        f"{CREDIT} {versions('optuna', 'pybullet')}. {len(scenes)} trials; the paper's searches "
        f"stop after {search.BUDGET} paths."
    )
    methods: dict[str, Method] = {
        "NS-KMP, not softened": search.over_references(model, bound=BOUND),
        "NS-KMP": search.over_references(model, bound=BOUND, softening=CUBE_DIAGONAL),
        "GMM": search.over_one_mean(model),
        "`tpe`": product(model.skill, "tpe", TIME_LIMIT),
        "`direct`": product(model.skill),
        f"`direct`, {100 * MARGIN:g} cm margin": product(model.skill, margin=MARGIN),
    }
    timings = interleave(methods, scenes, "Replanning", block=10)
    compare("Replanning", timings, scenes, PUBLISHED)
    say(f"{LEGEND} The radius is half the cube's diagonal.")
    say(ordering(timings.seconds, list(PUBLISHED)))
    stage = set_stage(model.skill)
    header = ["Method", "Plans run", "Handed over", "Median error (mm)", "Tip in the cube"]
    header += ["Least tip clearance (mm)", "Any link in contact"]
    rows = [_simulate(model, stage, name, scenes, timings.results[name]) for name in methods]
    table(header, rows, "The same plans in PyBullet")
    say("These plans steer the tip alone. Whole-arm planning is measured by `arm_handover`.")


if __name__ == "__main__":
    run(measure, __doc__)
