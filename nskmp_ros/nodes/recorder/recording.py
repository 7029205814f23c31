"""One demonstration while it is recorded, and the file that it becomes."""

from __future__ import annotations

import csv
import io
import os
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.files import atomic_write
from nskmp_ros.common.names import as_cell
from nskmp_ros.recordings.bags.streams import Stream
from nskmp_ros.recordings.columns import Column
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.roles import cast
from nskmp_ros.teaching.assembly import assemble
from nskmp_ros.teaching.demonstration import Demonstration

#: Values kept from one topic: 16 minutes of poses at 1 kHz, in a file that can still be read.
MAX_VALUES = 7_000_000

_SOURCE = "the recording"


class Recording:
    """The messages of a follower's topic and, if it has one, of a leader's."""

    def __init__(self, follower: str, leader: str | None, needs_leader: bool = False) -> None:
        self._follower = follower
        self._leader = leader
        self._needs_leader = needs_leader
        topics = filter(None, (follower, leader))
        self._streams = {topic: Stream(_SOURCE, topic, max_values=MAX_VALUES) for topic in topics}
        self._fault: FileError | None = None

    def add(self, topic: str, received: int, message: Any) -> None:
        """Add a message that was received at a time in nanoseconds."""
        if topic in self._streams and not self._fault:
            try:
                self._streams[topic].add_message(received, message)
            except FileError as error:
                self._fault = error

    def demonstration(self) -> Demonstration:
        """Return the motion on the follower's clock, or raise InputError with what spoils it."""
        if self._fault:
            raise self._fault
        leader = self._columns(self._leader, self._needs_leader) if self._leader else []
        columns = cast(leader, self._columns(self._follower, True))
        (demonstration,) = assemble(_SOURCE, columns, Options())
        return demonstration

    def _columns(self, topic: str, is_needed: bool) -> list[Column]:
        if self._streams[topic].count:
            return self._streams[topic].columns()
        if is_needed:
            raise InputError(f"nothing came on {topic}")
        return []


def prepare_folder(folder: Path) -> None:
    """Make the folder, and refuse one that could not take a file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise FileError(folder, f"cannot make it: {getattr(error, 'strerror', error)}") from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise FileError(folder, "cannot write: Permission denied")


def save(demonstration: Demonstration, folder: Path) -> Path:
    """Write a new demonstrations CSV. Once this returns, the file survives a crash."""
    turns = demonstration.leader_orientations
    parts = (demonstration.times, demonstration.inputs, turns, demonstration.outputs)
    table = np.column_stack([part for part in parts if part is not None])
    quaternion = [f"leader_q{axis}" for axis in "xyzw" if turns is not None]
    names = ["t", *demonstration.input_names, *quaternion, *demonstration.output_names]
    frame = [as_cell(demonstration.frame)] if demonstration.frame else []
    if frame:
        names.append("frame_id")
    prepare_folder(folder)
    # To the microsecond, names sort by age and do not collide, even between two recorders.
    path = folder / f"demo_{datetime.now(timezone.utc):%Y%m%d_%H%M%S_%f}.csv"
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(as_cell, names))
        writer.writerows([*row.tolist(), *frame] for row in table)
        text.detach()
    return path
