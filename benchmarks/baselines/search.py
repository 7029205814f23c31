"""The paper's searches: TPE proposes paths until one has no cost.

A path costs 1000 if one of its points is in an obstacle, and 1000 if a step is too long.
Nothing ties it to the goal, and nothing is checked between its points.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import optuna

from benchmarks.baselines.classical import LENGTH_SCALE, REGULARIZATION
from benchmarks.baselines.model import PaperModel
from benchmarks.geometry import longest_step, passes
from benchmarks.scenes import Scene
from benchmarks.scoring import Answer, Method
from nskmp_ros import KMP
from nskmp_ros.common.checks import Array

PENALTY = 1000.0
#: The paper's search has no end. Ours stops after this many paths, and the scene is unsolved.
BUDGET = 150
#: A reference or via-point is sought up to this far ahead, in time from 0 to 1.
WINDOW = 0.2
#: Via-points and shifts of a mean are sought within this many radii, along each axis.
NEIGHBOURHOOD = 3.0
#: A step may be this many times the nominal path's longest, where the radius allows less.
STRETCH = 1.1

#: Turns a trial into a whole path (N, D) and the inputs (P, I) at which it was bent.
Proposal = Callable[[optuna.Trial, Scene], tuple[Array, Array | None]]


def step_limit(nominal: Array, radius: float, stretch: float = STRETCH) -> float:
    """Return the longest step allowed: the paper's, unless the nominal path itself nears it."""
    return max(radius, stretch * longest_step(nominal))


def cost(path: Array, scene: Scene, limit: float, robot: Array | None = None) -> float:
    """Return the paper's objective for a path. The step from `robot` counts if that is given."""
    collides = any(shape.contains(path).any() for shape in scene.shapes)
    leaps = longest_step(path) > limit or (robot is not None and math.dist(robot, path[0]) > limit)
    return PENALTY * (collides + leaps)


@dataclass(frozen=True, eq=False)
class Search:
    """Optuna's TPE with its default settings, over the paths that `propose` can make.

    As the paper words it, only steps within the new path count, so that path may start anywhere.
    With `from_robot`, the step from the robot to its first point counts as well.
    """

    propose: Proposal
    nominal: Array
    from_robot: bool = False
    budget: int = BUDGET
    stretch: float = STRETCH

    def __call__(self, scene: Scene) -> Answer:
        """Return the first path of no cost."""
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=scene.seed))
        limit = step_limit(self.nominal, scene.radius, self.stretch)
        ahead = self.nominal[scene.start :]
        robot = ahead[0] if self.from_robot else None
        for trials in range(1, self.budget + 1):
            trial = study.ask()
            path, inputs = self.propose(trial, scene)
            if not (value := cost(path[scene.start :], scene, limit, robot)):
                return Answer(path[scene.start :], ahead, inputs, trials)
            study.tell(trial, value)
        return Answer(None, ahead, trials=self.budget)


def both_readings(searches: Mapping[str, Search]) -> dict[str, Method]:
    """Return the searches as the paper words them, and then each held to the robot."""
    held = {f"{name}, from the robot": replace(s, from_robot=True) for name, s in searches.items()}
    return {**searches, **held}


def windows(scene: Scene, count: int) -> list[tuple[float, float]]:
    """Return the times within which each of `count` references or via-points is sought.

    The first starts at the robot. A second starts equally far before the path's second visit.
    """
    last = scene.start + len(scene.ahead) - 1
    visits = passes(scene.ahead, scene.shapes[0]) if count > 1 else [0]
    starts = [(scene.start + visit - visits[0]) / last for visit in visits[:count]]
    return [(start, min(start + WINDOW, 1.0)) for start in starts]


def _times(trial: optuna.Trial, scene: Scene, count: int) -> Array:
    spans = enumerate(windows(scene, count))
    return np.array([[trial.suggest_float(f"time {index}", *span)] for index, span in spans])


def _vectors(trial: optuna.Trial, scene: Scene, count: int, bound: float) -> Array:
    names = range(count * scene.ahead.shape[1])
    return np.reshape(
        [trial.suggest_float(f"value {n}", -bound, bound) for n in names], (count, -1)
    )


def over_references(
    model: PaperModel, count: int = 1, bound: float = 1000.0, softening: float = 0.0
) -> Search:
    """Return NS-KMP's search over `count` null-space references, each within ± `bound`.

    With a leader there is one reference, at any of the reference inputs. `softening` is a
    standard deviation added to every covariance, in the null-space term alone.
    """
    kmp, reference = model.kmp, model.reference
    if softening:
        wider = reference.covariances + softening**2 * np.eye(reference.means.shape[1])
        kmp = KMP(reference.inputs, reference.means, wider, LENGTH_SCALE, REGULARIZATION)
    back_to_nominal = model.nominal - kmp.predict()

    def propose(trial: optuna.Trial, scene: Scene) -> tuple[Array, Array]:
        if model.skill.is_timed:
            inputs = _times(trial, scene, count)
        else:
            inputs = reference.inputs[[trial.suggest_int("row", 0, len(reference.inputs) - 1)]]
        references = _vectors(trial, scene, len(inputs), bound)
        return kmp.with_references(inputs, references).predict() + back_to_nominal, inputs

    return Search(propose, model.nominal)


def over_via_points(
    through: Callable[[Array, Array], Array], nominal: Array, count: int = 1
) -> Search:
    """Return KMP's or ProMP's search over `count` via-points near the obstacle."""

    def propose(trial: optuna.Trial, scene: Scene) -> tuple[Array, Array]:
        inputs = _times(trial, scene, count)
        offsets = _vectors(trial, scene, len(inputs), NEIGHBOURHOOD * scene.radius)
        return through(inputs, scene.shapes[0].center + offsets), inputs

    return Search(propose, nominal)


def over_one_mean(model: PaperModel) -> Search:
    """Return the search over the mean of one Gaussian of the mixture.

    Each path may move another Gaussian: one chosen for good would often be too far from the
    obstacle to matter.
    """
    mixture, inputs = model.mixture, model.reference.inputs

    def propose(trial: optuna.Trial, scene: Scene) -> tuple[Array, None]:
        component = trial.suggest_categorical("component", range(len(mixture.means)))
        shift = _vectors(trial, scene, 1, NEIGHBOURHOOD * scene.radius)[0]
        return mixture.moved(component, shift).predict(inputs), None

    return Search(propose, mixture.predict(inputs))
