"""Growth with the points, the outputs and the obstacles.

The motions are synthetic, since no recording has thirty outputs.
"""

from __future__ import annotations

import argparse
import math
import multiprocessing
import time
import tracemalloc
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.interpolate import interp1d

from benchmarks.geometry import Ball
from benchmarks.harness import Target, duration, interleave, progress, run, say, table, targets
from benchmarks.scenes import ROOM, Scene, draw_scenes
from benchmarks.scoring import Score, product
from nskmp_ros import KMP, Demonstration, LimitError, Skill, learn
from nskmp_ros.common.checks import Array
from nskmp_ros.planning.null_space import null_space

Result = TypeVar("Result")

POINTS, OUTPUTS, OBSTACLES = (100, 300, 1000), (2, 3, 7, 30), (1, 10, 100)
RADIUS = 0.04
BATCH = 100


def synthetic_skill(points: int, outputs: int, seed: int) -> Skill:
    """Return a wave that is a metre long, whatever its number of outputs, with `points` rows.

    It is learned coarsely from six noisy copies and then resampled, so every N has one motion.
    """
    random = np.random.default_rng(seed)
    times = np.linspace(0, 1, 100)
    modes = np.sin(np.pi * np.outer(times, [1, 2, 3])) / math.sqrt(outputs)
    wave = np.outer(times, np.eye(outputs)[0]) + modes @ random.normal(0, 0.06, (3, outputs))
    names = tuple(f"q{axis}" for axis in range(outputs))
    copies = [wave + modes @ random.normal(0, 0.02, (3, outputs)) for _ in range(6)]
    demonstrations = [Demonstration(times, copy, names, synthetic=True) for copy in copies]
    skill = learn(demonstrations, points=25, length_scale=0.25, regularization=0.1, components=4)
    inputs = np.linspace(0, 1, points)
    covariances = interp1d(skill.inputs[:, 0], skill.position_covariances, axis=0)(inputs)
    return replace(skill, inputs=inputs[:, None], position_covariances=covariances)


def _timed(work: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    began = time.perf_counter()
    return work(*arguments), time.perf_counter() - began


def _peak_megabytes() -> float:
    # Unlike getrusage, this leaves out what the parent held when it started the process.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def one_size(points: int, outputs: int, count: int, seed: int) -> tuple[list[object], float]:
    """Return the cells and the peak megabytes of one size, run in a process of its own."""
    random = np.random.default_rng(seed)
    skill = synthetic_skill(points, outputs, seed)
    began = time.perf_counter()
    try:
        prepared = _timed(null_space, skill)[1]
    except LimitError:
        return [f"refused in {duration(time.perf_counter() - began)}", *"-" * 5], _peak_megabytes()
    scenes = draw_scenes(skill.positions(), RADIUS, count, seed)
    answers, replans = zip(*(_timed(product(skill), scene) for scene in scenes))
    kmp, fitted = _timed(KMP, skill.inputs, skill.positions(), skill.position_covariances)
    inputs, references = random.random((BATCH, 1, 1)), random.normal(size=(BATCH, 1, outputs))
    singles = [
        _timed(lambda s, xi: kmp.with_references(s, xi).predict(), *pair)[1]
        for pair in zip(inputs[:count], references)
    ]
    batched = min(_timed(kmp.modulate, inputs, references)[1] for _ in range(2)) / BATCH
    times = fitted, np.median(singles), batched, prepared, np.median(replans)
    return [*map(duration, times), Score.of(answers, scenes).solved], _peak_megabytes()


def sizes(points: Sequence[int], outputs: Sequence[int], count: int, seed: int) -> float:
    """Print every size, and return the peak megabytes of the most points with three outputs."""
    rows, peaks = [], {}
    for size in progress([(n, d) for d in outputs for n in points], "Sizes"):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            cells, peaks[size] = process.submit(one_size, *size, count, seed).result()
        rows.append([*size, *cells, peaks[size]])
    header = ["N", "D", "KMP fit", "One reference", f"Each of a batch of {BATCH}"]
    header += ["Planner set-up", "Replan", "Solved", "Peak memory (MB)"]
    table(header, rows, "Points and outputs")
    say("Peak memory is that of a whole process that does all of its row.")
    return peaks[max(points), 3]


def tenfold(count: int, seed: int) -> Target:
    """Time the same scenes on one motion with 100 and with 1000 points."""
    few, many = (synthetic_skill(points, 3, seed) for points in (100, 1000))
    scenes = draw_scenes(few.positions(), RADIUS, count, seed)
    finer = [Scene.of(many.positions(), round(s.start * 999 / 99), s.shapes) for s in scenes]
    coarse, fine = product(few), product(many)
    methods = {"few": lambda row: coarse(scenes[row]), "many": lambda row: fine(finer[row])}
    timings = interleave(methods, range(count), "Tenfold", block=10)
    slow, fast = timings.median("many"), timings.median("few")
    detail = f"{duration(slow)} beside {duration(fast)}"
    return Target("replan, N = 1000, D = 3", "N = 100", slow / fast, 15, detail=detail)


def crowded(scene: Scene, nominal: Array, count: int, distance: float) -> Scene:
    """Return a scene filled up to `count` balls, `distance` radii from the path ahead."""
    random = np.random.default_rng(scene.seed)
    shapes = list(scene.shapes)
    while len(shapes) < count:
        offset = random.normal(size=nominal.shape[1])
        center = random.choice(scene.ahead) + distance * RADIUS * offset / np.linalg.norm(offset)
        aside = not Ball(center, 0.9 * distance * RADIUS).contains(scene.ahead).any()
        if aside and not Ball(center, ROOM * RADIUS).contains(scene.ahead[[0, 1, 2, -1]]).any():
            shapes.append(Ball(center, RADIUS))
    return Scene.of(nominal, scene.start, shapes)


def obstacles(count: int, seed: int) -> None:
    """Print the cost of further obstacles: far from the path, beside it, and on it."""
    skill = synthetic_skill(100, 3, seed)
    nominal, method = skill.positions(), product(skill)
    scenes = draw_scenes(nominal, RADIUS, count, seed)
    layouts = {"1, on the path": scenes}
    for place, distance in {"far away": 25.0, "3 radii from it": 3.0, "on it too": 0.2}.items():
        for total in OBSTACLES[1:]:
            filled = [crowded(scene, nominal, total, distance) for scene in scenes]
            layouts[f"{total}, the others {place}"] = filled
    methods = {name: lambda row, s=s: method(s[row]) for name, s in layouts.items()}
    timings = interleave(methods, range(count), "Obstacles", block=10)
    rows = []
    for name, layout in layouts.items():
        tracemalloc.start()
        for scene in layout[:10]:
            method(scene)
        kilobytes = tracemalloc.get_traced_memory()[1] / 1e3
        tracemalloc.stop()
        score, median = Score.of(timings.results[name], layout), timings.median(name)
        ratio = median / timings.median("1, on the path")
        rows.append([name, duration(median), ratio, score.solved, score.cuts, kilobytes])
    header = ["Spheres", "Replan", "Over one", "Solved", "Collisions", "Peak allocation (kB)"]
    table(header, rows, "Obstacles, with N = 100 and D = 3")
    # By themselves, since whatever follows the heaviest layout finds its caches emptied.
    pair = {name: methods[name] for name in ("1, on the path", "100, the others far away")}
    one, many = map(interleave(pair, list(range(count)) * 10, "Far", block=10).median, pair)
    detail = f"{duration(many)} beside {duration(one)}"
    targets([Target("99 far obstacles more", "one obstacle", many / one, 1.3, detail=detail)])


def measure(arguments: argparse.Namespace) -> None:
    """Print time and memory for every size. Times are medians."""
    seed, count = arguments.seed, 10 if arguments.quick else 50
    say(f"Synthetic motions, a metre long, and spheres of radius {RADIUS} m. Times are medians.")
    points, outputs = (POINTS[::2], OUTPUTS[1:2]) if arguments.quick else (POINTS, OUTPUTS)
    megabytes = sizes(points, outputs, count, seed)
    memory = Target("N = 1000, D = 3", "peak memory", megabytes, 500, unit=" MB")
    targets([tenfold(4 * count, seed), memory])
    obstacles(count, seed)


if __name__ == "__main__":
    run(measure, __doc__, needs_data=False)
