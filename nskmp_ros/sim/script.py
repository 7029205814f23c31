"""What happens in one handover: the leader's motion, and when and where a cube appears."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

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

#: From one corner of the cube to the opposite one, in metres.
CUBE_DIAGONAL = 0.1
#: The default for the leader's top speed in m/s, which nobody's hand reaches.
LEADER_SPEED = 10.0
#: The default for the tracker's noise on each axis, in metres.
TRACKER_NOISE = 0.001
#: The default for its delay, in seconds.
TRACKER_DELAY = 0.02
#: A synthetic giver ends up to this many metres from the demonstrations,
_SPREAD = 0.1
#: and turned by up to this many radians.
_TURN = math.radians(20)
#: The least metres from the cube's centre to the gripper as the cube appears. Its corner is 5 cm
#: away, and the rest is for the margin and for braking.
_CUBE_DISTANCE = 0.125
#: The same at the goal, where the gripper must be turned a certain way.
_CUBE_DISTANCE_AT_GOAL = 0.15
#: The cube appears only once the follower is this many metres from its start.
_UNDER_WAY = 0.02
#: `_CUBE_DISTANCE` is enough to brake from this speed, in m/s.
_BRISK = 0.25
#: A faster follower sees the cube this many seconds sooner for each m/s more.
_WARNING = 1.0
_SMOOTHING = 0.03  # Of the duration: enough to take out a tracker's noise, and to start from rest.
#: A handover of more seconds than this is taken to be in another unit.
_LONGEST = 600.0
#: So is one that spans more metres than this.
_WIDEST = 5.0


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


class _Offer(NamedTuple):
    """How a giver holds the box out.

    Attributes:
        times: In seconds, (T,).
        poses: The hand's positions, followed by its quaternions if known, (T, 3) or (T, 7).
        grip: Where the box's free end is at last, (3,).
    """

    times: Array
    poses: Array
    grip: Array


def write_script(
    skill: Skill,
    demonstration: Demonstration | None = None,
    seed: int = 0,
    *,
    cube: bool = True,
    speed: float = LEADER_SPEED,
) -> Script:
    """Draw a trial: a leader's motion, and a cube in the follower's way.

    The cube appears on the nominal path at a random time and place, in time to react, and clear
    of the goal.

    Args:
        demonstration: The leader repeats it, and the box's free end is where its follower ended.
            Without one, the giver is synthetic.
        seed: Of the cube, a synthetic giver and the tracker's noise.
        cube: Whether there is one.
        speed: The leader is slowed down to at most this many m/s.
    """
    if skill.inputs.shape[1] != 3 or skill.positions().shape[1] != 3:
        raise InputError("a handover needs a leader's x, y, z as inputs, and x, y, z as outputs")
    random = np.random.default_rng(seed)
    offer = _synthetic(skill, random) if demonstration is None else _recorded(demonstration)
    poses = _paced(offer.times, offer.poses, positive("the leader's speed", speed))
    leader = poses[:, :3]
    turns = normalized(poses[:, 3:]) if poses.shape[1] > 3 else None
    nominal = skill.respond(leader, orientations=turns)
    script = Script(
        leader=leader,
        nominal=nominal,
        cube=None,
        grip=offer.grip,
        orientations=turns,
        noise=TRACKER_NOISE,
        delay=TRACKER_DELAY,
        seed=seed,
    )
    if not cube:
        return script
    drop, cube_row = _draw_drop(nominal, random)
    return replace(
        script, cube=Box(nominal[cube_row], [CUBE_DIAGONAL / math.sqrt(3)] * 3), drop=drop
    )


def _recorded(demonstration: Demonstration) -> _Offer:
    """Return the offer that a recorded leader made, without the samples that were not tracked."""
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
    return _Offer(times=demonstration.times[seen], poses=poses, grip=follower[seen][-1])


def _synthetic(skill: Skill, random: np.random.Generator) -> _Offer:
    """Return the mean offer of a skill's demonstrations, led to another end.

    A skill that does not meet its leader was not taught for that, so its giver ends as usual.
    """
    hand = skill.training.inputs.mean(axis=0)
    follower = skill.training.positions.mean(axis=0)
    weights = shares(hand)[:, None]
    gap = follower[-1] - hand[-1]
    offset = normalized(random.normal(size=(1, 3))) * _SPREAD * random.random() ** (1 / 3)
    if skill.meets:
        hand = hand + weights * offset
    poses = hand
    usual = skill.leader_orientations
    if len(usual):
        turns = Rotation.from_rotvec(weights * [0.0, 0.0, random.uniform(-_TURN, _TURN)])
        usual = resample(np.linspace(0, 1, len(usual)), usual, np.linspace(0, 1, len(hand)))
        poses = np.hstack([hand, multiply(turns.as_quat(), usual)])
        gap = turns[-1].apply(gap)
    return _Offer(times=np.linspace(0, skill.duration, len(hand)), poses=poses, grip=hand[-1] + gap)


def load_script(
    skill: Skill, recordings: str, seed: int, *, cube: bool = True, speed: float = LEADER_SPEED
) -> Script:
    """Draw a trial as `write_script` does, with the leader's motion from a file.

    Args:
        recordings: The file, or "" for a synthetic giver.
        seed: Also chooses the demonstration, counting round and round.
        cube: Whether there is one.
        speed: The leader's top speed, in m/s.
    """
    demonstration = None
    if recordings and not skill.is_timed:
        found = load_demonstrations(recordings, skill.input_names, skill.output_names)
        demonstration = found[seed % len(found)]
    return write_script(skill, demonstration, seed, cube=cube, speed=speed)


def _paced(times: Array, hand: Array, speed: float) -> Array:
    """Return a `hand` (T, C) at every `PERIOD`: smoothed, and slowed to at most `speed` m/s."""
    even = np.linspace(times[0] - 0.1 * np.ptp(times), times[-1] + 0.1 * np.ptp(times), 481)
    smooth = gaussian_filter1d(resample(times, hand, even), 400 * _SMOOTHING, 0, mode="nearest")
    longest_step = np.linalg.norm(np.diff(smooth[:, :3], axis=0), axis=1).max()
    duration = max(np.ptp(even), longest_step / speed * (len(even) - 1))
    width = np.ptp(hand[:, :3], axis=0).max()
    if width > _WIDEST or duration > _LONGEST:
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
    share = np.minimum(
        lengths(beside) / _CUBE_DISTANCE, lengths(nominal - nominal[-1]) / _CUBE_DISTANCE_AT_GOAL
    )
    if share.max() < 0.1:
        raise InputError("the follower's path has no room for a cube")
    # A path too short for the full distances gets what there is.
    return np.flatnonzero(share >= min(share.max(), 1.0))


def _draw_drop(nominal: Array, random: np.random.Generator) -> tuple[int, int]:
    """Return the rows of the path at which the cube appears, and at which it stands."""
    cube_row = random.choice(cube_rows(nominal))
    is_in_time = np.minimum.accumulate(lengths(nominal - nominal[cube_row])) > _CUBE_DISTANCE
    drops = np.flatnonzero(is_in_time & (lengths(nominal - nominal[0]) > _UNDER_WAY))
    drop = random.choice(drops) if len(drops) else 1
    speed = longest(np.diff(nominal, axis=0)) / PERIOD
    return max(int(drop - _WARNING * max(speed - _BRISK, 0.0) / PERIOD), 1), int(cube_row)
