"""A generated pick and place, for the demo and for tests. Nobody performed these motions.

A Panda at the origin puts a cube, `part`, from a table at z = 0 into an open `bin`.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array
from nskmp_ros.common.names import POSE
from nskmp_ros.geometry.poses import compose, relative
from nskmp_ros.teaching.demonstration import Demonstration

#: The cube's edges, in metres. Its frame is at its centre.
PART_SIZE = (0.04, 0.04, 0.04)
#: The centre and the full size of each of the bin's walls, in its frame. That is on the table, in
#: the middle of the bin, whose floor is the table.
BIN_WALLS = (
    ((0.095, 0.0, 0.025), (0.01, 0.2, 0.05)),
    ((-0.095, 0.0, 0.025), (0.01, 0.2, 0.05)),
    ((0.0, 0.095, 0.025), (0.18, 0.01, 0.05)),
    ((0.0, -0.095, 0.025), (0.18, 0.01, 0.05)),
)
#: One finger's opening in metres, as it is commanded.
OPEN = 0.04
SHUT = 0.0
#: The tool's pose before it sets off. It points down.
HOME = (0.4, 0.0, 0.36, 1.0, 0.0, 0.0, 0.0)
#: Where the objects stand on average, in metres.
MIDDLES = {"part": (0.48, -0.27, 0.02), "bin": (0.48, 0.27, 0.0)}
#: How far they stray from there along x and y, in metres,
_SHIFT = 0.08
#: and about z, in radians.
_YAW = 0.6
#: The tool's height over the table as it lets go, in metres.
RELEASE_HEIGHT = 0.04
#: Samples a second.
_RATE = 50.0
#: The standard deviation of the hand's tremor high above the table, in metres.
_TREMOR = 0.002

#: The stops of a take: the object, the height in its frame, the operator's scatter in metres, the
#: seconds to get there, and what the gripper is then told.
_STOPS = (
    ("part", 0.13, 0.008, 1.5, None),
    ("part", 0.0, 0.001, 1.0, SHUT),
    ("part", 0.15, 0.01, 0.9, None),
    ("bin", 0.18, 0.01, 1.8, None),
    ("bin", RELEASE_HEIGHT, 0.002, 1.0, OPEN),
    ("bin", 0.2, 0.008, 0.9, None),
)


def synthetic_pick(count: int = 5, seed: int = 0) -> list[Demonstration]:
    """Return takes of about 9 s, each with the part and the bin somewhere else.

    The columns are the tool's x to qw, `gripper`, `part_x` to `part_qw`, and `bin_x` to `bin_qw`.
    """
    random = np.random.default_rng(seed)
    return [
        perform_pick(random_layout(random), random, f"synthetic pick {index}")
        for index in range(count)
    ]


def random_layout(random: np.random.Generator) -> dict[str, Array]:
    """Return a pose (7,) for the part and for the bin."""
    layout = {}
    for name, middle in MIDDLES.items():
        position = middle + np.append(random.uniform(-_SHIFT, _SHIFT, 2), 0.0)
        turn = Rotation.from_rotvec([0, 0, random.uniform(-_YAW, _YAW)])
        layout[name] = np.concatenate([position, turn.as_quat()])
    return layout


def perform_pick(
    layout: dict[str, Array], random: np.random.Generator, source: str = ""
) -> Demonstration:
    """Return one take, named `source`, for upright objects at the poses of `layout`."""
    times, course, gripper = _course(layout, random)
    tremor = gaussian_filter1d(random.normal(size=(len(times), 6)), 0.2 * _RATE, axis=0)
    # The hand steadies as it nears the table.
    tremor *= _TREMOR / tremor.std() * np.clip(course[:, 2:3] / 0.2, 0.1, 1)
    turns = Rotation.from_rotvec(np.outer(course[:, 3], [0, 0, 1])) * Rotation.from_quat(HOME[3:])
    turns = Rotation.from_rotvec(5 * tremor[:, 3:]) * turns
    tool = np.hstack([course[:, :3] + tremor[:, :3], turns.as_quat()])

    carried = np.flatnonzero(gripper == SHUT)
    holder = tool[np.clip(np.arange(len(times)), carried[0], carried[-1])]
    part = compose(holder, relative(tool[carried[0]], layout["part"]))
    return Demonstration(
        times=times,
        outputs=np.column_stack([tool, gripper, part, np.tile(layout["bin"], (len(times), 1))]),
        output_names=(*POSE, "gripper", *(f"{name}_{axis}" for name in MIDDLES for axis in POSE)),
        source=source,
        synthetic=True,
    )


def _course(layout: dict[str, Array], random: np.random.Generator) -> tuple[Array, Array, Array]:
    """Return a take's seconds (T,), its x, y, z and yaw (T, 4), and its gripper (T,)."""
    times = np.arange(0, 20, 1 / _RATE)
    here = np.append(HOME[:3], 0.0) + random.normal(0, 0.01, 4)
    course = np.tile(here, (len(times), 1))
    gripper = np.full(len(times), OPEN)
    now = random.uniform(0.3, 0.8)
    for name, height, scatter, usual_seconds, grip in _STOPS:
        yaw = Rotation.from_quat(layout[name][3:]).as_rotvec()[2]
        stop = np.append(layout[name][:3] + (0, 0, height), yaw) + random.normal(0, scatter, 4)
        seconds = usual_seconds * random.uniform(0.85, 1.2)
        phase = np.clip((times - now) / seconds, 0, 1)
        course += np.outer(phase - np.sin(2 * np.pi * phase) / (2 * np.pi), stop - here)
        here = stop
        if grip is None:  # The next move begins before this one is over.
            now += 0.75 * seconds
        else:
            now += seconds + random.uniform(0.2, 0.5)
            gripper[times >= now] = grip
            now += random.uniform(0.4, 0.8)
    is_recorded = times < now + 0.7
    return times[is_recorded], course[is_recorded], gripper[is_recorded]
