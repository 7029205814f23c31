"""One take of a task: the tool's mended poses, and what was seen of the objects."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError
from nskmp_ros.common.names import POSE
from nskmp_ros.geometry.poses import ORIGIN, normalized
from nskmp_ros.geometry.vectors import resample
from nskmp_ros.teaching.cleaning import clean
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.task.columns import Columns

#: The tool's poses are evened out to this many seconds apart,
PERIOD = 0.02
#: and its sensor's noise is blurred over this many.
_NOISE_SECONDS = 0.04
#: The longest take, in seconds.
MAX_SECONDS = 3600.0
#: A tool that travels further than this, in metres, was recorded in a smaller unit.
_WIDEST = 20.0


class Take(NamedTuple):
    """A demonstration, sorted into its parts. A pose without an orientation does not turn.

    Attributes:
        source: Its name, for messages.
        clock: Even seconds, for as long as the tool was tracked, (S,).
        tool: The tool's poses at those, (S, 7).
        times: The seconds of the recording's own samples, (T,).
        objects: Each object's poses at those, (T, 7), with NaN where it was not seen.
    """

    source: str
    clock: Array
    tool: Array
    times: Array
    objects: dict[str, Array]

    def tool_at(self, times: Array) -> Array:
        """Return the tool's poses (Q, 7) at `times` (Q,)."""
        return normalized(resample(self.clock, self.tool, times))


def sort_take(demonstration: Demonstration, columns: Columns, blur: float = _NOISE_SECONDS) -> Take:
    """Return a demonstration as a `Take`, or raise `FileError` if it cannot be one.

    The tool's poses are blurred over `blur` seconds.
    """
    source = demonstration.source
    if (seconds := demonstration.times[-1]) > MAX_SECONDS:
        raise FileError(source, f"it lasts {seconds:.0f} s, past the limit of {MAX_SECONDS:.0f} s")
    times, poses = _mended(demonstration, columns.tool)
    if (width := np.ptp(poses[:, :3], axis=0).max()) > _WIDEST:
        raise FileError(source, f"the tool travels {width:.0f} m: give the unit, as with --unit mm")
    clock = np.linspace(times[0], times[-1], 2 + int((times[-1] - times[0]) / PERIOD))
    even = resample(times, poses, clock)
    tool = normalized(gaussian_filter1d(even, blur / PERIOD, axis=0, mode="nearest"))
    objects = {name: _seen(demonstration.outputs[:, at]) for name, at in columns.objects.items()}
    return Take(source=source, clock=clock, tool=tool, times=demonstration.times, objects=objects)


def _mended(demonstration: Demonstration, tool: list[int]) -> tuple[Array, Array]:
    """Return the times (T,) and the poses (T, 7) of the tool, without gaps or glitches."""
    rows = demonstration.rows
    if rows is None:
        rows = np.arange(len(demonstration.times))
    alone = replace(
        demonstration,
        outputs=demonstration.outputs[:, tool],
        output_names=POSE[: len(tool)],
        inputs=None,
        input_names=(),
        rows=rows,
    )
    mended = clean(alone, trim=False)
    first = np.argmax(rows == np.asarray(mended.rows)[0])
    return mended.times + demonstration.times[first], _as_poses(mended.outputs)


def _seen(values: Array) -> Array:
    """Return an object's columns as poses (T, 7). Trackers write zeros for what they have lost."""
    poses = _as_poses(values)
    is_lost = np.isnan(poses).any(axis=1) | (np.linalg.norm(poses[:, 3:], axis=1) < 1e-9)
    if values.shape[1] == 3 and values.any():
        is_lost |= ~values.any(axis=1)
    poses[is_lost] = np.nan
    return normalized(poses)


def _as_poses(values: Array) -> Array:
    poses = np.tile(ORIGIN, (len(values), 1))
    poses[:, : values.shape[1]] = values
    return poses
