"""Generated demonstrations, for the demo and for tests. Nobody performed these motions."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.quaternions import multiply
from nskmp_ros.geometry.smoothing import smoothstep
from nskmp_ros.geometry.vectors import normalized
from nskmp_ros.teaching.demonstration import Demonstration

#: Samples a second.
_RATE = 30.0
#: The standard deviation of each coordinate, in metres.
_TRACKER_NOISE = 2e-4


def synthetic_handovers(count: int = 5, seed: int = 0) -> list[Demonstration]:
    """Two hands that rise and meet in about 3 s, holding the ends of an object.

    Metres, z up, with the origin midway between the two chests.
    """
    random = np.random.default_rng(seed)
    leader = np.array([[-0.47, -0.32, -0.22], [-0.33, -0.23, -0.09], [-0.18, -0.10, -0.04]])
    follower = np.array([[0.52, 0.20, -0.24], [0.35, 0.12, -0.10], [0.16, 0.00, -0.05]])
    demonstrations = []
    for index in range(count):
        times, progress = _pace(random, 3.0)
        # Both hands head for the same meeting place, which differs from trial to trial.
        meeting = np.outer([0.0, 0.5, 1.0], random.normal(0, 0.015, 3))
        inputs, outputs = (
            _through(hand + meeting + random.normal(0, 0.008, hand.shape), progress, random)
            for hand in (leader, follower)
        )
        demonstrations.append(
            Demonstration(
                times=times,
                outputs=outputs,
                output_names=("follower_x", "follower_y", "follower_z"),
                inputs=inputs,
                input_names=("leader_x", "leader_y", "leader_z"),
                source=f"synthetic handover {index}",
                synthetic=True,
            )
        )
    return demonstrations


def synthetic_offers(count: int = 5, seed: int = 0, spread: float = 0.03) -> list[Demonstration]:
    """A baton 0.42 m long that changes hands in about 1.5 s, with both hands' full poses.

    The giver ends up to `spread` metres from the usual place, with the baton turned about the
    vertical by up to 20°. The taker's tool points down, with its fingers across the baton.
    """
    random = np.random.default_rng(seed)
    leader = np.array([[-0.47, -0.31, -0.21], [-0.32, -0.21, -0.09], [-0.21, -0.11, -0.04]])
    # From the giver's hand to the taker's, which comes in along the baton and from above.
    gaps = np.array([[0.96, 0.52, 0.02], [0.64, 0.25, 0.05], [0.4, 0.12, 0.0]])
    names = [f"follower_{axis}" for axis in ("x", "y", "z", "qx", "qy", "qz", "qw")]
    down = Rotation.from_euler("ZX", [np.arctan2(0.12, 0.4) - np.pi, np.pi])
    demonstrations = []
    for index in range(count):
        times, progress = _pace(random, 1.5)
        offset = normalized(random.normal(size=(1, 3))) * spread * random.random() ** (1 / 3)
        way = leader + np.outer([0.0, 0.5, 1.0], offset)
        way[:2] += random.normal(0, 0.01, (2, 3))
        hand = _through(way, progress, random)
        gap = gaps.copy()
        gap[:2] += random.normal(0, 0.015, (2, 3))
        turns = Rotation.from_rotvec(
            np.outer(progress, [0, 0, np.radians(random.uniform(-20, 20))])
        )
        taker = hand + turns.apply(_through(gap, progress, random))
        demonstrations.append(
            Demonstration(
                times=times,
                outputs=np.hstack([taker, (turns * down).as_quat()]),
                output_names=tuple(names),
                inputs=hand,
                input_names=("leader_x", "leader_y", "leader_z"),
                source=f"synthetic offer {index}",
                synthetic=True,
                leader_orientations=turns.as_quat(),
            )
        )
    return demonstrations


def synthetic_letter(count: int = 6, seed: int = 0) -> list[Demonstration]:
    """A letter S, 0.3 m wide and centred on the origin, written in about 4 s."""
    random = np.random.default_rng(seed)
    stroke = np.array([[13, 14], [0, 18], [-14, 11], [0, 0], [14, -11], [0, -18], [-14, -14]]) / 100
    demonstrations = []
    for index in range(count):
        times, progress = _pace(random, 4.0)
        path = _through(stroke + random.normal(0, 0.008, stroke.shape), progress, random)
        source = f"synthetic letter {index}"
        demonstrations.append(Demonstration(times, path, ("x", "y"), source=source, synthetic=True))
    return demonstrations


def synthetic_pouring(count: int = 6, seed: int = 0) -> list[Demonstration]:
    """A tool that points down, is carried 0.5 m and tilts by 70°, in about 5 s.

    Metres, within reach of a Franka Panda whose base is at the origin.
    """
    random = np.random.default_rng(seed)
    way = np.array([[0.45, 0.25, 0.25], [0.48, 0.1, 0.4], [0.5, -0.1, 0.42], [0.5, -0.25, 0.35]])
    spread = np.array([[0.012], [0.015], [0.012], [0.003]])
    names = ("x", "y", "z", "qx", "qy", "qz", "qw")
    demonstrations = []
    for index in range(count):
        times, progress = _pace(random, 5.0)
        path = _through(way + spread * random.normal(size=way.shape), progress, random)
        tilt = np.outer(progress**2, np.radians([-70, 0, 0]) + random.normal(0, 0.03, 3))
        turns = multiply(Rotation.from_rotvec(tilt).as_quat(), np.array([1.0, 0, 0, 0]))
        poses = np.hstack([path, turns])
        source = f"synthetic pouring {index}"
        demonstrations.append(Demonstration(times, poses, names, source=source, synthetic=True))
    return demonstrations


def _pace(random: np.random.Generator, seconds: float) -> tuple[Array, Array]:
    """Sample times, and a progress from 0 to 1 that starts and ends at rest."""
    times = np.arange(round(seconds * random.uniform(0.9, 1.1) * _RATE) + 1) / _RATE
    phase = times / times[-1]
    phase = phase + random.uniform(-0.03, 0.03) * np.sin(np.pi * phase)
    return times, smoothstep(phase)


def _through(knots: Array, progress: Array, random: np.random.Generator) -> Array:
    path = CubicSpline(np.linspace(0, 1, len(knots)), knots)(progress)
    return np.asarray(path + random.normal(0, _TRACKER_NOISE, path.shape))
