"""Synthetic takes of a pick and place, each at a pace of its own."""

from functools import cache

import numpy as np

from nskmp_ros import Demonstration, learn

GRASP = np.array([0.45, -0.15, 0.04])
RELEASE = np.array([0.55, 0.25, 0.06])
UP = np.array([0.0, 0.0, 0.15])
OPEN = 0.08
SHUT = 0.02


def pick(seed, grasp=GRASP, retries=0, closes_at_home=False, noise=0.0, over=(0, 0, 0)):
    """Return one take. `over` moves the middle of the way from the grasp to the release."""
    rng = np.random.default_rng(seed)

    def near(point):
        return point + rng.normal(0, 0.008, 3)

    miss = grasp + np.array([0.02, 0.0, 0.0])
    home = np.array([0.3, 0.0, 0.4])
    stops = [(near(home), OPEN), (near(grasp + UP), OPEN)]
    stops += [(miss, OPEN), (miss, SHUT), (miss, OPEN)] * retries
    stops += [(grasp, OPEN), (grasp, SHUT), (near(grasp + UP), SHUT)]
    stops += [(near((GRASP + RELEASE) / 2 + UP + over), SHUT), (near(RELEASE + UP), SHUT)]
    stops += [(RELEASE, SHUT), (RELEASE, OPEN), (near(RELEASE + UP), OPEN), (near(home), OPEN)]
    stops += [(stops[-1][0], SHUT)] * closes_at_home
    table = np.array([[*place, opening] for place, opening in stops])
    knots = np.cumsum([0, *rng.uniform(0.5, 1.8, len(stops) - 1)])
    times = np.arange(0, knots[-1] + 0.1, 1 / 30)
    progress = np.interp(times, knots, np.arange(len(stops)))
    progress -= np.sin(2 * np.pi * progress) / (2 * np.pi)
    outputs = np.column_stack([np.interp(progress, range(len(stops)), each) for each in table.T])
    outputs += noise * rng.normal(size=outputs.shape)
    names = ("x", "y", "z", "gripper")
    return Demonstration(times, outputs, names, source=f"take {seed}", synthetic=True)


@cache
def pick_skill():
    return learn(pick(seed) for seed in range(5))


def closing_place(skill):
    """Return where the tool is when the gripper first falls below 0.03."""
    path = skill.predict(np.linspace(0, 1, 991))
    return path[(path[:, 3] < 0.03).argmax(), :3]


def opening_place(skill):
    """Return where the tool is when the gripper opens again."""
    path = skill.positions()
    return path[np.diff(path[:, 3]).argmax() + 1, :3]
