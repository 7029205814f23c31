"""A planner's part of a `Snapshot` as JSON, for the topic `planner/scene`.

Markers would do the same, but take the control loop many times as long to build.
"""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from nskmp_ros.common.checks import finite_array, number
from nskmp_ros.common.errors import InputError
from nskmp_ros.runtime.shape_records import from_record, to_record
from nskmp_ros.viewer.snapshot import Snapshot

_POINTS = ("tip", "hand", "goal")
_SHAPES = ("obstacles", "objects", "assumed")
_NUMBERS = ("speed", "phase")
#: Positions are sent to this many decimals of a metre.
_DECIMALS = 4


def to_json(snapshot: Snapshot) -> str:
    """Return what only the planner knows of a `snapshot`. Its status and joints have topics."""
    fields: dict[str, Any] = {
        name: getattr(snapshot, name) for name in ("activity", "steps", "step", *_NUMBERS)
    }
    for name in (*_POINTS, "path"):
        value = getattr(snapshot, name)
        fields[name] = None if value is None else np.round(value.astype(float), _DECIMALS).tolist()
    fields |= {name: [*map(to_record, getattr(snapshot, name))] for name in _SHAPES}
    return json.dumps(fields)


def from_json(text: str) -> Snapshot:
    """Return the snapshot, with no state, that `to_json` wrote. Other text raises `InputError`."""
    try:
        sent = json.loads(text)
        fields: dict[str, Any] = {name: [*map(from_record, sent[name])] for name in _SHAPES}
        for name in _POINTS:
            fields[name] = sent[name] and finite_array(name, sent[name], (3,))
        for name in _NUMBERS:
            fields[name] = sent[name] and number(name, sent[name])
        return Snapshot(
            state="unknown",
            activity=str(sent["activity"]),
            steps=[*map(str, sent["steps"])],
            step=int(sent["step"]),
            path=np.array(sent["path"], float).reshape(-1, 3),
            **fields,
        )
    except (InputError, KeyError, TypeError, ValueError):
        raise InputError("the planner's scene cannot be read: is it of another release?") from None
