"""What happens in one handover: the leader's motion, and when and where a cube appears."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from nskmp_ros.checks import Array, positive
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.obstacles import Box
from nskmp_ros.sim.world import PERIOD
from nskmp_ros.skills import Skill
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.readers import load_demonstrations

CUBE_DIAGONAL = 0.1
#: The default for the leader's top speed in m/s. People hand over faster than a Panda may move.
LEADER_SPEED = 0.25
# From the cube's centre to the tip, when it appears and at the goal: its corner is 5 cm away,
# and the rest is for the gripper, the margin and braking.
_ROOM = 0.12
_UNDER_WAY = 0.02
_SMOOTHING = 0.03  # Of the duration: enough to take out a tracker's noise, and to start from rest.
_LONGEST = 600.0


@dataclass(frozen=True, eq=False)
class Script:
    """One trial, with a row for each `PERIOD` from the moment the leader sets off."""

    #: The leader's hand, (T, 3).
    leader: Array
    #: Where the skill puts the follower for it, with nothing in the way, (T, 3).
    nominal: Array
    cube: Box | None
    #: The row at which the cube appears.
    drop: int = 0


def write_script(
    skill: Skill,
    demonstration: Demonstration | None = None,
    seed: int = 0,
    *,
    cube: bool = True,
    speed: float = LEADER_SPEED,
) -> Script:
    """Draw a trial in which the leader repeats `demonstration`, or else the skill's mean.

    The motion is slowed to at most `speed` m/s. The cube appears on the nominal path at a random
    time and place, with the follower under way, in time to react, and clear of the goal.
    """
    if skill.inputs.shape[1] != 3 or skill.positions().shape[1] != 3:
        raise InputError("a handover needs a leader's x, y, z as inputs, and x, y, z as outputs")
    times, hand = np.linspace(0, skill.duration, len(skill.inputs)), skill.inputs
    if demonstration is not None:
        if demonstration.inputs is None or demonstration.inputs.shape[1] != 3:
            raise InputError(f"{demonstration.source} has no leader's x, y, z")
        seen = np.isfinite(demonstration.inputs).all(axis=1)
        times, hand = demonstration.times[seen], demonstration.inputs[seen]
    leader = _paced(times, hand, positive("the leader's speed", speed))
    nominal = skill.positions(leader)
    if not cube:
        return Script(leader, nominal, None)
    drop, place = _draw_drop(nominal, np.random.default_rng(seed))
    return Script(leader, nominal, Box(nominal[place], [CUBE_DIAGONAL / math.sqrt(3)] * 3), drop)


def load_script(
    skill: Skill, recordings: str, seed: int, *, cube: bool = True, speed: float = LEADER_SPEED
) -> Script:
    """Like `write_script`, with the `seed`-th demonstration of a file, if one is named."""
    demonstration = None
    if recordings and not skill.is_timed:
        found = load_demonstrations(recordings, skill.input_names, skill.output_names)
        demonstration = found[seed % len(found)]
    return write_script(skill, demonstration, seed, cube=cube, speed=speed)


def _paced(times: Array, hand: Array, speed: float) -> Array:
    if len(times) < 2:
        raise InputError("the leader's hand was seen fewer than two times")
    even = np.linspace(times[0] - 0.1 * np.ptp(times), times[-1] + 0.1 * np.ptp(times), 481)
    smooth = gaussian_filter1d(_resampled(even, times, hand), 400 * _SMOOTHING, 0, mode="nearest")
    longest_step = np.linalg.norm(np.diff(smooth, axis=0), axis=1).max()
    duration = max(np.ptp(even), longest_step / speed * (len(even) - 1))
    if duration > _LONGEST:
        raise InputError(f"the handover would take {duration:.0f} s: is it in metres and seconds?")
    return _resampled(
        np.linspace(even[0], even[-1], math.ceil(duration / PERIOD) + 1), even, smooth
    )


def _resampled(at: Array, times: Array, path: Array) -> Array:
    return np.column_stack([np.interp(at, times, column) for column in path.T])


def _draw_drop(nominal: Array, random: np.random.Generator) -> tuple[int, int]:
    """Return the rows of the path at which the cube appears, and at which it stands."""
    rows = np.unique(np.linspace(0, len(nominal) - 1, 400).astype(int))
    apart = cdist(nominal[rows], nominal[rows])
    # A path too short for the full room gets what there is.
    scale = min(1.0, 0.9 * apart[0, -1] / (2 * _ROOM + _UNDER_WAY))
    in_time = np.minimum.accumulate(apart, axis=0) > scale * _ROOM
    pairs = np.argwhere(
        in_time & (apart[0, :, None] > scale * _UNDER_WAY) & (apart[-1] > scale * _ROOM)
    )
    if not len(pairs):
        raise InputError("the follower's path has no room for a cube")
    drop, place = rows[random.choice(pairs)]
    return int(drop), int(place)
