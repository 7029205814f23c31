"""Whether two partners meet, and their demonstrations as if the leader always turned alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import POSITION, axis_of, listing
from nskmp_ros.geometry.quaternions import from_rotation_vectors, multiply
from nskmp_ros.geometry.vectors import lengths, normalized
from nskmp_ros.skills.meeting import shares, swing
from nskmp_ros.skills.quaternions import split_columns, without_flips
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.samples import Samples, resample, smooth

_log = get_logger(__name__)

#: Partners that meet close at least this share of their gap,
_CLOSING = 0.3
#: and give back no more than this share of that before the end.
_REOPENING = 0.15
#: A follower is the leader's image if that explains all but this share of its spread,
_OF_SPREAD = 0.5
#: or all but this share of its extent, which is what noise leaves.
_OF_EXTENT = 0.005
#: The partners' last gap may vary by this share of the follower's extent through noise alone.
_END_NOISE = 0.05


def decide(meet: bool | None, first: Demonstration, samples: Samples) -> bool:
    """Return `meet` or, if that is None, whether the data show the partners meeting."""
    if meet is not None and not isinstance(meet, (bool, np.bool_)):
        raise InputError(f"meet must be True, False or None, got {meet!r}")
    outputs = [first.output_names[column] for column in split_columns(first.output_names)[0]]
    size = len(first.input_names)
    is_pair = size in (2, 3) and len(outputs) == size
    if meet and not is_pair:
        raise InputError(
            "only a leader and a follower with the same 2 or 3 coordinates can meet, and these "
            f"are {listing(first.input_names or ['time'])} and {listing(outputs or ['none'])}"
        )
    if meet is not None:
        return bool(meet)
    axes = tuple(axis_of(name)[1] for name in (*first.input_names, *outputs))
    if not is_pair or axes != 2 * POSITION[:size]:
        return False
    leader = samples.inputs
    follower = samples.values[..., samples.outputs[0]]
    return _approach(leader, follower) and not _is_image(leader, follower)


def _approach(leader: Array, follower: Array) -> bool:
    """Return whether partners (K, N, D) close in, and end together wherever the leader does."""
    gaps = lengths(follower - leader).mean(axis=0)
    closed = gaps[0] - gaps[-1]
    noise = _END_NOISE * extent(follower)
    is_tied = _spread((follower - leader)[:, -1]) <= 1.5 * _spread(follower[:, -1]) + noise
    return bool(
        closed > _CLOSING * gaps[0] and gaps[-1] - gaps.min() < _REOPENING * closed and is_tied
    )


def _is_image(leader: Array, follower: Array) -> bool:
    """Return whether one reflection or turn, scaled, maps the leader on to the follower."""
    a, b = (each.reshape(-1, each.shape[2]) - each.mean(axis=(0, 1)) for each in (leader, follower))
    explained = np.linalg.svd(a.T @ b, compute_uv=False).sum() ** 2 / (a**2).sum()
    left = np.sqrt(max((b**2).sum() - explained, 0.0) / len(b))
    # A difference in pace moves both partners along their paths, and is no evidence of either.
    spread = _spread(follower[:, [0, -1]])
    return bool(left < max(_OF_SPREAD * spread, _OF_EXTENT * extent(follower)))


def _spread(points: Array) -> float:
    """Return the RMS distance of `points` (K, ..., D) from their mean over the K takes."""
    return float(np.sqrt(np.mean(lengths(points - points.mean(axis=0)) ** 2)))


def turned_alike(
    recordings: Sequence[Demonstration], points: int
) -> tuple[list[Demonstration], Array]:
    """Undo each leader's own turn at the end, and return the mean orientations (points, 4) too.

    Those are empty, and the recordings as they were, unless every leader's orientation is known.
    """
    series = [_orientations(each, points) for each in recordings]
    known = [each for each in series if each is not None]
    if len(known) < len(series):
        if known:
            _log.warning("some demonstrations lack the leader's orientation, so it is left out")
        return list(recordings), np.empty((0, 4))
    signs = np.where(np.array(known)[:, -1] @ known[0][-1] < 0, -1.0, 1.0)
    mean = normalized(smooth((signs[:, None, None] * known).mean(axis=0), points / 30))
    back = Rotation.from_quat(mean[-1]) * Rotation.from_quat([each[-1] for each in known]).inv()
    return list(map(_turned, recordings, back.as_rotvec())), mean


def _orientations(recording: Demonstration, points: int) -> Array | None:
    quaternions = recording.leader_orientations
    if quaternions is None or len(recording.input_names) != 3:
        return None
    seen = lengths(quaternions) > 0.5
    if seen.sum() < 2:
        return None
    at = np.linspace(0, recording.times[-1], points)
    steady = without_flips(quaternions[seen])
    return normalized(resample(recording.times[seen], steady, at))


def _turned(recording: Demonstration, turn: Array) -> Demonstration:
    """Turn the follower about the leader by a rotation vector that grows along the way."""
    assert recording.inputs is not None
    turns = from_rotation_vectors(np.outer(shares(recording.inputs), turn))
    outputs = recording.outputs.copy()
    plain, groups = split_columns(recording.output_names)
    outputs[:, plain] += swing(turns, outputs[:, plain] - recording.inputs)
    for columns in groups:
        outputs[:, columns] = multiply(turns, outputs[:, columns])
    return replace(recording, outputs=outputs)
