"""The demonstrations that a skill keeps, thinned, to be drawn."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.names import axis_of
from nskmp_ros.skills.quaternions import from_tangent, split_columns, to_tangent
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.samples import gather, spread_rows

#: The most demonstrations that a skill keeps.
_MOST_TAKES = 30
#: The most samples that it keeps of each.
_MOST_ROWS = 100


def examples(
    takes: Sequence[Demonstration], marks: Mapping[int, str], bases: Array, points: int
) -> dict[str, Any]:
    """Return the fields of a `Training` that show the demonstrations.

    Args:
        takes: All of them, cleaned.
        marks: What a warning said of a take, by its index. Each kind of take gets its turn.
        bases: Where each orientation's tangent space touches, (R, 4).
        points: The rows of the skill's nominal path.
    """
    kinds: dict[str, list[int]] = {}
    for index in range(len(takes)):
        kinds.setdefault(marks.get(index, ""), []).append(index)
    in_turn = [index for turn in zip_longest(*kinds.values()) for index in turn]
    kept = sorted([index for index in in_turn if index is not None][:_MOST_TAKES])
    samples = gather([takes[k] for k in kept], points)
    rows = spread_rows(points, _MOST_ROWS)
    first = takes[0]
    values = samples.values[:, rows, samples.leader.stop :]
    names = [first.output_names[column] for column in split_columns(first.output_names)[0]]
    turns: Array = np.empty((0, 0, 3))
    if len(bases):
        vectors = values[..., len(names) : len(names) + 3]
        quaternions = from_tangent(samples.bases[0], vectors.reshape(-1, 3))
        turns = to_tangent(bases[0], quaternions).reshape(vectors.shape)
    return {
        "inputs": samples.inputs[:, rows],
        "positions": values[..., : len(names)],
        "turns": turns,
        "units": [first.units.get(name, "m" if axis_of(name)[1] else "") for name in names],
        "marks": [
            f"{os.path.basename(takes[k].source)}: {marks[k]}" if k in marks else "" for k in kept
        ],
    }
