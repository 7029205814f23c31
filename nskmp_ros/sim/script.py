"""What happens in one handover: the leader's motion, and when and where a cube appears."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array, positive
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import Indices
from nskmp_ros.geometry.obstacles import Box
from nskmp_ros.geometry.quaternions import multiply
from nskmp_ros.geometry.vectors import lengths, longest, normalized, resample
from nskmp_ros.sim.world import PERIOD
from nskmp_ros.skills import Skill
from nskmp_ros.skills.meeting import shares
from nskmp_ros.skills.quaternions import split_columns, without_flips
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.loading import load_demonstrations

CUBE_DIAGONAL = 0.1
#: The default for the leader's top speed in m/s, which nobody's hand reaches.
LEADER_SPEED = 10.0
#: The defaults for the tracker: metres on each axis, and seconds.
TRACKER_NOISE, TRACKER_DELAY = 0.001, 0.02
#: A synthetic giver ends up to this many metres, and radians, from the demonstrations.
_SPREAD, _TURN = 0.1, math.radians(20)
# From the cube's centre to the gripper, when it appears and at the goal. Its corner is 5 cm away.
# The rest is for the margin, and for braking or for a gripper that must be turned a certain way.
_ROOM, _ROOM_AT_GOAL = 0.125, 0.15
_UNDER_WAY = 0.02
# That room is enough up to this speed, in m/s. A faster follower sees the cube this many seconds
# sooner for each m/s more.
_BRISK, _WARNING = 0.25, 1.0
_SMOOTHING = 0.03  # Of the duration: enough to take out a tracker's noise, and to start from rest.
_LONGEST, _WIDEST = 600.0, 5.0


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
    #: Where the box's free end is once the leader has arrived. None is where `nominal` ends.
    grip: Array | None = None
    #: The leader's quaternions (T, 4), if they are tracked.
    orientations: Array | None = None
    #: The tracker's noise in metres, its delay in seconds, and the seed of that noise.
    noise: float = 0.0
    delay: float = 0.0
    seed: int = 0


def write_script(
    skill: Skill,
    demonstration: Demonstration | None = None,
    seed: int = 0,
    *,
    cube: bool = True,
    speed: float = LEADER_SPEED,
) -> Script:
    """Draw a trial in which the leader repeats `demonstration`, at no more than `speed` m/s.

    The box's free end is where the recorded follower ended. Without a demonstration, the giver is
    synthetic. The cube appears on the nominal path at a random time and place, in time to react,
    and clear of the goal.
    """
    if skill.inputs.shape[1] != 3 or skill.positions().shape[1] != 3:
        raise InputError("a handover needs a leader's x, y, z as inputs, and x, y, z as outputs")
    random = np.random.default_rng(seed)
    times, poses, grip = (
        _synthetic(skill, random) if demonstration is None else _recorded(demonstration)
    )
    poses = _paced(times, poses, positive("the leader's speed", speed))
    leader = poses[:, :3]
    turns = normalized(poses[:, 3:]) if poses.shape[1] > 3 else None
    nominal = skill.respond(leader, orientations=turns)
    script = Script(leader, nominal, None, 0, grip, turns, TRACKER_NOISE, TRACKER_DELAY, seed)
    if not cube:
        return script
    drop, place = _draw_drop(nominal, random)
    return replace(script, cube=Box(nominal[place], [CUBE_DIAGONAL / math.sqrt(3)] * 3), drop=drop)


def _recorded(demonstration: Demonstration) -> tuple[Array, Array, Array]:
    """Return the times, the leader's positions with any quaternions, and the follower's end."""
    poses = demonstration.inputs
    plain = split_columns(demonstration.output_names)[0]
    if poses is None or poses.shape[1] != 3 or len(plain) != 3:
        raise InputError(f"{demonstration.source} has no leader's and follower's x, y, z")
    follower = demonstration.outputs[:, plain]
    seen = np.isfinite(np.hstack([poses, follower])).all(axis=1)
    if (turns := demonstration.leader_orientations) is not None:
        seen &= lengths(turns) > 0.5
    if seen.sum() < 2:
        raise InputError("the leader's hand was seen fewer than two times")
    poses = poses[seen] if turns is None else np.hstack([poses[seen], without_flips(turns[seen])])
    return demonstration.times[seen], poses, follower[seen][-1]


def _synthetic(skill: Skill, random: np.random.Generator) -> tuple[Array, Array, Array]:
    """Return the same for the mean of a skill's demonstrations, led to another end.

    A skill that does not meet its leader was not taught for that, so its giver ends as usual.
    """
    hand = skill.training.inputs.mean(axis=0)
    follower = skill.training.positions.mean(axis=0)
    weights = shares(hand)[:, None]
    gap = follower[-1] - hand[-1]
    offset = normalized(random.normal(size=(1, 3))) * _SPREAD * random.random() ** (1 / 3)
    poses = hand = hand + skill.meets * weights * offset
    if len(usual := skill.leader_orientations):
        turns = Rotation.from_rotvec(weights * [0.0, 0.0, random.uniform(-_TURN, _TURN)])
        usual = resample(np.linspace(0, 1, len(usual)), usual, np.linspace(0, 1, len(hand)))
        poses = np.hstack([hand, multiply(turns.as_quat(), usual)])
        gap = turns[-1].apply(gap)
    return np.linspace(0, skill.duration, len(hand)), poses, hand[-1] + gap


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
    even = np.linspace(times[0] - 0.1 * np.ptp(times), times[-1] + 0.1 * np.ptp(times), 481)
    smooth = gaussian_filter1d(resample(times, hand, even), 400 * _SMOOTHING, 0, mode="nearest")
    longest_step = np.linalg.norm(np.diff(smooth[:, :3], axis=0), axis=1).max()
    duration = max(np.ptp(even), longest_step / speed * (len(even) - 1))
    if (width := np.ptp(hand[:, :3], axis=0).max()) > _WIDEST or duration > _LONGEST:
        raise InputError(
            f"the handover would take {duration:.0f} s and span {width:.3g} m: "
            "is it in metres and seconds?"
        )
    periods = np.linspace(even[0], even[-1], math.ceil(duration / PERIOD) + 1)
    return resample(even, smooth, periods)


def cube_rows(nominal: Array) -> Indices:
    """Return the rows of a path (T, 3) at which the cube may stand."""
    # The gripper and the wrist stand above the tip.
    beside = (nominal - nominal[0]).clip(None, [np.inf, np.inf, 0.0])
    room = np.minimum(lengths(beside) / _ROOM, lengths(nominal - nominal[-1]) / _ROOM_AT_GOAL)
    if room.max() < 0.1:
        raise InputError("the follower's path has no room for a cube")
    # A path too short for the full room gets what there is.
    return np.flatnonzero(room >= min(room.max(), 1.0))


def _draw_drop(nominal: Array, random: np.random.Generator) -> tuple[int, int]:
    """Return the rows of the path at which the cube appears, and at which it stands."""
    place = random.choice(cube_rows(nominal))
    is_in_time = np.minimum.accumulate(lengths(nominal - nominal[place])) > _ROOM
    drops = np.flatnonzero(is_in_time & (lengths(nominal - nominal[0]) > _UNDER_WAY))
    drop = random.choice(drops) if len(drops) else 1
    speed = longest(np.diff(nominal, axis=0)) / PERIOD
    return max(int(drop - _WARNING * max(speed - _BRISK, 0.0) / PERIOD), 1), int(place)
