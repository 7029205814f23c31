"""One demonstration while it is recorded, and the file that it becomes."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.files import atomic_write
from nskmp_ros.common.names import POSE, as_cell
from nskmp_ros.perception.sightings import Sighting
from nskmp_ros.recordings.bags.streams import Stream
from nskmp_ros.recordings.columns import Clock, Column
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.resampling import longest_step, resample
from nskmp_ros.recordings.roles import cast
from nskmp_ros.teaching.assembly import assemble
from nskmp_ros.teaching.demonstration import Demonstration

#: Values kept from one topic: 16 minutes of poses at 1 kHz, in a file that can still be read.
MAX_VALUES = 7_000_000

_SOURCE = "the recording"
#: The column that the gripper's joint becomes.
_GRIPPER = "gripper"
#: Two streams whose delays differ by more nanoseconds than this are stamped by different clocks.
_OTHER_CLOCK = 10**9


class GripperJoint(NamedTuple):
    """The `name` of the gripper's joint, and the `topic` that has its positions."""

    topic: str
    name: str


class Recording:
    """The messages of a follower's topic and, if it has them, of a leader, a gripper and objects.

    Args:
        follower, leader: Their topics.
        objects: Their names.
    """

    def __init__(
        self,
        follower: str,
        leader: str | None,
        needs_leader: bool = False,
        *,
        gripper: GripperJoint | None = None,
        objects: Sequence[str] = (),
    ) -> None:
        self._follower = follower
        self._leader = leader
        self._needs_leader = needs_leader
        self._gripper = gripper
        self._streams = {topic: _stream(topic) for topic in filter(None, (follower, leader))}
        self._openings = _stream(_GRIPPER)
        self._objects = {name: _stream(name) for name in objects}
        #: The receipt and the stamp of the follower's last message, in nanoseconds.
        self._latest: tuple[int, int] | None = None
        self._fault: FileError | None = None

    def add(self, topic: str, received: int, message: Any) -> None:
        """Add a message that was received at a time in nanoseconds."""
        stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        if topic == self._follower:
            self._latest = (received, stamp)
        if topic in self._streams:
            self._attempt(self._streams[topic].add_message, received, message)
        if self._gripper and topic == self._gripper.topic:
            position = dict(zip(message.name, message.position)).get(self._gripper.name)
            if position is not None:
                self._add_sample(self._openings, (received, stamp), {_GRIPPER: position})

    def add_sighting(self, received: int, sighting: Sighting) -> None:
        """Add an object's pose in the follower's frame, received at a time in nanoseconds."""
        name, stamp, pose = sighting
        values = dict(zip(_pose_names(name), pose.position + pose.quaternion))
        self._add_sample(self._objects[name], (received, round(stamp * 1e9)), values)

    def demonstration(self) -> Demonstration:
        """Return the motion on the follower's clock, or raise InputError with what spoils it."""
        if self._fault:
            raise self._fault
        leader = self._columns(self._leader, self._needs_leader) if self._leader else []
        follower = self._columns(self._follower, True)
        added = [(stream, _pose_names(name)) for name, stream in self._objects.items()]
        if self._gripper:
            topic, joint = self._gripper
            if not self._openings.count:
                raise InputError(f"no position of the joint {joint} came on {topic}")
            follower = [each for each in follower if each.name != joint] or follower
            added.insert(0, (self._openings, [_GRIPPER]))
        (motion,) = assemble(_SOURCE, cast(leader, follower), Options())
        # These are added afterwards, so that a hidden object cuts nothing off the motion.
        clock = max((each.clock for each in follower), key=lambda each: len(each.times))
        is_kept = np.isin(clock.rows, np.asarray(motion.rows))
        blocks = [_on_clock(stream, names, clock)[is_kept] for stream, names in added]
        return replace(
            motion,
            outputs=np.hstack([motion.outputs, *blocks]),
            output_names=(*motion.output_names, *(name for _, names in added for name in names)),
        )

    def _add_sample(self, stream: Stream, times: tuple[int, int], values: dict[str, float]) -> None:
        """Add values to the stream of the gripper or an object.

        Args:
            times: Their receipt and their stamp, in nanoseconds. With no stamp, as for a static
                frame, they count as simultaneous with the follower's last message.
        """
        _, stamp = times
        if timing := times if stamp else self._latest:
            self._attempt(stream.add, *timing, "", [*values], [*values.values()], stream.count + 1)

    def _attempt(self, add: Callable[..., None], *arguments: Any) -> None:
        """Add something, unless the recording is spoilt, and remember what spoils it."""
        try:
            if not self._fault:
                add(*arguments)
        except FileError as error:
            self._fault = error

    def _columns(self, topic: str, is_needed: bool) -> list[Column]:
        if self._streams[topic].count:
            return self._streams[topic].columns()
        if is_needed:
            raise InputError(f"nothing came on {topic}")
        return []


def _stream(name: str) -> Stream:
    return Stream(_SOURCE, name, max_values=MAX_VALUES)


def _pose_names(name: str) -> list[str]:
    return [f"{name}_{axis}" for axis in POSE]


def _on_clock(stream: Stream, names: Sequence[str], clock: Clock) -> Array:
    """Return a stream's C columns, which have these `names`, at the T times of another `clock`.

    The result is (T, C), with NaN where the stream was silent for longer than it usually is.
    """
    if not stream.count:
        return np.full((len(clock.times), len(names)), np.nan)
    columns = stream.columns()
    own = columns[0].clock
    apart = own.lag - clock.lag
    times = own.times + apart if abs(apart) > _OTHER_CLOCK else own.times
    # Its first message comes some time into the recording, and its last before the end.
    nearest = clock.times.clip(times[0], times[-1])
    wanted = np.where(np.abs(nearest - clock.times) <= longest_step(times), nearest, clock.times)
    return resample(times, np.column_stack([each.values for each in columns]), names, wanted)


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
