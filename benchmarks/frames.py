"""A real take that was left out, predicted from its objects' frames and its start.

The four kinesthetic takes are DLR's (Knauer, Albu-Schäffer, Stulp and Silvério). Dynamic time
warping pairs the prediction with the take, so its pace does not count. By sample, slow and careful
stretches weigh most. By length, both are first spaced evenly, so the wide transfer does.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.harness import Target, run, table, targets
from nskmp_ros import Demonstration, load_demonstrations
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.vectors import resample
from nskmp_ros.teaching.alignment import match
from nskmp_ros.teaching.task.learning import learn_task

#: Near an end is within this many metres of the take's first or last position.
NEAR = 0.1
#: The points of a path that is spaced evenly.
POINTS = 300


def misses(predicted: Array, take: Array) -> list[float]:
    """Return the RMS distance between two paths (P, 3) and (Q, 3), in all and near the ends."""
    ours, theirs = match(predicted, take)
    squares = ((predicted[ours] - take[theirs]) ** 2).sum(axis=1)
    is_near = np.linalg.norm(take[theirs, None] - take[[0, -1]], axis=2).min(axis=1) < NEAR
    return [float(np.sqrt(squares.mean())), float(np.sqrt(squares[is_near].mean()))]


def evenly(path: Array) -> Array:
    """Return points at equal distances along a path (P, 3)."""
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
    return resample(lengths, path, np.linspace(0, lengths[-1], POINTS))


def left_out_errors(takes: Sequence[Demonstration]) -> dict[str, Array]:
    """Return the `misses` of each take (K, 2) in metres, by "sample" and by "length"."""
    by_sample = []
    by_length = []
    for take in takes:
        task = learn_task([other for other in takes if other is not take])
        start, *objects = take.outputs[0].reshape(-1, 7)
        predicted = task.predict(dict(zip(task.frame_names, objects)), start)[:, :3]
        by_sample.append(misses(predicted, take.outputs[:, :3]))
        by_length.append(misses(evenly(predicted), evenly(take.outputs[:, :3])))
    return {"sample": np.array(by_sample), "length": np.array(by_length)}


def measure(arguments: argparse.Namespace) -> None:
    errors = left_out_errors(load_demonstrations(arguments.data / "frames/dlr.csv"))
    millimetres = 1000 * np.hstack([errors["sample"], errors["length"]])
    overall = np.sqrt(np.mean(millimetres**2, axis=0))
    table(
        ["Left out", "By sample (mm)", "Near the ends", "By length (mm)", "Near the ends"],
        [*([f"take {k}", *row] for k, row in enumerate(millimetres)), ["RMS of all", *overall]],
    )
    targets(
        [
            Target("prediction, by sample", "the take", overall[0], at_most=40, unit=" mm"),
            Target("near its ends", "the take", overall[1], at_most=13, unit=" mm"),
        ]
    )


if __name__ == "__main__":
    run(measure, __doc__)
