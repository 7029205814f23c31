"""Notice that takes which are being learned as one motion hold the frames of objects."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import listing
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.task.columns import find_columns

_log = get_logger(__name__)

#: An object moves by less than this share of the tool's way while the tool sets off.
_STILL_SHARE = 0.1


def suggest_task(take: Demonstration) -> None:
    """Warn if a take has poses that wait for the tool, as objects do and a second arm does not."""
    try:
        columns = find_columns(take.output_names, None, "")
    except InputError:
        return
    travel = _travel(take.outputs[:, columns.tool[:3]])
    half = travel.max() / 2
    setting_off = int(np.argmax(travel >= half)) + 1
    objects = [
        name
        for name, pose in columns.objects.items()
        if _travel(take.outputs[:setting_off, pose[:3]]).max() < _STILL_SHARE * half
    ]
    if objects and take.inputs is None:
        _log.warning(
            "the columns of %s look like objects' frames, which a skill does not follow: "
            "learn a task with `nskmp learn --task`, or `learn_task`",
            listing(objects),
        )


def _travel(positions: Array) -> Array:
    """Return how far `positions` (T, 3) are from the first that is seen, or 0 in a gap."""
    first = positions[np.argmin(np.isnan(positions).any(axis=1))]
    return np.asarray(np.nan_to_num(np.linalg.norm(positions - first, axis=1)))
