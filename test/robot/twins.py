"""A synthetic robot with two arms on a turning torso, and a skill that was taught in its joints."""

from functools import cache

import numpy as np

from nskmp_ros import Demonstration, learn
from nskmp_ros.arm import Robot


def part(name, parent, origin, axis, length):
    box = f'<origin xyz="{length / 2} 0 0"/><geometry><box size="{length} 0.04 0.04"/></geometry>'
    return f"""<link name="{name}"><collision>{box}</collision></link>
    <joint name="{name}_joint" type="revolute"><parent link="{parent}"/><child link="{name}"/>
      <origin xyz="{origin}"/><axis xyz="{axis}"/>
      <limit lower="-2" upper="2" velocity="2" effort="200"/></joint>"""


def _arm(side, y):
    return (
        part(f"{side}_shoulder", "torso", f"0.05 {y} 0", "0 0 1", 0.05)
        + part(f"{side}_lift", f"{side}_shoulder", "0.06 0 0", "0 1 0", 0.24)
        + part(f"{side}_elbow", f"{side}_lift", "0.25 0 0", "0 0 1", 0.24)
        + part(f"{side}_finger", f"{side}_elbow", "0.25 0 0", "0 1 0", 0.03)
    )


URDF = f"""<robot name="twins"><link name="base"/>
{part("torso", "base", "0 0 0.6", "0 0 1", 0.05)}
{_arm("left", 0.2)}{_arm("right", -0.2)}</robot>"""
JOINTS = tuple(
    f"{side}_{part}_joint" for side in ("left", "right") for part in ("shoulder", "lift", "elbow")
)
#: As a recorder might name them, in another order, and with a finger.
COLUMNS = (
    *(f"k{side}{part}" for side in ("Right", "Left") for part in ("Shoulder", "Lift", "Elbow")),
    "kLeftFinger",
)


def takes(columns=COLUMNS):
    times, random = np.linspace(0, 3, 90), np.random.default_rng(0)
    way = (times / 3) ** 2 * (3 - 2 * times / 3)
    right = np.c_[-0.2 + 0 * way, 0.6 - 1.2 * way, 0.5 * way]
    mean = np.c_[right, right * [-1, 1, -1], way > 0.5]
    spreads = np.sin(np.pi * way)[:, None] * random.normal(0, 0.04, (5, 1, 7)) * ([1] * 6 + [0])
    return [Demonstration(times, mean + each, columns, synthetic=True) for each in spreads]


@cache
def skill():
    return learn(takes())


@cache
def robot():
    return Robot(URDF, skill=skill())
