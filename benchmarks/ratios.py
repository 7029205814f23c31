"""Speed beside every peer, on every letter."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.baselines import rrt, search
from benchmarks.baselines.lc_ns import ConstrainedKMP
from benchmarks.baselines.model import PaperModel
from benchmarks.baselines.promp import ConditionedProMP
from benchmarks.harness import (
    Target,
    Timings,
    duration,
    interleave,
    run,
    say,
    table,
    targets,
    versions,
)
from benchmarks.letters import CREDIT, RADIUS, Modulation, draw_modulations, fit_promp, load_letter
from benchmarks.scenes import Scene, draw_scenes
from benchmarks.scoring import Answer, Score, product
from nskmp_ros import Skill, Sphere, learn, replan
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError

#: A turn is this many calls, so that no method is timed only on caches that another has emptied.
TURN = 20
#: Only a median is wanted from the searches, so they may give up sooner than in Table I.
BUDGET, TIME_LIMIT = 80, 0.2

OUTCOME = ("Method", "Median", "99th percentile", "Over `direct`", "Solved", "Collisions")
Outcome = list[object]


@dataclass(frozen=True)
class Race:
    """The timings of one piece of work, in which the product's contender is named "ours"."""

    work: str
    timings: Timings

    def share(self, peer: str, at_most: float) -> Target:
        """Return our median time as a share of the peer's."""
        ratio = self.timings.median("ours") / self.timings.median(peer)
        return Target(self.work, peer, ratio, at_most, None, " of its time", self._detail(peer))

    def speedup(self, peer: str, at_least: float) -> Target:
        """Return how many times faster we are at the median."""
        ratio = self.timings.median(peer) / self.timings.median("ours")
        return Target(self.work, peer, ratio, None, at_least, "× faster", self._detail(peer))

    def outcome(self, name: str, solved: str, collisions: int) -> Outcome:
        """Return a row under `OUTCOME`, since a time alone says little."""
        times = map(duration, np.percentile(self.timings.seconds[name], [50, 99]))
        ratio = self.timings.median(name) / self.timings.median("ours")
        return [self.work if name == "ours" else name, *times, ratio, solved, collisions]

    def _detail(self, peer: str) -> str:
        return " beside ".join(duration(self.timings.median(name)) for name in ("ours", peer))


def whole_replan(skill: Skill) -> Callable[[Scene], Array]:
    """Return all that a user's replan takes, the making of its `Sphere` too."""
    return lambda scene: replan(skill, [Sphere(scene.shapes[0].center, RADIUS)], scene.start).path


def _answers(paths: list[Array], scenes: list[Scene]) -> list[Answer]:
    return [Answer(path if len(path) else None, s.ahead) for path, s in zip(paths, scenes)]


def beside_promp(
    model: PaperModel, skill: Skill, promp: ConditionedProMP, count: int, seed: int
) -> Target:
    """Time a whole replan beside one conditioning of ProMP, which looks at no obstacle."""
    scenes, vias = (
        draw_scenes(skill.positions(), RADIUS, count, seed),
        draw_modulations(model, count, seed),
    )
    ours, peer = whole_replan(skill), "ProMP's conditioning and mean"
    methods = {
        "ours": lambda k: ours(scenes[k]),
        peer: lambda k: promp.through(vias[k][0], vias[k][2]),
    }
    timings = interleave(methods, range(count), "ProMP", block=TURN)
    return Race("`direct` on the learned skill", timings).share(peer, 0.35)


def modulation(
    model: PaperModel, promp: ConditionedProMP, count: int, seed: int
) -> Iterator[Target]:
    """Time one reference and its path beside ProMP's conditioning and `lc-ns-kmp`."""
    kmp, library = model.kmp, ConstrainedKMP(model.reference)
    methods: dict[str, Callable[[Modulation], Array]] = {
        "ours": lambda case: kmp.with_references(case[0], case[1]).predict(),
        "ProMP's conditioning and mean": lambda case: promp.through(case[0], case[2]),
        "`lc-ns-kmp`": lambda case: library.predict(case[0], case[1]),
    }
    timings = interleave(methods, draw_modulations(model, count, seed), "Modulation", block=TURN)
    race = Race("`with_references(...).predict()`", timings)
    yield race.share("ProMP's conditioning and mean", 0.5)
    yield race.speedup("`lc-ns-kmp`", 300)


def beside_search(
    model: PaperModel, goal: float, count: int, seed: int
) -> Iterator[Target | Outcome]:
    """Time `direct` beside the TPE searches, all on the paper's model."""
    scenes = draw_scenes(model.nominal, RADIUS, count, seed)
    papers = replace(search.over_references(model), budget=BUDGET)
    peers = search.both_readings({"the paper's TPE search": papers})
    # The search's time hangs on its continuity limit, so a looser one is shown beside it.
    loose = {"the paper's TPE search, steps to 1.5 × the longest": replace(papers, stretch=1.5)}
    methods: dict[str, Callable[[Scene], Any]] = {
        "ours": whole_replan(model.skill),
        **peers,
        **loose,
    }
    methods["`tpe`"] = product(model.skill, "tpe", TIME_LIMIT)
    timings = interleave(methods, scenes, "TPE", block=TURN)
    race = Race("`direct` on the paper's model", timings)
    timings.results["ours"] = _answers(timings.results["ours"], scenes)
    for name, answers in timings.results.items():
        score = Score.of(answers, scenes)
        yield race.outcome(name, score.solved, score.cuts)
    yield from (race.speedup(peer, goal) for peer in peers)


def beside_ompl(skill: Skill, count: int, seed: int) -> Iterator[Target | Outcome]:
    """Time `direct` on the skill that `learn` gives, beside OMPL and beside its own median."""
    nominal = skill.positions()
    scenes = draw_scenes(nominal, RADIUS, count, seed)
    # The fine one plans round the same circle as we do, to 0.1%. The coarse one trades that away.
    peer = "`ompl` RRTConnect"
    coarse = f"{peer}, coarse, round a circle 12% larger"
    planners = {
        peer: rrt.Connector(nominal, RADIUS, 0.1),
        coarse: rrt.Connector(nominal, RADIUS, 1.0),
    }
    methods: dict[str, Callable[[Scene], Any]] = {"ours": whole_replan(skill), **planners}
    timings = interleave(methods, scenes, "OMPL", block=TURN)
    race, score = (
        Race("`direct` on the learned skill", timings),
        Score.of(_answers(timings.results["ours"], scenes), scenes),
    )
    yield race.outcome("ours", score.solved, score.cuts)
    for name in planners:
        paths = timings.results[name]
        solved = f"{sum(path is not None for path in paths)}/{count}"
        yield race.outcome(name, solved, sum(map(rrt.clips, paths, scenes)))
    yield race.share(peer, 0.25)
    yield race.speedup(coarse, 8)
    # One call in each turn finds the caches emptied by OMPL, and those calls would be the 99th
    # percentile. The table keeps that figure; the spread over scenes needs a run of its own.
    alone = interleave({"ours": whole_replan(skill)}, scenes, "Spread", block=count)
    median, slow = np.percentile(alone.seconds["ours"], [50, 99])
    detail = f"{duration(slow)} beside {duration(median)}"
    yield Target("the same, alone: 99th percentile", "its median", slow / median, 5, detail=detail)


def letter_files(data: Path) -> list[Path]:
    """Return the file of every letter."""
    if not (files := sorted((data / "letters").glob("*.csv"))):
        raise FileError(data / "letters", "holds no CSV file")
    return files


def measure(arguments: argparse.Namespace) -> None:
    """Print each letter's ratios against their targets, then the replans behind them."""
    seed, scale = arguments.seed, 1 if arguments.quick else 10
    rrt.seed_ompl(seed)
    peers = versions("movement-primitives", "lc-ns-kmp", "optuna", "ompl")
    say(f"{CREDIT} {peers}. N = 100, D = 2, circles of radius {RADIUS}. Times are medians.")
    for path in letter_files(arguments.data):
        demonstrations = load_letter(path)
        model, skill = PaperModel.fit(demonstrations, seed), learn(demonstrations, seed=seed)
        # On the A, the search's median lies between cheap and dear trials, and needs more scenes.
        goal, searches = (300, 30) if path.stem == "A" else (50, 10)
        promp = fit_promp(demonstrations)
        found = [
            *modulation(model, promp, 20 * scale, seed),
            beside_promp(model, skill, promp, 100 * scale, seed),
            *beside_search(model, goal, searches * scale, seed),
            *beside_ompl(skill, 100 * scale, seed),
        ]
        targets([each for each in found if isinstance(each, Target)], f"Letter {path.stem}")
        table(OUTCOME, [each for each in found if not isinstance(each, Target)])


if __name__ == "__main__":
    run(measure, __doc__)
