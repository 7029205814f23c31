"""Words for what the takes of a step leave open, or disagree on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.poses import mean_pose, relative
from nskmp_ros.skills.quaternions import angles_between
from nskmp_ros.skills.task_step import OBJECT
from nskmp_ros.teaching.task.choosing import Candidates, agreeing
from nskmp_ros.teaching.task.shaping import Itinerary

#: A take that ends further than this from the others' mean, in metres, is pointed out,
_FAR = 0.03
#: and so is one that is turned by more than this, in degrees.
_FAR_DEGREES = 20.0


def doubts_about(
    index: int, frames: Candidates, itinerary: Itinerary, ends: Array, sources: Sequence[str]
) -> list[str]:
    """Return sentences on the choice of the frame in which a step ends.

    Args:
        index: Which step, from 0.
        frames: Those that it might have been.
        itinerary: Those that were chosen.
        ends: The tool's last pose in each take, (K, 7).
        sources: The takes' names.
    """
    end = itinerary.end
    notes = []
    if end.kind == OBJECT:
        if len(agreeing([end, frames.world], ends, frames.lever)) == 2:
            notes.append(
                f"The takes do not show that step {index} follows {end.name}, which is about "
                "the same in all. It will, as the object that is nearest. To be sure, record takes "
                f"with {end.name} elsewhere."
            )
        if not end.is_turned and any(f.name == end.name and f.is_turned for f in frames.objects):
            notes.append(f"In step {index} the tool does not turn with {end.name}.")
    if itinerary.enters and len(ends) > 1:
        seen = relative(end.places, ends)
        others = np.array([mean_pose(np.delete(seen, take, axis=0)) for take in range(len(seen))])
        distances = np.linalg.norm(seen[:, :3] - others[:, :3], axis=1)
        degrees = np.degrees(angles_between(seen[:, 3:], others[:, 3:]))
        if not frames.lever:
            degrees[:] = 0.0
        misses = np.maximum(distances / _FAR, degrees / _FAR_DEGREES)
        if misses[worst := misses.argmax()] > 1:
            notes.append(
                f"{sources[worst]} ends step {index} {1000 * distances[worst]:.0f} mm and "
                f"{degrees[worst]:.0f}° from the other takes. Check it, and that every object that "
                "matters was recorded."
            )
    return notes
