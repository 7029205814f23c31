"""C3D, the common format of motion capture."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.names import POSITION, unit_named
from nskmp_ros.common.text import read_bytes
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats.libraries import library, reading
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.arrays import table_of
from nskmp_ros.recordings.tables.plain import plain_columns
from nskmp_ros.recordings.tables.table import check_size


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the markers' positions. One that was not seen has a gap."""
    c3d = library("c3d", "C3D")
    content = read_bytes(path)
    with reading(path, "a C3D file"):
        reader = c3d.Reader(io.BytesIO(content))
        if not (count := int(reader.point_used)):
            raise FileError(path, "it has no markers")
        check_size(path, int(reader.frame_count), 3 * count)
        labels = [str(label).strip() for label in reader.point_labels][:count]
        stated = reader.get("POINT:UNITS")
        rate = float(reader.point_rate)
        unit = unit_named(stated.string_value.strip(" \0")) if stated else ""
        points = np.array([frame[1] for frame in reader.read_frames()], float)
        if len(points) < reader.frame_count:
            raise FileError(path, "it is cut short")
        positions = np.where(points[..., 3:4] < 0, np.nan, points[..., :3])
    titles = [f"{label}_{axis}" for label in labels for axis in POSITION]
    table = table_of(path, titles, list(positions.reshape(len(points), -1).T[: len(titles)]))
    table = replace(table, units=[unit] * len(titles), rate=rate, has_bodies=True)
    yield Recording(plain_columns(table, options))
