"""Where the arms stand, so that a skill's paths are within their reach."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.sim.arm import Model, Mount
from nskmp_ros.sim.bullet import Bullet
from nskmp_ros.sim.panda import TIP, Panda, pointing_down, urdf_path
from nskmp_ros.skills import Skill

#: A Panda that points down moves most freely this many metres from its axis,
_RADIUS = 0.5
#: and this many above its base.
_HEIGHT = 0.28
#: The error, in metres, within which its tip counts as having reached a pose.
_TOLERANCE = 0.005
#: A handover may have to go this many metres further than it was shown.
BEYOND = 0.1
#: Two grippers need this many metres between them. A leader that comes nearer holds the box
#: further back.
MIN_GAP = 0.25


@dataclass(frozen=True, eq=False)
class Stage:
    """The follower's mount, the leader's if the skill has a leader, and the follower's start."""

    follower: Mount = Mount()  # noqa: RUF009
    leader: Mount | None = None
    #: The tip's first position (3,) and quaternion (4,); None is the Panda's ready pose.
    start: tuple[Array, Array] | None = None
    #: The follower, if it is no Panda. It starts at its home.
    model: Model | None = None

    @property
    def robot(self) -> dict[str, Any]:
        """The follower, as the planner's parameters describe a robot."""
        return {
            "robot": self.model.urdf if self.model else urdf_path(),
            "tip": self.model.tip if self.model else TIP,
            "base_position": list(self.follower.position),
            "base_orientation": list(self.follower.orientation),
        }


def set_stage(skill: Skill) -> Stage:
    """Place the arms for a skill, whatever its origin. The same skill gives the same stage."""
    path = skill.positions()
    orientations = skill.orientations()
    if path.shape[1] == 2:
        path = np.column_stack([path, np.full(len(path), _HEIGHT)])
    if path.shape[1] != 3:
        raise InputError(f"the simulation needs a path of 2 or 3 coordinates, got {path.shape[1]}")
    if skill.inputs.shape[1] != 3:
        # A robot that was guided by hand has recorded the skill in the frame of its base.
        mount, start = _find_mount(path, orientations, np.array([1.0, 0.0, 0.0]), Mount())
        return Stage(follower=mount, start=start)
    ahead = direction(skill.inputs[-1], path[-1])
    setback = max(0.0, MIN_GAP - math.dist(skill.inputs[-1], path[-1]))
    if skill.meets:  # It may have to go further than it was shown.
        path = np.vstack([path, path[-1] - BEYOND * ahead])
        orientations = None if orientations is None else np.vstack([orientations, orientations[-1]])
    follower, start = _find_mount(path, orientations, -ahead)
    leader, _ = _find_mount(skill.inputs - setback * ahead, None, ahead)
    return Stage(follower=follower, leader=leader, start=start)


def direction(start: Array, end: Array) -> Array:
    """Return the unit vector from `start` to `end`, or the x axis where they coincide."""
    distance = math.dist(start, end)
    return (end - start) / distance if distance > 1e-6 else np.array([1.0, 0.0, 0.0])


def _find_mount(
    path: Array, orientations: Array | None, facing: Array, preferred: Mount | None = None
) -> tuple[Mount, tuple[Array, Array]]:
    """Return the best mount from which inverse kinematics follows `path`, and the first pose.

    Args:
        path: The tip's positions, (N, 3).
        orientations: Its quaternions, (N, 4), or None for a tool that points down.
        facing: The direction in which the arm should face, (3,).
        preferred: Tried before any other.
    """
    heading = math.atan2(facing[1], facing[0])
    if orientations is None:
        orientations = np.tile(pointing_down(heading), (len(path), 1))
    rows = np.linspace(0, len(path) - 1, 12).astype(int)
    for mount in filter(None, [preferred, *_candidates(path, heading)]):
        with closing(Bullet()) as bullet:
            arm = Panda(bullet, mount)
            if all(arm.put_tip(path[row], orientations[row]) < _TOLERANCE for row in rows):
                return mount, (path[0], orientations[0])
    extent = " by ".join(f"{side:.2g}" for side in np.ptp(path, axis=0))
    raise InputError(f"no Panda can follow this path, which spans {extent} m: is it in metres?")


def _candidates(path: Array, heading: float) -> list[Mount]:
    """Return mounts around the path, the best first: `_RADIUS` from it, and facing `heading`."""
    middle = (path.min(axis=0) + path.max(axis=0)) / 2
    costs = {}
    for turn in np.radians([0, 25, -25, 50, -50, 75, -75, 120, -120, 180]):
        back = np.array([math.cos(heading + turn), math.sin(heading + turn), 0.0])
        for radius in (_RADIUS, _RADIUS - 0.1):
            x, y, z = (middle - radius * back - [0.0, 0.0, _HEIGHT]).tolist()
            radii = np.hypot(path[:, 0] - x, path[:, 1] - y)
            mount = Mount((x, y, z), float(heading + turn))
            costs[mount] = np.abs(radii - _RADIUS).max() + 0.07 * turn**2
    return sorted(costs, key=lambda mount: round(costs[mount], 6))
