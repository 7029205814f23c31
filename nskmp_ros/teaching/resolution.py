"""How many points a timed skill needs, so that a long take loses none of its motion."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nskmp_ros.common.logs import get_logger
from nskmp_ros.geometry.vectors import resample
from nskmp_ros.primitive.posterior import MAX_SIZE
from nskmp_ros.skills.parts import motion_columns
from nskmp_ros.skills.quaternions import split_columns
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.mixture import most_components

_log = get_logger(__name__)

#: The rows of a nominal path, unless its takes need more.
USUAL_POINTS = 100
#: What is tried in turn. Past the last, the kernel is too wide to use more.
_POINTS = (USUAL_POINTS, 200, 400)
#: A take may lose this share of its extent, as a root mean square.
_TOLERANCE = 0.02
#: The most takes that are judged.
_MOST_TAKES = 20


def choose_points(takes: Sequence[Demonstration]) -> int:
    """Return the fewest rows that hold the motion of clean `takes`, or else the most that help."""
    fitting = [each for each in _POINTS if each * len(takes[0].output_names) <= MAX_SIZE]
    enough = (each for each in fitting if _loss(takes, each) <= _TOLERANCE)
    return next(enough, max(fitting, default=USUAL_POINTS))


def point_out_lost_detail(takes: Sequence[Demonstration], points: int) -> None:
    """Warn if `takes` have more turns than a skill of `points` rows can follow."""
    if (loss := _loss(takes, points)) > _TOLERANCE:
        _log.warning(
            "takes of %.3g s have too many turns for %d points, and are missed by about %.0f%% of "
            "their extent: %scut them into shorter skills",
            np.median([each.times[-1] for each in takes]),
            points,
            100 * loss,
            "give more --points, or " if points < _POINTS[-1] else "",
        )


def _loss(takes: Sequence[Demonstration], points: int) -> float:
    """Return the share of its extent that the usual take loses. A leader sets no such limit."""
    if takes[0].inputs is not None:
        return 0.0
    names = takes[0].output_names
    plain = split_columns(names)[0]
    columns = [plain[index] for index in motion_columns([names[column] for column in plain])]
    judged = takes[:: -(-len(takes) // _MOST_TAKES)]
    return float(np.median([_lost(each, columns, most_components(points)) for each in judged]))


def _lost(take: Demonstration, columns: list[int], pieces: int) -> float:
    """Return what straight `pieces`, as of a mixture, miss of some `columns` beyond their noise."""
    values = take.outputs[:, columns]
    if len(values) <= max(pieces, 3) + 1 or not (size := extent(values)):
        return 0.0
    knots = np.linspace(0, take.times[-1], pieces + 1)
    misses = resample(knots, resample(take.times, values, knots), take.times) - values
    # Third differences cancel the motion, and leave 20 times the noise's variance. A miss has the
    # noise of its sample, and up to as much again from the knots.
    noise = 2 * np.mean(np.sum(np.diff(values, 3, axis=0) ** 2, axis=1)) / 20
    return float(np.sqrt(max(np.mean(np.sum(misses**2, axis=1)) - noise, 0.0)) / size)
