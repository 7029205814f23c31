"""Synthetic takes of any job, from a list of stops, and ways to spoil them."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from nskmp_ros import Demonstration

AXES = ("x", "y", "z", "qx", "qy", "qz", "qw")
DOWN = Rotation.from_euler("x", 180, degrees=True)
START = np.array([0.4, 0.0, 0.4, 1.0, 0.0, 0.0, 0.0])
MIDDLES = {"part": (0.5, -0.3, 0.02), "bin": (0.5, 0.3, 0.0)}
#: A stop is an object, or "" for the world, and a point in its frame. A name alone grasps that
#: object, and None lets go.
PICK = [("part", (0, 0, 0.12)), ("part", (0, 0, 0)), "part", ("part", (0, 0, 0.15))]
PLACE = [("bin", (0, 0, 0.17)), ("bin", (0, 0, 0.04)), None, ("bin", (0, 0, 0.2))]
INSERT = [
    *(("bin", point) for point in [(-0.08, 0, 0.14), (-0.08, 0, 0.03), (0.01, 0, 0.03)]),
    *(None, ("bin", (0.01, 0, 0.2))),
]


def upright(position, degrees):
    return np.r_[position, Rotation.from_euler("z", degrees, degrees=True).as_quat()]


def scattered(random, middles=MIDDLES, still=(), degrees=45):
    """Return a pose for each object. Those that are `still` are at their middles."""
    return {
        name: upright(middle, 0)
        if name in still
        else upright(
            middle + np.r_[random.uniform(-0.1, 0.1, 2), 0], random.uniform(-degrees, degrees)
        )
        for name, middle in middles.items()
    }


def perform(stops, layout, random, source="", turns=True):
    """Return a take at 30 Hz, with 1 mm of scatter and of wobble, and pauses at random."""
    frames = {**layout, "": upright((0, 0, 0), 0)}
    here = np.r_[START[:3], 0] + random.normal(0, 0.01, 4)
    rows, held = [here] * 20, [None] * 20
    phase = np.linspace(0, 1, 36)[1:, None]
    for stop in stops:
        if not isinstance(stop, tuple):
            rows += [here] * 30
            held += [held[-1]] * 12 + [stop] * 18
            continue
        turn = Rotation.from_quat(frames[stop[0]][3:])
        goal = np.r_[frames[stop[0]][:3] + turn.apply(stop[1]), turn.as_rotvec()[2] * turns]
        goal += random.normal(0, 0.001, 4)
        shares = phase**3 * (10 - 15 * phase + 6 * phase**2)
        if random.random() < 0.25:  # A halt of a second and a half, in mid-stroke.
            shares = np.vstack([0.5 * shares[::2], np.full((45, 1), 0.5), 0.5 + 0.5 * shares[::2]])
        rows += list(here + shares * (goal - here))
        held += [held[-1]] * len(shares)
        here = goal
    course = np.array(rows + [here] * 20)
    held += [held[-1]] * 20
    wobble = gaussian_filter1d(random.normal(size=(len(course), 6)), 8, axis=0)
    wobble *= 0.001 / wobble.std()
    points = course[:, :3] + wobble[:, :3]
    tool = Rotation.from_rotvec(course[:, 3:] * (0, 0, 1)) * DOWN
    tool = Rotation.from_rotvec(2 * wobble[:, 3:]) * tool
    columns = [points, tool.as_quat(), [0.04 if name is None else 0.0 for name in held]]
    for name, pose in layout.items():
        carried = np.flatnonzero([each == name for each in held])
        first, last = carried[[0, -1]] if len(carried) else (0, 0)
        along = np.clip(np.arange(len(course)), first, last)
        moved = tool[along] * tool[int(first)].inv()
        columns += [points[along] + moved.apply(pose[:3] - points[first])]
        columns += [(moved * Rotation.from_quat(pose[3:])).as_quat()]
    names = (*AXES, "gripper", *(f"{name}_{axis}" for name in layout for axis in AXES))
    return Demonstration(
        np.arange(len(course)) / 30, np.column_stack(columns), names, source=source, synthetic=True
    )


def takes_of(stops, count=5, seed=0, turns=True, **placing):
    random = np.random.default_rng(seed)
    return [
        perform(stops, scattered(random, **placing), random, f"take {index}", turns)
        for index in range(count)
    ]


def without(takes, *names):
    kept = [index for index, name in enumerate(takes[0].output_names) if name not in names]
    left = tuple(takes[0].output_names[index] for index in kept)
    return [replace(take, outputs=take.outputs[:, kept], output_names=left) for take in takes]


def changed(takes, change):
    """Return takes whose tables were edited in place by `change`."""
    tables = [np.array(take.outputs) for take in takes]
    for table in tables:
        change(table)
    return [replace(take, outputs=table) for take, table in zip(takes, tables)]


def seen_from(frame, poses):
    """Return positions in a frame, by SciPy."""
    return Rotation.from_quat(frame[3:]).inv().apply(poses[..., :3] - frame[:3])


def tilts(poses):
    """Return the degrees by which the tool points away from straight down."""
    axes = Rotation.from_quat(poses[:, 3:]).apply((0, 0, 1))
    return np.degrees(np.arctan2(np.hypot(axes[:, 0], axes[:, 1]), -axes[:, 2]))


def degrees_from(frame, poses):
    """Return how far the tool is turned from pointing down, square with an upright frame."""
    wanted = Rotation.from_quat(frame[3:]) * DOWN
    return np.degrees((Rotation.from_quat(poses[..., 3:]) * wanted.inv()).magnitude())
