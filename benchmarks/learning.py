"""Learning: accuracy on left-out demonstrations, time warping, a Cartesian DMP, and growth.

Time is scaled to 0..1, and errors are measured on the recordings as they are. The DMP does no
cleaning of its own, so it is also compared on recordings whose idle ends were trimmed for both.
Skills that meet their leader are in `benchmarks.meeting`.
"""

from __future__ import annotations

import argparse
import logging
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.harness import Target, duration, progress, run, say, table, targets, versions
from nskmp_ros import Demonstration, learn, load_demonstrations
from nskmp_ros.common.checks import Array
from nskmp_ros.skills.quaternions import angles_between, without_flips
from nskmp_ros.teaching.alignment import shape_distance
from nskmp_ros.teaching.cleaning import clean
from nskmp_ros.teaching.learning import ALIGNMENTS, PAPER
from nskmp_ros.teaching.samples import resample
from nskmp_ros.teaching.synthetic import synthetic_pouring

Demonstrations = Sequence[Demonstration]
Split = tuple[Demonstrations, Demonstrations]
Model = Callable[[Array], Array]

_DMP_WEIGHTS = (10, 20, 50)


def inputs_of(demonstration: Demonstration) -> Array:
    """Return the leader's positions, or else time from 0 to 1."""
    if demonstration.inputs is not None:
        return demonstration.inputs
    return demonstration.times[:, None] / demonstration.times[-1]


def mean_demonstration(demonstrations: Demonstrations, points: int = 200) -> tuple[Array, Array]:
    """Return the mean inputs and outputs, with every recording stretched to one length."""
    phase = np.linspace(0, 1, points)
    tables = [
        resample(each.times / each.times[-1], np.hstack([inputs_of(each), each.outputs]), phase)
        for each in demonstrations
    ]
    inputs, outputs = np.hsplit(np.mean(tables, axis=0), [inputs_of(demonstrations[0]).shape[1]])
    return inputs, outputs


def lookup(demonstrations: Demonstrations) -> Model:
    """The baseline: answer with the nearest point of the mean demonstration."""
    inputs, outputs = mean_demonstration(demonstrations)
    return lambda at: outputs[cKDTree(inputs).query(at)[1], :3]


def misses(model: Model, left_out: Demonstrations) -> Array:
    """Return the distance to every left-out sample. Positions are the first columns."""
    errors = [model(inputs_of(each)) - each.outputs[:, :3] for each in left_out]
    return np.linalg.norm(np.vstack(errors), axis=1)


def rms(values: Sequence[float] | Array) -> float:
    """Return the root mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


def _each_left_out(demonstrations: Demonstrations, quick: bool) -> list[Split]:
    indices = range(1 if quick else len(demonstrations))
    return [([*demonstrations[:i], *demonstrations[i + 1 :]], [demonstrations[i]]) for i in indices]


def _handovers(data: Path, seed: int, quick: bool) -> None:
    five, fifty = (load_demonstrations(data / f"handover/{n}.csv") for n in ("five", "fifty"))
    models = {
        "tuned (the default)": learn(five, meet=False).positions,
        "the paper's values": learn(five, meet=False, **PAPER).positions,
        "nearest point of the mean": lookup(five),
    }
    errors = {name: misses(model, fifty) for name, model in models.items()}
    table(
        ["Model", "RMS (m)", "Worst (m)"],
        [[name, rms(each), each.max()] for name, each in errors.items()],
        "Five real handovers, tested on the other fifty",
    )
    everyone, ratios = [*five, *fifty], []
    random = np.random.default_rng(seed)
    for _ in progress(range(2 if quick else 40), "Splits"):
        shuffled = [everyone[index] for index in random.permutation(len(everyone))]
        known, left_out = shuffled[:5], shuffled[5:]
        ours, theirs = (
            misses(m, left_out) for m in (learn(known, meet=False).positions, lookup(known))
        )
        ratios.append(rms(ours) / rms(theirs))
    detail = f"median {np.median(ratios):.3f}×"
    work = f"worst of {len(ratios)} random splits into 5 and {len(everyone) - 5}"
    tuned = errors["tuned (the default)"]
    targets(
        [
            Target("five to fifty, RMS", "", rms(tuned), at_most=0.058, unit=" m"),
            Target("five to fifty, worst", "", tuned.max(), at_most=0.25, unit=" m"),
            Target(work, "nearest point", max(ratios), at_most=1.15, detail=detail),
        ]
    )


def _tasks(data: Path, quick: bool) -> None:
    files = [*sorted(data.glob("letters/*.csv")), *sorted(data.glob("panda/*.csv"))]
    files += [data / "handover/five.csv", data / "handover/raw_120hz.csv"]
    accuracy, warping = [], []
    for file in progress(files, "Tasks"):
        scores = []
        for known, (left_out,) in _each_left_out(load_demonstrations(file), quick):
            models = [learn(known, align=align, meet=False).positions for align in ALIGNMENTS]
            paths = [model(inputs_of(left_out)) for model in models]
            shapes = [shape_distance(path, left_out.outputs[:, :3]) for path in paths]
            scores.append([rms(misses(m, [left_out])) for m in (lookup(known), *models)] + shapes)
        baseline, linear, warped, linear_shape, warped_shape = map(rms, np.transpose(scores))
        name = f"{file.parent.name}/{file.stem}"
        detail = f"{linear:.3g} against {baseline:.3g}"
        accuracy.append(Target(name, "nearest point", linear / baseline, 1.15, detail=detail))
        warping.append([name, f"{warped / linear:.3f}×", f"{warped_shape / linear_shape:.3f}×"])
    targets(accuracy, "RMS error with each demonstration left out in turn")
    table(
        ["Task", "Error at the same input", "Error in shape, whatever the pace"],
        warping,
        "Dynamic time warping over even stretching",
    )


def _dmp(poses: Array, weights: int, ends: Array | None) -> Array:
    """Imitate poses (T, 7) and replay them, between `ends` (2, 7) if given, at the same times."""
    from movement_primitives.dmp import CartesianDMP

    scalar_first, scalar_last = [0, 1, 2, 6, 3, 4, 5], [0, 1, 2, 4, 5, 6, 3]
    times = np.linspace(0, 1, len(poses))
    dmp = CartesianDMP(1.0, dt=times[1], n_weights_per_dim=weights, int_dt=times[1] / 10)
    dmp.imitate(times, np.ascontiguousarray(poses[:, scalar_first]))
    start, goal = np.ascontiguousarray((poses[[0, -1]] if ends is None else ends)[:, scalar_first])
    dmp.configure(start_y=start, goal_y=goal)
    return resample(*dmp.open_loop(run_t=1.0), times)[:, scalar_last]


def _unit_poses(poses: Array, like: Array) -> Array:
    """Return poses with unit quaternions that never flip and start on the side of `like`."""
    turns = without_flips(poses[:, 3:] / np.linalg.norm(poses[:, 3:], axis=1, keepdims=True))
    return np.hstack([poses[:, :3], turns * np.sign(turns[0] @ like)])


def _pose_errors(known: Demonstrations, left_out: Demonstration) -> Iterator[list[float]]:
    """Yield distance and angle of the skill and each DMP: as learned, then between true ends."""
    like, skill, at = known[0].outputs[0, 3:], learn(known), inputs_of(left_out)
    agreeing = [replace(each, outputs=_unit_poses(each.outputs, like)) for each in known]
    mean = _unit_poses(mean_demonstration(agreeing, len(at))[1], like)
    truth = _unit_poses(left_out.outputs, like)
    moved = skill.with_start(truth[0, :3], truth[0, 3:]).with_goal(truth[-1, :3], truth[-1, 3:])
    for ours, ends in ((skill, None), (moved, truth[[0, -1]])):
        for poses in (ours.predict(at), *(_dmp(mean, count, ends) for count in _DMP_WEIGHTS)):
            angles = angles_between(_unit_poses(poses, like)[:, 3:], truth[:, 3:])
            distances = np.linalg.norm(poses[:, :3] - truth[:, :3], axis=1)
            yield [1e3 * rms(distances), np.degrees(rms(angles))]


def _poses(data: Path, quick: bool) -> None:
    rows = []
    for file, trim in product(sorted(data.glob("panda/*.csv")), (True, False)):
        recordings = [clean(each, trim) for each in load_demonstrations(file)]
        splits = progress(_each_left_out(recordings, quick), file.stem)
        errors = np.array([list(_pose_errors(known, left_out[0])) for known, left_out in splits])
        cases = np.sqrt((errors**2).mean(axis=0)).reshape(2, -1, 2)
        for given, (ours, *dmps) in zip(("nothing", "start and goal"), cases):
            best = np.min(dmps, axis=0)
            task = f"{file.stem}, {'trimmed' if trim else 'as recorded'}"
            rows.append([task, given, ours[0], best[0], ours[1], best[1]])
    header = ["Task", "Told of the left-out one", "Ours (mm)", "DMP (mm)", "Ours (°)", "DMP (°)"]
    table(header, rows, "Poses: RMS error on left-out demonstrations, beside a Cartesian DMP")
    say(
        f"The DMP ({versions('movement-primitives')}) imitates the mean of the same "
        f"demonstrations. Each figure is its best with {_DMP_WEIGHTS} weights a dimension."
    )


def _denser(demonstration: Demonstration, samples: int) -> Demonstration:
    times = np.linspace(0, demonstration.times[-1], samples)
    outputs = resample(demonstration.times, demonstration.outputs, times)
    return replace(demonstration, times=times, outputs=outputs)


def _cost(work: Callable[[], object]) -> tuple[float, float]:
    """Return the processor seconds and the peak megabytes, from separate runs."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    began = time.process_time()
    work()
    return time.process_time() - began, peak


def _growth(seed: int, quick: bool) -> None:
    sizes = [(5, 2000), (5, 20_000), (50, 2000)][: 2 if quick else 3]
    rows, usual = [], None
    for count, samples in progress(sizes, "Growth"):
        recordings = [_denser(each, samples) for each in synthetic_pouring(count, seed)]
        seconds, peak = _cost(partial(learn, recordings))
        usual = usual or (seconds, peak)
        ratios = [f"{ratio:.1f}×" for ratio in np.divide((seconds, peak), usual)]
        rows.append([count, f"{samples:,}", duration(seconds), ratios[0], peak, ratios[1]])
    header = ["Demonstrations", "Samples each", "Time", "Growth", "Peak (MB)", "Growth"]
    table(header, rows, "Learning synthetic poses from ten times the input")


def measure(arguments: argparse.Namespace) -> None:
    """Print all the tables."""
    logging.getLogger("nskmp_ros").setLevel(logging.ERROR)
    _handovers(arguments.data, arguments.seed, arguments.quick)
    _tasks(arguments.data, arguments.quick)
    _poses(arguments.data, arguments.quick)
    _growth(arguments.seed, arguments.quick)


if __name__ == "__main__":
    run(measure, __doc__)
