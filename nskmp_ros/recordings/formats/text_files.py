"""Text files: an ordinary table, or one of the exports that are known by their headers."""

from __future__ import annotations

from collections.abc import Iterator

from nskmp_ros.common.text import read_text
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats import json_files
from nskmp_ros.recordings.formats.motive import is_motive, motive_columns
from nskmp_ros.recordings.formats.plotjuggler import is_plotjuggler, plotjuggler_columns
from nskmp_ros.recordings.formats.rostopic import is_rostopic, rostopic_columns
from nskmp_ros.recordings.formats.trc import trc_table
from nskmp_ros.recordings.formats.vicon import vicon_table
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.plain import plain_columns
from nskmp_ros.recordings.tables.table import table_in
from nskmp_ros.recordings.tables.vectors import has_vectors, vector_recordings

#: For each export, how to recognise its table, and how to read its columns.
_EXPORTS = (
    (is_motive, motive_columns),
    (is_plotjuggler, plotjuggler_columns),
    (is_rostopic, rostopic_columns),
)


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the recording in a text file."""
    text = read_text(path, options.encoding)
    if json_files.is_json(text):
        yield from json_files.in_text(path, text, options)
    else:
        yield from in_text(path, text, options)


def in_text(path: str, text: str, options: Options) -> Iterator[Recording]:
    """Yield the recording in a table's text."""
    table = trc_table(path, text, options) or vicon_table(path, text, options)
    table = table or table_in(path, text, options)
    exports = [] if options.columns else [read for fits, read in _EXPORTS if fits(table)]
    if exports:
        yield Recording(exports[0](table, options))
    elif has_vectors(table):
        yield from vector_recordings(table, options)
    else:
        yield Recording(plain_columns(table, options))
