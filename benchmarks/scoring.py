"""One way of judging every method's answers, and the table that shows it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Timings, duration, figure, mean_and_spread, table
from benchmarks.scenes import Scene
from nskmp_ros import Skill, replan
from nskmp_ros.common.checks import Array


@dataclass(frozen=True, eq=False)
class Answer:
    """A method's path from the robot's row on, or None if it gave up.

    `nominal` is what that method would have done with no obstacle. `inputs` (P, I) are where a
    search put its references or via-points, and `trials` is how many paths it tried.
    """

    path: Array | None
    nominal: Array
    inputs: Array | None = None
    trials: int = 0


Method = Callable[[Scene], Answer]


def product(
    skill: Skill, solver: str = "direct", time_limit: float | None = None, margin: float = 0.0
) -> Method:
    """Return one of the product's solvers, called as a user calls it."""

    def method(scene: Scene) -> Answer:
        plan = replan(
            skill,
            scene.obstacles,
            scene.start,
            solver,
            margin=margin,
            time_limit=time_limit,
            seed=scene.seed,
        )
        return Answer(plan.path if plan.status == "ok" else None, scene.ahead)

    return method


@dataclass(frozen=True, eq=False)
class Score:
    """How a method did. The arrays have a value, in radii, for each scene that it solved.

    Attributes:
        detours: The RMS distance from the nominal path.
        jumps: How far the path starts from the robot.
        misses: How far it ends from the goal.
        cuts: How many of the paths enter an obstacle, between their samples included.
    """

    scenes: int
    detours: Array
    jumps: Array
    misses: Array
    cuts: int

    @classmethod
    def of(cls, answers: Sequence[Answer], scenes: Sequence[Scene]) -> Score:
        """Judge the answers to some scenes."""
        measures, cuts = [], 0
        for answer, scene in zip(answers, scenes, strict=True):
            if (path := answer.path) is not None:
                apart = np.linalg.norm(path - answer.nominal, axis=1) / scene.radius
                measures.append((np.sqrt(np.mean(apart**2)), apart[0], apart[-1]))
                cuts += any(shape.cut_by(path).any() for shape in scene.shapes)
        detours, jumps, misses = np.reshape(measures, (-1, 3)).T
        return cls(len(scenes), detours, jumps, misses, cuts)

    @property
    def solved(self) -> str:
        """The scenes solved, out of all."""
        return f"{len(self.detours)}/{self.scenes}"

    def cells(self) -> list[str]:
        """Return the cells under `COLUMNS`."""
        if not len(self.detours):
            return [self.solved, "-", "-", "-", "-"]
        jump = f"{np.median(self.jumps):.2f} ({self.jumps.max():.2f})"
        miss = f"{np.median(self.misses):.2f} ({self.misses.max():.2f})"
        return [self.solved, f"{np.median(self.detours):.2f}", jump, miss, str(self.cuts)]


COLUMNS = ("Solved", "Detour", "Jump", "Goal moved", "Collisions between samples")
LEGEND = (
    "Detour (RMS), jump at the robot and goal moved are medians over the solved scenes, in "
    "obstacle radii, with the worst in brackets. An unsolved scene counts with the time it took, "
    "so the mean of a method that leaves some unsolved is a lower bound."
)


def compare(
    title: str, timings: Timings[Answer], scenes: Sequence[Scene], published: Mapping[str, str]
) -> None:
    """Print every method's times and score beside the paper's published time."""
    rows = []
    for name, answers in timings.results.items():
        trials = figure(float(np.median([answer.trials for answer in answers])) or np.nan)
        times = mean_and_spread(timings.seconds[name]), duration(timings.median(name))
        score = Score.of(answers, scenes).cells()
        rows.append([name, published.get(name, "-"), *times, trials, *score])
    table(["Method", "Published", "Mean ± SD", "Median", "Paths tried", *COLUMNS], rows, title)


def ordering(seconds: Mapping[str, Array], published: Sequence[str]) -> str:
    """Say how the mean times rank, beside the paper's ranking from fastest to slowest."""
    measured = sorted(published, key=lambda name: seconds[name].mean())
    verdict = (
        "as published"
        if measured == list(published)
        else f"unlike the published {' < '.join(published)}"
    )
    return f"Order by mean time: {' < '.join(measured)}, {verdict}."
