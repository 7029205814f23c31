"""The paper's Experiment I: replanning the letter A.

Table I in full, with the product's two solvers beside the paper's three searches.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.baselines import search
from benchmarks.baselines.classical import refit
from benchmarks.baselines.model import POINTS, PaperModel, phase
from benchmarks.baselines.promp import ConditionedProMP
from benchmarks.geometry import longest_step, passes
from benchmarks.harness import duration, interleave, mean_and_spread, run, say, table, versions
from benchmarks.scenes import Scene, draw_scenes
from benchmarks.scoring import LEGEND, compare, ordering, product
from nskmp_ros import load_demonstrations
from nskmp_ros.common.checks import Array, integer
from nskmp_ros.teaching.demonstration import Demonstration

RADIUS = 0.5
TRIALS = 40
#: For the product's `tpe`, in seconds: about as long as the paper's searches get.
TIME_LIMIT = 0.5
CREDIT = "Letters: S. Calinon, Idiap (PbDlib)."

# Table I of the paper, from the fastest to the slowest. Its processor was a Core i7-11850H.
PUBLISHED_PREDICTION = {
    "ProMP": "0.24 ± 0.02 ms",
    "NS-KMP": "1.12 ± 0.33 ms",
    "KMP": "67.4 ± 4.6 ms",
}
PUBLISHED_SEARCH = {
    1: {"ProMP": "20 ± 40 ms", "NS-KMP": "50 ± 40 ms", "KMP": "1,620 ± 1,140 ms"},
    2: {"NS-KMP": "1,700 ± 1,400 ms", "ProMP": "5,630 ± 6,200 ms"},
}

#: An input (1, 1), a null-space reference (1, D), and the via-point (1, D) that it amounts to.
Modulation = tuple[Array, Array, Array]


def load_letter(path: Path) -> list[Demonstration]:
    """Read one letter's demonstrations."""
    return load_demonstrations(path, outputs=["x", "y"])


def fit_promp(demonstrations: Sequence[Demonstration]) -> ConditionedProMP:
    """Fit the ProMP baseline."""
    outputs = [each.outputs for each in demonstrations]
    return ConditionedProMP([phase(each) for each in demonstrations], outputs, POINTS)


def draw_modulations(model: PaperModel, count: int, seed: int) -> list[Modulation]:
    """Draw references anywhere in time, off the grid, so that nothing can be looked up."""
    random = np.random.default_rng(seed)
    pairs = zip(random.random((count, 1, 1)), random.uniform(-1000, 1000, (count, 1, 2)))
    return [(s, xi, model.kmp.with_references(s, xi).predict(s)) for s, xi in pairs]


def paper_scenes(
    model: PaperModel, others: Sequence[Array], visits: int, count: int, seed: int
) -> list[Scene]:
    """Draw circles centred on reference means, which the path ahead visits `visits` times.

    The `others` are further nominal paths. A circle has to hold a point of each, or that
    method would have nothing to do.
    """

    def keep(scene: Scene) -> bool:
        circle, paths = scene.shapes[0], [model.nominal, *others]
        blocks = all(circle.contains(path[scene.start :]).any() for path in paths)
        return blocks and len(passes(scene.ahead, circle)) == visits

    spots = model.reference.means
    return draw_scenes(model.nominal, RADIUS, count, seed, scatter=0, spots=spots, keep=keep)


def _prediction(model: PaperModel, promp: ConditionedProMP, count: int, seed: int) -> None:
    methods: dict[str, Callable[[Modulation], Array]] = {
        "KMP": lambda case: refit(model.reference, case[0], case[2]),
        "NS-KMP": lambda case: model.kmp.with_references(case[0], case[1]).predict(),
        "ProMP": lambda case: promp.through(case[0], case[2]),
    }
    timings = interleave(methods, draw_modulations(model, count, seed), "Prediction", block=10)
    rows = [
        [name, PUBLISHED_PREDICTION[name], mean_and_spread(times), duration(timings.median(name))]
        for name, times in timings.seconds.items()
    ]
    table(["Method", "Published", "Mean ± SD", "Median"], rows, "Prediction")
    say(ordering(timings.seconds, list(PUBLISHED_PREDICTION)))


def _replanning(
    model: PaperModel, promp: ConditionedProMP, scenes: list[Scene], count: int, budget: int
) -> None:
    published = PUBLISHED_SEARCH[count]
    searches = {
        "KMP": search.over_via_points(partial(refit, model.reference), model.nominal, count),
        "NS-KMP": search.over_references(model, count),
        "ProMP": search.over_via_points(promp.through, promp.nominal, count),
    }
    papers = {name: replace(searches[name], budget=budget) for name in published}
    methods = {
        **search.both_readings(papers),
        "`tpe`": product(model.skill, "tpe", TIME_LIMIT),
        "`direct`": product(model.skill),
    }
    title = "One via-point" if count == 1 else "Two via-points, where the path crosses itself"
    timings = interleave(methods, scenes, title, block=10)
    compare(title, timings, scenes, published)
    say(ordering(timings.seconds, list(published)))


def measure(arguments: argparse.Namespace) -> None:
    """Print the three rows of Table I, each as a table."""
    budget = integer("--budget", arguments.budget, 1, 100_000)
    demonstrations = load_letter(arguments.data / "letters" / "A.csv")
    model, promp = PaperModel.fit(demonstrations, arguments.seed), fit_promp(demonstrations)
    trials = 3 if arguments.quick else TRIALS
    scenes = {n: paper_scenes(model, [promp.nominal], n, trials, arguments.seed) for n in (1, 2)}
    broken = sum(longest_step(scene.ahead) > RADIUS for scene in scenes[1] + scenes[2])
    say(
        f"{CREDIT} {versions('optuna', 'movement-primitives')}. {trials} trials a row; the "
        f"paper's searches stop after {budget} paths. The nominal path's longest step is "
        f"{longest_step(model.nominal):.2f}, and it breaks the continuity limit of {RADIUS} by "
        f"itself in {broken} of {2 * trials} scenes. The limit here is "
        f"{search.step_limit(model.nominal, RADIUS):.2f} "
        f"({search.step_limit(promp.nominal, RADIUS):.2f} for ProMP)."
    )
    _prediction(model, promp, trials, arguments.seed)
    for count in scenes:
        _replanning(model, promp, scenes[count], count, budget)
    say(LEGEND)


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "the paths after which the paper's searches give up (default: %(default)s)"
    parser.add_argument("--budget", type=int, default=search.BUDGET, help=about)


if __name__ == "__main__":
    run(measure, __doc__, add_arguments=_add_arguments)
