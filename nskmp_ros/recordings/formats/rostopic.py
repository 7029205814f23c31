"""The output of `rostopic echo -p`: one message a row, its fields flattened."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple, TypeVar

import numpy as np

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.names import POSE, key, listing, standard_names
from nskmp_ros.geometry.tf_tree import Sample
from nskmp_ros.recordings.bags.frames import RecordedFrames
from nskmp_ros.recordings.bags.streams import Stream
from nskmp_ros.recordings.columns import Column
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.roles import cast, choose, finder
from nskmp_ros.recordings.selection import has_columns
from nskmp_ros.recordings.tables.cells import is_missing, is_number
from nskmp_ros.recordings.tables.table import Table

T = TypeVar("T")

_POSE = re.compile(
    r"field_(?:pose_|transform_){0,2}(position_|translation_|point_|orientation_|rotation_)?([xyzw])"
)
#: A transform's cells: sequence number, stamp, parent, child and a pose.
_TRANSFORM_CELLS = 11


def is_rostopic(table: Table) -> bool:
    """Tell whether a table was printed by rostopic."""
    keys = [key(title) for title in table.titles if title]
    return "time" in keys and 2 * sum(each.startswith("field_") for each in keys) >= len(keys)


def rostopic_columns(table: Table, options: Options) -> list[Column]:
    """Return a message's joints, pose or TF frames, and else all of its numbers."""
    echo = _Echo(table)
    if "field_transforms0_child_frame_id" in echo.index:
        return echo.frames(options)
    fields = echo.fields()
    if not has_columns(fields, options.outputs):
        if "field_name0" in echo.index:
            return echo.joints()
        pose = []
        for column in fields:
            if match := _POSE.fullmatch(key(column.title)):
                axis = ("q" if (match[1] or "").endswith("tation_") else "") + match[2]
                pose.append(replace(column, name=axis))
        fields = pose if {"x", "y", "z"} <= {c.name for c in pose} <= set(POSE) else fields
    if table.ragged:
        raise table.ragged
    return fields


class _Times(NamedTuple):
    """When a message was `received`, and its `stamp` or 0, in nanoseconds."""

    received: int
    stamp: int


class _Echo:
    """A table of messages. `index` has the column of each field, by its key."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.index = {key(title): index for index, title in enumerate(table.titles)}

    def fields(self) -> list[Column]:
        """Return each numeric field under its own name."""
        table = self.table
        stream = Stream(table.path, "the message", "line")
        for row, cells in enumerate(table.rows()):
            frame = self._cell(cells, self.index.get("field_header_frame_id", len(cells)))
            stream.add(*self._times(row, cells), frame, ["row"], [row], table.lines[row])
        (rows,) = stream.columns()
        order = rows.values.astype(int)
        columns = []
        for index, (title, name) in enumerate(zip(table.titles, standard_names(table.titles))):
            values = table.values[:, index]
            if re.match("field_(?!header_)", key(title)) and not np.isnan(values).all():
                fault = table.faults.get(index)
                columns.append(
                    Column(name, values[order], rows.clock, title, frame=rows.frame, fault=fault)
                )
        return columns

    def joints(self) -> list[Column]:
        """Return a JointState's positions. Rows may differ from the header in their joints."""
        table = self.table
        first = self.index["field_name0"]
        stream = Stream(table.path, "the joints", "line")
        count = sum(bool(re.fullmatch(r"field_name\d+", each)) for each in self.index)
        try:
            usual = [
                [self.index[f"field_{f}{i}"] for i in range(count)] for f in ("name", "position")
            ]
        except KeyError:
            raise FileError(table.path, "some joints have no name or no position") from None
        for row, cells in enumerate(table.rows()):
            names, positions = usual
            if len(cells) != len(table.titles):
                named = takewhile(lambda c: not is_number(c) and not is_missing(c), cells[first:])
                names = list(range(first, first + len(list(named))))
                positions = [index + len(names) for index in names]
                if not names or (len(cells) - first) % len(names) or positions[-1] >= len(cells):
                    raise FileError(table.path, "it is cut short", f"line {table.lines[row]}")
            values = [self._parse(table.notation.value, row, cells, i) for i in positions]
            joints = [cells[index].strip() for index in names]
            stream.add(*self._times(row, cells), "", joints, values, table.lines[row])
        return stream.columns()

    def frames(self, options: Options) -> list[Column]:
        """Return the chosen frames of a TF topic, whose rows hold any number of transforms."""
        table = self.table
        tree = RecordedFrames(self.table.path, "line")
        for row, cells in enumerate(table.rows()):
            received = self._times(row, cells).received
            if (len(cells) - 1) % _TRANSFORM_CELLS:
                raise FileError(table.path, "it is cut short", f"line {table.lines[row]}")
            for start in range(1, len(cells), _TRANSFORM_CELLS):
                stamp = self._parse(self._nanoseconds, row, cells, start + 1)
                pose = [
                    self._parse(table.notation.value, row, cells, start + i) for i in range(4, 11)
                ]
                parent = cells[start + 2].strip()
                child = cells[start + 3].strip()
                sample = Sample(parent, child, stamp, tuple(pose[:3]), tuple(pose[3:]))
                tree.add(sample._replace(received=received, row=table.lines[row]))
        find = finder(table.path, tree.frames, "frame")
        leader, follower = choose(table.path, options, tree.tips, find, listing(tree.frames))
        base = find(options.frame) if options.frame else tree.root(follower)
        return cast(tree.columns(leader, base) if leader else [], tree.columns(follower, base))

    def _times(self, row: int, cells: list[str]) -> _Times:
        """Return the times of the message in a row."""
        received = self._parse(self._nanoseconds, row, cells, self.index["time"])
        if (stamp := self.index.get("field_header_stamp")) is None:
            return _Times(received, 0)
        return _Times(received, self._parse(self._nanoseconds, row, cells, stamp))

    def _nanoseconds(self, cell: str) -> int:
        if not abs(float(plain := self.table.notation.plain(cell))) < 1e19:
            raise ValueError("the time is out of range")
        return int(Decimal(plain)) if float(plain) else 0

    def _parse(self, parser: Callable[[str], T], row: int, cells: list[str], column: int) -> T:
        """Return one cell's value, or raise with its place.

        Args:
            parser: Reads the cell, or raises ValueError with the cause.
            row: The row's index in the table.
            cells: The row.
            column: The cell's index in it.
        """
        try:
            return parser(self._cell(cells, column))
        except ValueError as error:
            place = f"line {self.table.lines[row]}, cell {column + 1}"
            raise FileError(self.table.path, str(error), place) from None

    @staticmethod
    def _cell(cells: list[str], column: int) -> str:
        return cells[column].strip() if column < len(cells) else ""
