"""Stamped messages into columns. They are read by attribute, so rclpy's and a bag's both fit."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import POSE
from nskmp_ros.recordings.columns import SI, Clock, Column, Integers
from nskmp_ros.recordings.limits import MAX_COLUMNS, MAX_ROWS, MAX_VALUES

logger = get_logger(__name__)

MESSAGE_TYPES = (
    *("PoseStamped", "PointStamped", "TransformStamped", "JointState"),
    *("PoseWithCovarianceStamped", "Odometry", "Pose", "Point"),
)


class _Part(NamedTuple):
    """The samples that have one set of names.

    Attributes:
        times: For each in turn, when it arrived, its stamp and its row.
        values: For each in turn, a value for every name.
    """

    times: array[int]
    values: array[float]


class Stream:
    """The samples of one topic or frame, gathered as they come.

    Args:
        path: The file, for messages.
        name: The topic or frame, for messages.
        row_word: What messages call a sample.
        max_values: The most numbers that it takes, over all samples.
    """

    def __init__(
        self, path: str, name: str, row_word: str = "message", max_values: int = MAX_VALUES
    ) -> None:
        self.path = path
        self.name = name
        self.row_word = row_word
        self.frame = ""
        self.count = 0
        self._size = 0
        self._width = 0
        self._max_values = max_values
        # Several nodes may publish different joints on one topic, each at its own rate.
        self._parts: dict[tuple[str, ...], _Part] = {}

    def add_message(self, received: int, message: Any) -> None:
        """Add a message of one of MESSAGE_TYPES, received at a time in nanoseconds."""
        stamp = 0
        frame = ""
        if header := getattr(message, "header", None):
            stamp = header.stamp.sec * 10**9 + header.stamp.nanosec
            frame = header.frame_id
        if hasattr(message, "name"):
            if len(message.position):  # Some publishers send only velocities or efforts.
                self.add(received, stamp, "", message.name, message.position, self.count + 1)
            return
        for field in ("pose", "pose", "transform", "point"):
            message = getattr(message, field, message)
        point = getattr(message, "position", None) or getattr(message, "translation", message)
        values = [point.x, point.y, point.z]
        if turn := getattr(message, "orientation", None) or getattr(message, "rotation", None):
            values += [turn.x, turn.y, turn.z, turn.w]
        self.add(received, stamp, frame, POSE[: len(values)], values, self.count + 1)

    def add(
        self,
        received: int,
        stamp: int,
        frame: str,
        names: Sequence[str],
        values: Sequence[float],
        row: int,
    ) -> None:
        """Add one sample.

        Args:
            received: When it arrived, in nanoseconds.
            stamp: When it was measured, in nanoseconds, or 0 if it does not say.
            frame: The frame that it states, or "".
            names: Its axes or its joints.
            values: One for each name, in the message's units.
            row: Its number in the file, from 1.
        """
        frame = frame.lstrip("/")
        joints = tuple(names)
        cause = ""
        if len(names) != len(values) or len(set(names)) != len(names) or not all(names):
            cause = f"its {len(values)} positions do not each have a name of their own"
        elif frame and self.frame and frame != self.frame:
            cause = f"the frame changes from {self.frame} to {frame}"
        elif max(abs(received), abs(stamp)) > 4.5e18:
            cause = "its time is out of range"
        elif self.count >= MAX_ROWS or self._size + len(names) > self._max_values:
            cause = f"past the limit of {MAX_ROWS:,} samples or {self._max_values:,} values"
        elif joints not in self._parts and self._width + len(names) > MAX_COLUMNS:
            cause = f"past the limit of {MAX_COLUMNS:,} columns"
        if cause:
            raise FileError(self.path, cause, f"{self.name}, {self.row_word} {row}")
        if joints not in self._parts:
            self._parts[joints] = _Part(array("q"), array("d"))
            self._width += len(joints)
        times, numbers = self._parts[joints]
        times.extend((received, stamp, row))
        numbers.extend(values)
        self.frame = self.frame or frame
        self.count += 1
        self._size += len(values)

    def columns(self) -> list[Column]:
        """Return a column for each axis or joint, in the order of time."""
        homes: dict[str, list[tuple[str, ...]]] = {}
        for names in self._parts:
            for name in names:
                homes.setdefault(name, []).append(names)
        clocks: dict[tuple[tuple[str, ...], ...], tuple[Clock, Integers]] = {}
        columns = []
        for name, parts in homes.items():
            if (home := tuple(parts)) not in clocks:
                times = np.concatenate([self._parts[part].times for part in parts])
                clocks[home] = self._clock(*times.reshape(-1, 3).T)
            clock, order = clocks[home]
            pieces = [self._parts[part].values[part.index(name) :: len(part)] for part in parts]
            values = np.concatenate(pieces)[order]
            values[np.isinf(values)] = np.nan
            unit = "" if name in POSE else SI
            is_default = len(values) > 1 or self.count == 1
            columns.append(
                Column(name, values, clock, unit=unit, frame=self.frame, is_default=is_default)
            )
        if not columns:
            raise FileError(self.path, "it has no positions", self.name)
        return columns

    def _clock(
        self, received: Integers, stamps: Integers, rows: Integers
    ) -> tuple[Clock, Integers]:
        """Return the samples' clock, and the indices that put them in its order."""
        stamped = stamps != 0
        in_turn = stamps[stamped][np.argsort(rows[stamped], kind="stable")]
        lag = 0
        times = received
        # Stamps are free of the jitter of delivery, so they are used wherever they can be.
        if len(in_turn) > 1 and np.diff(in_turn).min() < -(10**9):
            logger.warning(
                "%s: %s: stamps jump back: using the time of arrival", self.path, self.name
            )
        elif np.unique(in_turn).size > max(1, len(stamps) // 100):
            lags = np.sort(received[stamped] - stamps[stamped])
            lag = int(lags[len(lags) // 2])
            # Simulated time starts at zero, so a first stamp of zero may well be true.
            starts = ~stamped & (np.abs(received - lag) < np.ptp(lags) + 10**6)
            times = np.where(stamped | starts, stamps, received - lag)
        order = np.lexsort((rows, times))
        return Clock(times[order], rows[order], self.row_word, lag=lag), order
