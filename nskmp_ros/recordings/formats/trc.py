"""TRC files of markers, as OpenSim and Motion Analysis write them."""

from __future__ import annotations

import re
from dataclasses import replace

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.names import LENGTH_UNITS, POSITION, key, listing, unit_named
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.layout import split
from nskmp_ros.recordings.tables.table import Table, table_under

#: The first cell, and the separator after it. A spreadsheet may have changed that from a tab.
_START = re.compile(r'^[ \t,;]*"?PathFileType"?([\s,;|])', re.IGNORECASE | re.MULTILINE)


def trc_table(path: str, text: str, options: Options) -> Table | None:
    """Return the markers' positions, or None if the text is not a TRC file."""
    if not (start := _START.search(text[:500])):
        return None
    separator = start[1]
    lines = text.split("\n")
    first = text.count("\n", 0, start.start())
    header = [k for k, line in enumerate(lines[first:][:20], first) if re.search(r"\w", line)][:5]
    if len(header) < 5 or not key(lines[header[3]]).startswith("frame"):
        raise FileError(path, "the five lines of a TRC file's header are incomplete")
    if separator.isspace():
        separator = "\t" if "\t" in lines[header[3]] else " "

    def cells(index: int) -> list[str]:
        return [cell.strip() for cell in split(lines[index], separator) if cell.strip()]

    settings = dict(zip(map(key, cells(header[1])), cells(header[2])))
    markers = cells(header[3])[2:]  # After the frame and the time.
    stated = settings.get("units", options.unit or "m")
    if (unit := unit_named(stated)) not in LENGTH_UNITS:
        raise FileError(path, f"unknown length unit {listing([stated])}", f"line {header[2] + 1}")
    titles = [f"{marker}_{axis} ({unit})" for marker in markers for axis in POSITION]
    rows = {k: split(line, separator) for k, line in enumerate(lines) if k > header[4]}
    return replace(table_under(path, ["frame", "time", *titles], rows, options), has_bodies=True)
