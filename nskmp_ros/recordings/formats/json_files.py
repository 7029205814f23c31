"""JSON and JSON Lines."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.text import read_text
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats.libraries import check_unpacked
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.trees import recordings_in_tree

#: A list of lists or of records, or a record. A table's title seldom begins so.
_START = re.compile(r'\s*(\[\s*[{\[]|\{\s*")')
_NOT_SPACE = re.compile(r"\S")


def is_json(text: str) -> bool:
    """Tell whether a text begins as nested JSON does."""
    return bool(_START.match(text))


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the recordings in a JSON file."""
    yield from in_text(path, read_text(path, options.encoding), options)


def in_text(path: str, text: str, options: Options) -> Iterator[Recording]:
    """Yield the recordings in one JSON value, or in the list of several that follow each other."""
    # Python keeps a list or a dictionary in the room of several numbers.
    check_unpacked(path, 0, text.count(",") + 4 * (text.count("[") + text.count("{")))
    values: list[Any] = []
    # Of the three shapes (one value, JSON Lines, and the indented values that jq prints in a row),
    # `json.loads` reads the first, or line by line the second. `raw_decode` reads all three.
    decoder = json.JSONDecoder()
    end = 0
    try:
        while start := _NOT_SPACE.search(text, end):
            value, end = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise FileError(path, f"it is not JSON: {error.msg}", place) from None
    except (RecursionError, ValueError):
        raise FileError(path, "its nesting or one of its numbers is too large") from None
    yield from recordings_in_tree(path, values[0] if len(values) == 1 else values, options)
