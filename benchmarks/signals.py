"""Three leg angles from nine muscles' envelopes, beside scikit-learn's `ExtraTreesRegressor`.

Each learns from ten strides (the CEINMS-RT authors), and is tested on the other twenty.
"""

from __future__ import annotations

import argparse

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from benchmarks.harness import progress, run, table
from nskmp_ros import Demonstration, learn, load_demonstrations

ANGLES = ("hip_flexion_r", "knee_angle_r", "ankle_angle_r")


def errors(strides: list[Demonstration], known: list[int]) -> list[float]:
    """Return our RMS error in radians, that of the trees, and the first over the second."""
    taught = [strides[index] for index in known]
    others = [stride for stride in strides if stride not in taught]
    inputs, outputs, asked, truth = (
        np.vstack([getattr(stride, side) for stride in part])
        for part in (taught, others)
        for side in ("inputs", "outputs")
    )
    models = learn(taught), ExtraTreesRegressor(random_state=0).fit(inputs, outputs)
    ours, trees = (np.sqrt(np.mean((each.predict(asked) - truth) ** 2)) for each in models)
    return [ours, trees, ours / trees]


def measure(arguments: argparse.Namespace) -> None:
    file = arguments.data / "emg/walking.csv"
    muscles = [name for name in load_demonstrations(file)[0].output_names if name not in ANGLES]
    strides, random = (
        load_demonstrations(file, muscles, ANGLES),
        np.random.default_rng(arguments.seed),
    )
    splits = [random.permutation(30)[:10].tolist() for _ in range(1 if arguments.quick else 8)]
    found = np.array([errors(strides, each) for each in progress(splits, "Splits")])
    table(
        ["Learned from", "Ours (rad)", "Trees (rad)", "Ratio"],
        [
            ["the first ten", *errors(strides, list(range(10)))],
            ["every third", *errors(strides, list(range(0, 30, 3)))],
            [f"{len(splits)} random tens, median", *np.median(found, axis=0)],
            ["the worst of those", *found[found[:, 2].argmax()]],
        ],
    )


if __name__ == "__main__":
    run(measure, __doc__)
