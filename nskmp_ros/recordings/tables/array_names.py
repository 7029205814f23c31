"""What an array's name says of its columns: a position, a pose, a quaternion or a time."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common import names as known
from nskmp_ros.common.errors import FileError
from nskmp_ros.recordings.options import Options

AnyArray = NDArray[Any]

#: What an array of positions holds, by its width.
_AXES = {2: known.POSITION[:2], 3: known.POSITION}
_POSES = re.compile(r"(.*?)_?(pos|positions?|poses?|xyz?|points|traj|trajectory|path)")
_QUATERNIONS = re.compile(r"(.*?)_?(q|quats?|quaternions?|orientations?)")
#: The end of a name that states the order of a quaternion's parts.
_ORDER = re.compile(r"_(xyzw|wxyz)$")
#: The positions of these are joints, however many there are. MuJoCo calls them qpos.
_JOINTS = re.compile(r"joint|jnt|dof|motor|(^|_)q$")
#: A recorded quaternion's length is this near to 1.
_ROUNDING = 0.02


class Titles(NamedTuple):
    """The `names` of an array's columns, and those among them whose order is `unstated`."""

    names: list[str]
    unstated: list[str]


def titles_of(name: str, samples: AnyArray, order: str | None) -> Titles:
    """Name an array's columns: "hand_pos" with three gives hand_x, hand_y and hand_z.

    Args:
        name: The array's.
        samples: Its values, (..., columns).
        order: That of a quaternion whose name states none, if the user has given it.
    """
    width = samples.shape[-1]
    if width == 1:
        return Titles([name], [])
    key, *stated = _ORDER.split(known.key(name))
    order = stated[0] if stated else order
    turn = [f"q{axis}" for axis in order or "xyzw"]
    owner = key
    axes: list[str] = []
    if width == 4 and (match := _QUATERNIONS.fullmatch(key)):
        owner = match[1]
        if match[2] != "q" or _ends_in_quaternion(samples):  # Four joints are called q too.
            axes = turn
    elif (match := _POSES.fullmatch(key)) or key in ("leader", "follower"):
        owner = match[1] if match else key
        if width in _AXES:
            axes = list(_AXES[width])
        elif width == len(known.POSE) and _ends_in_quaternion(samples):
            axes = [*known.POSITION, *turn]
    if not axes or _JOINTS.search(owner):
        return Titles([f"{name}_{index}" for index in range(width)], [])
    names = [f"{owner}_{axis}".lstrip("_") for axis in axes]
    return Titles(names, unstated=names[-4:] if width >= 4 and not order else [])


def _ends_in_quaternion(samples: AnyArray) -> bool:
    """Tell whether the last four columns have length 1, but for gaps."""
    if samples.dtype.kind not in "iuf":
        return False
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(samples[..., -4:], axis=-1)
    return bool((np.abs(lengths[lengths > 0] - 1) < _ROUNDING).sum() >= 0.9 * (lengths > 0).sum())


def is_time(name: str) -> bool:
    """Tell whether an array's name is that of a time."""
    return known.key(known.split_unit(name).name) in known.TIME_NAMES


def with_plain_time(
    path: str, arrays: Mapping[str, AnyArray], options: Options
) -> dict[str, AnyArray]:
    """Return the arrays with their time as a table has it: under a known name, and with one axis.

    A row or a column is flattened. Two columns of whole numbers become `sec` and `nanosec`.
    """
    times = [name for name in arrays if is_time(name)]
    prefixed = [name for name in arrays if known.is_clock(name)]
    is_renamed = not times and len(prefixed) == 1 and not options.time
    result = {}
    for name, array in arrays.items():
        if name not in (*times, *prefixed, options.time):
            result[name] = array
        elif _is_split(array):
            seconds, fractions = array.T if array.shape[1] == 2 else array
            result["sec"] = seconds
            result["nanosec"] = _nanoseconds(path, name, fractions, options)
        else:
            unit = known.split_unit(name).unit
            title = f"time ({unit})" if unit else "time"
            is_flat = array.ndim == 2 and 1 in array.shape
            result[title if is_renamed else name] = array.ravel() if is_flat else array
    return result


def _is_split(times: AnyArray) -> bool:
    """Tell whether times are (samples, 2) or (2, samples), as seconds and parts of a second."""
    if times.ndim != 2 or min(times.shape) != 2 or times.dtype.kind not in "iuf":
        return False
    seconds, fractions = times.T if times.shape[1] == 2 else times
    is_whole = np.array_equal(times, np.floor(times))
    # Two demonstrations' times would both rise at every sample.
    return is_whole and bool((np.diff(seconds) == 0).any() and fractions.max() < 1e9)


def _nanoseconds(path: str, name: str, fractions: AnyArray, options: Options) -> AnyArray:
    """Return the second column of the time `name` in nanoseconds, if its unit is sure."""
    if options.time_unit not in known.TIME_UNITS and fractions.max() < 1e6 and not options.rate:
        cause = "give the unit of its second column with --time-unit ms, us or ns"
        raise FileError(path, cause, name)
    return fractions.astype(np.int64) * (
        10**9 // known.TIME_UNITS.get(options.time_unit or "", 10**9)
    )
