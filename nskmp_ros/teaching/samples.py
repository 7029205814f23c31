"""Clean demonstrations side by side on one phase, with orientations in a tangent space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.vectors import resample
from nskmp_ros.skills.quaternions import choose_base, split_columns, to_tangent
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.kinds import runs_among

#: Orientation is judged against at least this many radians, so that jitter is no motion.
_LEAST_TURN = 0.5


@dataclass(frozen=True, eq=False)
class Samples:
    """K demonstrations at the same N phases.

    Attributes:
        values: Shape (K, N, C): the leader, the positions, then the rotation vectors.
        leader: The leader's columns; empty for a timed skill.
        outputs: The columns of each output that has its own unit: each run of like positions,
            then each orientation.
        scales: Each column's unit of comparison, the extent of its group, shape (C,).
        bases: Where each orientation's tangent space touches, shape (R, 4).
    """

    values: Array
    leader: slice
    outputs: tuple[slice, ...]
    scales: Array
    bases: Array

    @property
    def inputs(self) -> Array:
        """The leader, or else the phase, shape (K, N, I)."""
        if self.leader.stop:
            return self.values[..., self.leader]
        count, points, _ = self.values.shape
        return np.broadcast_to(np.linspace(0, 1, points)[:, None], (count, points, 1))


def spread_rows(points: int, most: int) -> NDArray[np.intp]:
    """Return at most `most` of `points` rows, evenly spread from the first to the last."""
    return np.linspace(0, points - 1, min(points, most)).round().astype(np.intp)


def smooth(values: Array, rows: float) -> Array:
    """Blur values (N, C) over about `rows` rows. The first and the last stay where they are."""
    count = len(values)
    mirrored = np.concatenate(
        [2 * values[0] - values[:0:-1], values, 2 * values[-1] - values[-2::-1]]
    )
    return np.asarray(gaussian_filter1d(mirrored, rows, axis=0)[count - 1 : 2 * count - 1])


def gather(demonstrations: Sequence[Demonstration], points: int) -> Samples:
    """Stretch clean demonstrations with equal columns evenly over `points` phases."""
    plain, turns = split_columns(demonstrations[0].output_names)
    width = len(demonstrations[0].input_names)
    phase = np.linspace(0, 1, points)
    tables = []
    for each in demonstrations:
        table = each.outputs if each.inputs is None else np.hstack([each.inputs, each.outputs])
        tables.append(resample(each.times / each.times[-1], table, phase))
    inputs, outputs = np.split(np.array(tables), [width], axis=2)

    runs = runs_among([demonstrations[0].output_names[k] for k in plain], outputs[..., plain])
    parts = [inputs, *np.split(outputs[..., plain], np.cumsum(runs)[:-1].astype(int), axis=2)]
    sizes = [extent(part) or 1.0 for part in parts]
    bases = []
    for turn in turns:
        quaternions = _agreeing(outputs[..., turn]).reshape(-1, 4)
        bases.append(choose_base(quaternions))
        parts.append(to_tangent(bases[-1], quaternions).reshape(-1, points, 3))
        sizes.append(max(extent(parts[-1]), _LEAST_TURN))
    widths = [part.shape[2] for part in parts]
    edges = np.cumsum(widths).tolist()
    return Samples(
        values=np.concatenate(parts, axis=2),
        leader=slice(0, width),
        outputs=tuple(slice(first, last) for first, last in pairwise(edges) if last > first),
        scales=np.repeat(sizes, widths),
        bases=np.reshape(bases, (-1, 4)),
    )


def _agreeing(series: Array) -> Array:
    """Give quaternion series (K, N, 4) the same sign as each other, whatever each came with."""
    series = series / np.linalg.norm(series, axis=2, keepdims=True)
    flat = series.reshape(len(series), -1)
    series = series * np.where(flat @ flat[0] < 0, -1.0, 1.0)[:, None, None]
    start = series[:, 0].mean(axis=0)
    return np.asarray(series if start[np.abs(start).argmax()] > 0 else -series)
