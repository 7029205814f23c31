"""A table's text as lines, before anything is known of its separator."""

from __future__ import annotations

import re
from itertools import pairwise

from nskmp_ros.common.errors import FileError
from nskmp_ros.recordings.limits import MAX_COLUMNS, MAX_ROWS

#: The start of a comment. A spreadsheet's error, such as #N/A or #REF!, is a cell.
COMMENT = re.compile(r'\s*("(?=# ))?(#(?!N/A|[A-Z/0]+[!?])|%|//)+\s*')

_ROOM_FOR_HEADERS = 400
_LONGEST_LINE = 100 * MAX_COLUMNS
_REMARK = re.compile(r"(?<=\d)\s+#(?!N/A|[A-Z/0]+[!?])")
_ONE_CELL = re.compile(r'"([^"]|"")*"[;,\t]*')
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"[^"]*$')
_CLOSING_QUOTE = re.compile(r'[^"]*(?<![,;\t])"([,;\t]|$)')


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
        # A spreadsheet that expected another separator saves each whole row as one cell.
        if all(_ONE_CELL.fullmatch(line) for line in lines if line):
            lines = [line.strip(";,\t")[1:-1].replace('""', '"') for line in lines]
    if "#" in text:
        lines = [line if '"' in line else _REMARK.split(line, 1)[0] for line in lines]
    return lines


def _join_quoted(lines: list[str]) -> None:
    """Bring a quoted cell with line breaks onto its first line, keeping the others' numbers."""
    odd = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(odd):
        if last - first < 20 and _OPEN_QUOTE.search(lines[first]):
            if _CLOSING_QUOTE.match(lines[last]):
                joined = " ".join(lines[first : last + 1])
                lines[first : last + 1] = [joined] + [""] * (last - first)
