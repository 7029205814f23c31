"""The timing of a step: without its pauses, and from rest to rest."""

from __future__ import annotations

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import find_objects, gaussian_filter1d, label

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.smoothing import smoothstep
from nskmp_ros.geometry.vectors import resample

#: A turn of one radian counts as much as a move of this many metres.
LEVER = 0.1
#: A tool dawdles below this speed, in m/s,
_SLOW = 0.04
#: or below this share of its top speed, if that is less.
_SLOW_SHARE = 0.15
#: Dawdling that gets no further than this, in metres, is a pause. Any other is careful work.
_PAUSE_EXTENT = 0.02
#: Speeds are judged on a path that is blurred over this many seconds.
_BLUR_SECONDS = 0.1
#: Setting off and stopping each take at least this many seconds,
_LEAST_RAMP = 0.25
#: and no more than this mean acceleration, in m/s².
_RAMP_ACCELERATION = 1.0
#: The samples in which the clock of a step is worked out.
_FINE = 1000


def as_points(poses: Array) -> Array:
    """Return poses (..., 7) as points whose distances count both moves and turns, in metres."""
    return np.concatenate([poses[..., :3], 2 * LEVER * poses[..., 3:]], axis=-1)


def without_pauses(poses: Array, period: float) -> Array:
    """Return the seconds (S,) at which `poses` (S, 7), `period` apart, come without the pauses."""
    points = gaussian_filter1d(as_points(poses), _BLUR_SECONDS / period, axis=0, mode="nearest")
    speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / period
    slow = min(_SLOW, _SLOW_SHARE * speeds.max())
    rates = np.ones(len(speeds))
    for (run,) in find_objects(label(speeds < slow)[0]):
        if np.linalg.norm(np.ptp(points[run], axis=0)) < _PAUSE_EXTENT:
            # The clock never quite stops, so that each moment keeps one pose.
            rates[run] = np.maximum(speeds[run] / slow, 1e-3)
    return np.append(0.0, np.cumsum(rates * period))


def from_rest_to_rest(poses: Array, times: Array, count: int) -> tuple[Array, float]:
    """Retime a path so that it has no pauses, sets off gently, and stops gently.

    Args:
        poses: The path, (S, 7).
        times: Its seconds, rising from 0, (S,).
        count: How many evenly timed rows are wanted.

    Returns:
        The fractional row of `poses` for each of those, (count,), and the seconds that they take.
    """
    even = np.linspace(0, times[-1], _FINE)
    fine = resample(times, poses, even)
    brisk = without_pauses(fine, even[1])
    length = brisk[-1]
    window = min(_LEAST_RAMP, length / 2)
    ends = resample(brisk, fine[:, :3], np.array([0, window, length - window, length]))
    speeds = np.linalg.norm(ends[1::2] - ends[::2], axis=1) / window
    ramps = np.minimum(np.maximum(speeds / _RAMP_ACCELERATION, _LEAST_RAMP), length)
    # In a ramp the clock runs at half its rate on average.
    duration = float(length + ramps.sum() / 2)
    seconds = np.linspace(0, duration, _FINE)
    rates = smoothstep(seconds / ramps[0]) * smoothstep((duration - seconds) / ramps[1])
    clock = cumulative_trapezoid(rates, initial=0)
    wanted = np.interp(np.linspace(0, duration, count), seconds, clock * length / clock[-1])
    return np.interp(np.interp(wanted, brisk, even), times, np.arange(len(times))), duration
