"""Point out a demonstration that is unlike the others, or a mean that is unlike them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nskmp_ros.common.logs import get_logger
from nskmp_ros.teaching.alignment import shape_distance, warp
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.samples import Samples, spread_rows

_log = get_logger(__name__)

#: A stray is this many times farther off than is usual,
_TIMES_USUAL = 3.5
#: and off by this share of the extent.
_SHARE = 0.08
#: With the usual distance past this share of the extent, there is no usual shape.
_DISAGREEMENT = 0.22
#: Warping pays if it brings the mean this many times nearer to the takes,
_NEARER = 2.0
#: and nearer by this share of the extent.
_GAIN = 0.015


def point_out_strays(samples: Samples, sources: Sequence[str]) -> list[bool]:
    """Warn of, and return, which takes' shapes lie far from the median. Pace does not count."""
    scaled = samples.values[:, spread_rows(samples.values.shape[1], 100)] / samples.scales
    middle = np.median(scaled, axis=0)
    distances = [shape_distance(middle, each) for each in scaled]
    usual = float(np.median(distances))
    if usual > _DISAGREEMENT * max(map(extent, scaled)) > 0:
        _log.warning(
            "the demonstrations differ widely, and the skill is their mean: check it with "
            "`nskmp plot`"
        )
    limit = max(_TIMES_USUAL * usual, _SHARE * extent(middle))
    for source, distance in zip(sources, distances):
        if distance > limit > 0:
            _log.warning(
                "%s is unlike the other demonstrations; it is kept, so check it with `nskmp plot`",
                source,
            )
    return [distance > limit > 0 for distance in distances]


def suggest_warping(samples: Samples) -> None:
    """Warn if the takes differ so much in pace that their plain mean loses their shape."""
    few = samples.values[:8, spread_rows(samples.values.shape[1], 60)]
    means = (each.mean(axis=0) for each in (few, warp(replace(samples, values=few)).values))
    scaled = few / samples.scales
    plain, warped = (
        np.median([shape_distance(mean / samples.scales, each) for each in scaled])
        for mean in means
    )
    if plain > max(_NEARER * warped, warped + _GAIN * extent(scaled)):
        _log.warning("the takes differ in pace, and their mean cuts corners: try --align dtw")
