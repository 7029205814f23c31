"""A table's text as lines, before anything is known of its separator."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable
from itertools import pairwise

from nskmp_ros.common.errors import FileError
from nskmp_ros.recordings.limits import MAX_COLUMNS, MAX_ROWS

#: The start of a comment. A spreadsheet's error, such as #N/A or #REF!, is a cell.
COMMENT = re.compile(r'\s*("(?=# ))?(#(?!N/A|[A-Z/0]+[!?])|%|//)+\s*')

#: Lines that a text may have beyond MAX_ROWS.
_ROOM_FOR_HEADERS = 400
#: In characters.
_LONGEST_LINE = 100 * MAX_COLUMNS
#: The most lines in one quoted cell. Quotes that are further apart are stray ones.
_TALLEST_CELL = 20
#: A comment that follows a row's last number.
_REMARK = re.compile(r"(?<=\d)\s+#(?!N/A|[A-Z/0]+[!?])")
#: The separators that a spreadsheet quotes cells for.
_SEPARATORS = ",;\t"
_AS_COMMAS = str.maketrans(dict.fromkeys(_SEPARATORS, ","))


def split_lines(path: str, text: str) -> list[str]:
    """Return the lines, each under its own number, with one whole row on a line."""
    if not text or text.isspace():
        raise FileError(path, "it is empty")
    if text.count("\n") > MAX_ROWS + _ROOM_FOR_HEADERS:
        raise FileError(path, f"it has more than the limit of {MAX_ROWS:,} rows")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        cause = f"it is longer than the limit of {_LONGEST_LINE:,} characters"
        raise FileError(path, cause, f"line {lines.index(longest) + 1}")
    if '"' in text:
        _join_quoted(lines)
        lines = _unwrapped(lines)
    if "#" in text:
        lines = [line if '"' in line else _REMARK.split(line, 1)[0] for line in lines]
    return lines


def _join_quoted(lines: list[str]) -> None:
    """Bring a quoted cell with line breaks onto its first line, keeping the others' numbers."""
    odd = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(odd):
        if last - first >= _TALLEST_CELL or not lines[first]:
            continue
        block = lines[first : last + 1]
        cells = _cells(line.translate(_AS_COMMAS) + "\n" for line in block)
        tall = [cell for cell in cells if cell.count("\n") == last - first]
        # Two ditto marks in a column look like a cell that ends with a separator.
        if tall and not tall[0].endswith(","):
            lines[first : last + 1] = [" ".join(block)] + [""] * (last - first)


def _unwrapped(lines: list[str]) -> list[str]:
    """Undo what a spreadsheet that expected another separator does: quote each row as one cell."""
    rows = []
    for line in lines:
        if not line:
            rows.append("")
        elif line.startswith('"') and len(cells := _cells([line.rstrip(_SEPARATORS)])) == 1:
            rows.append(cells[0])
        else:
            return lines
    return rows


def _cells(lines: Iterable[str]) -> list[str]:
    """Return the cells of the first row between commas, or none if its quotes do not pair."""
    try:
        return next(csv.reader(lines, strict=True))
    except csv.Error:
        return []
