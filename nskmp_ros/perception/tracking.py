"""An obstacle's velocity, from its noisy detections."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise

from nskmp_ros.geometry.transforms import Vector

#: Seconds without a detection after which nothing is known about an obstacle's motion.
MEMORY = 0.6
#: The seconds that the fit spans.
_WINDOW = 0.4
#: The fewest detections in a fit. For a slow source it spans these, however old.
_FEWEST = 5
#: Detections that span fewer seconds than this give no estimate.
_SHORTEST = 0.12
#: A detection within this many seconds of the last is skipped.
_CLOSEST = 0.008
#: A jump is a step to another place, or to another object under the same name. No step that is
#: shorter than this many metres is one.
_JUMP = 0.02
#: A longer step is a jump if it is faster than this, in m/s,
_FASTEST = 5.0
#: or this many times as fast as every step before it.
_SUDDEN = 4.0
#: Anything slower (m/s) is still.
_SLOWEST = 0.02
#: How many times the motion's variance must exceed that of the scatter about the line.
_SIGNIFICANCE = 10.0


class Track:
    """A straight line fitted to the recent detections by least squares.

    The scatter about the line measures the detector's noise, so none has to be configured,
    and a still obstacle gets no velocity from its jitter.
    """

    def __init__(self) -> None:
        self._seen: deque[Vector] = deque()

    def see(self, time: float, position: Vector) -> None:
        """Add a detection, (3,) in metres."""
        seen = self._seen
        if seen:
            elapsed = time - seen[-1][0]
            if 0 <= elapsed < _CLOSEST:
                return
            if not 0 < elapsed <= MEMORY or self._is_jump(position, elapsed):
                seen.clear()
        seen.append((time, *position))
        while len(seen) > _FEWEST and time - seen[0][0] > _WINDOW:
            seen.popleft()

    def _is_jump(self, position: Vector, elapsed: float) -> bool:
        seen = self._seen
        if (step := math.dist(position, seen[-1][1:])) < _JUMP:
            return False
        if step > _JUMP + _FASTEST * elapsed:
            return True
        speeds = (math.dist(a[1:], b[1:]) / (b[0] - a[0]) for a, b in pairwise(seen))
        settled = seen[-1][0] - seen[0][0] > _WINDOW / 2
        return settled and all(step > _SUDDEN * speed * elapsed for speed in speeds)

    @property
    def velocity(self) -> Vector | None:
        """The velocity (3,) in m/s, or None unless the detections show that it moves."""
        count = len(self._seen)
        if count < _FEWEST or self._seen[-1][0] - self._seen[0][0] < _SHORTEST:
            return None
        # For a dozen detections a plain loop is several times quicker than arrays.
        t0, x0, y0, z0 = self._seen[-1]
        st = sx = sy = sz = stt = stx = sty = stz = squares = 0.0
        for t, x, y, z in self._seen:
            t = t - t0
            x = x - x0
            y = y - y0
            z = z - z0
            st = st + t
            sx = sx + x
            sy = sy + y
            sz = sz + z
            stt = stt + t * t
            stx = stx + t * x
            sty = sty + t * y
            stz = stz + t * z
            squares += x * x + y * y + z * z
        mean = st / count
        span = stt - mean * st
        velocity = ((stx - mean * sx) / span, (sty - mean * sy) / span, (stz - mean * sz) / span)
        speed = math.hypot(*velocity)
        explained = speed * speed * span
        scatter = (squares - (sx * sx + sy * sy + sz * sz) / count - explained) / (count - 2)
        return velocity if speed > _SLOWEST and explained > _SIGNIFICANCE * scatter else None
