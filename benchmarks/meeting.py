"""Predicting a real taker's hand from the giver's, given where both started.

Each model learns from five handovers (P. Khanna, M. Björkman and C. Smith, KTH, pre-processed by
J. Fredberg). It sees the giver's hand up to each sample, and the taker's first sample.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.harness import Target, progress, run, table, targets
from benchmarks.learning import Demonstrations, Split, lookup, mean_demonstration, rms
from nskmp_ros import learn, load_demonstrations
from nskmp_ros.common.checks import Array
from nskmp_ros.teaching.samples import resample

#: From the giver's hand (T, 3) and the taker's start (3,) to the taker's hand (T, 3).
Model = Callable[[Array, Array], Array]

_POINTS, _BASES = 200, 10
#: The interaction ProMP's observation noise, and the least deviation of its weights, in metres.
_PROMP_SETTINGS = [
    (noise, floor) for noise in (0.001, 0.003, 0.01, 0.03) for floor in (0.003, 0.03)
]


def simple(people: Demonstrations) -> Model:
    """The nearest point, with both own starts fading out and the hand's offset growing."""
    hands, takers = mean_demonstration(people, _POINTS)
    phase = np.linspace(0, 1, _POINTS)[:, None]

    def predict(leader: Array, start: Array) -> Array:
        expected = hands + (1 - phase) * (leader[0] - hands[0])
        rows = cKDTree(expected).query(leader)[1]
        own = takers + (1 - phase) * (start - takers[0])
        return own[rows] + phase[rows] * (leader - expected[rows])

    return predict


def interaction_promp(people: Demonstrations, noise: float, floor: float) -> Model:
    """One Gaussian over both partners' basis weights, conditioned on both starts and the hand.

    The phase is found as in `simple`. The `floor` lets the weights leave the span of the few
    demonstrations, smoothly in time and for each coordinate alone.
    """
    phase, centers = np.linspace(0, 1, _POINTS), np.linspace(0, 1, _BASES)
    bases = np.exp(-0.5 * ((phase[:, None] - centers) * _BASES) ** 2)
    bases /= bases.sum(axis=1, keepdims=True)
    tables = [
        resample(each.times / each.times[-1], np.hstack([each.inputs, each.outputs]), phase)
        for each in people
    ]
    weights = np.array([np.linalg.lstsq(bases, each, rcond=None)[0].ravel() for each in tables])
    smooth = np.exp(-2 * (centers[:, None] - centers) ** 2)
    mean, covariance = (
        weights.mean(axis=0),
        np.cov(weights.T) + floor**2 * np.kron(smooth, np.eye(6)),
    )
    readings, hands = (
        np.kron(bases, np.eye(6)).reshape(_POINTS, 6, -1),
        np.mean(tables, axis=0)[:, :3],
    )

    def predict(leader: Array, start: Array) -> Array:
        rows = cKDTree(hands + (1 - phase[:, None]) * (leader[0] - hands[0])).query(leader)[1]
        path = []
        for row, hand in zip(rows, leader):
            seen = np.vstack([readings[0], readings[row, :3]])
            surprise = np.concatenate([leader[0], start, hand]) - seen @ mean
            spread = seen @ covariance @ seen.T + noise**2 * np.eye(9)
            path.append(
                readings[row, 3:] @ (mean + covariance @ seen.T @ np.linalg.solve(spread, surprise))
            )
        return np.array(path)

    return predict


def score(model: Model, people: Demonstrations) -> tuple[float, float]:
    """Return the RMS error, and the median miss at the end."""
    errors = [
        np.linalg.norm(model(each.inputs, each.outputs[0]) - each.outputs, axis=1)
        for each in people
    ]
    return rms(np.concatenate(errors)), float(np.median([each[-1] for each in errors]))


def compare(known: Demonstrations, unseen: Demonstrations) -> dict[str, tuple[float, float]]:
    """Return each model's error over the nearest point's, and its miss."""
    nearest, apart = lookup(known), learn(known, meet=False)
    scores = {
        "a skill that meets": score(learn(known).respond, unseen),
        "the simple model": score(simple(known), unseen),
        # It gets the settings that do best on the very people that it is judged on.
        "an interaction ProMP": min(
            score(interaction_promp(known, *s), unseen) for s in _PROMP_SETTINGS
        ),
        "a skill that does not meet": score(apart.respond, unseen),
    }
    baseline = score(lambda leader, _: nearest(leader), unseen)[0]
    return {name: (error / baseline, miss) for name, (error, miss) in scores.items()}


def measure(arguments: argparse.Namespace) -> None:
    folder, random = arguments.data / "handover", np.random.default_rng(arguments.seed)
    five, fifty, strangers = (
        load_demonstrations(folder / f"{n}.csv") for n in ("five", "fifty", "strangers")
    )
    everyone, count = [*five, *fifty], 1 if arguments.quick else 20
    shuffles = ([everyone[index] for index in random.permutation(55)] for _ in range(count))
    groups: dict[str, list[Split]] = {
        "five to fifty": [(five, fifty)],
        "five to strangers": [(five, strangers)],
        f"median of {count} random fives": [(people[:5], people[5:]) for people in shuffles],
    }
    found = {
        name: [compare(*split) for split in progress(splits, name)]
        for name, splits in groups.items()
    }
    rows = []
    for model in found["five to fifty"][0]:
        medians = [np.median([each[model] for each in scores], axis=0) for scores in found.values()]
        rows.append([model, *(f"{ratio:.2f}; {1000 * miss:.0f} mm" for ratio, miss in medians)])
    table(["Model", *groups], rows, "RMS error over the nearest point's; median miss at the end")
    worst = max(each["a skill that meets"][0] for scores in found.values() for each in scores)
    targets([Target("RMS error, at worst", "nearest point", worst, at_most=0.8)])


if __name__ == "__main__":
    run(measure, __doc__)
